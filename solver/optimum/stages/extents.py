"""How far the feeder's demands, taps and flows can range within a box of decisions, by group of periods."""

from functools import cached_property

import numpy as np

from hostcap.models.timeline import Floats
from hostcap.solver.conic.program import Indices
from hostcap.solver.optimum.model.problem import Box, Problem
from hostcap.solver.optimum.radial.groups import Groups
from hostcap.solver.optimum.radial.intervals import SWEEPS, Intervals, sweep_intervals
from hostcap.solver.optimum.radial.load_flow import LOWEST_V


class Extents:
    def __init__(self, problem: Problem, groups: Groups, box: Box) -> None:
        self._problem, self._electric, self._groups, self._box = problem, problem.radial, groups, box

    def intervals(self, wider: Intervals | None = None) -> Intervals:
        """Those of a box that holds this one are a head start."""
        c, v = (wider.c, wider.v) if wider else (np.maximum(self.current_caps * [[[-1]], [[1]]], 0), self._v_range())
        sweeps = SWEEPS // 2 if wider else SWEEPS
        return sweep_intervals(self._electric.feeder, self._demand_range, c, v, self.tap_boost, self._rated_c, sweeps)

    @cached_property
    def current_caps(self) -> Floats:
        """No branch carries more current than all that lies beyond it can draw or feed in.

        Besides tightening the bound, this keeps the false currents in unrated branches from ruining the conditioning.
        """
        feeder, size = self._electric.feeder, self._problem.scales.branch_mva
        low, high = self._electric.limits.voltage_range(feeder.tree.size)
        drawn = np.hypot(*np.abs(self._demand_range).max(1)) / np.sqrt(np.maximum(low, LOWEST_V))
        drawn += np.hypot(feeder.g, feeder.b) * np.sqrt(np.minimum(high, 4))
        unlimited = feeder.tree.below(np.isinf(drawn).astype(float)) > 0.5
        # c ≤ (Σ |S| / |V| over the nodes beyond)² · the most that the regulators can boost it
        cap = feeder.tree.below(np.where(np.isinf(drawn), 0, drawn)) ** 2 * np.maximum(self.tap_boost[1], 1).prod(0)
        return np.where(unlimited, np.inf, 1.01 * cap + 1e-4 * size**2)

    @cached_property
    def _demand_range(self) -> Floats:
        """The net demand by kind (active, reactive), end (least, most), node and group."""
        electric, stations, groups = self._electric, self._problem.stations, self._groups
        ranges = []
        for demand, per_level in ((electric.feeder.p_demand, stations.p), (electric.feeder.q_demand, stations.q)):
            ends = stations.value_range(self._box.low, self._box.high, per_level)
            least, most = (electric.at_nodes(end[np.ix_(electric.injections.level, electric.live)]) for end in ends)
            ranges.append([groups.least(demand - most), groups.most(demand - least)])
        return np.array(ranges)

    @cached_property
    def _tap_ratios(self) -> Floats:
        taps = self._electric.taps
        return self._electric.feeder.tap_ratio(np.array([self._box.low[taps], self._box.high[taps]]))

    @cached_property
    def tap_boost(self) -> Floats:
        """The least and most that each regulator can multiply v by, in each group."""
        boosts = self._tap_ratios**self._electric.feeder.tap_exponent
        return np.array([self._groups.least(boosts.min(0)), self._groups.most(boosts.max(0))])

    @cached_property
    def lenient_bounds(self) -> Floats:
        """The limits' bounds at the most lenient tap ratios."""
        limits = self._electric.limits
        bound = limits.bound.copy()
        bound[limits.tapped] *= self._tap_ratios.max(0)[limits.regulator[limits.tapped]]
        bound[limits.currents] **= 2
        return bound

    def _v_range(self) -> Floats:
        feeder, groups = self._electric.feeder, self._groups
        v = np.array(self._electric.limits.voltage_range(feeder.tree.size)).repeat(groups.count, axis=2)
        v[:, feeder.roots] = groups.least(feeder.grid_v), groups.most(feeder.grid_v)
        return v

    def _rated_c(self, v_high: Floats) -> Floats:
        """The highest c that each branch's ratings allow."""
        limits = self._electric.limits
        rows: Indices = np.flatnonzero(limits.terms.c[:, 0])
        loading = np.sqrt(self._groups.most(self.lenient_bounds[rows]))
        charging = np.sqrt(limits.terms.v[rows] * v_high[limits.voltage_node[rows]])
        rated = np.full(v_high.shape, np.inf)
        np.minimum.at(rated, limits.node[rows], (loading + charging) ** 2 / limits.terms.c[rows])
        return rated
