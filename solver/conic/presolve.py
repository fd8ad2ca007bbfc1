"""Takes the fixed variables out of a program, so that the solver's work goes by what is still to be decided."""

import numpy as np

from hostcap.models.timeline import Floats
from hostcap.solver.conic.program import Flags, Program, Row, Solved

ROUNDING = 1e-10  # by which a row of fixed variables may be off, relative to its terms


class Presolved:
    """The program without its fixed variables and without the rows that they settle, and the way back."""

    def __init__(self, whole: Program) -> None:
        self._whole = whole
        self.free: Flags = whole.low != whole.high
        self._fixed = np.where(self.free, 0.0, whole.low)
        rows, columns, values = whole.triplets()
        kinds, count = whole.row_kinds(), whole.row_count
        rhs = -whole.residuals(self._fixed) + 2 * (kinds == Row.CONE) * self._sums(values * self._fixed[columns])

        acts = self.free[columns] & (values != 0)
        low, high = whole.stated_bounds()
        most = self._sums(
            np.where(acts, values, 0) * np.where(acts, np.where(values > 0, high[columns], low[columns]), 0)
        )
        noise = ROUNDING * self._sums(np.abs(values) * whole.scale[columns])
        empty = np.bincount(rows[acts], minlength=count) == 0
        settled = (kinds == Row.AT_MOST) & (most <= rhs + empty * noise) & (self._sums(~self.free[columns]) > 0)
        settled |= empty & ((kinds == Row.SQUARE) | ((kinds == Row.EQUAL) & (np.abs(rhs) <= noise)))
        self.kept: Flags = ~settled
        self.program = whole.part(self.free, self.kept, rhs)

    def _sums(self, by_term: Floats | Flags) -> Floats:
        return np.bincount(self._whole.triplets()[0], by_term, self._whole.row_count).astype(float)

    def expand(self, solved: Solved) -> Solved:
        whole, (rows, columns, values) = self._whole, self._whole.triplets()
        x, duals = self._fixed.copy(), np.zeros(whole.row_count)
        x[self.free], duals[self.kept] = solved.x, solved.row_duals
        kinds = whole.row_kinds()
        pulls = np.where(kinds == Row.SQUARE, whole.residuals(x), np.where(kinds == Row.CONE, -duals, duals))
        bound_duals = whole.gain - np.bincount(columns, values * pulls[rows], len(x))
        bound_duals[self.free] = solved.bound_duals
        constant = float(whole.gain @ self._fixed)
        return Solved(x, solved.value + constant, solved.bound + constant, duals, bound_duals, whole.blocks)
