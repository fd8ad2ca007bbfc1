"""An unbalanced network, on the load flow by phase. Answers are verified elsewhere, on OpenDSS.

A station's power is spread equally over its bus's phases. Regulators and banks stay where they settle without it.
"""

import numpy as np
from scipy import sparse

from hostcap.models.rule_sets import rules_of
from hostcap.models.study import Study
from hostcap.models.timeline import Floats, Timeline
from hostcap.solver.conic.program import Indices
from hostcap.solver.loadflow.branches import Complexes
from hostcap.solver.optimum.nodal.physics import Observed, Rated, Reach, reach_of
from hostcap.solver.optimum.radial.circuit import Regulator
from hostcap.solver.phases import LoadFlow


class Unbalanced:
    def __init__(self, study: Study, timeline: Timeline) -> None:
        self._flow = LoadFlow(study)
        self._circuit = circuit = self._flow.circuit
        self.buses, self.grids, branches = circuit.buses, circuit.grids, circuit.branches
        self.regulators: list[Regulator] = []
        self.sites = list(dict.fromkeys(station.bus for station in study.stations if circuit.sites(station.bus)))
        self._sites = np.array([circuit.sites(bus)[0] for bus in self.sites], np.intp)
        self._rated = rated = np.flatnonzero(np.isfinite(branches.limit))
        self._per_current = (branches.scale[rated] / branches.limit[rated])[:, None]
        rows = [(circuit.loaded[row], float(branches.limit[row])) for row in rated.tolist()]
        self.ratings = [Rated(branch.limit_kind, branch.origin.id, limit) for branch, limit in rows]
        self._unbalance = rules_of(study).max_unbalance_percent
        if limit := self._unbalance:  # |V₂ / V₁| stays within a circle, as a rated current does
            self.ratings += [Rated("unbalance", bus, limit) for bus in circuit.ports.sequences.buses]
        self._drawn = np.zeros((len(self.sites), timeline.periods), complex)
        for station in study.stations:
            for load in station.loads if station.bus in self.sites else ():
                own = complex(load.p_mw, load.q_mvar) * timeline.profile(load.profile)
                self._drawn[self.sites.index(station.bus)] += own
        self.load_mva = float(max(np.abs(circuit.load_mw).max(), np.abs(circuit.generation_mw).max()))

    def solve(self, periods: Indices, power: Complexes, positions: Floats, guess: Complexes | None) -> Observed | None:
        net = power - self._drawn[:, periods]
        site, column = np.nonzero(net)
        state = self._flow.solve(periods, self._circuit.ports.feeds(self._sites[site], column, net[site, column]))
        if not state.converged.all():
            return None
        loading = state.current[self._rated] * self._per_current
        if self._unbalance:
            _, positive, negative = self._circuit.ports.sequences
            ratio = (negative @ state.voltage) / (positive @ state.voltage)
            loading = np.vstack((loading, 100 / self._unbalance * ratio))
        return Observed(state.voltage, loading, state.v_pu, -state.grid_power.real, state.loss_mw)

    def reach(self) -> Reach:
        circuit, given, count = self._circuit, self._circuit.given, len(self.sites)
        factors, currents = circuit.factors(given), np.zeros((circuit.nodes, count), complex)
        idle = factors.solve(circuit.source_currents.sum(axis=1))[:, None].repeat(count, axis=1)
        circuit.ports.feeds(self._sites, np.arange(count), np.ones(count, complex)).add_to(currents, idle)
        loading = circuit.current(given)[self._rated].multiply(self._per_current)
        if self._unbalance:
            loading = sparse.vstack((loading, 100 / self._unbalance * circuit.ports.sequences.negative))
        return reach_of(factors.solve(currents), circuit.passive(given), loading, circuit.ports.matrix)
