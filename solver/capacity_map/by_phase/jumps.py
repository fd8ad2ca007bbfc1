"""Some loads jump to another law at the edge of their band, and that pushes others over theirs.

The load flow then has several solutions. The one that counts is reached as the plant grows from nothing, so a load
changes its side only at a gain that still fits. Where the jumps themselves break a limit, the gain is bisected.
"""

import numpy as np
from numpy.typing import NDArray

from hostcap.models.timeline import Floats
from hostcap.solver.capacity_map.by_phase.plants import Plants
from hostcap.solver.capacity_map.by_phase.watch import Crossing
from hostcap.solver.capacity_map.growth import COLLAPSE

_RESOLUTION = 2e-3  # of the gain
_TRUSTED = 1e-2  # error in the voltages
_MARGINS = 5e-4, 3e-3  # of the power, before and after several jumps: one on another phase can hide a broken limit
_SURELY = 0.7  # of the gain at a limit: the jumps up to here are taken untried


class Jumps:
    """Arrays are by plant. `_low` is a gain that fits with the loads on `_sides`, and `_high` one that does not."""

    def __init__(self, plants: Plants) -> None:
        count, self._plants = len(plants.column), plants
        self._given = self._sides = plants.sides = plants.sides_at(np.zeros(count))
        self._low, self._high, self._rising = np.zeros(count), np.full(count, np.inf), np.zeros(count, bool)
        # The gain up to which jumps were taken untried, and that of a limit which then turned up below it.
        self._untried, self._met = np.zeros(count), np.full(count, np.inf)
        self.limit = np.full(count, COLLAPSE)  # which the jumps at `_high` break

    def keep(self, kept: NDArray[np.bool_]) -> None:
        vars(self).update({k: v.compress(kept, -1) for k, v in vars(self).items() if isinstance(v, np.ndarray)})

    @property
    def margin(self) -> Floats:
        return np.where((self._plants.sides != self._given).sum(axis=0) < 3, *_MARGINS)

    @property
    def bisects(self) -> NDArray[np.bool_]:
        return np.asarray(np.isfinite(self._high))

    @property
    def ceiling(self) -> Floats:
        """Where the bisection has ended."""
        return np.where(self._high < self._low * (1 + _RESOLUTION), self._low, np.inf)

    def follow(self, crossing: Crossing, aim: Floats, error: Floats) -> tuple[Floats, NDArray[np.bool_]]:
        """From the gain at the crossing: the gain to try next, and whether the loads are at rest."""
        plants, gain = self._plants, self._plants.gain
        misled = aim < self._low * (1 - _RESOLUTION)  # by a limit that was not watched
        misled &= (plants.sides == self._sides).all(axis=0) & (error < _TRUSTED)
        overtaken = (aim < self._untried) & (error < _TRUSTED)  # likewise, so that jumps beyond it were taken
        plants.sides, misled = np.where(overtaken, self._sides, plants.sides), misled | overtaken
        self._met[overtaken] = aim[overtaken]
        self._low[misled], self._high[misled] = 0, np.inf
        fresh = (self._low == 0) & np.isinf(self._high) & ((plants.sides == self._sides).all(axis=0))
        fresh &= (np.abs(aim / gain - 1) > 0.05) | (error > _TRUSTED) | misled
        if fresh.any():
            self._untried = np.where(fresh, _SURELY * np.minimum(np.minimum(aim, gain), self._met), self._untried)
            sure = plants.sides_at(self._untried / gain)
            fresh &= (sure != self._sides).any(axis=0)
            self._sides, plants.sides = np.where(fresh, sure, self._sides), np.where(fresh, sure, plants.sides)
        ended, trusted = np.isfinite(self.ceiling), ~fresh & ((error < _TRUSTED) | self._rising)
        wanted = np.where(plants.sides == self._given, plants.sides_at(), plants.sides)
        restless = (wanted != plants.sides).any(axis=0)
        hasty = ended & restless & (error < _TRUSTED / 10) & (gain <= self._low * (1 + _RESOLUTION / 10))
        self._low[hasty] = self._high[hasty] = self._low[hasty] * (1 - _RESOLUTION)
        broken = aim < gain * (1 - _RESOLUTION)

        fails = trusted & broken & (plants.sides != self._sides).any(axis=0)
        self._rising = trusted & ~broken & restless & ~ended
        fits = trusted & ~broken & ~restless & (error < _TRUSTED) & ~ended
        self._high[fails], self.limit[fails] = gain[fails], crossing.limit[fails]
        self._low[fits], self._sides = np.minimum(gain, aim)[fits], np.where(fits, plants.sides, self._sides)
        plants.sides = np.where(fails, self._sides, np.where(self._rising, wanted, plants.sides))

        middle = (self._low + self._high) / 2
        aim = np.where(fails, np.maximum(aim, middle), np.where(aim < self._high * (1 - _RESOLUTION / 4), aim, middle))
        waits = self._rising | (~fails & ~fits & ~broken & np.isfinite(self._high))
        aim = np.where(np.isfinite(self.ceiling), self._low, np.where(waits, gain, aim))
        return aim, ~(restless | fails | fresh)
