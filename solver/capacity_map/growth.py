"""Grows plants from nothing until each meets its first limit.

Growth goes in stretches, with a load flow at four levels of each. If the other currents stayed as they are, a limit's
excess in squared magnitude, times `|1 - turn * level|²`, would be an exact quadratic in the level. So a cubic through
the four values follows it closely, and also shows a limit that is broken between them and kept again later. A further
load flow confirms each crossing and each near miss. If it disagrees with the cubics, the stretch is halved.
"""

from dataclasses import dataclass
from itertools import permutations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hostcap.models.timeline import Floats
from hostcap.solver.capacity_map import cubics
from hostcap.solver.capacity_map.block import Block
from hostcap.solver.capacity_map.limits import growth
from hostcap.solver.capacity_map.plants import Plants, highest_level, swing
from hostcap.solver.loadflow.branches import Complexes, Indices, squared

COLLAPSE = -1  # in place of a limit's row; as an index it picks an entry appended to those of the limits
NO_LIMIT = -2

_BACK_OFF = 3e-5  # share of the level by which a plant stays short of a limit
_MARGIN = 1e-5  # and of the power, which hardly changes with the level near a collapse
_COLLAPSE_MARGIN = 1e-3  # of the power, where the collapse itself is the limit
_ACCURACY = 5e-5  # of a cubic near its limit, relative to the change in the phasor
_LONGEST_STRETCH = 0.6
_SHORTEST_STRETCH_MW = 1e-12


class Reach(NamedTuple):
    """How far each plant got."""

    power: Floats
    limit: Indices  # the row of the limit that stopped it, or COLLAPSE, or NO_LIMIT if it got far enough
    worsens: NDArray[np.bool_]  # that limit was already broken, and a smaller plant worsens it too


def grow(block: Block, plants: Plants, first_level: Floats, enough: Floats) -> Reach:
    """`first_level` is a guess that costs only time if it is poor. A plant stops once its power is `enough`."""
    count, everyone = len(first_level), plants
    power, limit, reached = np.zeros(count), np.full(count, NO_LIMIT), np.zeros(count)
    places, level, rate = np.arange(count), np.zeros(count), np.full(count, 0.5)
    length = np.clip(first_level, 1e3 * _SHORTEST_STRETCH_MW * plants.weakness, _LONGEST_STRETCH)
    change = np.zeros_like(plants.spread)
    highest = highest_level(plants.turn, np.abs(plants.site_voltage))
    while True:
        stretch = _Stretch(block, plants, level, np.minimum(length, highest - level), change, rate)
        sound, met, rate = stretch.sound, stretch.limit, stretch.rate
        power[places[sound]], level = stretch.power[sound], np.where(sound, stretch.level, level)
        length = stretch.length * np.where(sound, 1.5, 0.5)
        stuck = (length < 1e-5 * level + _SHORTEST_STRETCH_MW * plants.weakness) | (level >= highest * (1 - 1e-9))
        met = np.where(sound | stuck, met, NO_LIMIT)
        met[stuck & (met == NO_LIMIT)] = COLLAPSE
        limit[places], reached[places] = met, level
        busy = (met == NO_LIMIT) & (power[places] < enough[places])
        if not busy.any():
            break
        change = np.where(sound[busy], stretch.changes[-1].compress(busy, 1), change.compress(busy, 1))
        plants, places = plants.only(busy), places[busy]
        level, length, highest, rate = level[busy], length[busy], highest[busy], rate[busy]
    power *= 1 - np.where(limit == COLLAPSE, _COLLAPSE_MARGIN, _MARGIN)
    return Reach(power, limit, _worsens_throughout(block, everyone, reached, limit))


