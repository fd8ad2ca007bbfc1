"""What stands for a low-voltage network that is folded away.

Such a zone hangs on transformers at a single node, its root, and all that happens in it depends on the magnitude of the
root's voltage alone. Load flows with the grids' voltages raised and lowered give the zone's power as a quadratic in
that voltage, and each of its limits as a cubic. So the first of them on either side becomes a limit on the root.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hostcap.models.timeline import Floats
from hostcap.solver.capacity_map import cubics
from hostcap.solver.capacity_map.block import Block, spans
from hostcap.solver.capacity_map.limits import Limits, growth
from hostcap.solver.capacity_map.plants import largest_part, reaction
from hostcap.solver.criteria.circles import Family, Standing
from hostcap.solver.flows import State
from hostcap.solver.loadflow.branches import Complexes, Indices

_PROBE = 0.02  # relative change in the grids' voltages
_NUDGE = 1e-6  # likewise, for the slopes at the base case
_TOLERANCE = 1e-6  # of the last step in a load flow, relative to that change
_MOST_ITERATIONS = 40
_ROUGHEST = 0.01  # a cubic's last term over the others. Near a collapse it is more, and the zone is not folded
_UNSEEN = 0.1  # the most that further terms then add, over that term
_FAR_PU = 0.1  # beyond any probe


@dataclass(frozen=True)
class _AtRoots(Family):
    """Each `limit` is a row of the tables, which have a `column` for each period that was probed."""

    slack: Floats = field(default_factory=lambda: np.empty(0))
    broken: NDArray[np.bool_] = field(default_factory=lambda: np.empty(0, bool))
    column: Indices = field(default_factory=lambda: np.empty(0, np.intp))

    def standing(self, base: State, periods: Indices) -> Standing:
        window = np.ix_(self.limit, self.column[periods])
        return Standing(self._phasor(base, periods), self.slack[window], self.broken[window])


class _Crossings(NamedTuple):
    """Of limits inside the zones, as their roots' voltages move to one side."""

    row: Indices
    side: Indices  # 0 for a rise, 1 for a fall
    period: Indices
    distance: Floats  # in p.u.
    broken: NDArray[np.bool_]


