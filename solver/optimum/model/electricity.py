"""The feeder as the decisions see it: what they inject, equations (13) and (14), its taps and its limits."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hostcap.models.graph import parts
from hostcap.models.study import Study
from hostcap.models.timeline import Floats, Timeline
from hostcap.solver.conic.program import Indices, Program
from hostcap.solver.optimum.model.devices import Stations
from hostcap.solver.optimum.model.limits import NEGLIGIBLE, ElectricLimits
from hostcap.solver.optimum.model.scales import Scales
from hostcap.solver.optimum.radial.distflow import Injections
from hostcap.solver.optimum.radial.feeder import Feeder
from hostcap.solver.optimum.radial.load_flow import Flow, FlowState, load_flow, loss_mw
from hostcap.solver.optimum.radial.tree import Stretches


@dataclass(frozen=True)
class ElectricNetwork:
    """In the live periods, in which some decision reaches the feeder. One load flow settles the others."""

    live: Indices
    hours: Floats
    feeder: Feeder
    limits: ElectricLimits
    injections: Injections
    taps: Indices  # by regulator and period; with a regulator, every period is live. Its cases share them
    fixed_loss_mwh: float  # in the other periods
    broken_regardless: bool  # some limit is broken in the other periods

    def at_nodes(self, by_injection: Floats) -> Floats:
        total = np.zeros((self.feeder.tree.size, by_injection.shape[1]))
        np.add.at(total, self.injections.node, by_injection)
        return total

    def injected(self, x: Floats) -> tuple[Floats, Floats]:
        values = x[self.injections.variables]
        return self.at_nodes(self.injections.p * values), self.at_nodes(self.injections.q * values)

    def load_flow(self, x: Floats, guess: FlowState | None) -> Flow | None:
        feeder, (p, q) = self.feeder, self.injected(x)
        return load_flow(feeder, feeder.p_demand - p, feeder.q_demand - q, x[self.taps], guess)

    @cached_property
    def distinct_taps(self) -> Indices:
        return self.taps[np.unique(self.taps[:, 0], return_index=True)[1]]

    @cached_property
    def sites(self) -> int:
        return len(set(self.injections.node.tolist()))

    @cached_property
    def stretches(self) -> Stretches:
        return Stretches.of(self.feeder.tree, self.injections.node)

    @cached_property
    def zones(self) -> Indices:
        """A number for each limit. Those that the injections move alike have the same."""
        family = np.repeat(np.arange(len(self.limits.families)), [f.stop - f.start for f in self.limits.families])
        return family * (self.feeder.tree.size + 1) + self.stretches.nearest[self.limits.node] + 1


def add_electric_network(
    program: Program, study: Study, timeline: Timeline, feeder: Feeder, stations: Stations, scales: Scales
) -> ElectricNetwork:
    """Adds only the taps. Each stage adds the power flow in its own form."""
    p, q = stations.p * stations.factors, stations.q * stations.factors
    acting = ((p != 0) | (q != 0)).any(0) | bool(feeder.regulators)
    acting[0] |= not acting.any()
    live, others = np.flatnonzero(acting), np.flatnonzero(~acting)
    buses = (study.stations[level.station].bus for level in stations.levels)
    rows, nodes = np.array([(row, node) for row, bus in enumerate(buses) for node in feeder.nodes_of[bus]], np.intp).T
    injections = Injections(rows, nodes, *(values[np.ix_(rows, live)] for values in (stations.variables, p, q)))
    taps = _add_taps(program, feeder, len(live))

    limits, loss_mwh, broken = ElectricLimits(timeline, feeder, scales.base_mw), 0.0, False
    if len(others):
        idle = feeder.during(others)
        flow = load_flow(idle, idle.p_demand, idle.q_demand, np.empty((0, len(others))))
        broken = flow is None or bool(limits.during(others).excess(flow).max(initial=0) > 10 * NEGLIGIBLE)
        loss_mwh = 0.0 if flow is None else float(loss_mw(idle, flow.state) @ timeline.hours[others])
    return ElectricNetwork(
        live, timeline.hours[live], feeder.during(live), limits.during(live), injections, taps, loss_mwh, broken
    )


def _add_taps(program: Program, feeder: Feeder, periods: int) -> Indices:
    """Transformers that are parallel in any case move together in all."""
    units = [unit.transformers for unit in feeder.regulators]
    together = parts(
        (name for names in units for name in names), ((names[0], name) for names in units for name in names)
    )
    tap_of = {name: unit.tap for unit in feeder.regulators for name in unit.transformers}
    ranges = np.array([(tap_of[names[0]].min, tap_of[names[0]].max) for names in together]).reshape(-1, 2, 1)
    positions = program.variables((len(together), periods), ranges[:, 0], ranges[:, 1])
    row_of = {name: row for row, names in enumerate(together) for name in names}
    return positions[[row_of[names[0]] for names in units]]
