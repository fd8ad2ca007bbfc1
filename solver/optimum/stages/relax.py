"""The second-order cone relaxation, whose optimum bounds every answer from above, and the paper's cuts."""

from collections.abc import Iterator

import numpy as np

from hostcap.models.timeline import Floats
from hostcap.solver.conic.program import Indices, Program, Solved
from hostcap.solver.optimum.history import Round
from hostcap.solver.optimum.model.problem import Box, Model
from hostcap.solver.optimum.radial.distflow import add_distflow, add_limit_rows
from hostcap.solver.optimum.radial.load_flow import LOWEST_V, electric_gap, loss_mw
from hostcap.solver.optimum.stages.groups import Groups

FINE_BRANCH_PERIODS = 4000  # beyond this many, even a fine relaxation lets periods that are alike share one feeder
FINE_GROUPS = 24
COARSE_GROUPS = 3


def group_periods(model: Model, *, fine: bool, binding: Indices | None = None) -> Groups:
    """Periods in `binding` stay on their own, as do those with the highest load or the most surplus sun."""
    feeder, limits = model.feeder, model.limits
    count = max(FINE_BRANCH_PERIODS // feeder.tree.size, FINE_GROUPS) if fine else COARSE_GROUPS
    if len(model.live) <= count + 1:
        return Groups.separate(model.hours)
    sun = np.array(list({row.tobytes(): row for row in model.devices.factors[:, model.live]}.values()))
    load = feeder.p_demand.sum(0) / model.base_mw
    exports = limits.bound[limits.exports] / model.base_mw
    features = np.vstack((sun, load, 5 * feeder.grid_v, exports))
    surplus = sun / np.maximum(load - load.min() + 0.1 * np.ptp(load) + exports.sum(0), 1e-9)
    extremes = np.concatenate(([load.argmax()], surplus.argmax(1)[: count // 2 + 1]))
    alone = np.unique(np.concatenate((extremes, [] if binding is None else binding[:count])).astype(np.intp))
    return Groups.alike(features, model.hours, count, alone)


class Relaxation:
    def __init__(self, model: Model, groups: Groups, *, tie_break: bool = False, box: Box | None = None) -> None:
        self.model, self.groups = model, groups
        self.program = program = model.program.copy()
        if box is not None:
            program.low, program.high = box.low.copy(), box.high.copy()
        if tie_break:
            program.gain += model.tie_gain
        loss_weight = model.study.objective.loss_weight + tie_break * model.tie_break
        self.flows = add_distflow(program, model, groups, loss_weight)
        self._add_cones(program)
        self.lenient_bounds = self._add_taps(program)
        self._cap_currents(program)
        self._limit_rows = add_limit_rows(program, model, self.flows, groups.mean(self.lenient_bounds))
        self.gas = model.gas.add_relaxed(program) if model.gas else None

    def measure(self, solved: Solved) -> Round:
        model, x = self.model, solved.x
        state = self.flows.state(model, x)
        return Round(
            objective=model.objective(x, float(loss_mw(model.feeder, state) @ self.groups.hours)),
            electric_gap=float(electric_gap(model.feeder, state).sum(0).max()),
            gas_gap=float(model.gas.gap(x).sum(0).max()) if model.gas else 0.0,
        )

    def decisions(self, solved: Solved) -> Floats:
        """The model's variables, with the tap positions that the voltages imply."""
        model, feeder = self.model, self.model.feeder
        x = solved.x[: len(model.program.low)].copy()
        if feeder.regulators:
            v = solved.x[self.flows.v]
            ratio = (v[feeder.regulated] / v[feeder.tree.parent[feeder.regulated]]) ** (1 / feeder.tap_exponent)
            steps = np.divide(ratio - 1, feeder.tap_step, out=np.zeros_like(ratio), where=feeder.tap_step != 0)
            positions = (feeder.tap_neutral + steps)[:, self.groups.of]
            x[model.taps] = np.clip(positions, self.program.low[model.taps], self.program.high[model.taps])
        return x

    def limit_duals(self, solved: Solved) -> Floats:
        """The objective gained per unit of excess allowed, by limit and live period."""
        limits = self.model.limits
        slopes = limits.excess_slopes(limits.left_sides(self.flows.state(self.model, solved.x)))
        duals: Floats = (solved.row_duals[self._limit_rows] / slopes)[:, self.groups.of] * self.groups.share
        return duals

    def add_cuts(self, last: Solved, electric: bool, gas: bool) -> None:
        """Equations (25) and (26): no period may lose more than the last solution's flows really would."""
        model, program, feeder = self.model, self.program, self.model.feeder
        if electric:
            state = self.flows.state(model, last.x)
            rows = program.at_most((feeder.r * (state.p**2 + state.q**2) / state.v[feeder.sending]).sum(0))
            program.add(rows, self.flows.c, feeder.r)
        if gas and model.gas and self.gas:
            rows = program.at_most(np.abs(model.gas.drop(last.x[model.gas.flow])).sum(0))
            program.add(rows[self.gas.periods], self.gas.drops)

    def _add_cones(self, program: Program) -> None:
        """c · u ≥ p² + q², in units of each branch's typical flow."""
        branches = self.model.feeder.branches
        p, q, c, _ = (variables[branches] for variables in self.flows)
        u, size = self.flows.v[self.model.feeder.sending[branches]], self.model.size_mva[branches]
        cones = program.cones(np.zeros((*p.shape, 4)))
        program.add(cones[..., :2], c[..., None], size[..., None] ** -2)
        program.add(cones[..., :2], u[..., None], (1, -1))
        program.add(cones[..., 2], p, 2 / size)
        program.add(cones[..., 3], q, 2 / size)

    def _cap_currents(self, program: Program) -> None:
        """No branch carries more current than all that lies beyond it can draw or feed in.

        Besides tightening the bound, this keeps the false currents in unrated branches from ruining the conditioning.
        """
        model, feeder = self.model, self.model.feeder
        low, high = model.limits.voltage_range(feeder.tree.size)
        p, q = (np.abs(ends).max(0) for ends in self.demand_ranges())
        drawn = np.hypot(p, q) / np.sqrt(np.maximum(low, LOWEST_V)) + np.hypot(feeder.g, feeder.b) * np.sqrt(
            np.minimum(high, 4)
        )
        unlimited = feeder.tree.below(np.isinf(drawn).astype(float)) > 0.5
        cap = feeder.tree.below(np.where(np.isinf(drawn), 0, drawn)) ** 2 * np.maximum(self.tap_range()[1], 1).prod(0)
        cap = np.where(unlimited, np.inf, 1.01 * cap + 1e-4 * model.size_mva**2)
        program.high[self.flows.c[feeder.branches]] = cap[feeder.branches]

    def demand_ranges(self) -> Iterator[Floats]:
        """The least and most net demand of each node in each group: active, then reactive."""
        model, devices, groups = self.model, self.model.devices, self.groups
        for demand, per_level in ((model.feeder.p_demand, devices.p), (model.feeder.q_demand, devices.q)):
            ends = devices.level_range(self.program.low, self.program.high, per_level)
            least, most = (model.at_nodes(end[:, model.live]) for end in ends)
            yield np.array([groups.least(demand - most), groups.most(demand - least)])

    def tap_range(self) -> tuple[Floats, Floats]:
        """The least and most that each regulator can multiply v by, in each group."""
        feeder = self.model.feeder
        boosts = self._tap_ratios() ** feeder.tap_exponent
        return self.groups.least(boosts.min(0)), self.groups.most(boosts.max(0))

    def _tap_ratios(self) -> Floats:
        taps = self.model.taps[:, self.model.live]
        return self.model.feeder.tap_ratio(np.array([self.program.low[taps], self.program.high[taps]]))

    def _add_taps(self, program: Program) -> Floats:
        """Lets each regulator take any ratio in its range. Returns the limits' bounds at the most lenient ratio."""
        feeder, limits = self.model.feeder, self.model.limits
        bound = limits.bound.copy()
        if feeder.regulators:
            outer, inner = self.flows.v[feeder.regulated], self.flows.v[feeder.tree.parent[feeder.regulated]]
            for sign, boost in zip((-1, 1), self.tap_range(), strict=True):
                rows = program.at_most(np.zeros(boost.shape))
                program.add(rows, outer, sign)
                program.add(rows, inner, -sign * boost)
            bound[limits.tapped] = self._tap_ratios().max(0)[limits.regulator[limits.tapped]] ** 2
        return bound
