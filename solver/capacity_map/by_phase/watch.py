"""Finds the first limit on each plant's way, from one load flow.

If the other currents kept in step, a phasor that has moved by `m` would be at `m x (1 - turn) / (1 - x turn)` at `x`
times the gain. That is a circle, so its crossing with a limit is the root of a quadratic. The root is exact where it
is 1, and it also shows a limit that is broken on the way and kept again.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hostcap.models.timeline import Floats
from hostcap.solver.capacity_map.by_phase.plants import Block, Plants, by_plant
from hostcap.solver.capacity_map.by_phase.transfer import Transfer, View
from hostcap.solver.capacity_map.growth import COLLAPSE
from hostcap.solver.criteria.circles import Family
from hostcap.solver.criteria.curved import Curved
from hostcap.solver.loadflow.branches import Complexes, Indices

_CANCELLING = 200
_NEAR_TIE = 0.99
_EARLY = 0.9  # of the gain
_NEAR_MISS = 0.7  # of a limit's room


class Viewed:
    """A family of limits on one network. `phasor` has each limit's row in the view, which holds equal ones once."""

    def __init__(self, family: Family, transfer: Transfer) -> None:
        self.family, matrix = family, family.matrix
        marks = matrix @ np.random.default_rng(0).random(matrix.shape[1])
        _, first, same = np.unique(marks, return_index=True, return_inverse=True)
        self.view = transfer.view(matrix[first])
        self.phasor: Indices = np.argsort(self.view.order)[same]
        self.single = [piece.single() for piece in self.view.pieces]


class Watch:
    """A family's limits in a block's periods. They are numbered from `first` among those of all families."""

    def __init__(self, viewed: Viewed, block: Block, first: int) -> None:
        self.family, self._view, self._phasor, self.first = viewed.family, viewed.view, viewed.phasor, first
        family, base = viewed.family, block.network.base
        self.phasor, self.slack, self.broken = family.standing(base, block.periods)
        curvature = family.sign[:, None] / (self.slack * (2 * np.abs(self.phasor) + family.sign[:, None] * self.slack))
        # In shares of a limit's room, for which single precision is plenty.
        self.curvature, self.slope = curvature.astype(np.float32), (self.phasor.conj() * curvature).astype(np.complex64)
        self.least_slack: Floats = self.slack.min(axis=1)
        self._terms = family.terms(base, block.periods) if isinstance(family, Curved) else None
        if self._terms is None:
            self._reach = np.full(len(self._view.order), np.inf)
            np.minimum.at(self._reach, self._phasor, self.least_slack)
            # Single precision serves for inputs up to these, whose terms are not too far above a limit's slack.
            ratios = (self._reach[piece.rows] / np.abs(piece.weights).max(axis=1) for piece in self._view.pieces)
            self._single, self._largest_input = viewed.single, [_CANCELLING * ratio.min() for ratio in ratios]

    def near(self, parts: Iterable[int]) -> Indices:
        """The limits in some parts of the network."""
        chosen = np.zeros(len(self._view.order), bool)
        for piece in self._view.pieces:
            chosen[piece.rows] = piece.part in parts
        return np.flatnonzero(chosen[self._phasor]) if self._terms is None else np.arange(len(self.slack))

    def select(self, limits: Indices) -> "Selection":
        if self._terms is not None:
            return Selection(self, limits, self._view, self._phasor)
        rows, place = np.unique(self._phasor[limits], return_inverse=True)
        return Selection(self, limits, self._view.only(rows), place)

    def moved(self, change: Complexes, limits: Indices, plants: Plants) -> Complexes:
        """From the changes in the view's phasors."""
        if not isinstance(self.family, Curved) or self._terms is None:
            return change
        return self.family.moved(by_plant(self._terms, plants.column), change)[limits]

    def within_reach(self, plants: Plants, factor: float) -> tuple[Indices, Complexes]:
        """The limits that `factor` times the changes in their phasors might break, and those changes."""
        if self._terms is not None:
            limits = np.arange(len(self.slack))
            return limits, self.select(limits).moved(plants)
        size, kept = np.empty(len(self._reach)), [np.empty((0, len(plants.column)), np.complex64)]
        rough = plants.response.single()
        for piece, single, most in zip(self._view.pieces, self._single, self._largest_input, strict=True):
            rows, small = piece.rows, np.abs(rough.inputs[piece.part].view(np.float32)).max(initial=0) < most
            values = single.read(rough) if small else piece.read(plants.response).astype(np.complex64)
            size[rows] = np.abs(values.view(np.float32)).max(axis=1) * (factor * 2**0.5)
            kept.append(np.asarray(values[size[rows] >= self._reach[rows]], np.complex64))
        limits = np.flatnonzero(size[self._phasor] >= self.least_slack)
        return limits, np.concatenate(kept)[(np.cumsum(size >= self._reach) - 1)[self._phasor[limits]]]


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
        if len((peaks := np.nonzero((linear > _NEAR_MISS) & (square < linear / -_EARLY)))[0]):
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
