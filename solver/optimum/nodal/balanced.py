"""The load flow of any balanced network, by iterating V = Y⁻¹ · I(V), in per unit on 1 MVA.

This steers the optimisation. Answers are verified elsewhere, on power-grid-model and its own element models.
"""

import cmath
import math

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from hostcap.models.network import Windings, lower
from hostcap.models.study import Study
from hostcap.models.timeline import Floats, Timeline
from hostcap.solver.conic.program import Indices
from hostcap.solver.loadflow.branches import Complexes
from hostcap.solver.loadflow.holders import Holders, reactive_powers
from hostcap.solver.optimum.nodal.physics import Observed, Rated, Reach, reach_of
from hostcap.solver.optimum.radial.circuit import Regulator, branch_ratings, pi_section, tap_ratio

MOST_ITERATIONS = 300
TOLERANCE = 1e-12  # of the last voltage step
NOISE = 1e-9  # a step this small that no longer shrinks is rounding


class Balanced:
    """Nodes are the network's, the grids' first, and one for each open end. Branch b has terminals 2b and 2b + 1."""

    def __init__(self, study: Study, timeline: Timeline) -> None:
        self._network = network = lower(study)
        node_of, self.grids = network.node_of, [source.grid for source in network.sources]
        self.sites = list(dict.fromkeys(station.bus for station in study.stations if station.bus in node_of))
        self.buses = [bus for bus in study.electricity.buses if not network.at_grid(node_of.get(bus.id, 0))]
        self._bus_node = np.array([node_of[bus.id] for bus in self.buses], np.intp)
        self._read_branches()
        self._held = held = len(self.grids)
        self._fed = self._incidence([node_of[bus] for bus in self.sites]).T.tocsr()
        self._grid_node = np.array([source.node for source in network.sources], np.intp)
        self._grid_v: Complexes = np.zeros((held, timeline.periods), complex)
        for _, node, grid in network.sources:
            self._grid_v[node] = timeline.spread(grid.v_pu) * cmath.exp(1j * math.radians(grid.angle_degree))
        self._read_demands(study, timeline)

        self._passive = sparse.csr_array(self._ends.T @ self._sections @ self._ends)
        admittance = sparse.csr_array(self._passive + sparse.diags_array(self._shunt))[held:]
        self._factors = splu(admittance[:, held:].tocsc()) if self._nodes > held else None
        self._per_grid_v = self._times_impedance(-admittance[:, :held].toarray())
        self._holders = Holders.of(list(network.holders()))
        self._per_held = self._times_impedance(self._incidence(self._holders.nodes.tolist()).T.toarray()[held:])

    def _incidence(self, nodes: list[int]) -> sparse.csr_array:
        return sparse.csr_array(
            (np.ones(len(nodes), complex), (np.arange(len(nodes)), nodes)), (len(nodes), self._nodes)
        )

    def _times_impedance(self, currents: Complexes) -> Complexes:
        return np.asarray(self._factors.solve(currents)) if self._factors and currents.size else currents

    def _read_branches(self) -> None:
        """An on-load tap is an ideal transformer at its terminal, on top of the branch at its given position."""
        network, self._nodes = self._network, len(self._network.nodes)
        ends, blocks, rated, tapped = [], [np.zeros((0, 0), complex)], [], []
        self.ratings: list[Rated] = []
        parallel: dict[frozenset[int | None], int] = {}
        self.regulators: list[Regulator] = []
        for row, (branch, ratings) in enumerate(zip(network.branches, branch_ratings(network), strict=True)):
            for node in (branch.start, branch.end):
                ends.append(self._nodes if node is None else node)
                self._nodes += node is None
            kv, plate = [network.vn_kv[bus] for bus in branch.buses], branch.nameplate
            series, near, far = pi_section(plate, True, kv[0], kv[1], regulated=False)
            turn = cmath.exp(1j * math.radians(plate.shift_degree)) if isinstance(plate, Windings) else 1
            blocks.append(np.array([[series + near, -series * turn], [-series / turn, series + far]]))
            for kind, element, limit, at_start, mva_per_kv in ratings:
                self.ratings.append(Rated(kind, element, limit))
                rated.append((2 * row + (not at_start), 1 / (mva_per_kv * kv[not at_start])))
            if (tap := branch.tap) and tap.on_load and None not in branch.ends and len(branch.ends) == 2:
                if (number := parallel.setdefault(branch.ends, len(parallel))) == len(self.regulators):
                    self.regulators.append(Regulator(-1, 0, tap, []))
                self.regulators[number].transformers.append(branch.origin.id)
                tapped.append((2 * row + (tap.side == "lv"), number))
        self._ends, self._sections = self._incidence(ends), sparse.csr_array(sparse.block_diag(blocks))
        terminals, scales = np.array(rated, float).reshape(-1, 2).T
        self._rated, self._per_current = terminals.astype(np.intp), scales[:, None]
        self._tapped, self._regulator_of = np.array(tapped, np.intp).reshape(-1, 2).T
        self._moved = np.concatenate((self._tapped, self._tapped ^ 1))  # both terminals of those branches
        self._moved_ends = self._ends[self._moved]
        self._moved_sections = self._sections[self._moved][:, self._moved].toarray()

    def _read_demands(self, study: Study, timeline: Timeline) -> None:
        network, self._shunt = self._network, np.zeros(self._nodes, complex)
        for shunt in network.shunts():
            self._shunt[shunt.node] += shunt.power.conjugate()
        items = [(*item[1:5], item.current_part, item.impedance_part) for item in network.demands()]
        items += [
            (network.node_of[station.bus], complex(load.p_mw, load.q_mvar), load.profile, False, 0j, 0j)
            for station in study.stations
            if station.bus in network.node_of
            for load in station.loads
        ]
        shapes = {shape: number for number, shape in enumerate(dict.fromkeys(item[2:4] for item in items))}
        peaks = np.zeros((3, self._nodes, len(shapes)), complex)  # at constant power, current and impedance
        for node, power, profile, solar, current, impedance in items:
            peaks[:, node, shapes[profile, solar]] += power - current - impedance, current, impedance
        self._peaks = peaks if peaks[1:].any() else peaks[:1]
        curves = [timeline.profile(profile) * (timeline.sun() if solar else 1) for profile, solar in shapes]
        self._shapes = np.reshape(curves, (-1, timeline.periods))
        self.load_mva = float((np.abs(peaks.sum(0)).sum(0) @ np.abs(self._shapes)).max())

    @np.errstate(all="ignore")
    def solve(self, periods: Indices, power: Complexes, positions: Floats, guess: Complexes | None) -> Observed | None:
        held, grid_v = self._held, self._grid_v[:, periods]
        drawn, inverse = np.asarray(self._peaks @ self._shapes[:, periods], complex), self._inverse_ratios(positions)
        drawn[0] -= self._fed @ power
        no_load = self._per_grid_v @ grid_v
        voltage, last = np.vstack((grid_v, no_load)) if guess is None else guess.copy(), np.inf
        for _ in range(MOST_ITERATIONS):
            currents = -(self._demand(drawn, voltage) / voltage).conj()
            if len(self._tapped):
                at_ends = self._moved_ends @ voltage
                change = inverse * (self._moved_sections @ (inverse * at_ends)) - self._moved_sections @ at_ends
                currents -= self._moved_ends.T @ change
            new = self._holding(voltage, no_load + self._times_impedance(currents[held:]))
            step = float(np.abs(new - voltage[held:]).max(initial=0))
            voltage[held:] = new
            if step < TOLERANCE or last <= step < NOISE:
                return self._observed(voltage, drawn, inverse)
            if not (last := step) < 1e3:
                break
        return None if guess is None else self.solve(periods, power, positions, None)

    def _inverse_ratios(self, positions: Floats) -> Floats:
        inverse = np.ones((len(self._moved), positions.shape[1]))
        for row, number in enumerate(self._regulator_of.tolist()):
            tap = self.regulators[number].tap
            inverse[row] = tap_ratio(tap) / (1 + (positions[number] - tap.neutral) * tap.step_percent / 100)
        return inverse

    @staticmethod
    def _demand(drawn: Complexes, voltage: Complexes) -> Complexes:
        if len(drawn) == 1:
            return np.asarray(drawn[0])
        v_pu = np.abs(voltage)
        return np.asarray(drawn[0] + v_pu * (drawn[1] + v_pu * drawn[2]))

    def _holding(self, voltage: Complexes, new: Complexes) -> Complexes:
        """Adds the reactive powers that hold the generators' voltages, to first order."""
        holders, rows = self._holders, self._holders.nodes - self._held
        if not holders.units:
            return new
        own = voltage[holders.nodes].T
        along, per_mvar = np.abs(own) / own, -1j / own.conj()
        slopes = np.einsum("ti,ij,tj->tij", along, self._per_held[rows], per_mvar).real
        low, high = np.tile(holders.low, (len(own), 1)), np.tile(holders.high, (len(own), 1))
        mvar = reactive_powers(slopes, holders.v_pu - (along * new[rows].T).real, low, high)
        return np.asarray(new + self._per_held @ (per_mvar * mvar).T)

    def _observed(self, voltage: Complexes, drawn: Complexes, inverse: Floats) -> Observed:
        at_ends = self._ends @ voltage
        at_ends[self._moved] *= inverse
        currents = self._sections @ at_ends
        loss_mw = (at_ends * currents.conj()).real.sum(0)
        currents[self._moved] *= inverse
        grids = self._grid_node
        taken = voltage[grids] * (self._ends.T[grids] @ currents + self._shunt[grids, None] * voltage[grids]).conj()
        export_mw = -(taken + self._demand(drawn[:, grids], voltage[grids])).real
        loading = currents[self._rated] * self._per_current
        return Observed(voltage, loading, np.abs(voltage[self._bus_node]), export_mw, loss_mw)

    def reach(self) -> Reach:
        idle = self._per_grid_v @ self._grid_v[:, :1]
        response = np.zeros(self._fed.shape, complex)
        response[self._held :] = self._times_impedance(self._fed.toarray()[self._held :] / idle.conj())
        loading = (self._sections @ self._ends)[self._rated].multiply(self._per_current)
        return reach_of(response, self._passive, loading, self._incidence(self._bus_node.tolist()))
