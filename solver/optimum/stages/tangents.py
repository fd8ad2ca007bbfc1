"""The feeder to first order around a true load flow, in two forms with one meaning.

`Condensed` eliminates the feeder: a limit becomes one row over the decisions, and only the working set has rows.
Its size does not depend on the buses. `Sparse` keeps the DistFlow rows, and wins when most buses have a station.

Both charge the curvature of c = (p² + q²) / u wherever a further squared current would cost something. Where it would
gain, the curvature is negative and is left out, as a convex program cannot hold it.
"""

import copy
from typing import NamedTuple, Self

import numpy as np

from hostcap.models.timeline import Floats
from hostcap.solver.conic.program import Flags, Indices, Program
from hostcap.solver.optimum.model.limits import NEGLIGIBLE
from hostcap.solver.optimum.model.objective import charge_losses
from hostcap.solver.optimum.model.problem import Point, Problem
from hostcap.solver.optimum.radial.distflow import add_distflow
from hostcap.solver.optimum.radial.groups import Groups
from hostcap.solver.optimum.radial.load_flow import FlowState, Slopes, electric_gap, loss_mw

SPARSE_FROM_SITES = 48
SPARSE_UP_TO_BRANCH_PERIODS = 100_000
FAINT = 0.02  # of a limit's strongest slope. Large programs leave weaker ones to the next round
WORTH_THINNING = 4000  # entries in the limits' rows
AT_ONCE = 20_000  # flows by plant, stretch and period


class Prediction(NamedTuple):
    excess: Floats  # of every limit
    loss_mwh: float
    gap: float  # the loss that the tangent misses, in the worst period


class Tangent:
    def __init__(self, problem: Problem, point: Point, loss_weight: float, duals: Floats | None) -> None:
        """`duals` are the last round's, by limit and period."""
        self._problem, self._point, self._duals = problem, point, duals
        self._loss_cost = loss_weight * problem.electric.hours  # per MW in each period
        excess = point.electric_excess
        self._room = np.where((excess > 0) & (excess < NEGLIGIBLE / 4), 0, -excess)

    def is_at(self, point: Point) -> bool:
        return self._point is point

    def without_duals(self) -> tuple[Point, Self]:
        """Its point, and a twin there that keeps what it has worked out."""
        twin = copy.copy(self)
        twin._duals = None
        return self._point, twin

    def working_set(self, wanted: Flags) -> Flags:
        return wanted

    def add(self, program: Program, working: Flags, dispatched: Flags) -> Floats:
        """Returns the curvature: a branch of a radial network costs half of it times the squared change in its flow.

        In periods that are not `dispatched`, only the sizes can change.
        """
        raise NotImplementedError

    def predict(self, x: Floats) -> Prediction:
        """At values of the program's variables."""
        raise NotImplementedError


class RadialTangent(Tangent):
    def __init__(self, problem: Problem, point: Point, loss_weight: float, duals: Floats | None) -> None:
        super().__init__(problem, point, loss_weight, duals)
        self._electric, self._feeder, self._limits = problem.radial, problem.radial.feeder, problem.radial.limits
        self._sides = self._limits.left_sides(point.flow.state)
        self._slopes = self._limits.excess_slopes(self._sides)
        self._per_step = self._limits.per_tap_step(self._feeder)

    def state(self, x: Floats) -> FlowState:
        raise NotImplementedError

    def predict(self, x: Floats) -> Prediction:
        limits, taps, state = self._limits, self._electric.taps, self.state(x)
        excess = self._slopes * (limits.left_sides(state) - self._sides) - self._room
        steps = (x[taps] - self._point.x[taps])[limits.regulator[limits.tapped]]
        if len(steps):
            excess[limits.tapped] += self._per_step[limits.tapped, None] * steps
        loss_mwh = float(loss_mw(self._feeder, state) @ self._electric.hours)
        return Prediction(excess, loss_mwh, float(electric_gap(self._feeder, state).sum(0).max()))

    def _curvature(self, cost_per_current: Floats) -> Floats:
        curvature: Floats = 2 * cost_per_current / self._point.flow.state.v[self._feeder.sending]
        return curvature


