"""Brings plants to their first limits. Each step of the load flow also moves the gain to the crossing that it shows.

Most steps watch the few limits that come first. A plant is done only when a step that watches all of them stays put.
"""

import numpy as np

from hostcap.models.timeline import Floats
from hostcap.solver.capacity_map.by_phase.jumps import Jumps
from hostcap.solver.capacity_map.by_phase.plants import Plants
from hostcap.solver.capacity_map.by_phase.watch import Crossing, Selection, Watch
from hostcap.solver.capacity_map.growth import COLLAPSE, NO_LIMIT, Reach
from hostcap.solver.loadflow.branches import squared

_FIRST_GAIN = 0.02  # of the highest
_STILL = 4e-4  # the relative change in the gain at which a plant is done
_SETTLED = 1e-3  # likewise in the voltages
_MARGIN = 1e-4  # of the power, beyond those two
_COLLAPSE_MARGIN = 1e-3
_MOST_STEPS = 150


def grow(plants: Plants, watches: list[Watch], ceiling: Floats | None = None) -> tuple[Reach, Floats]:
    """Up to a gain, or else to collapse. The power is NaN where a plant does not settle.

    Also gives a gain up to which to look again, for a limit that the plant nearly broke on its way. Else infinity.
    """
    count = len(plants.column)
    reach = Reach(np.full(count, np.nan), np.full(count, NO_LIMIT), np.zeros(count, bool))
    again, places = np.full(count, np.inf), np.arange(count)
    top = plants.highest_gain.copy() if ceiling is None else np.minimum(ceiling, plants.highest_gain)
    plants.step(top * _FIRST_GAIN)
    watched = [watch.select(watch.near(plants.response.fed)) for watch in watches]
    gain = np.minimum(plants.gain / _crossing(plants, watched).inverse, top)
    damping, last, watched = np.ones(count), np.zeros(count), []
    jumps = Jumps(plants) if plants.block.network.demands.jumps else None
    for number in range(_MOST_STEPS):
        error, collapsed = plants.step(gain)
        top = np.where(collapsed, np.maximum(0.9 * gain, plants.gain), top)
        highest, crossing = np.minimum(top, jumps.ceiling) if jumps else top, _crossing(plants, watched)
        still = (np.abs(_move(plants, crossing, highest)) < _STILL) & (error < _SETTLED)
        if thorough := number == 0 or 4 * still.sum() >= 3 * len(still) or (number % 4 == 0 and still.any()):
            crossing = Crossing(plants)
            for watch in watches:
                crossing.add(watch, *watch.within_reach(plants, 1.1))
        move = _move(plants, crossing, highest)
        swings = (move * last < 0) & (np.abs(move) > np.abs(last) / 2) & (number > 1)
        done, busy = (np.abs(move) < _STILL) & (error < _SETTLED), np.isfinite(error * move)
        stopped, stop = crossing.inverse * highest < plants.gain, np.full(len(top), COLLAPSE)
        if jumps:
            stop = np.where(highest < top, jumps.limit, stop)
            gain, resting = jumps.follow(crossing, plants.gain * np.exp(move), error)
            done, swings = done & resting, swings & resting & ~jumps.bisects
        damping, last = np.where(swings, damping / 2, damping), move
        free = plants.gain * np.exp(move * damping)
        gain = np.where(resting & ~jumps.bisects, free, gain) if jumps else free
        if thorough:
            share = np.exp(move) * squared((1 - plants.turn) / (1 - np.exp(move) * plants.turn))
            share *= (
                1
                - np.abs(move) / 2
                - error / 4
                - np.maximum(stopped * _COLLAPSE_MARGIN, jumps.margin if jumps else _MARGIN)
            )
            found = plants.power * share, np.where(stopped, stop, crossing.limit), crossing.worsens & ~stopped
            for values, own in zip((*reach, again), (*found, _beyond(crossing) * plants.gain), strict=True):
                values[places[done]] = own[done]
            busy &= ~done
            watched = crossing.rivals(busy, watched) if busy.any() else []
        if not busy.any():
            break
        if not busy.all():
            plants.keep(busy)
            if jumps:
                jumps.keep(busy)
            places, gain, top, damping, last = places[busy], gain[busy], top[busy], damping[busy], last[busy]
    return reach, again


def _move(plants: Plants, crossing: Crossing, highest: Floats) -> Floats:
    """The logarithm of the factor by which the gain should change."""
    return np.asarray(np.log(np.minimum(1 / crossing.inverse, highest / plants.gain)))


def _crossing(plants: Plants, watched: list[Selection]) -> Crossing:
    crossing = Crossing(plants)
    for selection in watched:
        crossing.add(selection.watch, selection.limits, selection.moved(plants))
    return crossing


def _beyond(crossing: Crossing) -> Floats:
    """A little past a near miss."""
    return np.where(crossing.near_miss > 0, 1.03 * crossing.near_miss, np.inf)
