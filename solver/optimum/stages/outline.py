"""The default tightening, on a relaxation over the sizes alone, which solves in a fraction of a millisecond.

Planes stand for the feeder in it. They get closer as the box of sizes shrinks, and the box shrinks as they get closer.
"""

import math
from dataclasses import replace

import numpy as np

from hostcap.models.timeline import Floats
from hostcap.solver.conic.cone_solvers import USUAL_ITERATIONS, ConeSolvers, Failure
from hostcap.solver.conic.program import Indices, Program
from hostcap.solver.optimum.model.problem import Box, Problem
from hostcap.solver.optimum.radial.groups import Groups
from hostcap.solver.optimum.radial.intervals import Intervals
from hostcap.solver.optimum.radial.load_flow import FlowState
from hostcap.solver.optimum.radial.planes import planes_below
from hostcap.solver.optimum.stages.extents import Extents
from hostcap.solver.optimum.stages.refine import Answer
from hostcap.solver.optimum.stages.relax import Relaxation, group_around, is_tightened_quickly
from hostcap.solver.optimum.stages.shrink import WORTH_SHRINKING_AGAIN, mean_shrinkage, shrink
from hostcap.solver.optimum.stages.sqp import Sqp

QUICK_GAP = 0.025  # that every study is tightened to, if it is cheap
QUICK_WORK = 1.5e6  # of the cone solver: a few tenths of a second
VERY_LOOSE, VERY_LOOSE_FACTOR = 0.25, 4  # a wider gap says next to nothing, and gets this many times the work
MOST_PASSES = 16
ENTRIES_PER_NODE = 40  # of the cone relaxation, in each group of periods
WORK_PER_ENTRY = 3  # of a pass, whose entries are its nodes times its planes
MOST_ENTRIES = 300_000
ROUNDING = 1e-8  # by which each plane is lowered, relative to its constant


def tighten_quickly(sqp: Sqp, bound: float, best: Answer) -> float:
    """Works until the gap is down to `QUICK_GAP`, the passes stall, or a small budget of work is spent."""
    problem, options, objective = sqp.problem, sqp.problem.study.solver, best.point.objective
    if bound - objective <= QUICK_GAP * abs(objective) or not is_tightened_quickly(problem) or sqp.out_of_time:
        return bound
    budget = QUICK_WORK * (VERY_LOOSE_FACTOR if bound - objective > VERY_LOOSE * abs(objective) else 1)
    sqp = replace(sqp, solvers=ConeSolvers(options.cone_solver, sqp.solvers.clock, budget))
    lowered = _shrinking(sqp, best, bound, objective + 0.99 * QUICK_GAP * abs(objective))
    if lowered < bound:
        sqp.history.record("tighten", None, f"Upper bound {lowered:.6g} MWh.")
    return lowered


def _shrinking(sqp: Sqp, best: Answer, bound: float, cutoff: float) -> float:
    """Planes need flows that are not far beyond the true ones. Where they get nowhere, the cones take over."""
    problem, solvers, objective = sqp.problem, sqp.solvers, best.point.objective
    groups = group_around(problem, best.step.electric_duals)
    outline, box, points = Outline(problem, groups, best), problem.box, [best.point.x[problem.sizes]]
    cone_work = USUAL_ITERATIONS * ENTRIES_PER_NODE * problem.radial.nodes * groups.count * (len(problem.sizes) + 2)
    on_cones, shrinkage, last = False, 0.0, math.inf
    for _ in range(MOST_PASSES):
        program = Relaxation(problem, groups, box).program if on_cones else outline.within(box, np.array(points))
        solvers.work += 0 if on_cones else WORK_PER_ENTRY * outline.entries
        solved, is_whole = solvers.solve(program), box is problem.box
        if solved is Failure.INFEASIBLE:
            return bound if is_whole else cutoff
        inside = math.inf if isinstance(solved, Failure) else solved.bound + problem.objective.constant
        bound = min(bound, inside if is_whole else max(inside, cutoff))
        if bound <= cutoff:
            break
        stalled = not on_cones and min(shrinkage, (inside - cutoff) / (last - cutoff)) > WORTH_SHRINKING_AGAIN
        if isinstance(solved, Failure) or stalled:
            if on_cones or bound - objective < VERY_LOOSE * abs(objective) or solvers.work + cone_work > solvers.budget:
                break
            on_cones = True
            continue
        shrunk, points = shrink(sqp, program, problem.sizes, box, cutoff, solved)
        if shrunk is None:
            return cutoff
        shrinkage = mean_shrinkage(box, shrunk, problem.sizes)
        if sqp.out_of_time or (on_cones and shrinkage > WORTH_SHRINKING_AGAIN):
            break
        box, last = shrunk, inside
    return bound


