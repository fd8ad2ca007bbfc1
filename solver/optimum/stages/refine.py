"""Sequential convex programming on the exact model, from any start to a local optimum.

Each round solves the tangents at a true load flow. A move that the true flows do not bear out is retried within a
smaller trust region. Where the tangents admit no feasible move, rounds of least violation take over.
"""

from dataclasses import dataclass

import numpy as np

from hostcap.models.timeline import Floats
from hostcap.solver.conic.cone_solvers import Failure
from hostcap.solver.conic.program import Flags
from hostcap.solver.optimum.model.problem import NEGLIGIBLE, Box, Point
from hostcap.solver.optimum.stages.prices import PairPrices
from hostcap.solver.optimum.stages.restore import Ending, Restored, restore
from hostcap.solver.optimum.stages.step import WIDEST, Duals, Goal, Step, Stepper

NARROWEST = 1e-7  # trust radius
SMALL_MOVE = 2e-3
SMALL_GAIN = 1e-7  # relative to the objective
MEMORY = 3  # a move must beat the worst of this many last points, so that it may cut a corner on the way
MOST_RESTORATIONS = 4


@dataclass(frozen=True)
class Start:
    x: Floats
    duals: Duals | None = None


@dataclass(frozen=True)
class Answer:
    """A point that keeps every limit, with the round that led to it."""

    point: Point
    step: Step
    gain: Floats  # with the prices that keep its pairs one-way


class Refiner:
    def __init__(self, stepper: Stepper) -> None:
        self.stepper = stepper
        self.model = model = stepper.model
        self.goal = Goal(model.program.gain + model.tie_gain, model.study.objective.loss_weight + model.tie_break)
        self.contested: Flags = np.zeros(len(model.pairs.first), bool)  # pairs that were ever used both ways
        self.best: Answer | None = None  # so far, among those with whole tap positions

    def refine(self, start: Start, box: Box | None = None, rival: float = -np.inf) -> Answer | Restored | None:
        """None if no load flow exists even without the stations. Gives up early once `rival` is out of reach."""
        model, stepper, options = self.model, self.stepper, self.model.study.solver
        box = box or model.box
        point = self._nearest_solvable(start.x, box)
        if point is None:
            return None
        prices, duals, radius, recent = PairPrices(model), start.duals, WIDEST, [point]
        best: Answer | None = None
        number, restorations, first_move = 0, 0, True
        while (number := number + 1) <= options.max_iterations:
            goal = Goal(self.goal.gain + prices.gain(), self.goal.loss_weight)
            step = stepper.step(point, goal, stepper.region(point, radius, box), duals)
            if isinstance(step, Failure):
                restored, restorations = restore(stepper, point, box, min(16 * radius, WIDEST)), restorations + 1
                if restored.ending is not Ending.MENDED and 16 * radius < WIDEST:
                    restored = restore(stepper, restored.point, box)
                if restored.ending is not Ending.MENDED or restorations > MOST_RESTORATIONS:
                    return best or restored
                point, recent, first_move, number = restored.point, [restored.point], True, 0
                radius = WIDEST if step is Failure.INFEASIBLE else radius / 4
                continue
            duals, moved = step.duals, stepper.distance(step, point)
            reached = model.evaluate(step.solved.x, point.flow.state)
            if reached is None or self._is_setback(reached, recent, goal, step):
                if moved < NARROWEST:
                    break
                radius = moved / 4
                continue

            held_back = moved > 0.99 * radius
            change = abs(self._worth(reached, goal) - self._worth(point, goal))
            settled = not first_move and (change < self._slight(reached) or (moved < SMALL_MOVE and not held_back))
            overlapping = prices.update(reached.x)
            self.contested |= prices.contested
            if not overlapping and reached.worst_excess <= NEGLIGIBLE and step.measured.closed(options):
                best = self._keep_better(best, Answer(reached, step, goal.gain))
                if settled:
                    break
            if not (first_move or held_back) and reached.score + 5 * change < rival:
                break
            if best is None and number > 2 * options.max_iterations // 3:  # rounds are running out: land nearby
                radius = moved / 4
            elif held_back:
                radius = min(2 * radius, WIDEST)
            point, recent, first_move = reached, [*recent[1 - MEMORY :], reached], False
        return best or Restored(point, Ending.UNFINISHED)

    def least_violation(self) -> tuple[Restored, Box] | None:
        """The operation that breaks least, and the box that holds its taps to whole steps and its pairs to one way."""
        model, box = self.model, self.model.box
        for _ in range(MOST_RESTORATIONS + 1):
            point = self._nearest_solvable(model.idle(), box)
            if point is None:
                return None
            restored = restore(self.stepper, point, box, to_the_end=True)
            x = restored.point.x
            both_ways = model.used_both_ways(x)
            if not both_ways.any() and model.has_whole_taps(x):
                break
            same_periods = np.isin(model.pairs.period, model.pairs.period[both_ways])
            box = box.holding(model.taps, np.round(x))
            box.high[model.pairs.smaller(x)[same_periods]] = 0
        return restored, box

    def repair(self, answer: Answer, margin: float) -> Answer | None:
        """The answer again, with a margin kept from every electric limit."""
        model, x = self.model, answer.point.x
        model.limits.margin, self.best = margin, None
        found = self.refine(Start(x, answer.step.duals), model.box.holding(model.taps, x))
        return found if isinstance(found, Answer) else None

    def _keep_better(self, best: Answer | None, new: Answer) -> Answer:
        """A later point wins a near tie, as it has converged further. Also keeps `self.best` current."""
        to_beat = new.point.score + self._slight(new.point)
        if self.model.has_whole_taps(new.point.x) and (self.best is None or self.best.point.score < to_beat):
            self.best = new
        return new if best is None or best.point.score < to_beat else best

    def _nearest_solvable(self, x: Floats, box: Box) -> Point | None:
        """Backs off towards idle stations until the load flow has a solution with sane voltages."""
        model = self.model
        x, idle = np.clip(x, box.low, box.high), np.clip(model.idle(), box.low, box.high)
        for share in (1, 0.5, 0.2, 0.05):
            point = model.evaluate(idle + share * (x - idle))
            if point is not None and point.electric_excess[model.limits.voltages].max(initial=0) < 0.5:
                return point
        return model.evaluate(idle)

    def _slight(self, point: Point) -> float:
        return SMALL_GAIN * (abs(point.objective) + 1e-3 * self.model.program.objective_scale)

    def _worth(self, point: Point, goal: Goal) -> float:
        return point.score + float((goal.gain - self.goal.gain) @ point.x)

    def _is_setback(self, reached: Point, recent: list[Point], goal: Goal, step: Step) -> bool:
        merit = self._merit(reached, goal, step) + self._slight(reached)
        return all(merit < self._merit(point, goal, step) for point in recent)

    def _merit(self, point: Point, goal: Goal, step: Step) -> float:
        """The worth, less each excess at twice what the duals say that it brings."""
        model = self.model
        merit, floor = self._worth(point, goal), 1e-2 * model.program.objective_scale
        pipe_duals = np.abs(step.solved.row_duals[model.pipe_rows]) / model.pipe_weights
        for duals, excess in ((step.duals.electric, point.electric_excess), (pipe_duals, point.pipe_excess)):
            beyond = np.maximum(excess - NEGLIGIBLE / 2, 0)
            merit -= float(((2 * duals + floor) * beyond).sum() + 2 * duals.max(initial=0) * beyond.max(initial=0))
        return merit
