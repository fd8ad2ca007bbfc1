"""All limits in one form: a phasor that is linear in the voltages must stay inside a circle, or outside it."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from hostcap.models.findings import LimitKind
from hostcap.models.timeline import Floats
from hostcap.solver.capacity_map.network import Network
from hostcap.solver.loadflow.branches import Complexes, Indices
from hostcap.solver.loadflow.state import ROUNDING, Margins

# A limit that is already reached or broken counts only against a plant that worsens it by more than this.
NEGLIGIBLE = Margins(voltage_pu=1e-5, loading_percent=0.01, export_mw=1e-5)

_FLAT = 1e12  # a circle of this radius is the straight line that bounds an export


class Standing(NamedTuple):
    """How limits stand in the base case, as arrays of (limits, periods)."""

    phasor: Complexes
    slack: Floats  # how far its magnitude may move towards the limit
    broken: NDArray[np.bool_]  # already, so that the slack is the negligible amount


@dataclass(frozen=True)
class Family:
    """Limits on one kind of quantity, with a row each."""

    network: Network
    names: list[tuple[LimitKind, str]]
    matrix: Any  # gives the phasors from the voltages of all nodes
    sign: Floats  # 1 for an upper limit on the magnitude, -1 for a lower one
    in_loop: NDArray[np.bool_]  # a current to which injections add in both directions

    def standing(self, periods: Indices) -> Standing:
        raise NotImplementedError

    def _phasor(self, periods: Indices) -> Complexes:
        return np.asarray(self.matrix @ self.network.base.voltage[:, periods])


def _standing(phasor: Complexes, slack: Floats, rounding: Floats | float, negligible: Floats | float) -> Standing:
    broken = slack <= rounding
    return Standing(phasor, np.where(broken, negligible, slack), broken)


@dataclass(frozen=True)
class _Voltages(Family):
    limit: Floats

    def standing(self, periods: Indices) -> Standing:
        phasor = self._phasor(periods)
        slack = self.sign[:, None] * (self.limit[:, None] - np.abs(phasor))
        return _standing(phasor, slack, ROUNDING.voltage_pu, NEGLIGIBLE.voltage_pu)


@dataclass(frozen=True)
class _Steps(Family):
    step: float

    def standing(self, periods: Indices) -> Standing:
        phasor = self._phasor(periods)
        slack = np.where(self.sign[:, None] > 0, self.step, np.minimum(self.step, np.abs(phasor)))
        return Standing(phasor, slack, np.zeros(phasor.shape, bool))


@dataclass(frozen=True)
class _Currents(Family):
    limit: Floats

    def standing(self, periods: Indices) -> Standing:
        phasor, percent = self._phasor(periods), self.limit[:, None] / 100
        slack = self.limit[:, None] - np.abs(phasor)
        return _standing(phasor, slack, ROUNDING.loading_percent * percent, NEGLIGIBLE.loading_percent * percent)


@dataclass(frozen=True)
class _Exports(Family):
    grids: Indices

    def standing(self, periods: Indices) -> Standing:
        circuit, base = self.network.circuit, self.network.base
        voltage = base.voltage[np.ix_(circuit.grid_node[self.grids], periods)]
        chosen, v_pu = np.ix_(self.grids, periods), np.abs(voltage)
        slack = (circuit.max_export[chosen] + base.grid_power[chosen].real) / v_pu
        return _standing(-_FLAT * voltage / v_pu, slack, ROUNDING.export_mw, NEGLIGIBLE.export_mw)


def _both_ways(network: Network, upper: LimitKind, lower: LimitKind) -> tuple[Any, ...]:
    """The fields of a family with an upper and a lower limit on the voltage of each bus."""
    circuit, count = network.circuit, len(network.circuit.buses)
    names = [(kind, bus.id) for kind in (upper, lower) for bus in circuit.buses]
    matrix = sparse.eye_array(circuit.nodes, dtype=complex, format="csr")[np.tile(circuit.bus_node, 2)]
    return network, names, matrix, np.repeat([1.0, -1.0], count), np.zeros(2 * count, bool)


def voltages(network: Network) -> Family:
    limit = np.concatenate([network.circuit.v_max, network.circuit.v_min])
    return _Voltages(*_both_ways(network, "voltage_max", "voltage_min"), limit=limit)  # type: ignore[misc]


def steps(network: Network, step: float) -> Family:
    return _Steps(*_both_ways(network, "voltage_step", "voltage_step"), step=step)  # type: ignore[misc]


def currents(network: Network) -> Family:
    circuit, branches = network.circuit, network.circuit.branches
    count, rated = len(branches.limit), np.isfinite(branches.limit)
    # Without a shunt the currents at both ends are in a fixed ratio, and one of them decides.
    shunted = branches.half_shunt != 0
    start_decides = branches.start_scale > branches.end_scale * np.abs(branches.ratio)
    rows = np.flatnonzero(np.concatenate([rated & (shunted | start_decides), rated & (shunted | ~start_decides)]))
    names: list[tuple[LimitKind, str]] = [
        ("line_current" if branch < circuit.line_count else "transformer_loading", circuit.elements[branch].id)
        for branch in (rows % count).tolist()
    ]
    matrix = sparse.vstack([network.start_current, network.end_current], format="csr")[rows]
    limit = np.concatenate([branches.limit / branches.start_scale, branches.limit / branches.end_scale])[rows]
    return _Currents(network, names, matrix, np.ones(len(rows)), np.array(network.in_loop)[rows % count], limit)


def exports(network: Network) -> Family:
    circuit = network.circuit
    grids = np.flatnonzero(np.isfinite(circuit.max_export[:, 0]))
    names: list[tuple[LimitKind, str]] = [("export", circuit.grids[grid].bus) for grid in grids]
    nodes = circuit.grid_node[grids]
    matrix = sparse.diags_array(1 / np.bincount(circuit.grid_node)[nodes]) @ network.admittance[nodes]
    return _Exports(network, names, matrix, np.ones(len(grids)), np.zeros(len(grids), bool), grids)


class Limits:
    """Several families as one."""

    def __init__(self, families: list[Family]) -> None:
        self._families = families
        self.network = families[0].network
        self.names = [name for family in families for name in family.names]
        # Gives the change in each phasor from the change in the voltages of the network's rows.
        self.matrix = sparse.vstack([family.matrix for family in families], format="csr")[:, self.network.nodes]
        self.sign: Floats = np.concatenate([family.sign for family in families])
        self.in_loop = np.concatenate([family.in_loop for family in families])

    def standing(self, periods: Indices) -> Standing:
        parts = [family.standing(periods) for family in self._families]
        return Standing(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))


class Block:
    """The base case of some periods. Arrays have a column for each, and a row per limit or per row of the network."""

    def __init__(self, limits: Limits, periods: Indices) -> None:
        self.limits, self.network, self.periods = limits, limits.network, periods
        self.voltage: Complexes = self.network.base.voltage[np.ix_(self.network.nodes, periods)]
        # The conjugate of the current that each node's loads and generators draw.
        self.drawn: Complexes = -self.network.circuit.injection(periods)[self.network.nodes] / self.voltage
        self.phasor, slack, self.broken = limits.standing(periods)
        magnitude = np.abs(self.phasor)
        self.radius: Floats = magnitude + limits.sign[:, None] * slack
        self.room: Floats = slack * (magnitude + self.radius)  # the slack in terms of the squared magnitude
        self.least_slack: Floats = slack.min(axis=1)

    def within_reach(self, change: Complexes, factor: float) -> Indices:
        """The limits that `factor` times the changes in their phasors, of shape (limits, cases), might break."""
        parts = change.view(np.float64)
        largest = np.maximum(parts.max(axis=1), -parts.min(axis=1))
        return np.flatnonzero(largest * (factor * 2**0.5) >= self.least_slack)
