"""Feasibility restoration: elastic rounds that lessen the violation of the limits, and nothing else."""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from hostcap.models.timeline import Floats
from hostcap.solver.conic.cone_solvers import Failure
from hostcap.solver.optimum.model.limits import NEGLIGIBLE
from hostcap.solver.optimum.model.problem import Box, Point, Problem
from hostcap.solver.optimum.stages.sqp import WIDEST, Goal, Sqp, WarmStart

PENALTY = 100.0  # of a scaled excess of 1, in units of the objective's scale
BLAMELESS_FACTOR = 30.0  # on the penalty of a limit that should not take the blame


class Ending(Enum):
    FEASIBLE = auto()
    STATIONARY = auto()  # no small move lessens the violation
    UNFINISHED = auto()


class Restored(NamedTuple):
    point: Point
    ending: Ending


def restore(sqp: Sqp, point: Point, box: Box, radius: float = WIDEST, *, to_the_end: bool = False) -> Restored:
    """Stops once the tangents can be met, or with `to_the_end` once the true limits are."""
    problem = sqp.problem
    electric, pipes = _penalties(problem)
    goal = Goal(problem.objective.tie_gain, problem.objective.worth.tie_break, electric, pipes)
    slight = NEGLIGIBLE * problem.program.objective_scale

    def infeasibility(at: Point) -> float:
        return float((electric * np.maximum(at.electric_excess, 0)).sum() + pipes @ np.maximum(at.pipe_excess, 0))

    warm = WarmStart()
    for _ in range(problem.study.solver.max_iterations):
        step = sqp.step(point, goal, sqp.region(point, radius, box), warm, note="Least violation.")
        if isinstance(step, Failure):
            break
        warm, hoped = step.warm, infeasibility(point) - step.infeasibility
        reached = problem.evaluate(step.solved.x, point.flow)
        if step.infeasibility > slight and hoped < 1e-3 * step.infeasibility:
            if reached and infeasibility(reached) < 1.001 * infeasibility(point):
                point = reached
            return Restored(point, Ending.STATIONARY)
        if reached is None or infeasibility(reached) > max(infeasibility(point) - 0.1 * hoped, slight):
            radius = sqp.distance(step, point) / 4
            continue
        point, radius = reached, min(2 * radius, WIDEST)
        if step.infeasibility <= slight and (point.worst_excess <= NEGLIGIBLE or not to_the_end):
            return Restored(point, Ending.FEASIBLE)
    return Restored(point, Ending.UNFINISHED)


def _penalties(problem: Problem) -> tuple[Floats, Floats]:
    """Limits that hold without the stations cost more to break, so that the blame falls on those that do not."""
    limits, signs, unit = problem.electric.limits, problem.pipe_rows.signs, PENALTY * problem.program.objective_scale
    electric, pipes = np.full(limits.bound.shape, unit), np.full(len(signs), unit)
    if idle := problem.evaluate(problem.idle()):
        electric[idle.electric_excess <= 0] *= BLAMELESS_FACTOR
    electric[limits.exports] *= BLAMELESS_FACTOR  # a little export can lift the voltage of many buses
    pipes[signs < 0] *= BLAMELESS_FACTOR  # an overloaded pipe explains more than the shortfall behind it
    return electric, pipes
