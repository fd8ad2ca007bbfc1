"""The feeder to first order around a true load flow, in two forms with one meaning.

`Condensed` eliminates the feeder: a limit becomes one row over the decisions, and only watched limits get a row. Its
size does not depend on the number of buses. `Sparse` keeps the DistFlow rows, and wins when most buses have a station.

Both charge the curvature of c = (p² + q²) / u wherever a further squared current would cost something. Where it would
gain, the curvature is negative and is left out, as a convex program cannot hold it.
"""

from typing import NamedTuple

import numpy as np

from hostcap.models.timeline import Floats
from hostcap.solver.conic.program import Flags, Indices, Program, Solved
from hostcap.solver.optimum.model.problem import NEGLIGIBLE, Model, Point
from hostcap.solver.optimum.radial.distflow import add_distflow, add_limit_rows
from hostcap.solver.optimum.radial.load_flow import State
from hostcap.solver.optimum.stages.groups import Groups

SPARSE_FROM_SITES = 48
SPARSE_UP_TO_BRANCH_PERIODS = 100_000


class LimitRows(NamedTuple):
    rows: Indices
    limits: Indices
    periods: Indices


class Tangent:
    def __init__(self, model: Model, point: Point, loss_weight: float, duals: Floats | None) -> None:
        """`duals` are the last round's, by limit and period."""
        self.model, self.point, self.loss_weight = model, point, loss_weight
        self._duals = duals
        self.curvature: Floats = np.empty(0)  # once added: a branch costs half this times its flow's squared change
        self._sides = model.limits.left_sides(point.flow.state)
        self._slopes = model.limits.excess_slopes(self._sides)
        excess = point.electric_excess
        self._room = np.where((excess > 0) & (excess < NEGLIGIBLE / 4), 0, -excess)
        self._per_step = model.limits.per_tap_step(model.feeder)

    def add(self, program: Program, watch: Flags) -> LimitRows:
        raise NotImplementedError

    def predict(self, solved: Solved) -> State:
        raise NotImplementedError

    def excess(self, state: State, x: Floats) -> Floats:
        """The excess that this tangent expects of every limit."""
        model, limits = self.model, self.model.limits
        excess = self._slopes * (limits.left_sides(state) - self._sides) - self._room
        steps = (x[model.taps] - self.point.x[model.taps])[limits.regulator[limits.tapped]]
        if len(steps):
            excess[limits.tapped] += self._per_step[limits.tapped, None] * steps
        return excess

    def _cost_weights(self) -> State:
        """The cost of the state: its losses, and the limits at their duals."""
        model, feeder = self.model, self.model.feeder
        duals = np.zeros_like(self._sides) if self._duals is None else self._duals
        limits, periods = np.nonzero(duals)
        factors = (duals * self._slopes)[limits, periods]
        p, q, c, v = model.limits.weights(limits, periods, factors, (feeder.tree.size, len(model.live)))
        worth = self.loss_weight * model.hours
        return State(p, q, c + feeder.r * worth, v + feeder.g_loss * worth)

    def _bend(self, cost_per_current: Floats) -> None:
        self.curvature = 2 * cost_per_current / self.point.flow.state.v[self.model.feeder.sending]


