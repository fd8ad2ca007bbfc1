"""A bolted fault on all the phases of a bus: to the neutral where there is one, else to earth. The worst phase counts.

I = |Z_ff⁻¹ · V_f| + Σ_j |Z_ff⁻¹ · Z_fj · I_j|

By IEC 60909, V is c times the nominal voltage. By the method `prefault` it is the network's own, with the taps as given
and the loads as admittances, as in OpenDSS's fault study.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from hostcap.models.electricity import Grid, Line, Transformer
from hostcap.models.phases.nameplates import Complexes
from hostcap.models.phases.replica import Settings
from hostcap.models.phases.schema import GridPhases
from hostcap.models.phases.wiring import EARTH, Pair
from hostcap.models.rule_sets import fault_method
from hostcap.models.study import Study
from hostcap.models.timeline import Floats
from hostcap.models.variants import with_tables
from hostcap.solver.faults.iec import HOT_LINES, grid_impedance, transformer_factor, voltage_factor
from hostcap.solver.loadflow.branches import Indices
from hostcap.solver.phases import Circuit
from hostcap.solver.phases.admittances import across, factorised

_BLOCK = 100_000  # impedances in one array
_Source = tuple[list[Pair], float]  # its pairs of nodes, and the MVA that it feeds into a fault


class PhaseFaults:
    """Arrays are by node of the network, which is a busbar. One without a live phase has zero."""

    def __init__(self, study: Study, highest: bool = True) -> None:
        by_iec = fault_method(study) == "iec60909"
        self._circuit = circuit = Circuit(_as_in_a_fault(study, highest, by_iec))
        wiring, given = circuit.wiring, circuit.given
        rated = Settings(tuple((1.0,) * len(taps) for taps in given.taps), (0,) * len(given.steps))
        self._factors = factorised(circuit.admittance(rated)) if by_iec else circuit.factors(given)
        voltage = self._factors.solve(circuit.source_currents @ circuit.grid_v_pu.max(axis=1))

        faulted, level = _faulted(circuit, voltage)
        self._busbars = np.array(list(faulted), np.intp)
        counts = np.array([len(pairs) for pairs in faulted.values()])
        self._starts, pairs = counts.cumsum() - counts, [pair for own in faulted.values() for pair in own]
        self._across = across(pairs, circuit.nodes)
        ka = sparse.diags_array(1 / wiring.base_kv[[high for high, _ in pairs]])
        self._to_ka = ka @ sparse.block_diag(list(self._admittances(counts)), "csr") @ self._across
        busbar = np.array([busbar for busbar, _ in wiring.index])
        self._nominal = voltage / level[busbar]
        factor = np.array([voltage_factor(kv, highest) for kv in wiring.busbar_kv])[busbar]
        current = np.abs(self._to_ka @ (factor * self._nominal if by_iec else voltage))

        units = study.electricity.generators
        draws = [draw for draw in wiring.draws if draw.origin.table == "generators" and highest]
        sources = [(draw.pairs, (unit := units[draw.origin.index]).fault_factor * unit.rating_mva) for draw in draws]
        for fed in self._fed(sources):
            current += fed.sum(axis=1)
        self.current_ka: Floats = self._worst_phase(current[:, None])[:, 0]

    def added_ka(self, circuit: Any, sites: Indices) -> Floats:
        """The most that a source of 1 MVA at each of a circuit's sites adds in any phase: (nodes, sites)."""
        sources = [(circuit.ports.pairs_of(site), 1.0) for site in sites.tolist()]
        return np.hstack([self._worst_phase(fed) for fed in self._fed(sources)])

    def _admittances(self, counts: Indices) -> Iterator[Complexes]:
        """Z_ff⁻¹, for each busbar."""
        pieces = min(1 + self._across.shape[0] * self._circuit.nodes // _BLOCK, len(counts))
        for some in np.array_split(np.arange(len(counts)), pieces):
            first = self._starts[some[0]]
            rows = self._across[first : first + counts[some].sum()]
            impedance = rows @ self._factors.solve(rows.T.toarray(order="F"))
            for start, count in zip(self._starts[some] - first, counts[some], strict=True):
                yield np.linalg.pinv(impedance[start : start + count, start : start + count])

    def _fed(self, sources: list[_Source]) -> Iterator[Floats]:
        """What each source adds in each faulted phase, a few sources at a time."""
        width, nominal = max(_BLOCK // self._circuit.nodes, 1), np.append(self._nominal, 0)
        for some in (sources[first : first + width] for first in range(0, len(sources), width)):
            currents = np.zeros((len(nominal), len(some)), complex)  # the last row is the earth's
            for column, (pairs, mva) in enumerate(some):
                for high, low in pairs:
                    if abs(voltage := nominal[high] - nominal[low]) > 0.5:  # else the phase is dead
                        currents[[high, low], column] += np.array([1, -1]) * mva / len(pairs) / voltage.conjugate()
            yield np.abs(self._to_ka @ self._factors.solve(currents[:-1]))

    def _worst_phase(self, current: Floats) -> Floats:
        worst = np.zeros((len(self._circuit.network.nodes), current.shape[1]))
        worst[self._busbars] = np.maximum.reduceat(current, self._starts)
        return worst


def _faulted(circuit: Circuit, voltage: Complexes) -> tuple[dict[int, list[Pair]], Floats]:
    """The pairs of nodes that a fault joins at each busbar, and its voltage in p.u."""
    ports, level = circuit.ports, np.ones(len(circuit.wiring.busbar_kv))
    faulted: dict[int, list[Pair]] = {}
    for supply in circuit.wiring.supplies:
        busbar = circuit.node_of[supply.grid.bus]
        faulted[busbar] = [(node, EARTH) for node in supply.nodes if ports.live[node]]
        level[busbar] = np.abs(voltage[supply.nodes]).max()
    v_pu, unearthed = np.abs(ports.matrix @ voltage), set(ports.unearthed)
    for bus, rows in ports.of_bus.items():
        pairs, busbar = ports.pairs[rows.start : rows.stop], circuit.node_of[bus]
        faulted[busbar] = [(node, EARTH) for node in sorted(set().union(*pairs))] if bus in unearthed else pairs
        level[busbar] = v_pu[rows.start : rows.stop].mean()
    return {busbar: pairs for busbar, pairs in faulted.items() if pairs}, level


def _as_in_a_fault(study: Study, highest: bool, by_iec: bool) -> Study:
    """It keeps all its rows, so that the nodes keep their numbers."""
    network, vn_kv = study.electricity, {bus.id: bus.vn_kv for bus in study.electricity.buses}
    tables: dict[str, Any] = {"grids": [_behind(grid, vn_kv[grid.bus], highest, by_iec) for grid in network.grids]}
    if by_iec:
        tables["transformers"] = [_corrected(unit, highest) for unit in network.transformers]
        tables["lines"] = network.lines if highest else [_hot(line) for line in network.lines]
    return with_tables(study, **tables)


def _behind(grid: Grid, vn_kv: float, highest: bool, by_iec: bool) -> Grid:
    """A short-circuit power takes the place of the grid's own impedance."""
    if (impedance := grid_impedance(grid, vn_kv, highest)) is None:
        return grid
    ohm, given = impedance * vn_kv**2 / (1 if by_iec else voltage_factor(vn_kv, highest)), grid.phases or GridPhases()
    voltages = given.model_dump(include={"nodes", "v_shares", "angles_degree"})
    return grid.model_copy(update={"phases": GridPhases(r_ohm=ohm.real, x_ohm=ohm.imag, **voltages)})


def _corrected(unit: Transformer, highest: bool) -> Transformer:
    assert unit.phases
    factor = transformer_factor(unit.vk_percent, unit.vkr_percent) if highest else 1.0
    further = [
        own.model_copy(update={"r_percent": factor * own.r_percent, "x_percent": [factor * x for x in own.x_percent]})
        for own in unit.phases.further
    ]
    impedance = {"vk_percent": factor * unit.vk_percent, "vkr_percent": factor * unit.vkr_percent}
    return unit.model_copy(update=impedance | {"phases": unit.phases.model_copy(update={"further": further})})


def _hot(line: Line) -> Line:
    assert line.phases
    r0, matrix = line.phases.r0_ohm, line.phases.r_matrix_ohm
    hot = {"r0_ohm": r0 and HOT_LINES * r0, "r_matrix_ohm": matrix and (HOT_LINES * np.array(matrix)).tolist()}
    return line.model_copy(update={"r_ohm": HOT_LINES * line.r_ohm, "phases": line.phases.model_copy(update=hot)})