def _worsens_throughout(block: Block, plants: Plants, level: Floats, limit: Indices) -> NDArray[np.bool_]:
    """Whether the limit was already broken and is worse at half the level too, rather than eased at first."""
    worsens = limit >= 0
    worsens[limit >= 0] = block.broken[limit[worsens], plants.column[worsens]]
    if (tested := worsens & (level > 0)).any():
        plants, half, rows = plants.only(tested), level[tested] / 2, limit[tested]
        guess = plants.spread * (swing(plants.turn, half) * plants.site_voltage)
        change, _ = plants.settle(block, half, guess, np.full(len(half), 0.5))
        moved = (block.limits.matrix @ change)[rows, np.arange(len(rows))]
        worsens[tested] = ~(block.limits.sign[rows] * growth(block.phasor[rows, plants.column], moved) < 0)
    return worsens


@dataclass(frozen=True)
class _Watched:
    """Some limits, in the period of each plant."""

    sign: Floats
    phasor: Complexes
    room: Floats

    @classmethod
    def of(cls, block: Block, rows: Indices, plants: Plants) -> "_Watched":
        phasor, room = block.phasor[rows].take(plants.column, 1), block.room[rows].take(plants.column, 1)
        return cls(block.limits.sign[rows, None], phasor, room)

    def excess(self, moved: Complexes) -> Floats:
        """Positive where a limit is broken."""
        return self.sign * growth(self.phasor, moved) - self.room


