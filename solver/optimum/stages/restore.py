"""Rounds of least violation: the way back to feasibility, and the explanation where there is none."""

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from hostcap.models.timeline import Floats
from hostcap.solver.conic.cone_solvers import Failure
from hostcap.solver.optimum.model.problem import NEGLIGIBLE, Box, Model, Point
from hostcap.solver.optimum.stages.step import WIDEST, Duals, Goal, Stepper

PRICE = 100.0  # of a scaled excess of 1, in units of the objective's scale
SHIELD = 30.0  # times dearer is a limit that should not take the blame


class Ending(Enum):
    MENDED = auto()
    STATIONARY = auto()  # no small move lessens the violation
    UNFINISHED = auto()


@dataclass(frozen=True)
class Restored:
    point: Point
    ending: Ending


def restore(stepper: Stepper, point: Point, box: Box, radius: float = WIDEST, *, to_the_end: bool = False) -> Restored:
    """Stops once the tangents can be met, or with `to_the_end` once the true limits are."""
    model = stepper.model
    electric, pipes = _prices(model)
    goal = Goal(model.tie_gain, model.tie_break, electric, pipes)
    slight = NEGLIGIBLE * model.program.objective_scale

    def breach(at: Point) -> float:
        return float((electric * np.maximum(at.electric_excess, 0)).sum() + pipes @ np.maximum(at.pipe_excess, 0))

    duals: Duals | None = None
    for _ in range(model.study.solver.max_iterations):
        step = stepper.step(point, goal, stepper.region(point, radius, box), duals, note="Least violation.")
        if isinstance(step, Failure):
            break
        duals, hoped = step.duals, breach(point) - step.breach
        reached = model.evaluate(step.solved.x, point.flow.state)
        if step.breach > slight and hoped < 1e-3 * step.breach:
            return Restored(
                reached if reached and breach(reached) < 1.001 * breach(point) else point, Ending.STATIONARY
            )
        if reached is None or breach(reached) > max(breach(point) - 0.1 * hoped, slight):
            radius = stepper.distance(step, point) / 4
            continue
        point, radius = reached, min(2 * radius, WIDEST)
        if step.breach <= slight and (point.worst_excess <= NEGLIGIBLE or not to_the_end):
            return Restored(point, Ending.MENDED)
    return Restored(point, Ending.UNFINISHED)


def _prices(model: Model) -> tuple[Floats, Floats]:
    """Limits that hold without the stations cost more to break, so that the blame falls on those that do not."""
    unit = PRICE * model.program.objective_scale
    electric, pipes = np.full(model.limits.bound.shape, unit), np.full(len(model.pipe_rows), unit)
    if idle := model.evaluate(model.idle()):
        electric[idle.electric_excess <= 0] *= SHIELD
    electric[model.limits.exports] *= SHIELD  # a little export can lift the voltage of many buses
    pipes[model.pipe_signs < 0] *= SHIELD  # an overloaded pipe explains more than the shortfall behind it
    return electric, pipes
