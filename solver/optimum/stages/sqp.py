"""One round of sequential quadratic programming: the best move according to the tangents at a point."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from hostcap.models.optimum_result import Stage
from hostcap.models.timeline import Floats
from hostcap.solver.conic.cone_solvers import ConeSolvers, Failure
from hostcap.solver.conic.program import Flags, Program, Solved
from hostcap.solver.optimum.history import History, Round
from hostcap.solver.optimum.model.gas_law import add_gas_tangent
from hostcap.solver.optimum.model.heat_temperatures import ThermalNetwork
from hostcap.solver.optimum.model.limits import NEGLIGIBLE
from hostcap.solver.optimum.model.problem import Box, Point, Problem
from hostcap.solver.optimum.stages.differences import Differences, NoSlope
from hostcap.solver.optimum.stages.tangents import Tangent, radial_form

Solve = Callable[[Program], Solved | Failure]

WIDEST = 8.0  # trust radius, in units of each decision's typical size
NEAR = 0.01  # limits with a scaled margin below this are candidates for the first working set
STILL_NEAR = 0.003  # the same, in a heavy problem
CAN_WAIT = 1e-3  # a heavy problem takes in a limit that is broken by less in its next round
MOST_JOINING = 200  # limits of one kind, at once
VAST = 200_000  # limits times periods, from which restoration does not take in every broken one
FIRST_PERIODS = 16  # that join a long problem's working set at once. Later as many join as it has


@dataclass(frozen=True)
class Goal:
    """What a step maximises. With penalties on the excesses, the limits are elastic."""

    gain: Floats
    loss_weight: float
    electric_penalty: Floats | None = None
    pipe_penalty: Floats | None = None
    damping: float = 0.0  # the share of its worth that it costs to move a decision by its typical size, doubled


class WarmStart(NamedTuple):
    """What a step takes over from an earlier one. From the duals it learns what curvature costs."""

    working_set: Flags | None = None  # the electric limits that have a row, by limit and live period
    electric_duals: Floats | None = None
    gas_duals: Floats | None = None
    tangent: Tangent | None = None  # of a step with the same loss weight and duals. It serves at the same point


@dataclass(frozen=True)
class Step:
    solved: Solved
    measured: Round
    working_set: Flags
    electric_duals: Floats  # objective gained per unit of excess allowed, by limit and live period
    gas_duals: Floats | None  # of the pipes' law
    electric_excess: Floats  # as the tangents expect it
    curvature: Floats
    infeasibility: float  # the penalty that the tangents expect to remain
    basis: tuple[Tangent, Program] | None  # where its duals are those of the problem

    @property
    def warm(self) -> WarmStart:
        return WarmStart(self.working_set, self.electric_duals, self.gas_duals)


@dataclass(frozen=True)
class Sqp:
    """The problem, with the solvers that the stages use and the history that they report to."""

    problem: Problem
    solvers: ConeSolvers
    history: History

    @property
    def out_of_time(self) -> bool:
        return self.solvers.spent

    def for_seconds(self, seconds: float) -> "Sqp":
        first = self.problem.study.solver.cone_solver
        return replace(self, solvers=ConeSolvers(first, self.solvers.clock.within(seconds)))

    def within(self, box: Box) -> "Sqp":
        return replace(self, problem=self.problem.within(box))

    @cached_property
    def goal(self) -> Goal:
        """The score."""
        objective = self.problem.objective
        return Goal(objective.gain + objective.tie_gain, objective.loss_weight + objective.worth.tie_break)

    @cached_property
    def _stride(self) -> Floats:
        box, taps, stride = self.problem.box, self.problem.electric.taps, self.problem.program.scale.copy()
        stride[taps] = np.maximum(box.high[taps] - box.low[taps], 1)
        return stride

    @cached_property
    def _inertia(self) -> Floats:
        """The rough worth of each decision's typical size."""
        problem = self.problem
        worth = problem.program.objective_scale * np.minimum(self._stride / problem.scales.base_mw, 1)
        inertia: Floats = np.maximum(worth, np.abs(problem.objective.gain) * self._stride)[problem.decisions]
        return inertia

    def region(self, point: Point, radius: float, box: Box) -> Box:
        """The part of `box` within the trust radius of `point`. A wide one need hold only the sizes."""
        held = self.problem.decisions if radius < 2 else self.problem.sizes
        region, reach = box.copy(), radius * self._stride[held]
        region.low[held] = np.maximum(box.low[held], point.x[held] - reach)
        region.high[held] = np.minimum(box.high[held], point.x[held] + reach)
        return region

    def distance(self, step: Step, point: Point) -> float:
        decisions = self.problem.decisions
        return float(np.max(np.abs(step.solved.x[decisions] - point.x[decisions]) / self._stride[decisions]))

    def step(
        self,
        point: Point,
        goal: Goal,
        box: Box,
        warm: WarmStart,
        *,
        note: str | None = None,
        integer_solver: Solve | None = None,
    ) -> Step | Failure:
        """Takes a round and records it."""
        stage: Stage = "integer" if integer_solver else "refine"
        step = self.subproblem(point, goal, box, warm, integer_solver or self.solvers.solve)
        if isinstance(step, Step):
            self.history.record(stage, step.measured, note)
            self.history.latest = step.solved.x
            if step.working_set.size > VAST:  # too large to keep
                return replace(step, basis=None)
        elif step is not Failure.TIME_LIMIT:
            self.history.record(stage, None, f"No move: {step.value}.")
        return step

    def subproblem(self, point: Point, goal: Goal, box: Box, warm: WarmStart, solve: Solve) -> Step | Failure:
        """Solves again for as long as the move would break a limit that has no row yet."""
        if self.out_of_time:
            return Failure.TIME_LIMIT
        form = radial_form(self.problem) if self.problem.is_radial else partial(Differences, clock=self.solvers.clock)
        try:
            known = warm.tangent if warm.tangent and warm.tangent.is_at(point) else None
            tangent = known or form(self.problem, point, goal.loss_weight, warm.electric_duals)
            return self._on(tangent, point, goal, box, warm, solve)
        except NoSlope:
            return Failure.TIME_LIMIT if self.out_of_time else Failure.TROUBLE

    def _on(
        self, tangent: Tangent, point: Point, goal: Goal, box: Box, warm: WarmStart, solve: Solve
    ) -> Step | Failure:
        problem = self.problem
        working = np.zeros(point.electric_excess.shape, bool) if warm.working_set is None else warm.working_set
        first = NEGLIGIBLE if working.any() else -STILL_NEAR if problem.heavy else -NEAR
        joining = self._worst(point.electric_excess, working, first)
        attempt = 0
        while True:
            attempt += 1
            working = tangent.working_set(working | joining)
            dispatched, own = np.full(working.shape[1], problem.dispatches), box.copy()
            if problem.long:
                dispatched = problem.open_periods(point.x, np.asarray(working.any(0)))
                own = problem.resting(box, dispatched)
            program = problem.program.copy()
            program.low, program.high, program.gain = own.low, own.high, goal.gain.copy()
            curvature = tangent.add(program, working, dispatched)
            if goal.damping:
                root = np.sqrt(goal.damping * self._inertia) / self._stride[problem.decisions]
                program.add(program.squares("damping", root * point.x[problem.decisions]), problem.decisions, root)
            if problem.gas:
                add_gas_tangent(program, problem.gas, point.x, warm.gas_duals)
            if isinstance(problem.heat, ThermalNetwork):
                problem.heat.add_tangent(program, point.x)
            penalties = self._make_elastic(program, goal, working)
            solved = solve(program)
            if isinstance(solved, Failure):
                return solved
            excess, loss_mwh, gap = tangent.predict(solved.x)
            joining = self._worst(excess, working, NEGLIGIBLE / 4)
            if goal.electric_penalty is not None:
                can_wait = excess.size > VAST and attempt > 2
            else:
                can_wait = problem.heavy and not goal.damping and excess.max(where=joining, initial=0) < CAN_WAIT
            if can_wait or not joining.any():
                break
        duals = np.zeros(working.shape)
        duals[working] = solved.duals("electric_limits").ravel()
        gas_duals = solved.duals("gas_law") if problem.gas else None
        measured = problem.measure(solved.x, loss_mwh, gap)
        basis = None if goal.damping else (tangent, program)
        infeasibility = penalties(solved.x)
        if goal.electric_penalty is not None and joining.any():
            infeasibility += float((goal.electric_penalty * np.maximum(excess, 0))[~working].sum())
        return Step(solved, measured, working, duals, gas_duals, excess, curvature, infeasibility, basis)

    def _make_elastic(self, program: Program, goal: Goal, working: Flags) -> Callable[[Floats], float]:
        """Returns the total penalty of a solution."""
        if goal.electric_penalty is None or goal.pipe_penalty is None:
            return lambda _: 0.0
        electric, pipes = program.blocks["electric_limits"].ravel(), self.problem.pipe_rows
        penalty = np.concatenate((goal.electric_penalty[working], goal.pipe_penalty))
        # excess ≤ slack, at a cost of penalty · slack
        slack = program.variables(penalty.shape, low=0, scale=program.objective_scale / penalty)
        per_slack = np.concatenate((np.ones(len(electric)), pipes.signs / pipes.weights))
        program.add(np.concatenate((electric, pipes.rows)), slack, -per_slack)
        program.reward(slack, -penalty)
        return lambda x: float(penalty @ x[slack])

    def _worst(self, excess: Floats, working: Flags, above: float) -> Flags:
        """The worst few limits of each kind that exceed `above` and are not in the working set."""
        excess, chosen = np.where(working, -np.inf, excess), np.zeros_like(working)
        if not (excess > above).any():
            return chosen
        per_site = 2 if self.problem.dispatches else 1  # at most as many limits bind as there are decisions
        periods, few = np.arange(excess.shape[1]), min(per_site * self.problem.electric.sites + 2, MOST_JOINING)
        if not self.problem.dispatches:
            excess = np.where(periods == excess.argmax(1)[:, None], excess, -np.inf)
        elif excess.size >= 500:  # each period has its own decisions, and so its own binding limits
            return self._worst_by_zone(excess, np.asarray(working.any(0)), above)
        for family in self.problem.electric.limits.families:
            part = excess[family]
            worst = np.argsort(-part, axis=0)[:few]
            chosen[family][worst, periods] = part[worst, periods] > above
        return chosen

    def _worst_by_zone(self, excess: Floats, known: Flags, above: float) -> Flags:
        """The worst limit of each zone. A move that overshoots breaks most periods, so the worst of them join first."""
        worst = excess.max(0)
        periods = np.flatnonzero(worst > above)
        if self.problem.long:
            new = periods[~known[periods]]
            new = new[np.argsort(-worst[new])[: max(FIRST_PERIODS, 2 * known.sum())]]
            periods = np.concatenate((periods[known[periods]], new))
        zones, chosen = self.problem.electric.zones, np.zeros(excess.shape, bool)
        for zone in np.unique(zones[(excess > above).any(1)]):
            rows = np.flatnonzero(zones == zone)
            row = rows[excess[np.ix_(rows, periods)].argmax(0)]
            chosen[row, periods] = excess[row, periods] > above
        return chosen
