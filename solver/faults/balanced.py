"""Three-phase fault levels by IEC 60909, with generators as current sources, in per unit of 1 MVA.

Ik″(i) = (c + Σ_j |Z_ij| · k_j · S_j) / |Z_ii|
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from hostcap.models.electricity import ThreeWindingTransformer, Transformer
from hostcap.models.study import Study
from hostcap.models.timeline import Floats
from hostcap.models.variants import with_tables
from hostcap.solver.faults.iec import HOT_LINES, grid_impedance, transformer_factor, voltage_factor
from hostcap.solver.loadflow.branches import Indices
from hostcap.solver.loadflow.circuit import Circuit
from hostcap.solver.loadflow.terminals import Terminals

Unit = TypeVar("Unit", Transformer, ThreeWindingTransformer)

_BLOCK = 500_000  # impedances in one array


class BalancedFaults:
    """The highest fault levels or the lowest, where each grid has that short-circuit power. Arrays are by node."""

    def __init__(self, study: Study, highest: bool = True) -> None:
        circuit = Circuit(_as_in_a_fault(study, highest))
        network, self._size = circuit.network, circuit.nodes
        vn_kv = np.array([node.vn_kv for node in network.nodes])
        self._ka = 1 / (math.sqrt(3) * vn_kv)
        self._c = np.array([voltage_factor(kv, highest) for kv in vn_kv])
        earthed = np.zeros(circuit.nodes, complex)
        for _, node, grid in network.sources:
            earthed[node] += 1 / (grid_impedance(grid, vn_kv[node], highest) or math.nan)
        admittance = Terminals.of(circuit).admittance(circuit, np.ones(circuit.nodes, bool))
        admittance = (admittance + sparse.diags_array(earthed)).tocsc()
        self._factors = splu(admittance, permc_spec="MMD_AT_PLUS_A", relax=1, panel_size=1)
        self._fed = np.zeros(len(vn_kv))
        for unit in study.electricity.generators if highest else ():
            if unit.in_service and unit.bus in network.node_of:
                self._fed[network.node_of[unit.bus]] += unit.fault_factor * unit.rating_mva

    @property
    def current_ka(self) -> Floats:
        own, driving = self._thevenin
        return np.asarray(driving / own * self._ka)

    def added_ka(self, circuit: Any, sites: Indices) -> Floats:
        """What a source of 1 MVA at each of a circuit's sites adds: (nodes, sites)."""
        impedance = np.hstack([columns for _, columns in self._columns(circuit.site_nodes(sites))])
        return np.asarray(impedance * (self._ka / self._thevenin[0])[:, None])

    @cached_property
    def _thevenin(self) -> tuple[Floats, Floats]:
        """|Z_ii|, and the voltage that drives the fault."""
        nodes = np.arange(len(self._c))
        own, driving = np.empty(len(nodes)), self._c.copy()
        for part, impedance in self._columns(nodes):
            own[part] = impedance[part].diagonal()
            driving += impedance @ self._fed[part]
        return own, driving

    def _columns(self, nodes: Indices) -> Iterator[tuple[slice, Floats]]:
        width = max(_BLOCK // self._size, 1)
        for first in range(0, len(nodes), width):
            chosen = nodes[first : first + width]
            currents = np.zeros((self._size, len(chosen)), complex, order="F")
            currents[chosen, np.arange(len(chosen))] = 1
            yield slice(first, first + width), np.abs(self._factors.solve(currents)[: len(self._c)])


def _as_in_a_fault(study: Study, highest: bool) -> Study:
    """Without loads, shunts, charging, tap positions and phase shifts. The nodes keep their numbers."""
    network, heat = study.electricity, 1.0 if highest else HOT_LINES
    pairs = ("_hv_mv", "_mv_lv", "_hv_lv")
    return with_tables(
        study.model_copy(update={"profiles": {}}),
        lines=[line.model_copy(update={"r_ohm": heat * line.r_ohm, "b_us": 0, "g_us": 0}) for line in network.lines],
        transformers=[_corrected(unit, ("",), highest) for unit in network.transformers],
        three_winding_transformers=[_corrected(unit, pairs, highest) for unit in network.three_winding_transformers],
        loads=[],
        generators=[],
        shunts=[],
    )


def _corrected(unit: Unit, pairs: tuple[str, ...], highest: bool) -> Unit:
    changes: dict[str, Any] = {name: 0.0 for name, _ in unit if name.startswith(("shift_", "pfe_", "i0_"))}
    for pair in pairs if highest else ():
        vk, vkr = getattr(unit, f"vk{pair}_percent"), getattr(unit, f"vkr{pair}_percent")
        factor = transformer_factor(vk, vkr)
        changes |= {f"vk{pair}_percent": factor * vk, f"vkr{pair}_percent": factor * vkr}
    return unit.model_copy(update=changes | {"tap": None})