class Outline:
    """For a problem without schedules. Planes lie below the cost of the losses, and below the limits' left sides.

    Each of the first kind has a twin with the limits added at the answer's duals. In that, a current that costs as a
    loss and gains as room counts only by the difference.
    """

    def __init__(self, problem: Problem, groups: Groups, best: Answer) -> None:
        electric, point = problem.radial, best.point
        feeder, limits, fed = electric.feeder, electric.limits, electric.injections
        self._problem, self._groups = problem, groups
        self._sizes, self._state = point.x[problem.sizes], FlowState(*map(groups.mean, point.flow.state))
        self._boost = None if point.flow.boost is None else point.flow.boost[:, :1]
        self._given = [groups.mean(values) for values in (feeder.p_demand, feeder.q_demand, feeder.grid_v)]
        plants = problem.stations.is_plant[fed.level]
        self._nodes, self._of_size = fed.node[plants], 1.0 * (fed.variables[plants, :1] == problem.sizes)
        self._fed = groups.mean(fed.p[plants]), groups.mean(fed.q[plants])

        bounds = groups.mean(Extents(problem, groups, problem.box).lenient_bounds)
        duals = best.step.electric_duals * limits.excess_slopes(limits.left_sides(point.flow.state))
        duals = np.maximum(groups.mean(duals / groups.share), 0)
        rows, self._limit_groups = self._watched(point.electric_excess, duals)
        self._limits = limits.weights(rows, np.arange(len(rows)), np.ones(len(rows)), (electric.nodes, len(rows)))
        self._bounds = bounds[rows, self._limit_groups]

        rows, columns = np.nonzero(duals)
        priced = np.array(limits.weights(rows, columns, duals[rows, columns], self._state.p.shape))
        losses, per_mw = np.zeros_like(priced), problem.objective.loss_weight * groups.hours
        losses[2], losses[3] = feeder.r_loss * per_mw, feeder.g_loss * per_mw
        self._costs = np.concatenate((losses, losses + priced), axis=2)
        self._allowed = np.array([0, (duals * bounds).sum()])
        self._least_cost = 0 if losses.min() >= 0 else -np.inf

        self._within: Intervals | None = None
        self._planes = np.empty((0, len(problem.sizes) + 2))  # factors on the sizes and the cost, and the right side
        self.entries = 0  # of the last pass

    def within(self, box: Box, points: Floats) -> Program:
        """The relaxation in a box within the last one, with further planes that are closest at these sizes."""
        program, sizes = self._problem.program.copy(), self._problem.sizes
        program.low, program.high = box.low, box.high
        cost = program.variables((1,), low=self._least_cost, scale=program.objective_scale)
        program.reward(cost, -1)
        self._within = Extents(self._problem, self._groups, box).intervals(self._within)
        with np.errstate(invalid="ignore", over="ignore"):
            planes = np.vstack((self._planes, self._planes_at(points[: MOST_ENTRIES // self._costs[0].size + 1])))
            slopes = planes[:, :-2]
            most = np.where(slopes > 0, slopes * box.high[sizes], slopes * box.low[sizes]).sum(1)
            self._planes = planes = planes[np.isfinite(planes.sum(1)) & (most > planes[:, -1])]
        program.add(program.at_most("planes", planes[:, -1])[:, None], np.append(sizes, cost), planes[:, :-1])
        return program

    def _watched(self, excess: Floats, duals: Floats) -> tuple[Indices, ...]:
        """Limits and groups: those that bind, and at their worst the tightest of each zone and those at its end."""
        electric = self._problem.radial
        order = np.lexsort((-excess.max(1), electric.zones))
        watched = np.isin(electric.limits.node, electric.stretches.last)
        watched[order[np.unique(electric.zones[order], return_index=True)[1]]] = True
        chosen = duals > 1e-3 * duals.max(initial=0)
        chosen[watched, self._groups.of[excess[watched].argmax(1)]] = True
        return np.nonzero(chosen)

    def _planes_at(self, points: Floats) -> Floats:
        """The sweep's columns are the costs by point, twin and group, and then the limits at the first point."""
        assert self._within
        count, costs = self._groups.count, 2 * len(points)
        group = np.concatenate((np.tile(np.arange(count), costs), self._limit_groups))
        point = np.concatenate((np.arange(len(points)).repeat(2 * count), 0 * self._limit_groups))
        weights = FlowState(*np.concatenate((np.tile(self._costs, len(points)), self._limits), axis=2))
        near = FlowState(*(part[:, point * count + group] for part in self._guess(points, self._within)))
        within = Intervals(*(part[:, :, group] for part in self._within))
        found = planes_below(self._problem.radial.feeder, weights, within, near, self._boost)
        self.entries = weights.p.size

        constant = found.constant + sum((a * b[:, group]).sum(0) for a, b in zip(found[:3], self._given, strict=True))
        by_plant = found.p[self._nodes] * self._fed[0][:, group] + found.q[self._nodes] * self._fed[1][:, group]
        # slopes · sizes + constant ≤ what the limits allow, + the cost of the losses
        columns = np.column_stack((-by_plant.T @ self._of_size, 0 * group, ROUNDING * np.abs(constant) - constant))
        planes = np.vstack((columns[: costs * count].reshape(costs, count, -1).sum(1), columns[costs * count :]))
        planes[:costs, -2] = -1
        planes[:, -1] += np.concatenate((np.tile(self._allowed, len(points)), self._bounds))
        return planes

    def _guess(self, points: Floats, within: Intervals) -> FlowState:
        """The answer's state with the flows that other sizes add, by node, and by point and group."""
        electric, less = self._problem.radial, self._of_size @ (self._sizes - points).T
        feeder, more = electric.feeder, np.zeros((2, electric.nodes, len(points) * self._groups.count))
        for demand, fed in zip(more, self._fed, strict=True):
            np.add.at(demand, self._nodes, (less[:, :, None] * fed[:, None]).reshape(-1, demand.shape[1]))
        (more_p, more_q), (p, q, c, v) = map(feeder.tree.below, more), np.tile(self._state, len(points))
        v = v - 2 * feeder.tree.above(feeder.r * more_p + feeder.x * more_q)
        return FlowState(p + more_p, q + more_q, c, np.clip(v, *np.tile(within.v, len(points))))
