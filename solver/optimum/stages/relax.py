"""The second-order cone relaxation, whose optimum bounds every answer from above."""

from typing import NamedTuple

import numpy as np

from hostcap.models.timeline import Floats
from hostcap.solver.conic.cone_solvers import Failure
from hostcap.solver.conic.program import Indices, Solved
from hostcap.solver.optimum.history import Round
from hostcap.solver.optimum.model.gas_law import add_gas_relaxation
from hostcap.solver.optimum.model.heat_temperatures import ThermalNetwork
from hostcap.solver.optimum.model.objective import charge_losses
from hostcap.solver.optimum.model.pooled import pool
from hostcap.solver.optimum.model.problem import Box, Point, Problem
from hostcap.solver.optimum.model.sharing import chooses_sites
from hostcap.solver.optimum.radial.distflow import add_current_cones, add_distflow
from hostcap.solver.optimum.radial.groups import Groups
from hostcap.solver.optimum.radial.intervals import add_interval_cuts
from hostcap.solver.optimum.radial.load_flow import electric_gap, loss_mw
from hostcap.solver.optimum.stages.extents import Extents
from hostcap.solver.optimum.stages.refine import Start
from hostcap.solver.optimum.stages.sqp import Sqp, WarmStart

FINE_BRANCH_PERIODS = 4000  # beyond this many, even a fine relaxation lets periods that are alike share one feeder
FINE_GROUPS = 24
COARSE_GROUPS = 3
MOST_TIGHTENED = 100_000  # sizes times nodes
FEW_SIZES, SOON_TIGHT = 6, 3000  # up to these, tightening does all that more groups would
LEAST_WORTH = 0.1  # of false losses that have no price, as the relaxation can have all that it wants


class Relaxed(NamedTuple):
    bound: float
    start: Start


def relax(sqp: Sqp, groups: Groups) -> Relaxed | Failure:
    relaxation = Relaxation(sqp.problem, groups)
    solved = sqp.solvers.solve(relaxation.program, confirm=True)
    if isinstance(solved, Failure):
        sqp.history.record("relax", None, f"No solution: {solved.value}.")
        return solved
    note = f"On {groups.count} groups of like periods." if groups.merges else None
    sqp.history.record("relax", relaxation.measure(solved), note)
    warm = WarmStart(electric_duals=relaxation.limit_duals(solved))
    return Relaxed(relaxation.bound(solved), Start(relaxation.decisions(solved), warm))


def is_tightened_quickly(problem: Problem) -> bool:
    """Whether the default tightening can follow. If not, the first bound may be the one that is given."""
    study = problem.study
    if problem.dispatches or chooses_sites(study) or study.objective.sharing == "max_min":
        return False
    by_default = study.solver.method != "paper" and study.solver.certify_gap is None
    return by_default and len(problem.sizes) * problem.radial.nodes <= MOST_TIGHTENED


