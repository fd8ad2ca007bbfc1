"""Solves the MISOCP through cvxpy: cones on Clarabel or ECOS, and direction binaries on SCIP."""

import math
import warnings
from typing import Any, cast

from cvxpy.reductions.solvers.conic_solvers.scip_conif import SCIP

from hostcap.solver.conic.cone_solvers import Failure, installed
from hostcap.solver.conic.integer_solver import SCIP_WITH_CONES, scip_settings
from hostcap.solver.monitor import Clock
from hostcap.solver.paper.model import Misocp
from hostcap.solver.paper.terms import Constraints, Expression, cp

MIP_GAP = 1e-6


def solve_misocp(model: Misocp, cuts: Constraints, first: str, clock: Clock) -> Failure | None:
    """Leaves the solution in the model's variables. `first` names the cone solver to try first."""

    def solve_with(rules: Constraints) -> Failure | None:
        return solve_cones(model.score, model.constraints + cuts + rules, first, clock)

    if (failure := solve_with([])) or not model.directions:
        return failure
    # If the directions of the continuous solution cost nothing, no other choice can be better.
    best = model.score.value
    rounded = [u == _nearest(u, flow) for u, flow in model.directions]
    if not solve_with(rounded) and model.score.value >= best - MIP_GAP * (1 + abs(best)):
        return None

    binaries = [cp.Variable(u.shape, boolean=True) for u, _ in model.directions]
    whole = [u == binary for (u, _), binary in zip(model.directions, binaries, strict=True)]
    problem = cp.Problem(cp.Maximize(model.score), model.constraints + cuts + whole)
    if failure := _run(problem, clock, solver=_Scip(clock)):
        return failure
    # A cone solver is far more precise than SCIP's cutting planes.
    return solve_with([u == binary.value.round() for (u, _), binary in zip(model.directions, binaries, strict=True)])


def solve_cones(objective: Expression, constraints: Constraints, first: str, clock: Clock) -> Failure | None:
    """Each solver stands in for the other, and checks its claim that there is no solution."""
    problem, failure = cp.Problem(cp.Maximize(objective), constraints), Failure.TROUBLE
    for name in installed(first):
        options: dict[str, Any] = {"abstol": 1e-9, "reltol": 1e-9, "feastol": 1e-9, "max_iters": 200}
        if name == "clarabel":
            options = {"max_threads": 1, "time_limit": clock.remaining, "tol_gap_abs": 1e-9, "tol_gap_rel": 1e-9}
        if (found := _run(problem, clock, solver=name.upper(), **options)) is None:
            return None
        failure = failure if found is Failure.TROUBLE else found
    return failure


def _nearest(u: Expression, flow: Expression) -> Any:
    """The direction of the flow, where the layout has not decided."""
    decided = abs(u.value - u.value.round()) < 1e-7
    return decided * u.value.round() + ~decided * (flow.value >= 0)


def _run(problem: Any, clock: Clock, **options: Any) -> Failure | None:
    clock.check()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # an inaccurate solution shows in the status, and is replayed anyway
            problem.solve(**options)
    except cp.SolverError:
        clock.check()
        return Failure.TROUBLE
    if problem.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE) and math.isfinite(problem.value):
        return None
    clock.check()
    return {cp.INFEASIBLE: Failure.INFEASIBLE, cp.UNBOUNDED: Failure.UNBOUNDED}.get(problem.status, Failure.TROUBLE)


class _Scip(SCIP):
    """cvxpy's interface, held to the time limit. Its own reads the whole matrix again for each cone."""

    def __init__(self, clock: Clock) -> None:
        super().__init__()
        self._clock = clock
        self._by_row: Any = None

    def name(self) -> str:
        return "SCIP_ON_A_CLOCK"

    def add_model_soc_constr(self, model: Any, variables: Any, rows: Any, A: Any, b: Any) -> Any:
        self._clock.check()
        self._by_row = A.tocsr() if self._by_row is None else self._by_row
        own = slice(rows.start, rows.stop)
        return super().add_model_soc_constr(
            model, variables, cast(Any, range(len(rows))), self._by_row[own].todok(), b[own]
        )

    def _set_params(self, model: Any, *_: Any) -> None:
        model.hideOutput()
        model.setParams(scip_settings(self._clock, MIP_GAP) | SCIP_WITH_CONES)
