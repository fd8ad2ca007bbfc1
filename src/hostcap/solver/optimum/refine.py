"""Sequential convex programming on the exact model, from any start to a local optimum.

Each round solves the tangents at a true load flow. A move that the true flows do not bear out is retried within a
smaller trust region. Where the tangents admit no feasible move, rounds of least violation take over.
"""

from dataclasses import dataclass

import numpy as np

from hostcap.models.timeline import Floats
from hostcap.solver.conic.cone_solvers import ConeSolvers, Failure
from hostcap.solver.conic.program import Flags
from hostcap.solver.optimum.history import History
from hostcap.solver.optimum.model import NEGLIGIBLE, Box, Model, Point
from hostcap.solver.optimum.step import Duals, Goal, Step, Stepper

WIDEST = 8.0  # trust radius, in units of each decision's typical size
NARROWEST = 1e-7
SMALL_MOVE = 2e-3
SMALL_GAIN = 1e-7  # relative to the objective
MEMORY = 3  # a move must beat the worst of this many last points, so that it may cut a corner on the way


@dataclass(frozen=True)
class Start:
    x: Floats
    duals: Duals | None = None


@dataclass(frozen=True)
class Answer:
    """A point that keeps every limit, with the round that led to it."""

    point: Point
    step: Step
    converged: bool = True


@dataclass(frozen=True)
class Stuck:
    """The point of least violation that was reached. `stationary`: no small move lessens it."""

    point: Point
    stationary: bool