class Condensed(RadialTangent):
    _known: tuple[Flags, Slopes, Slopes] | None = None  # the last working set, its slopes, and those of the loss

    def add(self, program: Program, working: Flags, dispatched: Flags) -> Floats:
        fed, taps, x = self._electric.injections, self._electric.taps, self._point.x
        limits, periods = np.nonzero(working)
        if self._known is None or not np.array_equal(working, self._known[0]):
            self._known = working, *self._adjoints(limits, periods)
        _, slopes, by_loss = self._known
        program.reward(fed.variables, self._loss_cost * (by_loss.p[fed.node] * fed.p + by_loss.q[fed.node] * fed.q))
        program.reward(taps, -self._loss_cost * by_loss.tap)

        duals, cost_per_current = np.zeros(len(limits)), by_loss.c * self._loss_cost
        if self._duals is not None:
            duals = self._duals[limits, periods]
            np.add.at(cost_per_current.T, periods, (slopes.c * duals).T)
        curvature = self._curvature(cost_per_current)
        by_stretch = self._electric.stretches.members @ curvature
        if not dispatched.all():
            self._add_size_curvature(program, by_stretch * ~dispatched)

        if dispatched.any() and dispatched[periods].all():
            flows, at_point, gradient = self._add_flows(program, by_stretch, dispatched, slopes, periods)
            if gradient.size > WORTH_THINNING:
                faint = np.abs(gradient) < FAINT * np.abs(gradient).max(0)
                program.reward(flows, -duals * gradient * faint)  # priced, so that the optimum is the same
                gradient[faint] = 0
        else:
            flows = fed.variables[:, periods]
            at_point = x[flows]
            gradient = -slopes.p[fed.node] * fed.p[:, periods] - slopes.q[fed.node] * fed.q[:, periods]
        # gradient · (decisions − their values at the point) ≤ the room that the limit has there
        rhs = self._room[limits, periods] + (gradient * at_point).sum(0) + (slopes.tap * x[taps[:, periods]]).sum(0)
        rows = program.at_most("electric_limits", rhs)
        program.add(rows, np.vstack((flows, taps[:, periods])), np.vstack((gradient, slopes.tap)))
        return curvature

    def _adjoints(self, limits: Indices, periods: Indices) -> tuple[Slopes, Slopes]:
        """One sweep gives the gradients of these limits, and the first time those of each period's loss too."""
        feeder, count = self._feeder, len(limits)
        columns = periods if self._known else np.concatenate((periods, np.arange(len(self._loss_cost))))
        shape = (feeder.tree.size, len(columns))
        weights = self._limits.weights(limits, np.arange(count), self._slopes[limits, periods], shape)
        weights.c[:, count:], weights.v[:, count:] = feeder.r_loss, feeder.g_loss
        slopes = self._point.flow.slopes(weights, columns)
        tapped = np.flatnonzero(self._per_step[limits])
        slopes.tap[self._limits.regulator[limits[tapped]], tapped] += self._per_step[limits[tapped]]
        by_loss = self._known[2] if self._known else Slopes(*(part[:, count:] for part in slopes))
        return Slopes(*(part[:, :count] for part in slopes)), by_loss

    def state(self, x: Floats) -> FlowState:
        change = x[: len(self._point.x)] - self._point.x
        p, q = self._electric.injected(change)
        state: FlowState = self._point.flow.response(-p, -q, change[self._electric.taps])
        return state

    def _add_size_curvature(self, program: Program, curvature: Floats) -> None:
        """One small matrix for all periods, in which signs cancel first."""
        fed = self._electric.injections
        sized = np.flatnonzero(self._problem.stations.is_plant[fed.level])
        feeds, beyond = np.hstack((fed.p[sized], fed.q[sized])), self._electric.stretches.beyond[:, sized]
        curvature = np.hstack((curvature, curvature))
        if beyond.size * feeds.shape[1] <= AT_ONCE:
            through = (beyond.T[:, :, None] * feeds[:, None]).reshape(len(sized), curvature.size)
            hessian = (through * curvature.ravel()) @ through.T
        else:
            hessian = np.zeros((len(sized),) * 2)
            for plants, by_period in zip(map(np.flatnonzero, beyond), curvature, strict=True):
                hessian[plants[:, None], plants] += (feeds[plants] * by_period) @ feeds[plants].T
        add_convex_part(program, fed.variables[sized, 0], hessian, self._point.x)

    def _add_flows(
        self, program: Program, curvature: Floats, dispatched: Flags, slopes: Slopes, periods: Indices
    ) -> tuple[Indices, Floats, Floats]:
        """A variable for what is fed in beyond each stretch keeps the program as sparse as the feeder.

        Gives these variables for each limit, with their values at the point and the limit's slopes by them.
        """
        fed, stretches, x = self._electric.injections, self._electric.stretches, self._point.x
        chosen, column = np.flatnonzero(dispatched), np.cumsum(dispatched)[periods] - 1
        fed_by, root = np.flatnonzero(stretches.parent >= 0), np.sqrt(np.maximum(curvature[:, chosen], 0))
        variables, size = fed.variables[:, chosen], self._problem.scales.branch_mva[stretches.last]
        parts = []
        for name, feed, by_demand in (("active", fed.p, slopes.p), ("reactive", fed.q, slopes.q)):
            if name == "reactive" and not feed.any():
                continue
            flows = program.variables(root.shape, scale=size)
            at_point = stretches.beyond @ (feed[:, chosen] * x[variables])
            # fed in beyond a stretch = that beyond the stretches which it feeds + that at its end
            rows = program.equal(f"{name}_feed", np.zeros(flows.shape))
            program.add(rows, flows)
            program.add(rows[stretches.parent[fed_by]], flows[fed_by], -1)
            program.add(rows[stretches.nearest[fed.node]], variables, -feed[:, chosen])
            # ½ · curvature · (its change)²
            program.add(program.squares(f"{name}_curvature", root * at_point), flows, root)
            gradient = -by_demand[stretches.last]
            gradient[fed_by] += by_demand[stretches.last[stretches.parent[fed_by]]]
            parts.append((flows[:, column], at_point[:, column], gradient))
        all_flows, values, gradients = (np.vstack(part) for part in zip(*parts, strict=True))
        return all_flows, values, gradients


