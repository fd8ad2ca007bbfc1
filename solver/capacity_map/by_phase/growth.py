"""Brings plants to their first limits. Each step of the load flow also moves the gain to the crossing that it shows.

Most steps watch the few limits that come first. A plant is done only when a step that watches all of them stays put.
"""

import numpy as np
from numpy.typing import NDArray

from hostcap.models.timeline import Floats
from hostcap.solver.capacity_map.by_phase.jumps import Jumps
from hostcap.solver.capacity_map.by_phase.plants import Plants
from hostcap.solver.capacity_map.by_phase.watch import Crossing, Selection, Watch
from hostcap.solver.capacity_map.growth import COLLAPSE, NO_LIMIT, Reach
from hostcap.solver.loadflow.branches import Indices, squared

_FIRST_GAIN = 0.02  # of the highest
_STILL = 4e-4  # the relative change in the gain at which a plant is done
_SETTLED = 1e-3  # likewise in the voltages
_SURE = 1e-4  # the same, for a load flow that pins a plant
_MARGIN = 1e-4  # of the power, beyond those two
_COLLAPSE_MARGIN = 1e-3
_LEAP = 1.3  # the factor on the gain, up to which a step that fails shows a collapse
_PATIENCE = 20
_MOST_STEPS = 150


Hints = dict[int, Indices]  # by the first number of a family: its limits that came first for the latest plants


def grow(
    plants: Plants, watches: list[Watch], ceiling: Floats | None = None, hints: Hints | None = None
) -> tuple[Reach, Floats]:
    """Up to a gain, or else to collapse. The power is NaN where a plant does not settle.

    Also gives a gain up to which to look again, for a limit that the plant nearly broke on its way. Else infinity.
    """
    count = len(plants.column)
    reach = Reach(np.full(count, np.nan), np.full(count, NO_LIMIT), np.zeros(count, bool))
    again, places = np.full(count, np.inf), np.arange(count)
    way = _Way(plants, watches, ceiling, hints or {})
    watched, first_look = way.likeliest, 0 if hints == {} else 4  # hints, or a ceiling, mostly make an early one idle
    for number in range(_MOST_STEPS):
        way.step(number > _PATIENCE)
        crossing = _crossing(plants, watched)
        still = way.is_still(way.move(crossing))
        if thorough := number == first_look or 4 * still.sum() >= 3 * len(still) or (number % 4 == 0 and still.any()):
            for watch in watches:
                crossing.add(watch, *watch.within_reach(plants))
        if thorough and hints is not None and len(places) == count:
            hints |= {own.watch.first: own.limits for own in crossing.rivals(np.ones(count, bool), [])}
        found, busy = way.reach(crossing), np.isfinite(way.error * crossing.inverse)
        done = way.aim(crossing, number > 4) & thorough
        for values, own in zip((*reach, again), (*found, _beyond(crossing) * plants.gain), strict=True):
            values[places[done]] = own[done]
        if not (busy := busy & ~done).any():
            break
        watched = crossing.rivals(busy, watched) if thorough else watched
        if not busy.all():
            way.keep(busy)
            places = places[busy]
    return reach, again


