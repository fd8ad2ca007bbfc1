"""Finds the first plant of each run that breaks a limit, in any case and period.

A later plant can mend what an earlier one broke, as on another phase or round a ring, so bisection alone would
overstate the capacity. It gives a plant that breaks a limit. Then each stretch of the plants before that is halved,
until one of them does too, or all of them together move no limit far enough.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hostcap.models.catalogue import LimitKind
from hostcap.models.timeline import Floats
from hostcap.solver.loadflow.branches import Indices
from hostcap.solver.monitor import NoAnswer
from hostcap.solver.uptake.fleets import Effects, Fleets

MOST_PLANTS = 100_000  # in one run
_MOST_DRAWS = 100_000_000  # in all runs
_NOISE = 0.01  # of a criterion's tolerance: a limit is broken beyond this
_SAFETY = 2.0  # on the measured effects of the plants


class _Stretches(NamedTuple):
    """Each lies between two counts of a run's plants, in one period. The last axis is theirs."""

    runs: Indices
    periods: Indices
    low: Indices
    high: Indices
    at_low: Floats  # each limit's overshoot
    at_high: Floats

    def only(self, places: Indices) -> "_Stretches":
        return _Stretches._make(values[..., places] for values in self)


class Search:
    """For each run: the count of the first plant that is known to break a limit, and the case and period of that."""

    def __init__(self, cases: list[Fleets]) -> None:
        self.cases, self._draws = cases, cases[0].draws
        self._runs = np.arange(self._draws.runs)
        self.breaking: Indices = np.full(self._draws.runs, MOST_PLANTS + 1)
        self.case, self.period = np.zeros((2, self._draws.runs), np.intp)
        self.corrected: NDArray[np.bool_] = np.zeros(self._draws.runs, bool)

    def run(self, progress: Callable[[float, str], None]) -> None:
        orders = []
        for number, fleets in enumerate(self.cases):
            progress(0.1 * number / len(self.cases), "Adding plants")
            self._bisect(number, self._runs[:1], int(fleets.periods[0]))
            orders.append(self._tightest_first(fleets))
        self._refuse_too_many(int(self.breaking[0]))
        for number in np.argsort(np.arange(len(self.cases)) != self.case[0], kind="stable").tolist():
            self._bisect(number, self._runs, int(orders[number][0]))
        self._refuse_too_many(int(self.breaking.max()))
        for number, periods in enumerate(orders):
            for share in self._sift(number, periods):
                progress(0.1 + 0.6 * (number + share) / len(self.cases), "Looking for an earlier plant that fails")
        self._replay(progress)

    def cause(self, number: int, runs: Indices) -> list[tuple[LimitKind, str] | None]:
        """Of the limits that each run's last plant breaks, that which it reaches first. None for a collapse."""
        fleets, found = self.cases[number], list[tuple[LimitKind, str] | None]()
        for own in (runs[part] for part in fleets.parts(len(runs))):
            before, after = (fleets.overshoot(own, self.breaking[own] - less, self.period[own]) for less in (1, 0))
            if len(judged := np.flatnonzero(self.corrected[own])):
                some = own[judged]
                after[:, judged] = fleets.overshoot(some, self.breaking[some], self.period[some], judged=True)
            with np.errstate(all="ignore"):
                reached = np.where(after > _NOISE, np.where(before < 0, before / (before - after), -after), np.inf)
            rows, collapsed = reached.argmin(axis=0).tolist(), np.isinf(after[0]).tolist()
            found += [None if gone else fleets.trials.limits[row] for row, gone in zip(rows, collapsed, strict=True)]
        return found

    def _refuse_too_many(self, plants: int) -> None:
        if plants > (most := min(MOST_PLANTS, _MOST_DRAWS // len(self._runs))):
            advice = "Give a larger uptake.plant_mw" + ", or fewer runs" * (plants <= MOST_PLANTS)
            raise NoAnswer("unbounded", f"In some run {most:,} plants break no limit. {advice}.")

    def _note(self, number: int, runs: Indices, counts: Indices, periods: Indices, fails: NDArray[np.bool_]) -> None:
        for run, count, period in zip(runs[fails], counts[fails], periods[fails], strict=True):
            if count < self.breaking[run]:
                self.breaking[run], self.case[run], self.period[run] = count, number, period

    def _bisect(self, number: int, runs: Indices, period: int) -> None:
        """Each run starts just below a plant known to fail, or else from the first run's, and grows while it holds."""
        low, known = np.zeros(len(runs), np.intp), self.breaking[runs] <= MOST_PLANTS
        counts = np.where(known, self.breaking[runs] - 1, self.breaking[0] if self.breaking[0] <= MOST_PLANTS else 1)
        while len(going := np.flatnonzero(self.breaking[runs] - low > 1)):
            own, tried, periods = runs[going], counts[going], np.full(len(going), period)
            fails = self.cases[number].worst(own, tried, periods) > _NOISE
            self._note(number, own, tried, periods, fails)
            low[going[~fails]] = tried[~fails]
            high = self.breaking[runs]
            counts = np.where(high > MOST_PLANTS, np.minimum(low + low // 2 + 1, MOST_PLANTS), (low + high) // 2)

    def _tightest_first(self, fleets: Fleets) -> Indices:
        """The periods, by how they stand in the first run."""
        first = np.zeros(len(fleets.periods), np.intp)
        return fleets.periods[np.argsort(-fleets.worst(first, self.breaking[first], fleets.periods), kind="stable")]

    def _sift(self, number: int, periods: Indices) -> Iterator[float]:
        """Goes through all plants before the breaking ones, and yields the share that is done."""
        fleets, count = self.cases[number], len(self._runs) * len(periods)
        effects = self._effects(fleets)
        for first in range(0, count, fleets.width):
            yield first / count
            place, runs = np.divmod(np.arange(first, min(first + fleets.width, count)), len(self._runs))
            if not (kept := self.breaking[runs] > 1).any():
                continue
            runs, now = runs[kept], periods[place[kept]]
            high, (distinct, column) = self.breaking[runs] - 1, np.unique(now, return_inverse=True)
            at_low, at_high = -fleets.trials.room(distinct)[:, column], self._try(number, runs, high, now)
            waiting = [_Stretches(runs, now, np.zeros_like(high), high, at_low, at_high)]
            while waiting:
                waiting += self._halved(number, waiting.pop(), effects)

    def _try(self, number: int, runs: Indices, counts: Indices, periods: Indices) -> Floats:
        overshoot = self.cases[number].overshoot(runs, counts, periods)
        self._note(number, runs, counts, periods, overshoot.max(axis=0) > _NOISE)
        return overshoot

    def _effects(self, fleets: Fleets) -> Effects | None:
        """Of each plant in full sun: on the bare network, and on top of a run's. None where each count is tried."""
        flows = int(self.breaking.sum()) * len(fleets.periods)
        if not fleets.smooth or flows <= 4 * len(self._draws.loads):
            return None
        run = self.breaking.argsort()[len(self._runs) // 2]
        plants = self._draws.plants(np.array([run, run]), np.array([0, self.breaking[run] - 1]))
        return fleets.effects(plants, int(fleets.periods[0]))

    def _halved(self, number: int, stretches: _Stretches, effects: Effects | None) -> list[_Stretches]:
        """The halves of those that may hold a breaking plant, the earliest last."""
        fleets = self.cases[number]
        inner = np.minimum(stretches.high, self.breaking[stretches.runs]) - stretches.low > 1
        own = stretches.only(np.flatnonzero(inner))
        if effects is not None:
            # To pass a limit and come back, the plants must move it up from one end and down to the other.
            plants = self._draws.plants(own.runs, own.high) - self._draws.plants(own.runs, own.low)
            with np.errstate(invalid="ignore"):
                travel = _SAFETY * (effects @ plants.astype(effects.dtype)) + effects.max(axis=1)[:, None]
                travel *= np.where(fleets.on_size[:, None], 1, fleets.sun[own.periods])
                peak = np.maximum((own.at_low + own.at_high + travel) / 2, np.maximum(own.at_low, own.at_high))
            own = own.only(np.flatnonzero(~(peak <= _NOISE).all(axis=0)))
        if not len(own.runs):
            return []
        middle = (own.low + np.minimum(own.high, self.breaking[own.runs])) // 2
        at_middle = self._try(number, own.runs, middle, own.periods)
        halves = own._replace(low=middle, at_low=at_middle), own._replace(high=middle, at_high=at_middle)
        if 2 * len(middle) > fleets.width:
            return list(halves)
        return [_Stretches._make(np.concatenate(pair, axis=-1) for pair in zip(*halves, strict=True))]

    def _replay(self, progress: Callable[[float, str], None]) -> None:
        """Each run's capacity in every case and period. One that fails loses a plant, and is replayed again."""
        runs = self._runs
        while len(runs := runs[self.breaking[runs] > 1]):
            counts = self.breaking - 1
            for number, fleets in enumerate(self.cases):
                step = max(fleets.width // len(runs), 1)
                for first in range(0, len(fleets.periods), step):
                    progress(0.7 + 0.3 * (number + first / len(fleets.periods)) / len(self.cases), "Replaying the runs")
                    some = fleets.periods[first : first + step]
                    own, periods = np.tile(runs, len(some)), some.repeat(len(runs))
                    fails = fleets.worst(own, counts[own], periods, judged=True) > 1
                    self._note(number, own, counts[own], periods, fails)
            runs = np.flatnonzero(self.breaking <= counts)
            self.corrected[runs] = True