def add_convex_part(program: Program, sizes: Indices, hessian: Floats, x: Floats, name: str = "curvature") -> None:
    """Charges ½ · Δsizesᵀ · (the convex part of the Hessian) · Δsizes."""
    scale = program.scale[sizes]
    strengths, directions = np.linalg.eigh(hessian * scale * scale[:, None])
    root = (directions * np.sqrt(np.maximum(strengths, 0))).T / scale
    program.add(program.squares(name, root @ x[sizes])[:, None], sizes, root)


class Sparse(RadialTangent):
    def working_set(self, wanted: Flags) -> Flags:
        return np.ones_like(wanted)

    def add(self, program: Program, working: Flags, dispatched: Flags) -> Floats:
        electric, feeder, limits, flow = self._electric, self._feeder, self._limits, self._point.flow
        groups, branches = Groups.separate(electric.hours), feeder.branches
        self._flows = flows = add_distflow(
            program, feeder, electric.injections, groups, self._problem.scales.branch_mva
        )
        charge_losses(program, feeder, flows, self._loss_cost)
        # c = ∂c/∂p · p + ∂c/∂q · q + ∂c/∂u · u, with no constant as c is homogeneous
        current = program.equal("current", np.zeros(flows.c[branches].shape))
        program.add(current, flows.c[branches], -1)
        for variables, slope in zip((flows.p, flows.q, flows.v[feeder.sending]), flow.current_slopes, strict=True):
            program.add(current, variables[branches], slope[branches])

        rhs, positions = self._room + self._slopes * self._sides, self._point.x[electric.taps]
        if feeder.regulators:
            per_step, inner = flow.tap_slopes(), feeder.tree.parent[feeder.regulated]
            # v_outer = ratio · v_inner + ∂v/∂position · Δposition
            ratio = program.equal("tap_ratio", -per_step * positions)
            program.add(ratio, flows.v[feeder.regulated])
            program.add(ratio, flows.v[inner], -flow.state.v[feeder.regulated] / flow.state.v[inner])
            program.add(ratio, electric.taps, -per_step)
            rhs[limits.tapped] += self._per_step[limits.tapped, None] * positions[limits.regulator[limits.tapped]]
        rows = limits.add_rows(program, flows, rhs, self._slopes)
        if feeder.regulators:
            taps = electric.taps[limits.regulator[limits.tapped]]
            program.add(rows[limits.tapped], taps, self._per_step[limits.tapped, None])

        curvature = self._curvature(flow.slopes(self._cost_weights(), np.arange(len(electric.live))).c)
        root = np.sqrt(np.maximum(curvature, 0))
        # ½ · curvature · (Δp² + Δq²)
        program.add(program.squares("curvature", root * flow.state[:2]), flows[:2], root)
        return curvature

    def state(self, x: Floats) -> FlowState:
        return self._flows.state(self._feeder, x)

    def _cost_weights(self) -> FlowState:
        """The cost of the state: its losses, and the limits at their duals."""
        feeder = self._feeder
        duals = np.zeros_like(self._sides) if self._duals is None else self._duals
        limits, periods = np.nonzero(duals)
        factors = (duals * self._slopes)[limits, periods]
        p, q, c, v = self._limits.weights(limits, periods, factors, feeder.p_demand.shape)
        return FlowState(p, q, c + feeder.r_loss * self._loss_cost, v + feeder.g_loss * self._loss_cost)


def radial_form(problem: Problem) -> type[Tangent]:
    many_sites = problem.electric.sites >= SPARSE_FROM_SITES and not problem.long
    return Sparse if many_sites and problem.radial.feeder.p_demand.size <= SPARSE_UP_TO_BRANCH_PERIODS else Condensed
