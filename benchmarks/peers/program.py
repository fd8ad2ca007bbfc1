"""A nonlinear program for CasADi, built from rows with one value per period."""

import math
from typing import Any

import casadi as ca
import numpy as np

from hostcap.models.timeline import Floats

Expression = Any  # CasADi's symbols and numbers, which carry no type hints
Bound = float | Floats


class Program:
    def __init__(self, periods: int, seed: int | None) -> None:
        """With a seed, each variable between zero and a finite limit starts at random."""
        self.periods = periods
        self._random = None if seed is None else np.random.default_rng(seed)
        self._variables: list[Expression] = []
        self._constraints: list[Expression] = []
        self.start: list[float] = []
        self.whole: list[bool] = []
        self.bounds: dict[str, list[float]] = {"lbx": [], "ubx": [], "lbg": [], "ubg": []}

    def variable(
        self,
        low: Bound = -math.inf,
        high: float | None = None,
        start: float = 0.0,
        count: int | None = None,
        whole: bool = False,
    ) -> Expression:
        count = count or self.periods
        high = math.inf if high is None else high
        if self._random and np.all(low == 0) and high < math.inf:
            start = self._random.random() ** 3 * min(high, 3)
        self._variables.append(ca.SX.sym("x", 1, count))
        self.start += [start] * count
        self.whole += [whole] * count
        self.bounds["lbx"] += low.tolist() if isinstance(low, np.ndarray) else [low] * count
        self.bounds["ubx"] += [high] * count
        return self._variables[-1]

    def zero(self, expression: Expression) -> None:
        self._hold(expression, 0.0, 0.0)

    def at_most(self, expression: Expression, limit: float = 0.0) -> None:
        self._hold(expression, -math.inf, limit)

    def _hold(self, expression: Expression, low: float, high: float) -> None:
        self._constraints.append(expression)
        count = expression.numel()
        self.bounds["lbg"] += [low] * count
        self.bounds["ubg"] += [high] * count

    def stacked(self) -> tuple[Expression, Expression]:
        """All variables, and all constraints."""
        return ca.horzcat(*self._variables).T, ca.densify(ca.horzcat(*self._constraints).T)


def row(values: Floats) -> Expression:
    return ca.DM(values).T