def group_periods(problem: Problem, *, fine: bool, point: Point | None = None) -> Groups:
    """Periods in which a limit binds at `point` stay on their own, as do those with the most surplus sun or load."""
    electric, sizes = problem.radial, len(problem.sizes)
    rough = not fine and is_tightened_quickly(problem) and sizes <= FEW_SIZES and sizes * electric.nodes <= SOON_TIGHT
    coarse = 1 if rough else COARSE_GROUPS
    count = max(FINE_BRANCH_PERIODS // electric.nodes, FINE_GROUPS) if fine else coarse
    if len(electric.live) <= count + 1:
        return Groups.separate(electric.hours)
    sun, load, exports = _features(problem)
    surplus = sun / np.maximum(load - load.min() + 0.1 * np.ptp(load) + exports.sum(0), 1e-9)
    alone = [surplus.argmax(1)[: count // 2 + 1]]
    if not rough or electric.base.broken:
        alone.append(np.array([load.argmax()]))
    if point is not None:
        worst = point.electric_excess.max(0, initial=-1)
        alone.append(np.argsort(-worst)[: min(int((worst > -1e-4).sum()), count)])
    return _alike(problem, count, np.unique(np.concatenate(alone)))


def group_around(problem: Problem, duals: Floats) -> Groups:
    """As few as will do: the periods that hold an answer back, and the sunnier and the darker of the others."""
    by_period = duals.sum(0)
    alone = np.argsort(-by_period)[: min(int((by_period > 1e-2 * by_period.max()).sum()), COARSE_GROUPS)]
    return _alike(problem, 2, alone)


def _alike(problem: Problem, count: int, alone: Indices) -> Groups:
    features = np.vstack((*_features(problem), 5 * problem.radial.feeder.grid_v))
    return Groups.alike(features, problem.radial.hours, count, alone)


def _features(problem: Problem) -> tuple[Floats, Floats, Floats]:
    """Each distinct sun, the load, and the export limits."""
    electric, base_mw = problem.radial, problem.scales.base_mw
    sun = np.array(list({row.tobytes(): row for row in problem.stations.factors[:, electric.live]}.values()))
    return sun, electric.feeder.p_demand.sum(0) / base_mw, electric.limits.bound[electric.limits.exports] / base_mw


class Relaxation:
    """Within a `box`, it also has the interval cuts that the box allows."""

    def __init__(self, problem: Problem, groups: Groups, box: Box | None = None) -> None:
        self._problem, self._electric, self._groups = problem, problem.radial, groups
        feeder, size = problem.radial.feeder, problem.scales.branch_mva
        self._box = box or problem.box
        extents = Extents(problem, groups, self._box)
        if problem.long:
            program, fed, self.sizes = pool(problem, groups, self._box)
        else:
            program, fed, self.sizes = problem.program.copy(), problem.radial.injections, problem.sizes
            program.low, program.high = self._box.low.copy(), self._box.high.copy()
        self.program = program

        self.flows = flows = add_distflow(program, feeder, fed, groups, size)
        charge_losses(program, feeder, flows, problem.objective.loss_weight * groups.hours)
        add_current_cones(program, feeder, flows, size)
        self._add_taps(extents.tap_boost)
        program.high[flows.c[feeder.branches]] = extents.current_caps[feeder.branches]
        problem.radial.limits.add_rows(program, flows, groups.mean(extents.lenient_bounds))
        if problem.gas:
            add_gas_relaxation(program, problem.gas)
        if isinstance(problem.heat, ThermalNetwork):
            problem.heat.add_relaxation(program, problem.idle())
        if box is not None:
            add_interval_cuts(program, feeder, flows, extents.intervals(), size)

    def bound(self, solved: Solved) -> float:
        return solved.bound + self._problem.objective.constant

    def measure(self, solved: Solved) -> Round:
        problem, feeder = self._problem, self._electric.feeder
        state = self.flows.state(feeder, solved.x)
        loss_mwh, gap = (
            float(loss_mw(feeder, state) @ self._groups.hours),
            float(electric_gap(feeder, state).sum(0).max()),
        )
        if problem.long:
            return Round(solved.value + problem.objective.constant, gap, 0.0)
        return problem.measure(solved.x, loss_mwh, gap)

    def decisions(self, solved: Solved) -> Floats:
        """The problem's variables, with the tap positions that the voltages imply."""
        feeder, taps = self._electric.feeder, self._electric.taps
        if self._problem.long:  # its dispatch is no schedule
            x = self._problem.idle()
            x[self._problem.sizes] = solved.x[self.sizes]
            return x
        x = solved.x[: len(self._problem.program.low)].copy()
        if feeder.regulators:
            v = solved.x[self.flows.v]
            ratio = (v[feeder.regulated] / v[feeder.tree.parent[feeder.regulated]]) ** (1 / feeder.tap_exponent)
            steps = np.divide(ratio - 1, feeder.tap_step, out=np.zeros_like(ratio), where=feeder.tap_step != 0)
            positions = (feeder.tap_neutral + steps)[:, self._groups.of]
            x[taps] = np.clip(positions, self._box.low[taps], self._box.high[taps])
        return x

    def limit_duals(self, solved: Solved) -> Floats:
        """The objective gained per unit of excess allowed, by limit and live period."""
        limits, groups = self._electric.limits, self._groups
        slopes = limits.excess_slopes(limits.left_sides(self.flows.state(self._electric.feeder, solved.x)))
        duals: Floats = (solved.duals("electric_limits") / slopes)[:, groups.of] * groups.share
        return duals

    def burning_worth(self, solved: Solved) -> Floats:
        """By period: what a false MWh of losses gains where it gains most, in MWh of solar output."""
        problem, groups = self._problem, self._groups
        gain = np.zeros(problem.timeline.periods)
        gain[self._electric.live] = (solved.duals("active_balance").max(0) / groups.hours)[groups.of]
        if "heat_balance" in solved.blocks:
            for_heat = solved.duals("heat_balance").reshape(-1, len(gain)).max(0, initial=0)
            gain = np.maximum(gain, for_heat / problem.timeline.hours)
        net: Floats = np.maximum(gain - problem.objective.loss_weight, 0) / problem.objective.worth.solar
        return net + LEAST_WORTH

    def _add_taps(self, boost: Floats) -> None:
        feeder, program = self._electric.feeder, self.program
        if feeder.regulators:
            sign = np.array([-1, 1])[:, None, None]
            # least boost · v_inner ≤ v_outer ≤ most boost · v_inner
            rows = program.at_most("tap_ratio", np.zeros(boost.shape))
            program.add(rows, self.flows.v[feeder.regulated], sign)
            program.add(rows, self.flows.v[feeder.tree.parent[feeder.regulated]], -sign * boost)
