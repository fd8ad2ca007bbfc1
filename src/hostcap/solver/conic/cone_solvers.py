"""Clarabel and ECOS, each standing in for the other."""

import warnings
from collections.abc import Callable
from enum import Enum
from typing import Any, NamedTuple

import clarabel
import numpy as np
from scipy import sparse

from hostcap.models.timeline import Floats
from hostcap.solver.conic.program import Assembly, Program, Solved, StandardForm
from hostcap.solver.monitor import Clock

ACCURATE_GAP = 1e-7  # added to a proved bound, relative to its size, for the solver's residuals
INACCURATE_GAP = 1e-4


class Failure(Enum):
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    TROUBLE = "the solvers ran into numerical trouble"


class Raw(NamedTuple):
    y: Floats
    z: Floats
    gap: float
    accurate: bool


class ConeSolvers:
    def __init__(self, first: str, clock: Clock) -> None:
        self.clock = clock
        self._solvers: list[Callable[[StandardForm, float], Raw | Failure]] = [_clarabel, _ecos]
        if first == "ecos":
            self._solvers.reverse()

    def solve(self, program: Program, *, confirm: bool = False) -> Solved | Failure:
        """With `confirm`, a program counts as infeasible only when the second solver does not solve it either."""
        assembly = Assembly(program)
        failure = Failure.TROUBLE
        for solver in self._solvers:
            self.clock.check()
            raw = solver(assembly.form, self.clock.remaining)
            if isinstance(raw, Raw):
                size = 1 + abs(float(assembly.form.cost @ raw.y))
                return assembly.read(raw.y, raw.z, raw.gap + size * (ACCURATE_GAP if raw.accurate else INACCURATE_GAP))
            if raw is not Failure.TROUBLE:
                failure = raw
                if not confirm:
                    break
        self.clock.check()
        return failure


def _clarabel(form: StandardForm, seconds: float) -> Raw | Failure:
    cost, count = form.cost, len(form.cost)
    if form.squares is None:
        hessian = sparse.csc_matrix((np.empty(0), np.empty(0, np.int32), np.zeros(count + 1, np.int32)), (count, count))
    else:
        transposed = form.squares.T
        hessian = transposed @ form.squares  # Clarabel reads the upper triangle
        hessian.sort_indices()
        cost = cost - transposed @ form.targets
    cones = [clarabel.ZeroConeT(form.equalities), clarabel.NonnegativeConeT(form.inequalities)]
    for many, dimension in form.cones:
        cones += [clarabel.SecondOrderConeT(dimension)] * many
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.time_limit = seconds
    settings.max_threads = 1
    if form.squares is not None:  # steps must resolve the tie-break, which is a thousandth of the objective
        settings.tol_gap_abs = settings.tol_gap_rel = 1e-10
        settings.tol_feas = 1e-9
    solution = clarabel.DefaultSolver(hessian, cost, form.matrix, form.rhs, cones, settings).solve()
    status = str(solution.status)
    if status in ("Solved", "AlmostSolved"):
        gap = max(solution.obj_val - solution.obj_val_dual, 0.0)
        accurate = status == "Solved" or max(solution.r_prim, solution.r_dual) < 1e-7
        return Raw(np.array(solution.x), np.array(solution.z), gap, accurate)
    return {"PrimalInfeasible": Failure.INFEASIBLE, "DualInfeasible": Failure.UNBOUNDED}.get(status, Failure.TROUBLE)


def _ecos(form: StandardForm, seconds: float) -> Raw | Failure:
    """Through cvxpy, which rewrites the squares as cones. ECOS has no time limit, so `seconds` goes unused."""
    import cvxpy  # slow to import, and most studies never need it

    cp: Any = cvxpy
    y = cp.Variable(len(form.cost))
    matrix = form.matrix.tocsr()
    first, last = form.equalities, form.equalities + form.inequalities
    linear = [matrix[:first] @ y == form.rhs[:first]] if first else []
    linear += [matrix[first:last] @ y <= form.rhs[first:last]] if last > first else []
    cones = []
    for many, dimension in form.cones:
        first, last = last, last + many * dimension
        if many:
            block = cp.reshape(form.rhs[first:last] - matrix[first:last] @ y, (many, dimension), order="C")
            cones.append(cp.SOC(block[:, 0], block[:, 1:], axis=1))
    cost = form.cost @ y
    if form.squares is not None:
        cost += cp.sum_squares(form.squares @ y - form.targets) / 2
    problem = cp.Problem(cp.Minimize(cost), linear + cones)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # an inaccurate solution shows in the status
            problem.solve(solver=cp.ECOS, abstol=1e-9, reltol=1e-9, feastol=1e-9, max_iters=200)
    except cp.SolverError:
        return Failure.TROUBLE
    if problem.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        return {cp.INFEASIBLE: Failure.INFEASIBLE, cp.UNBOUNDED: Failure.UNBOUNDED}.get(problem.status, Failure.TROUBLE)
    z = np.zeros(len(form.rhs))  # nothing reads the cones' duals
    z[: form.equalities + form.inequalities] = np.concatenate([np.empty(0), *(row.dual_value for row in linear)])
    report = problem.solver_stats.extra_stats["info"]
    accurate = max(report["pres"], report["dres"]) < 1e-7
    return Raw(y.value, z, abs(report["pcost"] - report["dcost"]), accurate)
