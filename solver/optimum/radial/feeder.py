"""The radial electric network as arrays, one row per node and one column per period.

symbol  meaning, in per unit on 1 MVA
p, q    power entering a node's feeding branch; at a root, power drawn from the grid
c       squared current in that branch (the paper's i)
v       squared voltage at the node (the paper's u)
u       squared voltage at the branch's sending end
"""

import copy
from typing import Self

import numpy as np

from hostcap.models.graph import depth_first
from hostcap.models.network import Network, lower
from hostcap.models.study import Study
from hostcap.models.timeline import Floats, Timeline
from hostcap.solver.conic.program import Indices
from hostcap.solver.optimum.radial.circuit import reduce_network
from hostcap.solver.optimum.radial.tree import Tree


class Feeder:
    def __init__(self, study: Study, timeline: Timeline) -> None:
        network = lower(study)
        circuit = reduce_network(network)
        order = depth_first([node.parent for node in circuit.nodes])
        place = {old: new for new, old in enumerate(order)} | {-1: -1}
        nodes = [circuit.nodes[old] for old in order]
        self.tree = Tree([place[node.parent] for node in nodes])
        self.node_of = {bus: place[node] for bus, node in network.node_of.items()}
        self.current_limits = [
            m._replace(node=place[m.node], voltage_node=place[m.voltage_node]) for m in circuit.current_limits
        ]
        self.regulators = [unit._replace(node=place[unit.node]) for unit in circuit.regulators]
        self.regulated: Indices = np.array([unit.node for unit in self.regulators], np.intp)
        taps = [(unit.tap.neutral, unit.tap.step_percent / 100, unit.exponent) for unit in self.regulators]
        self.tap_neutral, self.tap_step, self.tap_exponent = np.array(taps, float).reshape(-1, 3).T[:, :, None]

        impedance = np.array([node.impedance for node in nodes])[:, None]
        self.r: Floats = impedance.real.copy()
        self.x: Floats = impedance.imag.copy()
        self.z2: Floats = self.r**2 + self.x**2
        self.branches: Indices = np.flatnonzero(self.z2)  # the nodes that are neither roots nor regulators
        self.sending: Indices = np.arange(self.tree.size)
        self.sending[self.branches] = self.tree.parent[self.branches]
        # A bus's voltage in its own per unit, per unit of its node's voltage.
        self.bus_scale = {bus: nodes[node].base_kv / network.vn_kv[bus] for bus, node in self.node_of.items()}

        shunt = np.array([node.branch_shunt for node in nodes])[:, None]
        self.g_loss: Floats = shunt.real.copy()
        for item in network.shunts():
            scale = circuit.nodes[item.node].base_kv / network.nodes[item.node].vn_kv
            shunt[place[item.node]] += item.power.conjugate() * scale**2
        self.g: Floats = shunt.real.copy()
        self.b: Floats = shunt.imag.copy()

        self.grids = [source.grid for source in network.sources]
        self.roots: Indices = np.array([place[source.node] for source in network.sources], np.intp)
        self.grid_v: Floats = np.array([timeline.spread(g.v_pu) / self.bus_scale[g.bus] for g in self.grids]) ** 2
        demand = self._demand(study, network, place, timeline)
        self.p_demand: Floats = demand[0]
        self.q_demand: Floats = demand[1]

    def during(self, periods: Indices) -> Self:
        part = copy.copy(self)
        part.grid_v, part.p_demand, part.q_demand = (a[:, periods] for a in (self.grid_v, self.p_demand, self.q_demand))
        return part

    def tap_ratio(self, positions: Floats) -> Floats:
        """Each regulator's tapped winding voltage over its rated one."""
        ratio: Floats = 1 + (positions - self.tap_neutral) * self.tap_step
        return ratio

    def _demand(self, study: Study, network: Network, place: dict[int, int], timeline: Timeline) -> Floats:
        shapes: dict[tuple[str | None, bool], int] = {}
        items = [(place[item.node], item.power, item.profile, item.follows_irradiance) for item in network.demands()]
        items += [
            (self.node_of[station.bus], complex(load.p_mw, load.q_mvar), load.profile, False)
            for station in study.stations
            if station.bus in self.node_of
            for load in station.loads
        ]
        entries = np.array(
            [(node, shapes.setdefault((name, solar), len(shapes)), s.real, s.imag) for node, s, name, solar in items]
        ).reshape(-1, 4)
        peaks = np.zeros((self.tree.size, len(shapes), 2))
        np.add.at(peaks, (entries[:, 0].astype(np.intp), entries[:, 1].astype(np.intp)), entries[:, 2:])
        curves = [timeline.profile(profile) * (timeline.sun() if solar else 1) for profile, solar in shapes]
        return peaks.transpose(2, 0, 1) @ np.array(curves).reshape(-1, timeline.periods)