class Condensed(Tangent):
    def add(self, program: Program, watch: Flags) -> LimitRows:
        model, feeder, x = self.model, self.model.feeder, self.point.x
        limits, periods = np.nonzero(watch)
        watched, live = len(limits), np.arange(len(model.live))
        shape = (feeder.tree.size, watched + len(live))
        weights = model.limits.weights(limits, np.arange(watched), self._slopes[limits, periods], shape)
        weights.c[:, watched:], weights.v[:, watched:] = feeder.r, feeder.g_loss
        columns = np.concatenate((periods, live))
        slopes = self.point.flow.slopes(weights, columns)

        at = model.device_node
        by_device = -slopes.p[at] * model.p_feed[:, columns] - slopes.q[at] * model.q_feed[:, columns]
        tapped = np.flatnonzero(self._per_step[limits])
        slopes.tap[model.limits.regulator[limits[tapped]], tapped] += self._per_step[limits[tapped]]
        variables = np.vstack((model.variables[:, columns], model.taps[:, columns]))
        gradient = np.vstack((by_device, slopes.tap))
        rows = program.at_most(self._room[limits, periods] + (gradient * x[variables]).sum(0)[:watched])
        program.add(rows, variables[:, :watched], gradient[:, :watched])
        worth = self.loss_weight * model.hours
        program.reward(variables[:, watched:], -worth * gradient[:, watched:])

        cost_per_current = slopes.c[:, watched:] * worth
        if self._duals is not None:
            np.add.at(cost_per_current.T, periods, (slopes.c[:, :watched] * self._duals[limits, periods]).T)
        self._bend(cost_per_current)
        self._add_curvature(program)
        return LimitRows(rows, limits, periods)

    def predict(self, solved: Solved) -> State:
        model = self.model
        change = solved.x[: len(self.point.x)] - self.point.x
        p, q = model.injections(change)
        return self.point.flow.response(-p, -q, change[model.taps][:, model.live])

    def _add_curvature(self, program: Program) -> None:
        """Takes a branch's flow to change by the injections beyond it, so that stretches between forks act as one."""
        model = self.model
        beyond, stretch_of = model.stretches
        curvature = stretch_of @ self.curvature
        if not model.dispatches:  # one small matrix for all periods, in which signs cancel before any is left out
            hessian = np.zeros((len(model.variables),) * 2)
            for devices, by_period in zip(map(np.flatnonzero, beyond), curvature, strict=True):
                p, q = model.p_feed[devices], model.q_feed[devices]
                hessian[devices[:, None], devices] += (p * by_period) @ p.T + (q * by_period) @ q.T
            sizes = model.variables[:, 0]
            scale = program.scale[sizes]
            strengths, directions = np.linalg.eigh(hessian * scale * scale[:, None])
            root = (directions * np.sqrt(np.maximum(strengths, 0))).T / scale
            program.add(program.squares(root @ self.point.x[sizes])[:, None], sizes, root)
            return
        root = np.sqrt(np.maximum(curvature, 0))
        for feed in (model.p_feed, model.q_feed):
            stretch, device = np.nonzero(beyond & feed.any(1))
            if len(stretch):
                now = beyond @ (feed * self.point.x[model.variables])
                program.add(program.squares(root * now)[stretch], model.variables[device], root[stretch] * feed[device])


class Sparse(Tangent):
    def add(self, program: Program, watch: Flags) -> LimitRows:
        model, feeder, flow = self.model, self.model.feeder, self.point.flow
        self._flows = flows = add_distflow(program, model, Groups.separate(model.hours), self.loss_weight)
        branches = feeder.branches
        current = program.equal(np.zeros(flows.c[branches].shape))
        program.add(current, flows.c[branches], -1)
        for variables, slope in zip((flows.p, flows.q, flows.v[feeder.sending]), flow.current_slopes(), strict=True):
            program.add(current, variables[branches], slope[branches])

        limits, positions = model.limits, self.point.x[model.taps]
        rhs = self._room + self._slopes * self._sides
        if feeder.regulators:
            per_step, inner = flow.tap_slopes(), feeder.tree.parent[feeder.regulated]
            ratio = program.equal(-per_step * positions)
            program.add(ratio, flows.v[feeder.regulated])
            program.add(ratio, flows.v[inner], -flow.state.v[feeder.regulated] / flow.state.v[inner])
            program.add(ratio, model.taps, -per_step)
            rhs[limits.tapped] += self._per_step[limits.tapped, None] * positions[limits.regulator[limits.tapped]]
        rows = add_limit_rows(program, model, flows, rhs, self._slopes)
        if feeder.regulators:
            taps = model.taps[limits.regulator[limits.tapped]]
            program.add(rows[limits.tapped], taps, self._per_step[limits.tapped, None])

        self._bend(flow.slopes(self._cost_weights(), np.arange(len(model.live))).c)
        root = np.sqrt(np.maximum(self.curvature, 0))
        for variables, now in ((flows.p, flow.state.p), (flows.q, flow.state.q)):
            program.add(program.squares(root * now), variables, root)
        watch[:] = True
        return LimitRows(rows.ravel(), *np.nonzero(watch))

    def predict(self, solved: Solved) -> State:
        return self._flows.state(self.model, solved.x)


def tangent_form(model: Model) -> type[Tangent]:
    many_sites = len(set(model.device_node.tolist())) >= SPARSE_FROM_SITES
    return Sparse if many_sites and model.feeder.p_demand.size <= SPARSE_UP_TO_BRANCH_PERIODS else Condensed
