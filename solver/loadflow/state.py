"""The outcome of a load flow, and how it stands against the limits."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hostcap.models.catalogue import LIMITS, LimitKind
from hostcap.models.findings import Finding, finding
from hostcap.models.network import BRANCH_LIMITS, Origin
from hostcap.models.series import NetworkSeries, Table
from hostcap.models.timeline import Floats
from hostcap.solver.loadflow.branches import Complexes, Indices
from hostcap.solver.loadflow.circuit import Circuit


class Margins(NamedTuple):
    """An amount beyond each family of limits: what was found, or what is tolerated."""

    voltage_pu: float
    loading_percent: float  # of the line's or transformer's limit
    export_mw: float


ROUNDING = Margins(voltage_pu=1e-9, loading_percent=1e-6, export_mw=1e-7)


class _Check(NamedTuple):
    """One kind of limit. The arrays have a row per element and a column per period."""

    kind: LimitKind
    margin: str  # the field of `Margins` in whose unit `excess` is
    elements: list[str]
    value: Floats
    limit: Floats
    excess: Floats


class State:
    """Arrays have a column for each of `periods`, which is NaN where the load flow has no solution."""

    def __init__(self, circuit: Circuit, periods: Indices) -> None:
        self.circuit = circuit
        self.periods = periods
        self.voltage: Complexes = np.empty((circuit.nodes, len(periods)), complex)
        self.branch_load: Floats = np.empty(
            (len(circuit.network.branches), len(periods))
        )  # A of a line, % of a transformer
        self.branch_loss_mw: Floats = np.empty_like(self.branch_load)
        self.grid_power: Complexes = np.empty((len(circuit.grids), len(periods)), complex)  # into the network
        self.weakest_bus: int | None = None  # of `circuit.buses`, if some period has no solution

    @cached_property
    def converged(self) -> NDArray[np.bool_]:
        return np.asarray(~np.isnan(self.voltage[:1]).any(axis=0))

    @cached_property
    def v_pu(self) -> Floats:
        """By node."""
        return np.abs(self.voltage)

    @cached_property
    def loss_mw(self) -> Floats:
        """In lines and transformers."""
        return np.asarray(self.branch_loss_mw.sum(axis=0))

    def excess(self) -> Margins:
        """The worst excess of each family over the periods that have a solution. Zero where the limits hold."""
        worst = dict.fromkeys(Margins._fields, 0.0)
        for check in self._checks():
            worst[check.margin] = float(np.fmax.reduce(check.excess, axis=None, initial=worst[check.margin]))
        return Margins(**worst)

    def violations(self, tolerance: Margins = ROUNDING) -> list[Finding]:
        """The limits that are passed by more than the tolerance: voltage collapse first, then by relative excess."""
        ranked = []
        for check in self._checks():
            broken = check.excess > getattr(tolerance, check.margin)
            for row in np.flatnonzero(broken.any(axis=1)):
                worst = np.nanargmax(check.excess[row])
                value, limit = (
                    float(check.value[row, worst]),
                    float(np.broadcast_to(check.limit, broken.shape)[row, worst]),
                )
                found = finding(check.kind, check.elements[row], self.periods[broken[row]].tolist(), value, limit)
                ranked.append((abs(value - limit) / max(limit, 1.0), found))
        return self._collapse() + [found for _, found in sorted(ranked, key=lambda pair: -pair[0])]

    def _collapse(self) -> list[Finding]:
        if self.converged.all():
            return []
        periods = self.periods[~self.converged].tolist()
        if self.weakest_bus is None:
            return [finding("voltage_collapse", self.circuit.grids[0].bus, periods, None, 0.0)]
        bus = self.circuit.buses[self.weakest_bus]
        return [finding("voltage_collapse", bus.id, periods, None, bus.v_min_pu)]

    def _checks(self) -> Iterator[_Check]:
        circuit = self.circuit
        buses, v_pu = [bus.id for bus in circuit.buses], self.v_pu[circuit.bus_node]
        v_min, v_max = circuit.v_min[:, None], circuit.v_max[:, None]
        yield _Check("voltage_max", "voltage_pu", buses, v_pu, v_max, v_pu - v_max)
        yield _Check("voltage_min", "voltage_pu", buses, v_pu, v_min, v_min - v_pu)
        for table, kind in BRANCH_LIMITS.items():
            rows = [row for row, branch in enumerate(circuit.network.branches) if branch.origin.table == table]
            ids = [circuit.network.branches[row].origin.id for row in rows]
            load, limit = self.branch_load[rows], circuit.branches.limit[rows][:, None]
            yield _Check(kind, "loading_percent", ids, load, limit, load * (100 / limit) - 100)
        export, limit = -self.grid_power.real, circuit.max_export[:, self.periods]
        yield _Check("export", "export_mw", [grid.bus for grid in circuit.grids], export, limit, export - limit)

    def series(self) -> NetworkSeries:
        """A row for every element of the study. A branch that is not energised carries nothing."""
        circuit, network, electricity = self.circuit, self.circuit.network, self.circuit.network.electricity

        def rows(table: str, origins: Sequence[Origin]) -> list[int]:
            row_of = {origin.index: row for row, origin in enumerate(origins) if origin.table == table}
            return [row_of.get(index, -1) for index in range(len(getattr(electricity, table)))]

        nodes = [circuit.node_of.get(bus.id, -1) for bus in electricity.buses]
        tables = {"buses": Table([bus.id for bus in electricity.buses], {"v_pu": _take(self.v_pu, nodes, np.nan)})}
        for table, kind in BRANCH_LIMITS.items():
            links = [link for link in network.links if link.origin.table == table]
            branches = rows(table, [branch.origin for branch in network.branches])
            load = _take(self.branch_load, branches, 0.0)
            columns = {"loading_percent": load}
            if LIMITS[kind].unit == "A":
                rating = np.array([(link.nameplate and link.nameplate.limit) or np.nan for link in links])
                columns = {"current_a": load, "loading_percent": load * (100 / rating[:, None])}
            columns["loss_mw"] = _take(self.branch_loss_mw, branches, 0.0)
            tables[table] = Table([link.origin.id for link in links], columns)
        grids = rows("grids", [source.origin for source in network.sources])
        tables["grids"] = Table(
            [grid.bus for grid in electricity.grids],
            {"p_mw": _take(self.grid_power.real, grids, 0.0), "q_mvar": _take(self.grid_power.imag, grids, 0.0)},
        )
        totals = {
            "load_mw": circuit.load_mw[self.periods],
            "generation_mw": circuit.generation_mw[self.periods],
            "loss_mw": self.loss_mw,
        }
        return NetworkSeries(len(self.periods), tables, totals)


def _take(values: Floats, rows: list[int], absent: float) -> Floats:
    """The given rows, with `absent` for -1."""
    index = np.array(rows, np.intp)
    taken = values[index] if len(values) else np.empty((len(rows), values.shape[1]))
    taken[index < 0] = absent
    return taken
