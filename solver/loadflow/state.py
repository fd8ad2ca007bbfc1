"""The outcome of a load flow."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from hostcap.models.catalogue import LIMITS
from hostcap.models.network import BRANCH_LIMITS, Origin
from hostcap.models.series import NetworkSeries, Table
from hostcap.models.timeline import Floats
from hostcap.solver.loadflow.branches import Complexes, Indices
from hostcap.solver.loadflow.circuit import Circuit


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

    def during(self, columns: Indices) -> "State":
        """Some of its columns, in any order and with repeats."""
        part = State(self.circuit, self.periods[columns])
        for name in ("voltage", "branch_load", "branch_loss_mw", "grid_power"):
            getattr(self, name).take(columns, 1, getattr(part, name))
        return part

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
