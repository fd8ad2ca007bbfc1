"""How a program's solution can follow a change in its right sides and upper bounds, and how far.

The rows that have a dual stay met, so the objective grows at the duals' rate. Among such moves, the one is taken that
bends the objective least and keeps furthest from the other rows.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from hostcap.models.timeline import Floats
from hostcap.solver.conic.program import Program, Row, Solved

DENSE_ENTRIES = 60_000
BARRIER = 1e-5  # on the squared share of its slack that a row loses
STIFFEST = 1e5
REGULAR = 1e-9  # keeps the system solvable where rows repeat each other
NOISE = 1e-4  # of a move's size


class Move(NamedTuple):
    """Per unit of the change."""

    x: Floats
    gain: float
    bend: float  # the objective gains gain · t − bend · t² / 2
    reach: Floats  # by row: the change at which it is broken
    bounds_reach: float


class Ranging:
    def __init__(self, program: Program, solved: Solved) -> None:
        self._program, x, count = program, solved.x, program.row_count
        self._free = free = np.flatnonzero(program.low != program.high)
        rows, columns, values = program.triplets()
        kinds, slack, duals = program.row_kinds(), -program.residuals(x), solved.row_duals
        self._cones = _Cones(program, solved, kinds, slack)
        rows, values = self._cones.head[rows], values * self._cones.factor[rows]
        place = np.full(len(x), -1)
        place[free] = np.arange(len(free))
        kept = place[columns] >= 0
        rows, columns, values = rows[kept], place[columns[kept]], (values * program.scale[columns])[kept]
        self._size = np.zeros(count)
        np.maximum.at(self._size, rows, np.abs(values))
        acts = self._size > 0
        self._size[~acts] = 1
        self._size[kinds == Row.SQUARE] = program.objective_scale**0.5
        values, shape = values / self._size[rows], (count, len(free))
        self._matrix: Any
        if shape[0] * shape[1] <= DENSE_ENTRIES:
            self._matrix = np.bincount(rows * shape[1] + columns, values, shape[0] * shape[1]).reshape(shape)
        else:
            self._matrix = sparse.csr_array((values, (rows, columns)), shape)

        self._slack, self._duals = np.maximum(slack, 0) / self._size, duals
        self._squares, self._limits = kinds == Row.SQUARE, acts & ((kinds == Row.AT_MOST) | (kinds == Row.CONE))
        priced = duals * self._size / program.objective_scale > self._slack
        self._held = np.flatnonzero((acts & (kinds == Row.EQUAL)) | (self._limits & priced))
        self._weights = np.where(self._limits & ~priced, _stiffness(self._slack), self._squares)
        scale, (low, high) = program.scale[free], program.stated_bounds()
        self._room = np.maximum([(high - x)[free], (x - low)[free]], 0) / scale
        self._bound_duals = solved.bound_duals[free]
        pressed = np.array([[1], [-1]]) * self._bound_duals * scale / program.objective_scale > self._room
        self._bound_weights = np.where(pressed, 1 / REGULAR, _stiffness(self._room))
        self._solve = self._factorised(self._bound_weights.sum(0) + REGULAR)

    def _factorised(self, diagonal: Floats) -> Callable[[Floats], Floats]:
        matrix, held = self._matrix, self._matrix[self._held]
        hessian = (matrix.T * self._weights) @ matrix
        regular = np.full(len(self._held), -REGULAR)
        if isinstance(matrix, np.ndarray):
            system = np.block([[hessian + np.diag(diagonal), held.T], [held, np.diag(regular)]])
            return partial(linalg.lu_solve, linalg.lu_factor(system, check_finite=False), check_finite=False)
        blocks = [[hessian + sparse.diags_array(diagonal), held.T], [held, sparse.diags_array(regular)]]
        options = {"SymmetricMode": True}
        factors = splu(sparse.block_array(blocks, format="csc"), "MMD_AT_PLUS_A", 0.0, options=options)
        solve: Callable[[Floats], Floats] = factors.solve
        return solve

    def move(self, by_row: Floats, by_upper_bound: Floats) -> Move:
        free, scale = self._free, self._program.scale[self._free]
        shift, lift = by_row / self._size, by_upper_bound[free] / scale
        pull = self._matrix.T @ (self._weights * shift) + self._bound_weights[0] * lift
        change = self._solve(np.concatenate((pull, shift[self._held])))[: len(free)]
        rates = self._matrix @ change
        noise = NOISE * max(np.abs(shift).max(initial=0), np.abs(lift).max(initial=0))
        x = np.zeros(len(self._program.low))
        x[free] = change * scale
        gain = float((self._duals * self._size) @ rates + self._bound_duals @ x[free])
        bend = float((rates[self._squares] ** 2).sum()) * self._program.objective_scale + self._cones.bend(x)
        reach = reach_of(self._slack, (rates - shift) * self._limits, noise)
        bounds = reach_of(self._room, np.array([change - lift, -change]), noise)
        return Move(x, gain, bend, reach, float(bounds.min(initial=np.inf)))


def reach_of(slack: Floats, rate: Floats, noise: float) -> Floats:
    """The change at which each slack is used up."""
    reach: Floats = np.divide(slack, rate, out=np.full(rate.shape, np.inf), where=rate > noise)
    return reach


def _stiffness(slack: Floats) -> Floats:
    return BARRIER / (slack**2 + BARRIER / STIFFEST)


class _Cones:
    """Each cone's first row stands for its tangent, ‖rest‖ − first ≤ 0. A row adds to its `head` by its `factor`."""

    def __init__(self, program: Program, solved: Solved, kinds: Any, slack: Floats) -> None:
        """Sets the first rows' slack."""
        self._program, places, level = program, np.flatnonzero(kinds == Row.CONE), 2 * program.rhs() - slack
        self.head, self.factor, self._stiffness = np.arange(len(kinds)), np.ones(len(kinds)), np.zeros(len(kinds))
        for many, dimension in program.cone_shapes:
            block, places = places[: many * dimension].reshape(many, dimension), places[many * dimension :]
            first, norm = block[:, :1], np.maximum(np.linalg.norm(level[block[:, 1:]], axis=1, keepdims=True), 1e-9)
            self.head[block], self.factor[block] = first, level[block] / norm
            self.factor[first], slack[first] = -1, level[first] - norm
            self._stiffness[block[:, 1:]] = solved.row_duals[first] / norm

    def bend(self, change: Floats) -> float:
        """What their curvature costs: dual / ‖rest‖ times the squared change of the rest at right angles to itself."""
        if not self._program.cone_shapes:
            return 0.0
        rest = (self._program.residuals(change) + self._program.rhs()) * np.sqrt(np.maximum(self._stiffness, 0))
        return float(rest @ rest - (np.bincount(self.head, self.factor * rest) ** 2).sum())
