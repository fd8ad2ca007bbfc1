"""All limits in one form: a phasor that is linear in the voltages must stay inside a circle, or outside it."""

from dataclasses import dataclass, fields
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from hostcap.models.catalogue import LimitKind
from hostcap.models.timeline import Floats
from hostcap.solver.capacity_map.network import Subnetwork
from hostcap.solver.loadflow import Circuit, Margins, State
from hostcap.solver.loadflow.branches import Complexes, Indices
from hostcap.solver.loadflow.state import ROUNDING

# A limit that is already reached or broken counts only against a plant that worsens it by more than this.
NEGLIGIBLE = Margins(voltage_pu=1e-5, loading_percent=0.01, export_mw=1e-5)

_FLAT = 1e12  # a circle of this radius is the straight line that bounds an export


class Standing(NamedTuple):
    """How limits stand in the base case, as arrays of (limits, periods)."""

    phasor: Complexes
    slack: Floats  # how far its magnitude may move towards the limit
    broken: NDArray[np.bool_]  # already, so that the slack is the negligible amount

    @classmethod
    def of(cls, phasor: Complexes, slack: Floats, rounding: Floats | float, negligible: Floats | float) -> "Standing":
        broken = slack <= rounding
        return cls(phasor, np.where(broken, negligible, slack), broken)


@dataclass(frozen=True)
class Family:
    """Limits on one kind of quantity. Each field has a row per limit."""

    kind: NDArray[np.object_]
    element: NDArray[np.object_]
    matrix: Any  # gives the phasors from the voltages of all nodes
    sign: Floats  # 1 for an upper limit on the magnitude, -1 for a lower one
    limit: NDArray[Any]
    in_loop: NDArray[np.bool_]  # a current to which injections add in both directions

    @classmethod
    def of(
        cls, names: list[tuple[LimitKind, str]], matrix: Any, limit: Any, sign: Any = 1.0, in_loop: Any = False
    ) -> Self:
        kind, element = np.array(names, object).reshape(-1, 2).T
        return cls(kind, element, matrix, np.full(len(names), sign), limit, np.full(len(names), in_loop))

    def inside(self, kept: NDArray[np.bool_]) -> Self:
        """The limits that depend on these nodes alone."""
        if kept.all():
            return self
        rows = np.flatnonzero(abs(self.matrix) @ ~kept == 0)
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))

    def standing(self, base: State, periods: Indices) -> Standing:
        raise NotImplementedError

    def _phasor(self, base: State, periods: Indices) -> Complexes:
        nodes = np.unique(self.matrix.indices)
        return np.asarray(self.matrix[:, nodes] @ base.voltage[np.ix_(nodes, periods)])


class Voltages(Family):
    def standing(self, base: State, periods: Indices) -> Standing:
        phasor = self._phasor(base, periods)
        slack = self.sign[:, None] * (self.limit[:, None] - np.abs(phasor))
        return Standing.of(phasor, slack, ROUNDING.voltage_pu, NEGLIGIBLE.voltage_pu)


class Steps(Family):
    """Limits on the change in a voltage."""

    def standing(self, base: State, periods: Indices) -> Standing:
        phasor, step = self._phasor(base, periods), self.limit[:, None]
        slack = np.where(self.sign[:, None] > 0, step, np.minimum(step, np.abs(phasor)))
        return Standing(phasor, slack, np.zeros(phasor.shape, bool))


class Currents(Family):
    def standing(self, base: State, periods: Indices) -> Standing:
        phasor, percent = self._phasor(base, periods), self.limit[:, None] / 100
        slack = self.limit[:, None] - np.abs(phasor)
        return Standing.of(phasor, slack, ROUNDING.loading_percent * percent, NEGLIGIBLE.loading_percent * percent)


