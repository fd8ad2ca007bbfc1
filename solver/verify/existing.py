"""Limits that the network breaks before any plant is built, and the rule that they may only get no worse."""

from collections.abc import Iterator

import numpy as np

from hostcap.solver.criteria import Check, Criterion
from hostcap.solver.flows import State


class NoWorse(Criterion):
    """Another criterion. Where the base case reaches a limit, the excess counts from a negligible amount beyond it."""

    def __init__(self, strict: Criterion, base: State) -> None:
        self._strict, self._base = strict, base

    def check(self, state: State, before: State | None) -> Iterator[Check]:
        rounding, negligible, _ = self._strict.allowance
        for now, base in zip(self._strict.check(state, before), self._strict.check(self._base, before), strict=True):
            yield now._replace(excess=now.excess - np.where(base.excess >= -rounding, base.excess + negligible, 0.0))