class _Way:
    """Chooses the gains to try. Arrays are by plant, and moves are logarithms of factors on the gain."""

    def __init__(self, plants: Plants, watches: list[Watch], ceiling: Floats | None, hints: Hints) -> None:
        self._plants, count = plants, len(plants.column)
        self._top = plants.highest_gain.copy() if ceiling is None else np.minimum(ceiling, plants.highest_gain)
        self.error = plants.step(self._top * _FIRST_GAIN)[0]
        crossing = Crossing(plants)
        for watch in watches:
            crossing.add(watch, *watch.near(plants))
            if watch.first in hints:
                crossing.add(watch, hints[watch.first], watch.select(hints[watch.first]).moved(plants))
        self.likeliest = crossing.rivals(np.ones(count, bool), [])
        self._gain = np.minimum(plants.gain / crossing.inverse, self._top)
        self._jumps = Jumps(plants) if plants.block.network.demands.jumps else None
        # Where the circles mislead, the gain swings to and fro. Its stride then shrinks.
        self._last, self._stride = np.zeros(count), np.full(count, np.inf)
        # The latest gain at which a settled load flow was past a limit, and that limit.
        self._past, self._blocker = np.full(count, np.inf), np.full(count, COLLAPSE)

    def keep(self, kept: NDArray[np.bool_]) -> None:
        vars(self).update({name: own[kept] for name, own in vars(self).items() if isinstance(own, np.ndarray)})
        self._plants.keep(kept)
        if self._jumps:
            self._jumps.keep(kept)

    @property
    def _highest(self) -> Floats:
        return np.minimum(self._top, self._jumps.ceiling) if self._jumps else self._top

    def step(self, overdue: bool) -> None:
        self.error, collapsed = self._plants.step(self._gain)
        if overdue:  # the loads' own reaction brings the collapse nearer
            self._top = (
                np.where((self._gain >= self._top * (1 - _STILL)) & (self.error > _SETTLED), 0.97, 1) * self._top
            )
        # From far away the loads' reaction is only guessed, so the plant tries again in shorter strides.
        leap = self._gain / self._plants.gain
        far = collapsed & (leap > _LEAP)
        self._stride = np.where(far, np.log((1 + leap) / 2), self._stride)
        self._top = np.where(collapsed & ~far, np.maximum(0.9 * self._gain, self._plants.gain), self._top)

    def move(self, crossing: Crossing) -> Floats:
        return np.asarray(np.log(np.minimum(1 / crossing.inverse, self._highest / self._plants.gain)))

    def is_still(self, move: Floats) -> NDArray[np.bool_]:
        return np.asarray(((np.abs(move) < _STILL) | self._is_pinned(move)) & (self.error < _SETTLED))

    def _is_pinned(self, move: Floats) -> NDArray[np.bool_]:
        """Just under a gain that does not fit. No circle shows a broken limit that eases first and then comes back."""
        above = self._past / self._plants.gain - 1
        return np.asarray((move >= _STILL) & (above > 0) & (above < _STILL) & (self.error < _SURE))

    def reach(self, crossing: Crossing) -> Reach:
        """For plants that are still."""
        plants, jumps, move = self._plants, self._jumps, self.move(crossing)
        pinned, stopped = self._is_pinned(move), crossing.inverse * self._highest < plants.gain
        move = np.where(pinned, 0, move)
        stop = np.where(self._highest < self._top, jumps.limit, COLLAPSE) if jumps else COLLAPSE
        share = np.exp(move) * squared((1 - plants.turn) / (1 - np.exp(move) * plants.turn))
        margin = np.maximum((stopped | pinned) * _COLLAPSE_MARGIN, jumps.margin if jumps else _MARGIN)
        power = plants.power * share * (1 - np.abs(move) / 2 - self.error / 4 - margin)
        limit = np.select([pinned, stopped], [self._blocker, stop], crossing.limit)
        return Reach(power, limit, crossing.worsens & ~stopped & ~pinned)

    def aim(self, crossing: Crossing, begun: bool) -> NDArray[np.bool_]:
        """Sets the next gains. Gives the plants that need none."""
        move, gain, last = self.move(crossing), self._plants.gain, self._last
        done, free, self._gain = self.is_still(move), np.ones(len(move), bool), gain
        if self._jumps:
            self._gain, resting = self._jumps.follow(crossing, gain * np.exp(move), self.error)
            done, free = done & resting, resting & ~self._jumps.bisects
        else:
            past = (move <= -_STILL) & (self.error < _SURE) & (crossing.inverse > 1)
            self._past, self._blocker = np.where(past, gain, self._past), np.where(past, crossing.limit, self._blocker)
            move = np.where(self._is_pinned(move), 0, move)
        swings = begun & (move * last < 0) & (np.abs(move) > np.abs(last) / 2) & (np.abs(last) > _STILL / 2)
        self._stride = np.where(swings, np.abs(last) / 2, self._stride * np.where(move * last > 0, 1.3, 1))
        self._last = np.clip(move, -self._stride, self._stride)
        ruled = self._jumps.bisects if self._jumps else ~free
        self._gain = np.where(ruled | (~free & (np.abs(move) < self._stride)), self._gain, gain * np.exp(self._last))
        self._stride[ruled] = np.inf
        return done


def _crossing(plants: Plants, watched: list[Selection]) -> Crossing:
    crossing = Crossing(plants)
    for selection in watched:
        crossing.add(selection.watch, selection.limits, selection.moved(plants))
    return crossing


def _beyond(crossing: Crossing) -> Floats:
    """A little past a near miss."""
    return np.where(crossing.near_miss > 0, 1.03 * crossing.near_miss, np.inf)
