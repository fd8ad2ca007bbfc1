"""Finds the first limit on each plant's way, from one load flow.

If the other currents kept in step, a phasor that has moved by `m` would be at `m x (1 - turn) / (1 - x turn)` at `x`
times the gain. That is a circle, so its crossing with a limit is the root of a quadratic. The root is exact where it
is 1, and it also shows a limit that is broken on the way and kept again.
"""

from collections.abc import Container
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hostcap.models.timeline import Floats
from hostcap.solver.capacity_map.by_phase.plants import Block, Plants, by_plant
from hostcap.solver.capacity_map.by_phase.transfer import Response, Transfer, View
from hostcap.solver.capacity_map.growth import COLLAPSE
from hostcap.solver.criteria.circles import Family
from hostcap.solver.criteria.curved import Curved
from hostcap.solver.loadflow.branches import Complexes, Indices

_CANCELLING = 400  # a phasor's terms over its room, up to which single precision serves
_ROOMY = 2e-3  # slack over magnitude, for which single precision in the loads moves a size by under 1e-4
_NEAR_TIE = 0.99
_WATCHED = 0.98  # of a limit's room
_BENT = 0.5  # likewise. A near miss takes _NEAR_MISS / _EARLY
_ARC = 1.1  # the farthest point of an arc, over its chord
_EARLY = 0.9  # of the gain
_NEAR_MISS = 0.7  # of a limit's room


class Viewed:
    """A family of limits on one network. `phasor` has each limit's row in the view, which holds equal ones once."""

    def __init__(self, family: Family, transfer: Transfer) -> None:
        self.family, self._transfer, matrix = family, transfer, family.matrix
        marks = matrix @ np.random.default_rng(0).random(matrix.shape[1])
        _, first, same = np.unique(marks, return_index=True, return_inverse=True)
        self.view = transfer.view(matrix[first])
        self.phasor: Indices = np.argsort(self.view.order)[same]
        self.sizes = [np.abs(piece.weights) for piece in self.view.pieces]

    @cached_property
    def from_loads(self) -> NDArray[np.float32]:
        return self._transfer.from_loads(self.view)


class Watch:
    """A family's limits in a block's periods. They are numbered from `first` among those of all families."""

    def __init__(self, viewed: Viewed, block: Block, first: int) -> None:
        self.family, self._view, self._phasor, self.first = viewed.family, viewed.view, viewed.phasor, first
        self.viewed, family, base = viewed, viewed.family, block.network.base
        self.phasor, self.slack, self.broken = family.standing(base, block.periods)
        curvature = family.sign[:, None] / (self.slack * (2 * np.abs(self.phasor) + family.sign[:, None] * self.slack))
        # In shares of a limit's room, for which single precision is plenty.
        self.curvature, self.slope = curvature.astype(np.float32), (self.phasor.conj() * curvature).astype(np.complex64)
        self.least_slack: Floats = self.slack.min(axis=1)
        self.terms = family.terms(base, block.periods) if isinstance(family, Curved) else None
        self.is_roomy = self.terms is None and bool((self.slack > _ROOMY * np.abs(self.phasor)).all())
        if self.terms is None:
            reach, self._along = np.full(len(self._view.order), np.inf), np.ones(len(self._view.order), complex)
            np.minimum.at(reach, self._phasor, self.least_slack)
            # The rough view gives each change along its phasor and across it.
            direction = np.exp(1j * np.angle(self.phasor))
            self._along[self._phasor], self._least = direction[:, 0], np.abs(self.phasor).min(axis=1)
            self._spread = np.abs(direction - self._along[self._phasor, None]).max(axis=1)
            self._rough = [piece.turned(self._along.conj(), np.complex64) for piece in self._view.pieces]
            self._reach = reach

    def touched(self, most: Floats) -> tuple[Indices, Indices]:
        """The limits that changes of up to `most` in the view's phasors might break, and the rows that they rest on."""
        if self.terms is not None:
            return np.arange(len(self.slack)), self._phasor
        limits = np.flatnonzero(~(_ARC * most[self._phasor] < self.least_slack))
        return limits, self._phasor[limits]

    def near(self, plants: Plants) -> tuple[Indices, Complexes]:
        """The limits in the parts of the network that have plants, unless they all move away from them."""
        return self.within_reach(plants, 1e-9, parts=plants.response.fed)

    def select(self, limits: Indices) -> "Selection":
        if self.terms is not None:
            return Selection(self, limits, self._view, self._phasor)
        rows, place = np.unique(self._phasor[limits], return_inverse=True)
        return Selection(self, limits, self._view.only(rows), place)

    def moved(self, change: Complexes, limits: Indices, plants: Plants) -> Complexes:
        """From the changes in the view's phasors."""
        if not isinstance(self.family, Curved) or self.terms is None:
            return change
        return self.family.moved(by_plant(self.terms, plants.column), change)[limits]

    def within_reach(
        self, plants: Plants, share: float = _WATCHED, parts: Container[int] | None = None
    ) -> tuple[Indices, Complexes]:
        """The limits of whose room a plant may take a share, or most on its way, and their phasors' changes."""
        if self.terms is not None:
            limits = np.arange(len(self.slack))
            return limits, self.select(limits).moved(plants)
        turn = np.nan_to_num(np.abs(plants.turn)).max()
        bow = turn / max(1 - turn, 1e-9)  # how far the arc of a change strays from its chord, as a share of it
        values, place = self._roughly(plants.response, parts, min(share, _NEAR_MISS) / (1 + bow))
        limits = np.flatnonzero(place[self._phasor] >= 0)
        rows, least, slack = place[self._phasor[limits]], self._least[limits] + 1e-300, self.least_slack[limits]
        both = values.view(np.float32)
        high, low = (extreme.reduce(both, initial=0).reshape(-1, 2) for extreme in (np.fmax, np.fmin))
        size = np.hypot(*np.maximum(high, -low).T)[rows]
        along = np.where(self.family.sign[limits] > 0, high[rows, 0] + size**2 / (2 * least), -low[rows, 0])
        taken = np.minimum(along + size * self._spread[limits], size)
        # A limit can peak on the way only if the phasor's arc, or the limit's own circle, bends by much of its room.
        bends = size * bow + size**2 / least * (self.family.sign[limits] < 0) >= _BENT * slack
        kept = (taken >= share * slack) | (bends & (taken + size * bow >= _NEAR_MISS * slack))
        moved = values.take(rows[kept], 1)
        moved *= self._along[self._phasor[limits[kept]]].astype(np.complex64)
        return limits[kept], moved.T

    def _roughly(self, response: Response, parts: Container[int] | None, share: float) -> tuple[Complexes, Indices]:
        """The changes along and across the phasors, as (plants, phasors), and each one's place among these.

        That is -1 outside the parts, and where all its terms together cannot move it by a share of its room.
        """
        values: Complexes = np.empty((response.cases, len(self._along)), np.complex64)
        place, count = np.full(len(self._along), -1), 0
        for piece, rough, sizes in zip(self._view.pieces, self._rough, self.viewed.sizes, strict=True):
            if parts is not None and piece.part not in parts:
                continue
            largest = np.fmax.reduce(np.abs(response.inputs(piece.part, values.dtype)), axis=1)
            most = sizes @ largest / self._reach[piece.rows]
            own = np.arange(len(most)) if piece.part in response.fed else (most >= share).nonzero()[0]
            if not len(own):
                continue
            out = values[:, count : count + len(own)].T
            place[own + piece.rows.start], count = np.arange(count, count + len(own)), count + len(own)
            if most.max() < _CANCELLING:
                rough.only(own).read(response, out)
            else:
                piece.only(own).read(response, exact := np.empty(out.shape, complex, "F"))
                np.multiply(exact, self._along[own + piece.rows.start, None].conj(), out=out, casting="same_kind")
        return values[:, :count], place


