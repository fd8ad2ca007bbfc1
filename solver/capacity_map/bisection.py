"""The slow search, by trials alone. It sizes plants under a criterion without a fast form, and corrects rows."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from hostcap.models.catalogue import LimitKind
from hostcap.models.timeline import Floats
from hostcap.solver.capacity_map.search import Bound
from hostcap.solver.capacity_map.trials import COLLAPSE, Trials
from hostcap.solver.loadflow.branches import Indices

FIRST_MW = 1e-2
GROWTH = 4.0
RUNGS = 16  # equal steps up to a power that fails, to find a limit that is broken and then kept again
RESOLUTION = 4e-5
_AT_COLLAPSE = 1e-3  # the resolution there, where load flows are slow
_SMALLEST_MW, _LARGEST_MW = 1e-10, 1e4
_SAMPLE = 16  # of the likeliest periods, and as many of the others
TRIALS = 40  # about as many as one crossing takes


def sample(periods: Indices) -> list[Indices]:
    """A few of many periods, to come near a size with, and then all."""
    if len(periods) <= 4 * _SAMPLE:
        return [periods]
    return [np.append(periods[:_SAMPLE], periods[_SAMPLE :: len(periods) // _SAMPLE]), periods]


def is_wide(low: Floats, high: Floats, collapses: NDArray[np.bool_]) -> NDArray[np.bool_]:
    return np.asarray(high - low > np.where(collapses, _AT_COLLAPSE, RESOLUTION) * low)


class Bisection:
    """For plants at `nodes` that feed in `power` per MW. It answers like `Search`.

    It looks no further than a node's size in `most_mw`, and answers infinity if that meets no limit.
    """

    def __init__(
        self, trials: Trials, nodes: list[int], power: complex, most_mw: Mapping[int, float] | None = None
    ) -> None:
        self._trials, self._nodes, self._power = trials, np.array(nodes, np.intp), power
        self._most = np.array([(most_mw or {}).get(node, np.inf) for node in nodes])

    def largest(self, periods: Indices, output: Floats) -> dict[int, Bound]:
        """Sizes each plant in the first period, and again in the worst one for as long as any other fails."""
        bounds: dict[int, Bound] = {}
        names: list[tuple[LimitKind, str | None]] = [*self._trials.limits, ("voltage_collapse", None)]
        size, binding = self._most.copy(), np.zeros(len(self._nodes), np.intp)

        def resize(places: Indices, start: Floats) -> None:
            nodes, now = self._nodes[places], periods[binding[places]]
            sizes, limit, worsens = self._crossing(nodes, now, output[binding[places]], start, self._most[places])
            size[places] = np.minimum(sizes, self._most[places])
            found = zip(nodes.tolist(), sizes.tolist(), limit.tolist(), now.tolist(), worsens.tolist(), strict=True)
            for node, size_mw, row, period, worse in found:
                kind, element = names[row]
                bounds[node] = Bound(size_mw, kind, element, period, worse)

        resize(np.arange(len(size)), np.full(len(size), FIRST_MW))
        for columns in sample(np.arange(len(periods))):
            places = np.flatnonzero(size > 0)
            while len(places):
                place, column = places.repeat(len(columns)), np.tile(columns, len(places))
                overshoot, other = np.zeros(len(place)), column != binding[place]
                place, column = place[other], column[other]
                overshoot[other] = self._worst(self._nodes[place], periods[column], output[column], size[place])[0]
                by_place = overshoot.reshape(len(places), -1)
                failed = by_place.max(axis=1) > 0
                places = places[failed]
                binding[places] = columns[by_place[failed].argmax(axis=1)]
                resize(places, size[places])
                places = places[size[places] > 0]
        return bounds

    def beyond_the_first(self, period: int, output: float) -> dict[int, float]:
        """For each node that meets a limit in this period: 2 to 4 times the size at which it does."""
        sizes, nodes, size = dict[int, float](), self._nodes, FIRST_MW
        while len(nodes) and size < _LARGEST_MW:
            every = np.ones(len(nodes))
            fails = self._worst(nodes, np.full(len(nodes), period), output * every, size * every)[0] > 0
            sizes |= dict.fromkeys(nodes[fails].tolist(), 2 * size)
            nodes, size = nodes[~fails], size * 2
        return sizes

    def by_period(self, periods: Indices) -> dict[int, Floats]:
        nodes, most = self._nodes.repeat(len(periods)), self._most.repeat(len(periods))
        every = np.ones(len(nodes))
        power, _, worsens = self._crossing(nodes, np.tile(periods, len(self._nodes)), every, FIRST_MW * every, most)
        power = np.where(worsens, 0.0, np.minimum(power, most))
        return dict(zip(self._nodes.tolist(), power.reshape(-1, len(periods)), strict=True))

    def _worst(self, nodes: Indices, periods: Indices, output: Floats, size_mw: Floats) -> tuple[Floats, Indices]:
        return self._trials.worst(nodes, periods, size_mw * output * self._power, size_mw)

    def _crossing(
        self, nodes: Indices, periods: Indices, output: Floats, start: Floats, most: Floats
    ) -> tuple[Floats, Indices, NDArray[np.bool_]]:
        """The size just short of the first limit, that limit, and whether a smaller plant worsens it too."""
        low, high, limit = np.zeros(len(nodes)), np.full(len(nodes), np.inf), np.full(len(nodes), COLLAPSE)

        def attempt(chosen: NDArray[np.bool_], size: Floats) -> None:
            places = np.flatnonzero(chosen)
            overshoot, worst = self._worst(nodes[places], periods[places], output[places], size[places])
            fits, fails = places[overshoot <= 0], places[overshoot > 0]
            low[fits], high[fails], limit[fails] = size[fits], size[fails], worst[overshoot > 0]

        while (unbounded := np.isinf(high) & (low < most)).any():
            attempt(unbounded, np.minimum(np.maximum(start, low * GROWTH), most))
        low[:], step = 0, np.minimum(high, most) / RUNGS
        for rung in range(1, RUNGS):
            attempt(rung * step < high, rung * step)
        while (wide := np.isfinite(high) & is_wide(low, high - _SMALLEST_MW, limit == COLLAPSE)).any():
            attempt(wide, (low + high) / 2)

        worsens = np.zeros(len(nodes), bool)
        places = np.flatnonzero((limit != COLLAPSE) & ~self._trials.is_granted(limit))
        half = low[places] / 2
        for part, halfway in self._trials.run(
            nodes[places], periods[places], half * output[places] * self._power, half
        ):
            at = limit[places[part]], np.arange(len(halfway.collapsed))
            worsens[places[part]] = halfway.broken[at] & ~(halfway.worsening[at] < 0)
        return np.where(np.isinf(high), np.inf, low), limit, worsens
