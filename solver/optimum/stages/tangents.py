"""The feeder to first order around a true load flow, in two forms with one meaning.

`Condensed` eliminates the feeder: a limit becomes one row over the decisions, and only the working set has rows.
Its size does not depend on the buses. `Sparse` keeps the DistFlow rows, and wins when most buses have a station.

Both charge the curvature of c = (p² + q²) / u wherever a further squared current would cost something. Where it would
gain, the curvature is negative and is left out, as a convex program cannot hold it.
"""

import numpy as np

from hostcap.models.timeline import Floats
from hostcap.solver.conic.program import Flags, Program, Solved
from hostcap.solver.optimum.model.limits import NEGLIGIBLE
from hostcap.solver.optimum.model.objective import charge_losses
from hostcap.solver.optimum.model.problem import Point, Problem
from hostcap.solver.optimum.radial.distflow import add_distflow
from hostcap.solver.optimum.radial.groups import Groups
from hostcap.solver.optimum.radial.load_flow import FlowState

SPARSE_FROM_SITES = 48
SPARSE_UP_TO_BRANCH_PERIODS = 100_000


class Tangent:
    def __init__(self, problem: Problem, point: Point, loss_weight: float, duals: Floats | None) -> None:
        """`duals` are the last round's, by limit and period."""
        self._problem, self._electric, self._point, self._duals = problem, problem.electric, point, duals
        self._feeder, self._limits = problem.electric.feeder, problem.electric.limits
        self._loss_cost = loss_weight * problem.electric.hours  # per MW in each period
        self._sides = self._limits.left_sides(point.flow.state)
        self._slopes = self._limits.excess_slopes(self._sides)
        excess = point.electric_excess
        self._room = np.where((excess > 0) & (excess < NEGLIGIBLE / 4), 0, -excess)
        self._per_step = self._limits.per_tap_step(self._feeder)

    def working_set(self, wanted: Flags) -> Flags:
        return wanted

    def add(self, program: Program, working: Flags) -> Floats:
        """Returns the curvature: a branch costs half of it times the squared change in its flow."""
        raise NotImplementedError

    def predict(self, solved: Solved) -> FlowState:
        raise NotImplementedError

    def excess(self, state: FlowState, x: Floats) -> Floats:
        """The excess that this tangent expects of every limit."""
        limits, taps = self._limits, self._electric.taps
        excess = self._slopes * (limits.left_sides(state) - self._sides) - self._room
        steps = (x[taps] - self._point.x[taps])[limits.regulator[limits.tapped]]
        if len(steps):
            excess[limits.tapped] += self._per_step[limits.tapped, None] * steps
        return excess

    def _curvature(self, cost_per_current: Floats) -> Floats:
        return 2 * cost_per_current / self._point.flow.state.v[self._feeder.sending]


