"""Lets SCIP choose whole tap positions, and the directions of heat pipes and stores that would rather go both ways."""

import numpy as np

from hostcap.solver.conic.cone_solvers import Failure
from hostcap.solver.conic.integer_solver import solve_with_integers
from hostcap.solver.conic.program import Flags, Program, Solved
from hostcap.solver.optimum.model.problem import Point
from hostcap.solver.optimum.stages.refine import Refined, Start, refine
from hostcap.solver.optimum.stages.sqp import Sqp, WarmStart

MOST_INTEGERS = 250  # beyond this SCIP would take longer than the rest of the study
MOST_NODES = 300


def choose_exactly(sqp: Sqp, point: Point, warm: WarmStart, contested: Flags) -> Refined | None:
    """Lets SCIP choose on the tangents at `point`, and refines the rest around its choice."""
    problem, pairs, taps = sqp.problem, sqp.problem.pairs, sqp.problem.electric.distinct_taps
    taps = taps[problem.box.low[taps] < problem.box.high[taps]]
    open_pairs = np.flatnonzero(np.isin(pairs.period, pairs.period[contested]) & (pairs.waste > 0))
    if not 0 < len(open_pairs) + taps.size <= MOST_INTEGERS or problem.heavy:
        return None

    def solve(program: Program) -> Solved | Failure:
        pairs.add_binaries(program, open_pairs)
        program.whole_numbers(taps)
        return solve_with_integers(program, sqp.solvers.clock, gap=1e-4, nodes=MOST_NODES)

    step = sqp.step(point, sqp.goal, sqp.region(point, 2.0, problem.box), warm, integer_solver=solve)
    if isinstance(step, Failure):
        return None
    x = step.solved.x[: len(point.x)]
    chosen = problem.box.holding(taps, x)
    chosen.high[pairs.smaller(x)[open_pairs]] = 0
    return refine(sqp, Start(x, warm._replace(working_set=step.working_set)), chosen)
