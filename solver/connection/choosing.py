"""The cheapest choice of works under limits that only a load flow can tell. A linear model proposes each choice.

The effects of the options nearly add up. What the sum missed at the last choice is added as an offset, so that the
model is exact there, and the search follows the model until it offers nothing cheaper. The proof then tries every
cheaper choice that the model fails by less than an allowance for its own error.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hostcap.models.timeline import Floats
from hostcap.solver.connection.choices import Choice, Options
from hostcap.solver.monitor import Clock

_MOST_STEPS = 8
# Shares of a limit's excess without any works. The widest is taken whose choices can be tried.
_ALLOWANCES = (0.01, 0.03, 0.1)
_ERRORS = 2.0  # the allowance is also at least this many times the largest error that the proof has met


class Chosen(NamedTuple):
    choice: Choice | None  # the cheapest that passed
    proven: bool  # nothing cheaper is left to try
    bound: float  # every choice below this cost is ruled out


def cheapest(options: Options, evaluate: Callable[[Choice], Floats | None], trials: int, clock: Clock) -> Chosen:
    """`evaluate` gives the true excesses, or None for a choice that is out. The proof may call it `trials` times."""
    search = _Search(options, evaluate)
    for _ in range(_MOST_STEPS):
        if (choice := options.cheapest(-search.offset, search.below, search.tried, clock)) is None:
            break
        if (missed := search.attempt(choice)) is not None:
            search.offset = missed
    return search.prove(trials)


class _Search:
    def __init__(self, options: Options, evaluate: Callable[[Choice], Floats | None]) -> None:
        self._options, self._evaluate = options, evaluate
        self._scale = np.maximum(np.maximum(np.abs(options.excess), np.abs(options.effect).max(axis=1)), 1)
        self.offset = np.zeros(len(options.excess))
        self.tried = {Choice()}
        self.best: Choice | None = None
        self.below = np.inf

    def attempt(self, choice: Choice) -> Floats | None:
        """What the model missed."""
        self.tried.add(choice)
        if (excess := self._evaluate(choice)) is None:
            return None
        if excess.max() <= 0:
            self.best, self.below = choice, self._options.price(choice)
        return excess - self._options.predicted(choice)

    def prove(self, trials: int) -> Chosen:
        left, floor = self._left(allowance := _ALLOWANCES[0] * self._scale)
        for share in _ALLOWANCES[1:] if left is not None and len(left) <= trials // 2 else ():
            wider, _ = self._left(share * self._scale)
            if wider is None or len(wider) > trials // 2:
                break
            left, allowance = wider, share * self._scale
        while left and trials:
            needed = allowance
            for choice in left:
                if trials and self._options.price(choice) < self.below:
                    trials -= 1
                    if (missed := self.attempt(choice)) is not None:
                        needed = np.maximum(needed, _ERRORS * (self.offset - missed))
            left, floor = self._left(allowance := needed)
        bound = self.below if left == [] else floor
        return Chosen(self.best, left == [], bound)

    def _left(self, allowance: Floats) -> tuple[list[Choice] | None, float]:
        choices, floor = self._options.within(allowance - self.offset, self.below)
        return choices and [choice for choice in choices if choice not in self.tried], floor
