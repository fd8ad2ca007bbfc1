"""What the parts of the model tell the stages about their rows and variables."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hostcap.models.catalogue import LimitKind
from hostcap.models.timeline import Floats
from hostcap.solver.conic.program import Indices, Program


class PipeLimit(NamedTuple):
    """Rows, by element and period, that an infeasible study may break: sign × value ≤ sign × limit."""

    kind: LimitKind
    elements: list[str]
    rows: Indices
    limit: Floats  # by element
    sign: int
    weight: float  # scales an excess so that 1e-7 is negligible


class DeviceLimit(NamedTuple):
    """A limit of a station, held by rows or by the upper bounds of variables."""

    kind: LimitKind
    element: str
    device: str | None
    limit: float
    places: Indices
    are_rows: bool
    periods: Indices | None = None  # of each place; None for a limit without time
    easing: Callable[[Floats], Floats] | None = None  # right side gained per unit of the limit, where that is not 1


@dataclass(frozen=True)
class Pairs:
    """Variables of which only one of each pair may be positive: a pipe's directions, or charge and discharge.

    Using both at once would burn `waste` of the smaller one, twice.
    """

    first: Indices
    second: Indices
    top: Floats
    waste: Floats
    period: Indices

    @classmethod
    def of(cls, first: Indices, second: Indices, top: ArrayLike, waste: ArrayLike) -> "Pairs":
        """From arrays whose last axis is the period."""
        spread = np.broadcast_arrays(first, second, top, waste, np.arange(first.shape[-1]))
        return cls(*(values.ravel() for values in spread))

    @classmethod
    def join(cls, parts: list["Pairs"]) -> "Pairs":
        none = np.empty(0, np.intp)
        columns = [(none, none, np.empty(0), np.empty(0), none), *(vars(part).values() for part in parts)]
        return cls(*(np.concatenate(column) for column in zip(*columns, strict=True)))

    def burnt_mw(self, x: Floats) -> Floats:
        return 2 * self.waste * np.minimum(x[self.first], x[self.second])

    def smaller(self, x: Floats) -> Indices:
        return np.where(x[self.first] < x[self.second], self.first, self.second)

    def add_binaries(self, program: Program, which: Indices) -> Indices:
        """A binary for each of the pairs `which`: 1 where the first variable may be positive."""
        top = self.top[which]
        choice = program.variables(which.shape, 0, 1)
        program.whole_numbers(choice)
        for side, rhs, sign in ((self.first, 0 * top, -1), (self.second, top, 1)):
            rows = program.at_most(rhs)
            program.add(rows, side[which])
            program.add(rows, choice, sign * top)
        return choice