class Probed:
    """The zones of a whole network in some periods. `zone` has that of each node but the roots, or -1."""

    def __init__(
        self, limits: Limits, zone: Indices, roots: Indices, periods: Indices, check: Callable[[], None]
    ) -> None:
        whole = limits.network
        circuit, base = whole.circuit, whole.base
        feeding = whole.terminals.admittance(circuit, zone < 0)[roots]
        self._from_rows, self._from_grids = feeding[:, whole.nodes], feeding[:, : circuit.grid_nodes]
        self._limits, self._roots = limits, roots
        row, column = limits.matrix.nonzero()
        self._zone = np.full(len(limits.sign), -1)  # by limit
        np.maximum.at(self._zone, row, zone[whole.nodes[column]])

        self.power: Complexes = np.full((3, len(roots), len(base.periods)), np.nan, complex)  # as in `Folds`
        self.bands: Floats = np.full((2, len(roots)), np.inf)  # how far the roots' voltages may rise and fall
        self.foldable = np.ones(len(roots), bool)
        found: list[_Crossings] = []
        for span in spans(limits, len(periods)):
            check()
            found += self._probe(Block(limits, periods[span]))
        self.foldable &= (self.bands > 0).all(axis=0)
        held = np.append(zone[circuit.holders.nodes], np.flatnonzero(np.isin(roots, circuit.holders.nodes)))
        self.foldable[held[held >= 0]] = False  # a reactive limit puts a kink into the zone's power
        self._rows, self._at_roots = self._joined(found, periods)

    def limits(self, family: int, folded: NDArray[np.bool_]) -> Family:
        """What stands for the limits of one family inside the folded zones."""
        own = (self._limits.family[self._rows] == family) & folded[self._zone[self._rows]]
        return self._at_roots.only(np.flatnonzero(own))

    def _probe(self, block: Block) -> list[_Crossings]:
        network, rows = block.network, np.flatnonzero(self._zone >= 0)
        at_grids = network.base.voltage[: network.circuit.grid_nodes, block.periods]
        root_rows = network.row_of[self._roots]
        matrix, sign, phasor = self._limits.matrix[rows], self._limits.sign[rows, None], block.phasor[rows]

        def at_roots(voltage: Complexes, share: float) -> tuple[Floats, Complexes]:
            current = self._from_rows @ voltage + self._from_grids @ at_grids * (1 + share)
            return np.abs(voltage[root_rows]), voltage[root_rows] * current.conj()

        (v_pu, fed), moves, powers, secants = at_roots(block.voltage, 0), [], [], []
        for share in (_PROBE, -_PROBE, _NUDGE):
            change = _with_grids_moved(block, share)
            probed_v_pu, probed_fed = at_roots(block.voltage + change, share)
            moves.append(move := probed_v_pu - v_pu)
            powers.append((probed_fed - fed) / move)
            secants.append(sign * growth(phasor, matrix @ change) / move[self._zone[rows]])
        (rise, fall, nudge), (above, below, _) = moves, powers
        square = (above - below) / (rise - fall)
        self.power[:, :, block.periods] = fed, above - square * rise, square
        self.bands = np.minimum(self.bands, 0.9 * np.array([rise, -fall]).min(axis=2))
        self.foldable &= (nudge > 0).all(axis=1)
        return self._crossings(block, rows, (rise, fall), secants)

    def _crossings(
        self, block: Block, rows: Indices, moves: tuple[Floats, Floats], secants: list[Floats]
    ) -> list[_Crossings]:
        """The secants are the limits' excesses over their root's move: in a rise, a fall, and at the base case."""
        (above, below, slope), room = secants, block.room[rows]
        steepest = np.maximum(np.maximum(np.abs(above), np.abs(below)), np.abs(slope))
        near, column = np.nonzero(2 * steepest * np.maximum(moves[0], -moves[1])[self._zone[rows]] > room)
        row, slope, room = rows[near], slope[near, column], room[near, column]
        rise, fall = ends = np.array(moves)[:, self._zone[row], column]
        bends = (np.array([above[near, column], below[near, column]]) - slope) / ends
        cube = (bends[0] - bends[1]) / (rise - fall)
        found = []
        for side, (end, bend) in enumerate(zip(ends, bends, strict=True)):
            linear, square, last = slope * end, (bend - cube * end) * end**2, cube * end**3
            share = cubics.first_root(np.array([-room, linear, square + _UNSEEN * np.abs(last), last]), halvings=45)
            met = np.flatnonzero(np.isfinite(share))
            rough = np.abs(last[met]) > _ROUGHEST * (np.abs(linear[met]) + np.abs(square[met]))
            self.foldable[self._zone[row[met[rough]]]] = False
            distance = (share * np.abs(end))[met]
            # The first of each family, zone and period
            order = np.argsort(distance, kind="stable")
            keys = np.stack([self._limits.family[row[met]], self._zone[row[met]], column[met]])[:, order]
            first = order[np.unique(keys, axis=1, return_index=True)[1]]
            own, now = row[met[first]], column[met[first]]
            found.append(
                _Crossings(own, np.full(len(own), side), block.periods[now], distance[first], block.broken[own, now])
            )
        return found

    def _joined(self, found: list[_Crossings], periods: Indices) -> tuple[Indices, _AtRoots]:
        """A limit on a root for each limit and side that ever comes first, and the rows of those limits."""
        none = np.empty(0, np.intp)
        parts = zip(_Crossings(none, none, none, np.empty(0), np.empty(0, bool)), *found, strict=True)
        row, side, period, distance, broken = map(np.concatenate, parts)
        (rows, sides), place = np.unique(np.stack([row, side]), axis=1, return_inverse=True)
        column = np.zeros(self.power.shape[2], np.intp)
        column[periods] = np.arange(len(periods))
        slack, is_broken = np.full((len(rows), len(periods)), _FAR_PU), np.zeros((len(rows), len(periods)), bool)
        slack[place, column[period]], is_broken[place, column[period]] = distance, broken
        limits = self._limits
        family = _AtRoots.of(
            list(zip(limits.kind[rows], limits.element[rows], strict=True)),
            limits.network.circuit.bus_voltage[self._roots[self._zone[rows]]],
            np.arange(len(rows)),
            sign=1.0 - 2 * sides,
        )
        return rows, replace(family, slack=slack, broken=is_broken, column=column)


def _with_grids_moved(block: Block, share: float) -> Complexes:
    """The change in the voltages when the grids' change by a share. NaN in a period where it does not converge.

    Generators keep their reactive power: holding their voltage, they would keep the probe from the roots.
    """
    change = scaled = share * block.voltage
    spared = share * block.drawn.conj()  # the drops that the base case's currents cause do not scale
    for _ in range(_MOST_ITERATIONS):
        last, change = change, scaled + block.network.voltages(spared + reaction(block, block.fold_rows, change))
        if (settled := largest_part(change - last) < _TOLERANCE * abs(share)).all():
            break
    change[:, ~settled] = np.nan
    return change
