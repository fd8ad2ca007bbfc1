"""Whole tap positions, and the best direction for each heat pipe and store that would rather go both ways."""

import numpy as np

from hostcap.solver.conic.cone_solvers import Failure
from hostcap.solver.conic.integer_solver import solve_with_integers
from hostcap.solver.conic.program import Program, Solved
from hostcap.solver.optimum.model.problem import Point
from hostcap.solver.optimum.stages.refine import Refiner, Start

MOST_INTEGERS = 250  # beyond this SCIP would take longer than the rest of the study
MOST_NODES = 300


def round_taps(refiner: Refiner, point: Point) -> None:
    """Rounds each position the way that does less harm, and refines the rest around them."""
    model, x = refiner.model, point.x.copy()
    lower_voltage = np.array([label.kind == "voltage_min" for label in model.limits.labels])
    harm_weight = np.where(lower_voltage, 1000.0, 1.0)  # a smaller plant mends the other limits, but not this one
    for taps in model.taps:
        options, harms = np.array([np.floor(x[taps] + 1e-4), np.ceil(x[taps] - 1e-4)]), []
        for option in options:
            x[taps] = option
            tried = model.evaluate(x, point.flow.state)
            harms.append(
                np.full(len(taps), np.inf) if tried is None else harm_weight @ np.maximum(tried.electric_excess, 0)
            )
        nearest = np.round(point.x[taps])
        x[taps] = np.where(harms[0] == harms[1], nearest, np.where(harms[0] < harms[1], *options))
    refiner.refine(Start(x), model.box.holding(model.taps, x))


def choose_exactly(refiner: Refiner, point: Point) -> None:
    """Lets SCIP choose on the tangents at `point`, and refines the rest around its choice."""
    model, pairs, stepper = refiner.model, refiner.model.pairs, refiner.stepper
    periods = np.unique(pairs.period[refiner.contested])
    open_pairs = np.flatnonzero(np.isin(pairs.period, periods) & (pairs.waste > 0))
    if not 0 < len(open_pairs) + model.taps.size <= MOST_INTEGERS:
        return

    def solve(program: Program) -> Solved | Failure:
        pairs.add_binaries(program, open_pairs)
        program.whole_numbers(model.taps)
        return solve_with_integers(program, stepper.solvers.clock, gap=1e-4, nodes=MOST_NODES)

    last = refiner.best.step.duals if refiner.best else None
    step = stepper.step(point, refiner.goal, stepper.region(point, 2.0, model.box), last, integer_solver=solve)
    if isinstance(step, Failure):
        return
    x = step.solved.x[: len(point.x)]
    chosen = model.box.holding(model.taps, x)
    chosen.high[pairs.smaller(x)[open_pairs]] = 0
    refiner.refine(Start(x, last), chosen)
