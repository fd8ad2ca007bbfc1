"""How a running study tells its caller where it is, and keeps to its time limit."""

import copy
import math
import time

from hostcap.models.optimum_result import Iteration
from hostcap.models.series import Solution


class NoAnswer(Exception):
    """The study could not be computed. This says nothing about whether it is feasible."""

    def __init__(self, code: str, detail: str) -> None:
        super().__init__(code, detail)
        self.code = code  # time_limit, not_converged or unbounded
        self.detail = detail

    def __str__(self) -> str:
        return self.detail


class Monitor:
    """Receives news from a running study. This one ignores it. Calls are frequent, so overrides must be quick."""

    def progress(self, fraction: float, message: str) -> None:
        """An estimate of the share of the work that is done."""

    def iteration(self, row: Iteration) -> None:
        """A round has ended."""

    def incumbent(self, solution: Solution) -> None:
        """A verified answer, complete in itself, that stands if the long work which follows it is cut short."""


class Clock:
    def __init__(self, limit_s: float | None = None) -> None:
        self._start = time.perf_counter()
        self.limit_s = math.inf if limit_s is None else limit_s
        self._end_s = self.limit_s

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._start

    @property
    def remaining(self) -> float:
        return self._end_s - self.elapsed

    def within(self, seconds: float) -> "Clock":
        """The same clock, but running out in `seconds` at the latest."""
        shorter = copy.copy(self)
        shorter._end_s = min(self._end_s, self.elapsed + seconds)
        return shorter

    def check(self) -> None:
        if self.remaining <= 0:
            raise NoAnswer("time_limit", f"No verified answer was found within the time limit of {self.limit_s:g} s.")