class PairPrices:
    """A rising price on the smaller side of each pair that has been used both ways, until none is."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._level = np.zeros(len(model.pairs.first))
        self._second_share = np.zeros(len(model.pairs.first))

    @property
    def contested(self) -> Flags:
        return self._level > 0

    def update(self, x: Floats) -> bool:
        """Returns whether any pair is still used both ways."""
        pairs = self._model.pairs
        both = self._model.used_both_ways(x)
        if both.any():
            self._level = np.where(both, np.maximum(4 * self._level, self._level.max(), dtype=float), self._level)
            self._level[both] = np.clip(self._level[both], 1.0, 1e5)
        total = x[pairs.first] + x[pairs.second]
        share = np.divide(x[pairs.second], total, out=self._second_share.copy(), where=total > 1e-6 * pairs.top)
        self._second_share = np.where(both, share, np.round(share))
        return bool(both.any())

    def gain(self) -> Floats:
        """The tangent of −price · first · second / (first + second)."""
        model, pairs = self._model, self._model.pairs
        price = 2 * self._level * pairs.waste * model.weight * model.timeline.hours[pairs.period]
        gain = np.zeros(len(model.program.gain))
        gain[pairs.first], gain[pairs.second] = -price * self._second_share**2, -price * (1 - self._second_share) ** 2
        return gain


class Refiner:
    def __init__(self, model: Model, solvers: ConeSolvers, history: History) -> None:
        self.model, self.solvers, self.history = model, solvers, history
        self.stepper = Stepper(model)
        self.contested: Flags = np.zeros(len(model.pairs.first), bool)  # pairs that were ever used both ways
        self.best: Answer | None = None  # so far, among those with whole tap positions
        program = model.program
        self.goal = Goal(program.gain + model.tie_gain, model.study.objective.loss_weight + model.tie_break)
        self._stride = program.scale.copy()
        self._stride[model.taps] = np.maximum(program.high[model.taps] - program.low[model.taps], 1)

    def refine(
        self, x: Floats, box: Box | None = None, duals: Duals | None = None, rival: float = -np.inf
    ) -> Answer | Stuck | None:
        """None if no load flow exists even without the stations. Gives up early once `rival` is out of reach."""
        model, options = self.model, self.model.study.solver
        box = box or model.box
        point = self._nearest_solvable(np.clip(x, box.low, box.high), box)
        if point is None:
            return None
        prices, radius, recent = PairPrices(model), WIDEST, [point]
        last: Step | None = None
        best: Answer | None = None
        restorations = 0
        for _ in range(options.max_iterations):
            goal = Goal(self.goal.gain + prices.gain(), self.goal.loss_weight)
            duals = last.duals if last else duals
            step = self.stepper.step(point, goal, self.region(point, radius, box), duals, self.solvers.solve)
            if isinstance(step, Failure):
                self.history.record("refine", None, f"No move: {step.value}.")
                restorations += 1
                point, mended, stationary = self._restore(point, box)
                if not mended or restorations > 4:
                    return best or Stuck(point, stationary)
                radius, recent, last = WIDEST if step is Failure.INFEASIBLE else radius / 4, [point], None
                continue
            self.history.record("refine", step.measured)
            moved = self._distance(step, point)
            reached = model.evaluate(step.solved.x, point.flow.state)
            if reached is None or self._is_setback(reached, recent, goal, step):
                if moved < NARROWEST:
                    break
                radius, last = moved / 4, step
                continue
            held_back = moved > 0.99 * radius
            gain = abs(self._worth(reached, goal) - self._worth(point, goal)) / self._size(reached)
            settled = last is not None and (gain < SMALL_GAIN or (moved < SMALL_MOVE and not held_back))
            overlapping = prices.update(reached.x)
            self.contested |= prices.contested
            if not overlapping and reached.worst_excess <= NEGLIGIBLE and step.measured.closed(options):
                answer = Answer(reached, step, settled)
                if best is None or reached.score > best.point.score - SMALL_GAIN * self._size(reached):
                    best = answer
                    self._offer(answer)
                if settled:
                    return best
            if last is not None and not held_back and reached.score + 5 * gain * self._size(reached) < rival:
                break
            radius = min(2 * radius, WIDEST) if held_back else radius
            point, last, recent = reached, step, [*recent[1 - MEMORY :], reached]
        else:
            if best is None:
                return self._land(point, box, prices, last)
        return best or Stuck(point, stationary=False)

    def least_violation(self, x: Floats) -> Stuck | None:
        point = self._nearest_solvable(x, self.model.box)
        return (
            None if point is None else Stuck(self._restore(point, self.model.box, to_the_end=True)[0], stationary=True)
        )

    def repair(self, answer: Answer, margin: float) -> Answer | None:
        """The answer again, with a margin kept from every electric limit."""
        model, x = self.model, answer.point.x
        model.limits.margin, self.best = margin, None
        box = Box(model.box.low.copy(), model.box.high.copy())
        box.low[model.taps] = box.high[model.taps] = x[model.taps]
        found = self.refine(x, box)
        return found if isinstance(found, Answer) else None

    def _land(self, point: Point, box: Box, prices: PairPrices, last: Step | None) -> Answer | Stuck:
        """Out of rounds: settles for a feasible point nearby, by ever shorter moves."""
        model, radius = self.model, 0.05
        for _ in range(model.study.solver.max_iterations):
            goal = Goal(self.goal.gain + prices.gain(), self.goal.loss_weight)
            step = self.stepper.step(
                point, goal, self.region(point, radius, box), last.duals if last else None, self.solvers.solve
            )
            reached = None if isinstance(step, Failure) else model.evaluate(step.solved.x, point.flow.state)
            if reached is None or isinstance(step, Failure):
                self.history.record("refine", None, "No feasible move within the trust region.")
                radius *= 5
                continue
            self.history.record("refine", step.measured)
            point, last, radius = reached, step, radius / 4
            if (
                not prices.update(point.x)
                and point.worst_excess <= NEGLIGIBLE
                and step.measured.closed(model.study.solver)
            ):
                answer = Answer(point, step, converged=False)
                self._offer(answer)
                return answer
        return Stuck(point, stationary=False)

    def _restore(self, point: Point, box: Box, to_the_end: bool = False) -> tuple[Point, bool, bool]:
        """Lessens the violation. Returns the point, whether the tangents can now be met, and if it is stationary."""
        model, goal = self.model, self._least_violation()
        assert goal.electric_price is not None
        assert goal.pipe_price is not None
        prices = np.concatenate((goal.electric_price.ravel(), goal.pipe_price))
        slight = NEGLIGIBLE * model.program.objective_scale

        def breach(at: Point) -> float:
            return float(prices @ np.maximum(np.concatenate((at.electric_excess.ravel(), at.pipe_excess)), 0))

        radius = WIDEST
        last: Step | None = None
        for _ in range(model.study.solver.max_iterations):
            step = self.stepper.step(
                point, goal, self.region(point, radius, box), last.duals if last else None, self.solvers.solve
            )
            if isinstance(step, Failure):
                self.history.record("refine", None, f"Least violation: {step.value}.")
                break
            self.history.record("refine", step.measured, "Least violation.")
            last, hoped = step, breach(point) - step.breach
            reached = model.evaluate(step.solved.x, point.flow.state)
            if step.breach > slight and hoped < 1e-3 * step.breach:
                return reached if reached and breach(reached) < 1.001 * breach(point) else point, False, True
            if reached is None or breach(reached) > max(breach(point) - 0.1 * hoped, slight):
                radius = self._distance(step, point) / 4
                continue
            point, radius = reached, min(2 * radius, WIDEST)
            if step.breach <= slight and (point.worst_excess <= NEGLIGIBLE or not to_the_end):
                return point, True, False
        return point, False, False

    def _least_violation(self) -> Goal:
        """Limits that hold without the stations cost more to break, so that the blame falls on those that do not."""
        model = self.model
        unit = 100 * model.program.objective_scale
        idle = model.evaluate(model.idle())
        electric, pipes = np.full(model.limits.bound.shape, unit), np.full(len(model.pipe_rows), unit)
        if idle is not None:
            electric[idle.electric_excess <= 0] *= 30
            electric[model.limits.voltages.stop :] *= 30
        pipes[model.pipe_signs < 0] *= 30  # an overloaded pipe explains more than the shortfall behind it
        return Goal(model.tie_gain, model.tie_break, electric, pipes)

    def _offer(self, answer: Answer) -> None:
        positions = answer.point.x[self.model.taps]
        slack = SMALL_GAIN * self._size(answer.point)
        if (positions == np.round(positions)).all() and (
            self.best is None or answer.point.score > self.best.point.score - slack
        ):
            self.best = answer

    def _nearest_solvable(self, x: Floats, box: Box) -> Point | None:
        """Backs off towards idle stations until the load flow has a solution with sane voltages."""
        idle = np.clip(self.model.idle(), box.low, box.high)
        for share in (1, 0.5, 0.2, 0.05, 0):
            point = self.model.evaluate(idle + share * (x - idle))
            if point is not None and (
                share == 0 or point.electric_excess[self.model.limits.voltages].max(initial=0) < 0.5
            ):
                return point
        return None

    def region(self, point: Point, radius: float, box: Box) -> Box:
        held = self.model.decisions if radius < 2 else self.model.sizes
        low, high, reach = box.low.copy(), box.high.copy(), radius * self._stride[held]
        low[held] = np.maximum(low[held], point.x[held] - reach)
        high[held] = np.minimum(high[held], point.x[held] + reach)
        return Box(low, high)

    def _distance(self, step: Step, point: Point) -> float:
        decisions = self.model.decisions
        return float(np.max(np.abs(step.solved.x[decisions] - point.x[decisions]) / self._stride[decisions]))

    def _size(self, point: Point) -> float:
        return abs(point.objective) + 1e-3 * self.model.program.objective_scale

    def _worth(self, point: Point, goal: Goal) -> float:
        return point.score + float((goal.gain - self.goal.gain) @ point.x)

    def _is_setback(self, reached: Point, recent: list[Point], goal: Goal, step: Step) -> bool:
        merit = self._merit(reached, goal, step) + SMALL_GAIN * self._size(reached)
        return all(merit < self._merit(point, goal, step) for point in recent)

    def _merit(self, point: Point, goal: Goal, step: Step) -> float:
        """The worth, less each period's worst excess at twice what the duals say that it would bring."""
        model = self.model
        floor = 1e-2 * model.program.objective_scale
        excess = np.maximum(point.electric_excess - NEGLIGIBLE / 2, 0)
        price = 2 * step.duals.electric + floor
        penalty = float((price * excess).sum()) + 2 * float(step.duals.electric.max(initial=0) * excess.max(initial=0))
        if len(model.pipe_rows):
            excess = np.maximum(point.pipe_excess - NEGLIGIBLE / 2, 0)
            duals = np.abs(step.solved.row_duals[model.pipe_rows]) / model.pipe_weights
            penalty += float((2 * duals + floor) @ excess) + 2 * float(duals.max() * excess.max())
        return self._worth(point, goal) - penalty