class Selection(NamedTuple):
    watch: Watch
    limits: Indices
    view: View
    place: Indices

    def moved(self, plants: Plants) -> Complexes:
        return self.watch.moved(self.view.read(plants.response)[self.place], self.limits, plants)


class Crossing:
    """Of each plant with the first of the limits that were added."""

    def __init__(self, plants: Plants) -> None:
        self._plants, count = plants, len(plants.column)
        self.inverse = np.zeros(count)  # the plant's gain over that at the crossing
        self.limit = np.full(count, COLLAPSE)
        self.worsens: NDArray[np.bool_] = np.zeros(count, bool)
        self.near_miss = np.zeros(count)  # the last share of the gain at which a limit peaks near its bound, if any
        self._rivals: list[tuple[Watch, Indices, Floats]] = []

    def add(self, watch: Watch, limits: Indices, moved: Complexes) -> None:
        """A limit's excess, times |1 - x turn|², is `square x² + 2 linear x - 1` of its room."""
        if not len(limits):
            return
        plants, turn = self._plants, self._plants.turn.astype(np.complex64)
        moved = np.multiply(moved, 1 - turn, dtype=np.complex64, casting="same_kind")
        square: Any = moved.real**2
        square += moved.imag**2
        square *= by_plant(watch.curvature[limits], plants.column)
        moved *= by_plant(watch.slope[limits], plants.column)
        linear = moved.real + turn.real
        moved *= 2 * turn.conj()
        square -= moved.real
        square -= np.abs(turn) ** 2
        inverse = linear**2
        inverse += square
        np.sqrt(inverse, out=inverse)
        inverse += linear
        # The circle is unsure far from the load flow, so a limit that peaks early and holds now is looked at later.
        if (early := (linear > _NEAR_MISS) & (square < linear / -_EARLY)).any():
            peaks = np.nonzero(early)
            rise, bend = linear[peaks], -square[peaks]
            missed = (2 * rise - bend < 1) & (rise**2 > _NEAR_MISS * bend)
            inverse[peaks[0][missed], peaks[1][missed]] = 0
            np.maximum.at(self.near_miss, peaks[1][missed], (rise / bend)[missed])
        rows = np.flatnonzero((inverse >= _NEAR_TIE * np.fmax.reduce(inverse, axis=0, initial=1e-30)).any(axis=1))
        if not len(rows):
            return
        limits, inverse, square, linear = limits[rows], np.fmax(inverse[rows], 0), square[rows], linear[rows]
        best = inverse.argmax(axis=0)
        at = best, np.arange(len(best))
        better = inverse[at] > self.inverse
        halfway = square[at] / 4 + linear[at] - 1 + np.abs(1 - turn / 2) ** 2
        self.inverse[better], self.limit[better] = inverse[at][better], limits[best[better]] + watch.first
        self.worsens[better] = (watch.broken[limits[best], plants.column] & (halfway >= 0))[better]
        self._rivals.append((watch, limits, inverse))

    def rivals(self, chosen: NDArray[np.bool_], known: list[Selection]) -> list[Selection]:
        """The limits that come first for the chosen plants, or nearly, with those that are known to have."""
        level = np.where(chosen & (self.inverse > 0), _NEAR_TIE * self.inverse, np.inf)
        found = {selection.watch: selection.limits for selection in known}
        for watch, limits, inverse in self._rivals:
            found[watch] = np.union1d(found.get(watch, limits[:0]), limits[(inverse >= level).any(axis=1)])
        return [watch.select(limits) for watch, limits in found.items() if len(limits)]