class _Stretch:
    """One stretch of each plant's growth. Where it is `sound`, the plant got to `level` and `power` and met `limit`."""

    def __init__(
        self, block: Block, plants: Plants, start: Floats, length: Floats, change: Complexes, rate: Floats
    ) -> None:
        self._block, self._plants, self.length, self.rate = block, plants, length, rate
        self._levels = start + cubics.POINTS[:, None] * length
        self._swings = swing(plants.turn, self._levels)
        self._weights = squared(1 - plants.turn * self._levels)  # these make the quadratics
        self.changes = [change]
        self.sound = np.ones(len(start), bool)
        for _ in cubics.POINTS[1:]:
            self._sample()
        self.level, self.power = self._levels[-1].copy(), plants.power(self._levels[-1], self.changes[-1])
        self.limit = np.full(len(start), NO_LIMIT)
        self._judge()

    def _sample(self) -> None:
        plants, point = self._plants, len(self.changes)
        if point > 1:
            guess = self._interpolate(self.changes, cubics.POINTS[point], self._swings[point], self._swings)
        else:
            guess = plants.spread * (self._swings[1] * plants.site_voltage)
            if (begun := self._levels[0] > 0).any():
                guess = np.where(begun, self.changes[0] * (self._swings[1] / self._swings[0]), guess)
        # A plant whose load flow has failed idles along at a level that is sure to converge at once.
        level = np.where(self.sound, self._levels[point], 1e-30)
        guess[:, ~self.sound] = 0
        change, rate = plants.settle(self._block, level, guess, self.rate)
        self.sound &= ~np.isnan(change[0])
        change[:, ~self.sound] = 0
        self.rate = np.where(self.sound, rate, 0.5)
        self.changes.append(change)

    @staticmethod
    def _interpolate(changes: list[Complexes], x: Floats, at_x: Complexes, swings: Complexes) -> Complexes:
        """A guess at the change, from the samples after the start. It is nearly in proportion to the swing."""
        known = range(1, len(changes))
        weights = at_x / swings[1 : len(changes)]
        for point, other in permutations(known, 2):
            weights[point - 1] *= (x - cubics.POINTS[other]) / (cubics.POINTS[point] - cubics.POINTS[other])
        total: Complexes = changes[1] * weights[0]
        for change, weight in zip(changes[2:], weights[1:], strict=True):
            total += change * weight
        return total

    def _judge(self) -> None:
        block, plants, matrix = self._block, self._plants, self._block.limits.matrix
        last = matrix @ self.changes[-1]
        rows = block.within_reach(last, 1.5)
        watched, near = _Watched.of(block, rows, plants), matrix[rows]
        moved = [*(near @ change for change in self.changes[:-1]), last[rows]]
        excess = cubics.fit(np.array([watched.excess(m) * w for m, w in zip(moved, self._weights, strict=True)]))
        ceiling = cubics.ceiling(excess)

        # The power is level * source / weight, and the voltage collapses where it stops rising.
        at_site = np.array([plants.at_site(change) for change in self.changes])
        source = squared(plants.site_voltage + at_site) * self._weights
        rising = source * (1 - self._levels**2) + self._levels * self._weights * cubics.slopes(source) / self.length
        falling = cubics.fit(-rising)

        row, plant = np.nonzero(ceiling > 0)
        near_collapse = np.flatnonzero(cubics.ceiling(falling) > 0)
        roots = cubics.first_root(np.hstack([excess[:, row, plant], falling[:, near_collapse]]))
        plant, limit = np.append(plant, near_collapse), np.append(rows[row], np.full(len(near_collapse), COLLAPSE))
        first = np.full(len(self.level), np.inf)
        np.minimum.at(first, plant, roots)
        met = np.flatnonzero(np.isfinite(roots) & (roots == first[plant]))[::-1]
        self.limit[plant[met]] = limit[met]
        self.limit[~self.sound] = NO_LIMIT

        doubt = np.abs(excess[3]) / 8 + 1e-3 * (np.abs(excess[1]) + np.abs(excess[2]))
        source = cubics.fit(source)
        doubtful = (ceiling + doubt > 0).any(axis=0) | (np.abs(source[3]) > 0.01 * source[0])
        if (chosen := self.sound & (doubtful | (self.limit != NO_LIMIT))).any():
            self._confirm(chosen, first[chosen], rows, excess[:, :, chosen], ceiling[:, chosen], source[:, chosen])

    def _confirm(
        self, chosen: NDArray[np.bool_], root: Floats, rows: Indices, excess: Floats, ceiling: Floats, source: Floats
    ) -> None:
        """Runs a load flow just short of the crossing, or else midway, where the cubics are least sure."""
        block, plants = self._block, self._plants.only(chosen)
        start, length, crossed = self._levels[0, chosen], self.length[chosen], np.isfinite(root)
        level = np.where(crossed, (start + root * length) * (1 - _BACK_OFF), start + length / 2).clip(1e-30)
        x = (level - start) / length
        changes = self.changes if chosen.all() else [change.compress(chosen, 1) for change in self.changes]
        guess = self._interpolate(changes, x, swing(plants.turn, level), self._swings[:, chosen])
        change, _ = plants.settle(block, level, guess, self.rate[chosen])
        converged = ~np.isnan(change[0])
        change[:, ~converged] = 0

        moved, weight = block.limits.matrix @ change, squared(1 - plants.turn * level)
        watched = _Watched.of(block, rows, plants)
        found = watched.excess(moved[rows])
        size = np.abs(moved[rows])
        allowed = _ACCURACY * 2 * (np.abs(watched.phasor) + size) * size * weight - np.minimum(ceiling, 0) / 4
        error = np.abs(found * weight - cubics.evaluate(excess, x))
        # A limit that is crossed later in the stretch need only be sure to hold so far.
        allowed -= np.where(excess.sum(axis=0) > 0, 0.01 * found * weight, 0.0)
        agrees = (found <= 0) & (error <= allowed)
        others = np.setdiff1d(block.within_reach(moved, 1.0), rows, assume_unique=True)
        others_hold = (_Watched.of(block, others, plants).excess(moved[others]) <= 0).all(axis=0)
        at_site = squared(plants.site_voltage + plants.at_site(change)) * weight
        smooth = np.abs(cubics.evaluate(source, x) / at_site - 1) < 2e-4

        self.sound[chosen] = converged & agrees.all(axis=0) & others_hold & smooth
        ended = np.flatnonzero(chosen)[crossed]
        self.level[ended], self.power[ended] = level[crossed], plants.power(level, change)[crossed]
