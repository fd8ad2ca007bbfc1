"""The energised part of a study's electric network as arrays, in per unit of 1 MVA: powers read as MW and Mvar."""

from collections.abc import Mapping

import numpy as np
from scipy import sparse

from hostcap.models.network import lower
from hostcap.models.study import Study
from hostcap.models.timeline import Floats, Timeline
from hostcap.solver.loadflow.branches import Branches, Complexes, Indices, section
from hostcap.solver.loadflow.holders import Holders
from hostcap.solver.loadflow.inverters import Inverters
from hostcap.solver.loadflow.regulators import Regulators


class Circuit:
    """Nodes are those of the network, the grids' first, followed by one for each open end of a branch."""

    def __init__(self, study: Study) -> None:
        self.network = network = lower(study)
        self.timeline = Timeline(study)
        self.node_of = network.node_of

        self.nodes = len(network.nodes)
        ends = np.array([[-1 if n is None else n for n in (b.start, b.end)] for b in network.branches], np.intp)
        ends = ends.reshape(-1, 2)
        open_ends = int((ends < 0).sum())
        ends[ends < 0] = self.nodes + np.arange(open_ends)
        self.nodes += open_ends
        self._sections = [section(branch, network.vn_kv) for branch in network.branches]
        self.branches = Branches.of(ends[:, 0].copy(), ends[:, 1].copy(), self._sections)

        self.shunt = np.zeros(self.nodes, complex)
        for shunt in network.shunts():
            self.shunt[shunt.node] += shunt.power.conjugate()

        self._read_grids()
        self._read_injections()
        self.holders = Holders.of(list(network.holders()))
        self.inverters, self.regulators = Inverters(network, self.timeline), Regulators(network)
        self.end_switches = list(network.end_switches())
        # For each: its row among the starts of all branches followed by their ends, and its A per unit of current.
        self.switch_terminal = np.array([s.end * len(ends) + s.branch for s in self.end_switches], np.intp)
        switch_kv = np.array([network.vn_kv[network.branches[s.branch].buses[s.end]] for s in self.end_switches])
        self.switch_scale: Floats = 1e3 / (3**0.5 * switch_kv)
        # The buses to which voltage limits apply.
        self.buses = [bus for bus in study.electricity.buses if self.node_of.get(bus.id, -1) >= self.grid_nodes]
        self.bus_ids = [bus.id for bus in self.buses]
        self.bus_node = np.array([self.node_of[bus.id] for bus in self.buses], np.intp)
        self.bus_voltage = sparse.eye_array(self.nodes, dtype=complex, format="csr")  # gives what `v_pu` is the size of
        self.loaded = network.branches  # by row of a state's `branch_load`
        self.v_min = np.array([bus.v_min_pu for bus in self.buses])
        self.v_max = np.array([bus.v_max_pu for bus in self.buses])

    def _read_grids(self) -> None:
        spread, shape = self.timeline.spread, (-1, self.timeline.periods)
        self.grids = [source.grid for source in self.network.sources]
        self.grid_node = np.array([source.node for source in self.network.sources], np.intp)
        self.grid_nodes = len(set(self.grid_node.tolist()))
        self.grid_v_pu: Floats = np.reshape([spread(grid.v_pu) for grid in self.grids], shape)
        self.grid_angle: Floats = np.reshape([spread(np.radians(grid.angle_degree)) for grid in self.grids], shape)
        limits = [np.inf if grid.max_export_mw is None else grid.max_export_mw for grid in self.grids]
        self.max_export: Floats = np.reshape([spread(limit) for limit in limits], shape)

    def _read_injections(self) -> None:
        """Sums loads and generators by node and by the shape that they follow over time."""
        timeline = self.timeline
        number: dict[tuple[str | None, bool], int] = {}
        entries = [
            (node, number.setdefault((profile, sunny), len(number)), generates, power, current, impedance)
            for _, node, power, profile, sunny, generates, current, impedance in self.network.demands()
        ]
        columns = np.array(entries, complex).reshape(-1, 6).T
        (node, shape, generates), (power, current, impedance) = columns[:3].real.astype(np.intp), columns[3:]
        places, p_mw, size = (node, shape), power.real, (self.nodes, len(number))
        self._powers = sparse.csr_array((current + impedance - power, places), size)
        self.dependent_nodes: Indices = np.unique(node[(current != 0) | (impedance != 0)])
        self._dependent = [np.zeros((0, len(number)), complex)] * 2
        if len(self.dependent_nodes):
            self._dependent = [sparse.csr_array((-part, places), size)[self.dependent_nodes] for part in columns[4:]]
        shapes = [timeline.profile(name) * (timeline.sun() if sunny else 1) for name, sunny in number]
        self._shapes: Floats = np.reshape(shapes, (-1, timeline.periods))
        self.load_mw: Floats = np.bincount(places[1], p_mw * (1 - generates), len(number)) @ self._shapes
        self.generation_mw: Floats = np.bincount(places[1], -p_mw * generates, len(number)) @ self._shapes

    def sites(self, bus: str, phases: str = "all") -> list[int]:
        """The ways to connect a plant at a bus: here its node, unless a grid holds that."""
        return [node] if (node := self.node_of.get(bus, -1)) >= self.grid_nodes else []

    def load_sites(self) -> dict[int, int]:
        """By row of the study's loads: the site of a plant beside it, where it has one."""
        loads = enumerate(self.network.electricity.loads)
        return {row: site for row, load in loads if load.in_service for site in self.sites(load.bus)}

    def site_nodes(self, sites: Indices) -> Indices:
        """The network's node of each site."""
        return sites

    def injection(self, periods: Indices, nodes: Indices | None = None) -> Complexes:
        """Generation less load at constant power, of shape (nodes, periods). By default at all nodes."""
        powers = self._powers if nodes is None else self._powers[nodes]
        return np.asarray(powers @ self._shapes[:, periods])

    def dependent(self, periods: Indices) -> Complexes:
        """The injections at constant current and at constant impedance, at 1 p.u.: (2, dependent nodes, periods)."""
        return np.array([part @ self._shapes[:, periods] for part in self._dependent])

    def dependent_injection(self, periods: Indices, voltage: Complexes) -> Complexes:
        """Their sum, at the given voltages of all nodes."""
        (current, impedance), v_pu = self.dependent(periods), np.abs(voltage[self.dependent_nodes])
        return np.asarray(v_pu * (current + v_pu * impedance))

    def situations(self) -> Indices:
        """A number for each period, the same for those whose injections, grid voltages and export limits are equal."""
        inputs = np.vstack([self._shapes, self.grid_v_pu, self.max_export])
        numbers: dict[bytes, int] = {}
        return np.array([numbers.setdefault(column.tobytes(), len(numbers)) for column in inputs.T], np.intp)

    def tapped(self, positions: Mapping[str, int]) -> Branches:
        """The branches with some transformers, named by id, at other tap positions."""
        if not positions:
            return self.branches
        sections = [
            section(branch, self.network.vn_kv, positions.get(branch.origin.id)) if branch.tap else fixed
            for branch, fixed in zip(self.network.branches, self._sections, strict=True)
        ]
        return Branches.of(self.branches.start, self.branches.end, sections)
