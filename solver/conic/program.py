"""A cone program, written block by block with arrays of variable and row numbers.

    maximise    gain·x − ½ Σ (square rows)²
    subject to  equality rows, at-most rows, second-order cones and bounds

Each block of rows has a name and the shape of what it constrains, such as pipes × periods, and so have its duals.

Assembling takes a fraction of a millisecond where cvxpy's compilation takes tens, which matters because a small study
solves in a few milliseconds a round.
"""

import copy
import math
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hostcap.models.timeline import Floats
from hostcap.solver.conic.matrix import Matrix

Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]


class Row(IntEnum):
    EQUAL = 0
    AT_MOST = 1
    CONE = 2
    SQUARE = 3


@dataclass(frozen=True)
class StandardForm:
    """Minimise cost·y + ½|squares·y − targets|² with rhs − matrix·y in {0} × nonnegative orthant × cones."""

    cost: Floats
    matrix: Matrix
    rhs: Floats
    equalities: int
    inequalities: int
    cones: list[tuple[int, int]]  # (how many, dimension)
    squares: Matrix
    targets: Floats
    integers: Indices


@dataclass(frozen=True)
class Solved:
    x: Floats
    value: float
    bound: float  # what the solver has proved about the optimum; at least `value`
    row_duals: Floats  # gain per unit added to each row's right side
    bound_duals: Floats  # gain per unit added to each variable's active bound
    blocks: dict[str, Indices]

    def duals(self, block: str) -> Floats:
        return self.row_duals[self.blocks[block]]