class Exports(Family):
    """Each `limit` is the number of the grid that holds it."""

    def inside(self, kept: NDArray[np.bool_]) -> Self:
        return self  # a feeder that is left out exports what it did before

    def standing(self, base: State, periods: Indices) -> Standing:
        voltage = base.voltage[np.ix_(base.circuit.grid_node[self.limit], periods)]
        chosen, v_pu = np.ix_(self.limit, periods), np.abs(voltage)
        slack = (base.circuit.max_export[chosen] + base.grid_power[chosen].real) / v_pu
        return Standing.of(-_FLAT * voltage / v_pu, slack, ROUNDING.export_mw, NEGLIGIBLE.export_mw)


def both_ways(circuit: Circuit, nodes: Indices) -> dict[str, Any]:
    """The matrix and the signs for upper limits on the voltages of some nodes, followed by lower ones."""
    rows = np.arange(2 * len(nodes))
    matrix = sparse.csr_array((np.ones(len(rows), complex), (rows, np.tile(nodes, 2))), (len(rows), circuit.nodes))
    return {"matrix": matrix, "sign": np.repeat([1.0, -1.0], len(nodes))}


def voltages(circuit: Circuit) -> Family:
    kinds: tuple[LimitKind, ...] = ("voltage_max", "voltage_min")
    names = [(kind, bus.id) for kind in kinds for bus in circuit.buses]
    return Voltages.of(names, limit=np.append(circuit.v_max, circuit.v_min), **both_ways(circuit, circuit.bus_node))


def steps(circuit: Circuit, step: float) -> Family:
    names: list[tuple[LimitKind, str]] = [("voltage_step", bus.id) for bus in circuit.buses * 2]
    return Steps.of(names, limit=np.full(len(names), step), **both_ways(circuit, circuit.bus_node))


def currents(network: Subnetwork) -> Family:
    circuit, branches = network.circuit, network.circuit.branches
    # Without a shunt the currents at both ends are in a fixed ratio, and one of them decides.
    shunted = branches.half_shunt != 0
    start_decides = branches.start_scale > branches.end_scale * np.abs(branches.ratio)
    limit = np.append(branches.limit / branches.start_scale, branches.limit / branches.end_scale)
    rows = np.flatnonzero(np.isfinite(limit) & np.append(shunted | start_decides, shunted | ~start_decides))
    rated = [circuit.network.branches[number] for number in (rows % len(branches.limit)).tolist()]
    names = [(branch.limit_kind, branch.origin.id) for branch in rated]
    looped = {branch.ends for loop in circuit.network.loops() for branch in loop}
    in_loop = [branch.ends in looped for branch in rated]
    return Currents.of(names, network.terminals.current[rows], limit[rows], in_loop=np.array(in_loop, bool))


def exports(network: Subnetwork) -> Family:
    circuit = network.circuit
    grids = np.flatnonzero(np.isfinite(circuit.max_export[:, 0]))
    nodes = circuit.grid_node[grids]
    matrix = sparse.diags_array(1 / np.bincount(circuit.grid_node)[nodes]) @ network.admittance[nodes]
    return Exports.of([("export", circuit.grids[grid].bus) for grid in grids], sparse.csr_array(matrix), grids)


def growth(phasor: Complexes, moved: Complexes) -> Floats:
    """Of a phasor's squared magnitude, without the rounding of a difference."""
    return moved.real * (2 * phasor.real + moved.real) + moved.imag * (2 * phasor.imag + moved.imag)


class Limits:
    """Several families as one, as far as they lie in a network."""

    def __init__(self, network: Subnetwork, families: list[Family]) -> None:
        self.network = network
        self._families = families = [family.inside(network.kept) for family in families]
        # Gives the change in each phasor from the change in the voltages of the network's rows.
        self.matrix = sparse.vstack([family.matrix for family in families], format="csr")[:, network.nodes]
        self.kind, self.element, self.sign, self.in_loop = (
            np.concatenate([getattr(family, name) for family in families])
            for name in ("kind", "element", "sign", "in_loop")
        )

    def standing(self, periods: Indices) -> Standing:
        parts = [family.standing(self.network.base, periods) for family in self._families]
        return Standing(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))
