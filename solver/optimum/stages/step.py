"""One round of refinement: the best move according to the tangents at a point."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hostcap.models.optimum_result import Stage
from hostcap.models.timeline import Floats
from hostcap.solver.conic.cone_solvers import ConeSolvers, Failure
from hostcap.solver.conic.program import Flags, Program, Solved
from hostcap.solver.optimum.history import History, Round
from hostcap.solver.optimum.model.problem import NEGLIGIBLE, Box, Model, Point
from hostcap.solver.optimum.radial.load_flow import electric_gap, loss_mw
from hostcap.solver.optimum.stages.tangents import tangent_form

Solve = Callable[[Program], Solved | Failure]

WIDEST = 8.0  # trust radius, in units of each decision's typical size
NEAR = 0.03  # limits with a scaled margin below this are candidates for watching from the start


@dataclass(frozen=True)
class Goal:
    """What a step maximises. With prices on the excesses, limits may be broken at those prices."""

    gain: Floats
    loss_weight: float
    electric_price: Floats | None = None
    pipe_price: Floats | None = None


class Duals(NamedTuple):
    """From which the next step learns what curvature costs."""

    electric: Floats  # objective gained per unit of excess allowed, by limit and live period
    gas: Floats | None = None  # of the pipes' law


@dataclass(frozen=True)
class Step:
    solved: Solved
    measured: Round
    duals: Duals
    electric_excess: Floats  # as the tangents expect it
    curvature: Floats
    breach: float  # the priced excess that the tangents expect to remain


class Stepper:
    def __init__(self, model: Model, solvers: ConeSolvers, history: History) -> None:
        self.model, self.solvers, self.history = model, solvers, history
        self._form = tangent_form(model)
        self._watch: Flags = np.zeros(model.limits.bound.shape, bool)
        self._sites = len(set(model.device_node.tolist()))
        self._stride = model.program.scale.copy()
        self._stride[model.taps] = np.maximum(model.box.high[model.taps] - model.box.low[model.taps], 1)

    def region(self, point: Point, radius: float, box: Box) -> Box:
        """The part of `box` within the trust radius of `point`. A wide one need hold only the sizes."""
        held = self.model.decisions if radius < 2 else self.model.sizes
        region, reach = box.copy(), radius * self._stride[held]
        region.low[held] = np.maximum(box.low[held], point.x[held] - reach)
        region.high[held] = np.minimum(box.high[held], point.x[held] + reach)
        return region

    def distance(self, step: Step, point: Point) -> float:
        decisions = self.model.decisions
        return float(np.max(np.abs(step.solved.x[decisions] - point.x[decisions]) / self._stride[decisions]))

    def step(
        self,
        point: Point,
        goal: Goal,
        box: Box,
        last: Duals | None,
        *,
        note: str | None = None,
        integer_solver: Solve | None = None,
    ) -> Step | Failure:
        """Takes a round and records it."""
        stage: Stage = "integer" if integer_solver else "refine"
        step = self._solve(point, goal, box, last, integer_solver or self.solvers.solve)
        if isinstance(step, Failure):
            self.history.record(stage, None, f"No move: {step.value}.")
        else:
            self.history.record(stage, step.measured, note)
        return step

    def _solve(self, point: Point, goal: Goal, box: Box, last: Duals | None, solve: Solve) -> Step | Failure:
        """Solves again for as long as the move would break a limit that has no row yet."""
        model = self.model
        tangent = self._form(model, point, goal.loss_weight, last.electric if last else None)
        self._watch_worst(point.electric_excess, NEGLIGIBLE if self._watch.any() else -NEAR)
        while True:
            program = model.program.copy()
            program.low, program.high, program.gain = box.low.copy(), box.high.copy(), goal.gain.copy()
            electric = tangent.add(program, self._watch)
            gas_rows = model.gas.add_tangent(program, point.x, last.gas if last else None) if model.gas else None
            slack, price = np.empty(0, np.intp), np.empty(0)
            if goal.electric_price is not None and goal.pipe_price is not None:
                price = np.concatenate((goal.electric_price[electric.limits, electric.periods], goal.pipe_price))
                per_slack = np.concatenate((np.ones(len(electric.rows)), model.pipe_signs / model.pipe_weights))
                slack = program.variables(price.shape, low=0, scale=program.objective_scale / price)
                program.add(np.concatenate((electric.rows, model.pipe_rows)), slack, -per_slack)
                program.reward(slack, -price)
            solved = solve(program)
            if isinstance(solved, Failure):
                return solved
            state = tangent.predict(solved)
            excess = tangent.excess(state, solved.x)
            if not self._watch_worst(excess, NEGLIGIBLE / 4):
                break
        duals = np.zeros(self._watch.shape)
        duals[electric.limits, electric.periods] = solved.row_duals[electric.rows]
        measured = Round(
            objective=model.objective(solved.x, float(loss_mw(model.feeder, state) @ model.hours)),
            electric_gap=float(electric_gap(model.feeder, state).sum(0).max()),
            gas_gap=float(model.gas.gap(solved.x).sum(0).max()) if model.gas else 0.0,
        )
        gas_duals = None if gas_rows is None else solved.row_duals[gas_rows]
        return Step(
            solved, measured, Duals(duals, gas_duals), excess, tangent.curvature, float(price @ solved.x[slack])
        )

    def _watch_worst(self, excess: Floats, above: float) -> bool:
        """Watches the worst few unwatched limits of each kind that exceed `above`. Says whether there were any."""
        excess = np.where(self._watch, -np.inf, excess)
        if not (excess > above).any():
            return False
        few, periods = 2 * self._sites + 2, np.arange(excess.shape[1])
        if self.model.dispatches:  # each period has its own decisions, and so its own binding limits
            few = few if excess.size < 500 else self._sites + 1
        else:
            worst_period = periods == excess.argmax(1)[:, None]
            excess = np.where(worst_period, excess, -np.inf)
        for family in self.model.limits.families:
            part = excess[family]
            worst = np.argsort(-part, axis=0)[:few]
            self._watch[family][worst, periods] |= part[worst, periods] > above
        return True