class Program:
    def __init__(self, objective_scale: float = 1.0) -> None:
        self.objective_scale = objective_scale
        self.low: Floats = np.empty(0)
        self.high: Floats = np.empty(0)
        self.scale: Floats = np.empty(0)
        self.gain: Floats = np.empty(0)
        self.integers: Indices = np.empty(0, np.intp)
        self.blocks: dict[str, Indices] = {}  # the rows by their block's name
        self._implied: Floats = np.empty((2, 0))  # lower and upper bounds that the rows enforce anyway
        self.row_count = 0
        self._rhs: list[Floats] = []
        self._kinds: list[Row] = []
        self.cone_shapes: list[tuple[int, int]] = []  # how many, and their dimension
        self._terms: list[tuple[Indices, Indices, Floats]] = []

    def copy(self) -> "Program":
        self.triplets()
        twin = copy.copy(self)
        twin.__dict__ = {name: copy.copy(value) for name, value in self.__dict__.items()}
        return twin

    def aiming(self, variable: int, sign: int) -> "Program":
        """A view of it that maximises sign · variable."""
        twin = copy.copy(self)
        twin.gain, twin.objective_scale = np.zeros(len(self.gain)), float(self.scale[variable])
        twin.gain[variable] = sign
        return twin

    def variables(
        self, shape: tuple[int, ...], low: ArrayLike = -np.inf, high: ArrayLike = np.inf, scale: ArrayLike = 1.0
    ) -> Indices:
        """New variables. `scale` is their typical size."""
        first, count = len(self.low), math.prod(shape)
        block = np.empty((3, *shape))
        block[0], block[1], block[2] = low, high, scale
        self.low = np.concatenate((self.low, block[0].ravel()))
        self.high = np.concatenate((self.high, block[1].ravel()))
        self.scale = np.concatenate((self.scale, block[2].ravel()))
        self.gain = np.concatenate((self.gain, np.zeros(count)))
        self._implied = np.concatenate((self._implied, np.full((2, count), [[-np.inf], [np.inf]])), axis=1)
        return np.arange(first, first + count).reshape(shape)

    def implied(self, variables: Indices, *, low: bool = False) -> None:
        """Marks upper bounds, and lower ones too if `low`, as implied by rows. The solver sees them once tightened."""
        self._implied[1, variables] = self.high[variables]
        if low:
            self._implied[0, variables] = self.low[variables]

    def whole_numbers(self, variables: Indices) -> None:
        """Marks variables of scale 1 as integers. The cone solvers ignore the mark."""
        self.integers = np.concatenate((self.integers, variables.ravel()))

    def equal(self, name: str, rhs: ArrayLike) -> Indices:
        """Rows whose terms sum to `rhs`."""
        return self._rows(name, Row.EQUAL, rhs)

    def at_most(self, name: str, rhs: ArrayLike) -> Indices:
        """Rows whose terms sum to at most `rhs`."""
        return self._rows(name, Row.AT_MOST, rhs)

    def cones(self, name: str, constants: Floats) -> Indices:
        """Along the last axis, with each row its constant plus its terms: first ≥ the norm of the others."""
        dimension = constants.shape[-1]
        self.cone_shapes.append((constants.size // dimension, dimension))
        return self._rows(name, Row.CONE, constants)

    def squares(self, name: str, targets: ArrayLike) -> Indices:
        """Rows that cost half the square of their terms' distance from `targets`."""
        return self._rows(name, Row.SQUARE, targets)

    def add(self, rows: ArrayLike, variables: ArrayLike, coefficients: ArrayLike = 1.0) -> None:
        """Adds coefficient × variable to each row. The three broadcast together, and repeats add up."""
        shape = np.broadcast(rows, variables, coefficients).shape
        places, values = np.empty((2, *shape), np.intp), np.empty(shape)
        places[0], places[1], values[...] = rows, variables, coefficients
        self._terms.append((places[0].ravel(), places[1].ravel(), values.ravel()))

    def reward(self, variables: Indices, gains: ArrayLike) -> None:
        np.add.at(self.gain, variables, gains)

    def residuals(self, x: Floats) -> Floats:
        """Each row's terms minus its right side."""
        rows, columns, values = self.triplets()
        sums: Floats = np.bincount(rows, values * x[columns], self.row_count).astype(float)
        return sums - self.rhs()

    def rhs(self) -> Floats:
        return np.concatenate([np.empty(0), *self._rhs])

    def row_kinds(self) -> NDArray[np.int8]:
        return np.repeat(np.array(self._kinds, np.int8), list(map(len, self._rhs)))

    def stated_bounds(self) -> tuple[Floats, Floats]:
        """The bounds that a solver is given: those that the rows do not imply."""
        low, high = self._implied
        return np.where(self.low > low, self.low, -np.inf), np.where(self.high < high, self.high, np.inf)

    def part(self, variables: Flags, rows: Flags, rhs: Floats) -> "Program":
        """Some of the variables and rows, with other right sides and without names. It must keep every cone."""
        part = Program(self.objective_scale)
        part.low, part.high, part.scale, part.gain = (
            a[variables] for a in (self.low, self.high, self.scale, self.gain)
        )
        part._implied, part.cone_shapes, part._kinds = self._implied[:, variables], self.cone_shapes[:], self._kinds[:]
        ends = np.cumsum(list(map(len, self._rhs)))[:-1]
        part._rhs = [values[kept] for values, kept in zip(np.split(rhs, ends), np.split(rows, ends), strict=True)]
        part.row_count = int(rows.sum())
        row, column, value = self.triplets()
        kept, new_column = rows[row] & variables[column], np.cumsum(variables) - 1
        part._terms = [((np.cumsum(rows) - 1)[row[kept]], new_column[column[kept]], value[kept])]
        part.integers = new_column[self.integers[variables[self.integers]]]
        return part

    def _rows(self, name: str, kind: Row, rhs: ArrayLike) -> Indices:
        assert name not in self.blocks, name
        values = np.asarray(rhs, float)
        self._rhs.append(values.ravel())
        self._kinds.append(kind)
        self.row_count += values.size
        self.blocks[name] = np.arange(self.row_count - values.size, self.row_count).reshape(values.shape)
        return self.blocks[name]

    def triplets(self) -> tuple[Indices, Indices, Floats]:
        """The row, variable and coefficient of each term."""
        if len(self._terms) != 1:
            none = self.integers[:0], self.integers[:0], self.low[:0]
            rows, columns, values = zip(none, *self._terms, strict=True)
            self._terms = [(np.concatenate(rows), np.concatenate(columns), np.concatenate(values))]
        return self._terms[0]


class Assembly:
    """A program in standard form, scaled so that variables and linear rows are near 1, and the way back."""

    def __init__(self, program: Program) -> None:
        self._program = program
        count, scale = len(program.low), program.scale
        fixed = program.low == program.high
        pinned = np.flatnonzero(fixed)
        upper = np.flatnonzero((program.high < program._implied[1]) & ~fixed)
        lower = np.flatnonzero((program.low > program._implied[0]) & ~fixed)
        self._bounded = np.concatenate((pinned, upper, lower))
        self._signs = np.repeat((1.0, -1.0), (len(pinned) + len(upper), len(lower)))

        rows, columns, values = program.triplets()
        used = values != 0
        rows = np.concatenate((rows[used], program.row_count + np.arange(len(self._bounded))))
        columns = np.concatenate((columns[used], self._bounded))
        values = np.concatenate((values[used], self._signs)) * scale[columns]
        rhs = np.concatenate([*program._rhs, program.high[pinned], program.high[upper], -program.low[lower]])
        kinds = np.repeat(
            np.array([*program._kinds, Row.EQUAL, Row.AT_MOST], np.int8),
            [*map(len, program._rhs), len(pinned), len(upper) + len(lower)],
        )

        largest = np.zeros(len(rhs))
        np.maximum.at(largest, rows, np.abs(values))
        largest = np.maximum(largest, 1e-3 * np.abs(rhs))  # keeps far-off limits from dwarfing the other right sides
        self._factor = 1 / np.where(largest > 0, largest, 1.0)
        self._factor[in_cone := kinds == Row.CONE] = 1.0
        self._factor[kinds == Row.SQUARE] = program.objective_scale**-0.5
        values *= np.where(in_cone, -1.0, self._factor)[rows]

        order = np.argsort(kinds, kind="stable")
        self._place = np.empty_like(order)
        self._place[order] = np.arange(len(order))
        rows, rhs = self._place[rows], (rhs * self._factor)[order]
        equalities, inequalities, cone_rows, square_rows = np.bincount(kinds, minlength=len(Row)).tolist()
        height = equalities + inequalities + cone_rows
        matrix, squares = Matrix.summing(rows, columns, values, (height + square_rows, count)).split(height)
        self.form = StandardForm(
            cost=-program.gain * scale / program.objective_scale,
            matrix=matrix,
            rhs=rhs[:height],
            equalities=equalities,
            inequalities=inequalities,
            cones=program.cone_shapes,
            squares=squares,
            targets=rhs[height:],
            integers=program.integers,
        )

    def aiming(self, variable: int, sign: int) -> "Assembly":
        """That of `Program.aiming`, for a program without squares."""
        twin = copy.copy(self)
        twin._program = self._program.aiming(variable, sign)
        twin.form = replace(self.form, cost=-twin._program.gain)
        return twin

    def read(self, y: Floats, z: Floats, gap: float) -> Solved:
        """The program's solution, from the standard form's primal `y`, dual `z` and duality gap."""
        program, form = self._program, self.form
        distances = form.squares.times(y) - form.targets
        cost = float(form.cost @ y + distances @ distances / 2)
        duals = np.concatenate((z, np.zeros(len(form.targets))))[self._place] * self._factor * program.objective_scale
        return Solved(
            x=np.clip(y * program.scale, program.low, program.high),
            value=-cost * program.objective_scale,
            bound=(gap - cost) * program.objective_scale,
            row_duals=duals[: program.row_count],
            bound_duals=np.bincount(self._bounded, duals[program.row_count :] * self._signs, len(y)).astype(float),
            blocks=program.blocks,
        )
