"""Whole tap positions, and the best direction for each heat pipe and store that would rather go both ways."""

import numpy as np

from hostcap.solver.conic.cone_solvers import Failure
from hostcap.solver.conic.integer_solver import solve_with_integers
from hostcap.solver.conic.program import Flags, Program, Solved
from hostcap.solver.optimum.model.problem import Point
from hostcap.solver.optimum.stages.refine import Refined, Start, refine
from hostcap.solver.optimum.stages.sqp import Sqp, WarmStart

MOST_INTEGERS = 250  # beyond this SCIP would take longer than the rest of the study
MOST_NODES = 300


def round_taps(sqp: Sqp, point: Point, warm: WarmStart) -> Refined | None:
    """Rounds each position the way that does less harm, and refines the rest around them."""
    problem, electric, x = sqp.problem, sqp.problem.electric, point.x.copy()
    if not electric.taps.size or sqp.out_of_time:
        return None
    lower_voltage = np.array([label.kind == "voltage_min" for label in electric.limits.labels])
    harm_weight = np.where(lower_voltage, 1000.0, 1.0)  # a smaller plant mends the other limits, but not this one
    for taps in electric.distinct_taps:
        options, harms = np.array([np.floor(x[taps] + 1e-4), np.ceil(x[taps] - 1e-4)]), []
        for option in options:
            x[taps] = option
            tried = problem.evaluate(x, point.flow.state)
            harms.append(
                np.full(len(taps), np.inf) if tried is None else harm_weight @ np.maximum(tried.electric_excess, 0)
            )
        nearest = np.round(point.x[taps])
        x[taps] = np.where(harms[0] == harms[1], nearest, np.where(harms[0] < harms[1], *options))
    return refine(sqp, Start(x, WarmStart(warm.working_set)), problem.box.holding(electric.taps, x))


def choose_exactly(sqp: Sqp, point: Point, warm: WarmStart, contested: Flags) -> Refined | None:
    """Lets SCIP choose on the tangents at `point`, and refines the rest around its choice."""
    problem, pairs, taps = sqp.problem, sqp.problem.pairs, sqp.problem.electric.distinct_taps
    open_pairs = np.flatnonzero(np.isin(pairs.period, pairs.period[contested]) & (pairs.waste > 0))
    if not 0 < len(open_pairs) + taps.size <= MOST_INTEGERS:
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