class Condensed(Tangent):
    def add(self, program: Program, working: Flags) -> Floats:
        feeder, fed, x = self._feeder, self._electric.injections, self._point.x
        limits, periods = np.nonzero(working)
        # One adjoint sweep gives the gradients of the working limits, and then of each period's loss.
        count, live = len(limits), np.arange(len(self._loss_cost))
        shape = (feeder.tree.size, count + len(live))
        weights = self._limits.weights(limits, np.arange(count), self._slopes[limits, periods], shape)
        weights.c[:, count:], weights.v[:, count:] = feeder.r_loss, feeder.g_loss
        columns = np.concatenate((periods, live))
        slopes = self._point.flow.slopes(weights, columns)

        by_level = -slopes.p[fed.node] * fed.p[:, columns] - slopes.q[fed.node] * fed.q[:, columns]
        tapped = np.flatnonzero(self._per_step[limits])
        slopes.tap[self._limits.regulator[limits[tapped]], tapped] += self._per_step[limits[tapped]]
        variables = np.vstack((fed.variables[:, columns], self._electric.taps[:, columns]))
        gradient = np.vstack((by_level, slopes.tap))
        # gradient · (decisions − their values at the point) ≤ the room that the limit has there
        rhs = self._room[limits, periods] + (gradient * x[variables]).sum(0)[:count]
        program.add(program.at_most("electric_limits", rhs), variables[:, :count], gradient[:, :count])
        program.reward(variables[:, count:], -self._loss_cost * gradient[:, count:])

        cost_per_current = slopes.c[:, count:] * self._loss_cost
        if self._duals is not None:
            np.add.at(cost_per_current.T, periods, (slopes.c[:, :count] * self._duals[limits, periods]).T)
        curvature = self._curvature(cost_per_current)
        self._add_curvature(program, curvature)
        return curvature

    def predict(self, solved: Solved) -> FlowState:
        change = solved.x[: len(self._point.x)] - self._point.x
        p, q = self._electric.injected(change)
        return self._point.flow.response(-p, -q, change[self._electric.taps])

    def _add_curvature(self, program: Program, by_branch: Floats) -> None:
        """Takes a branch's flow to change by the injections beyond it, so that stretches between forks act as one."""
        fed, x, (beyond, stretch_of) = self._electric.injections, self._point.x, self._electric.stretches
        curvature = stretch_of @ by_branch
        if not self._problem.dispatches:  # one small matrix for all periods, in which signs cancel first
            hessian = np.zeros((len(fed.variables),) * 2)
            for plants, by_period in zip(map(np.flatnonzero, beyond), curvature, strict=True):
                p, q = fed.p[plants], fed.q[plants]
                hessian[plants[:, None], plants] += (p * by_period) @ p.T + (q * by_period) @ q.T
            sizes = fed.variables[:, 0]
            scale = program.scale[sizes]
            strengths, directions = np.linalg.eigh(hessian * scale * scale[:, None])
            root = (directions * np.sqrt(np.maximum(strengths, 0))).T / scale
            # ½ · Δsizesᵀ · (the convex part of the Hessian) · Δsizes
            program.add(program.squares("curvature", root @ x[sizes])[:, None], sizes, root)
            return
        root = np.sqrt(np.maximum(curvature, 0))
        for name, feed in (("active_curvature", fed.p), ("reactive_curvature", fed.q)):
            stretch, level = np.nonzero(beyond & feed.any(1))
            if len(stretch):
                # ½ · curvature · (change in the injections beyond the stretch)²
                rows = program.squares(name, root * (beyond @ (feed * x[fed.variables])))
                program.add(rows[stretch], fed.variables[level], root[stretch] * feed[level])


class Sparse(Tangent):
    def working_set(self, wanted: Flags) -> Flags:
        return np.ones_like(wanted)

    def add(self, program: Program, working: Flags) -> Floats:
        electric, feeder, limits, flow = self._electric, self._feeder, self._limits, self._point.flow
        groups, branches = Groups.separate(electric.hours), feeder.branches
        self._flows = flows = add_distflow(
            program, feeder, electric.injections, groups, self._problem.scales.branch_mva
        )
        charge_losses(program, feeder, flows, self._loss_cost)
        # c = ∂c/∂p · p + ∂c/∂q · q + ∂c/∂u · u, with no constant as c is homogeneous
        current = program.equal("current", np.zeros(flows.c[branches].shape))
        program.add(current, flows.c[branches], -1)
        for variables, slope in zip((flows.p, flows.q, flows.v[feeder.sending]), flow.current_slopes(), strict=True):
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

    def predict(self, solved: Solved) -> FlowState:
        return self._flows.state(self._feeder, solved.x)

    def _cost_weights(self) -> FlowState:
        """The cost of the state: its losses, and the limits at their duals."""
        feeder = self._feeder
        duals = np.zeros_like(self._sides) if self._duals is None else self._duals
        limits, periods = np.nonzero(duals)
        factors = (duals * self._slopes)[limits, periods]
        p, q, c, v = self._limits.weights(limits, periods, factors, feeder.p_demand.shape)
        return FlowState(p, q, c + feeder.r_loss * self._loss_cost, v + feeder.g_loss * self._loss_cost)


def tangent_form(problem: Problem) -> type[Tangent]:
    many_sites = problem.electric.sites >= SPARSE_FROM_SITES
    return Sparse if many_sites and problem.electric.feeder.p_demand.size <= SPARSE_UP_TO_BRANCH_PERIODS else Condensed
