"""The outcome of a load flow."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from hostcap.models.series import NetworkSeries
from hostcap.models.timeline import Floats
from hostcap.solver.loadflow import series
from hostcap.solver.loadflow.added import Added
from hostcap.solver.loadflow.branches import Complexes, Indices
from hostcap.solver.loadflow.circuit import Circuit

_BY_COLUMN = (
    *("voltage", "branch_load", "branch_loss_mw", "switch_current_a", "grid_power"),
    *("held_mvar", "inverter_power"),
)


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
        self.switch_current_a: Floats = np.empty((len(circuit.end_switches), len(periods)))
        self.held_mvar: Floats = np.empty((len(circuit.holders.nodes), len(periods)))  # fed in to hold a voltage
        self.grid_power: Complexes = np.empty((len(circuit.grids), len(periods)), complex)  # into the network
        self.inverter_power: Complexes = np.empty((len(circuit.inverters.nodes), len(periods)), complex)
        self.taps: dict[str, Indices] = {}  # by transformer, of those that regulate or follow a schedule
        self.added: Added | None = None
        self.added_power: Complexes = np.zeros((1, len(periods)), complex)  # what each plant does feed in
        self.weakest_bus: int | None = None  # of `circuit.buses`, if some period has no solution

    @cached_property
    def converged(self) -> NDArray[np.bool_]:
        return np.asarray(~np.isnan(self.voltage[:1]).any(axis=0))

    @cached_property
    def v_pu(self) -> Floats:
        """By node."""
        return np.abs(self.voltage)

    @property
    def bus_v_pu(self) -> Floats:
        """All that count as a bus's voltage."""
        return self.v_pu[[row for row, node in enumerate(self.circuit.network.nodes) if node.origin.table == "buses"]]

    @cached_property
    def loss_mw(self) -> Floats:
        """In lines and transformers."""
        return np.asarray(self.branch_loss_mw.sum(axis=0))

    def during(self, columns: Indices) -> "State":
        """Some of its columns, in any order and with repeats."""
        part = State(self.circuit, self.periods[columns])
        for name in _BY_COLUMN:
            setattr(part, name, getattr(self, name).take(columns, 1))
        part.taps = {name: positions[columns] for name, positions in self.taps.items()}
        part.added_power = self.added_power.take(columns, 1)
        part.added = self.added.during(columns) if self.added else None
        return part

    def situations(self) -> Indices:
        """A column for each of its own, equal where the period and the taps are."""
        return np.vstack([self.periods, *self.taps.values()])

    def by_taps(self, columns: Indices) -> Iterator[tuple[dict[str, int], Indices]]:
        """Each combination of tap positions among some columns, and those that have it."""
        if not self.taps:
            yield {}, columns
            return
        settings, group = np.unique([row[columns] for row in self.taps.values()], axis=1, return_inverse=True)
        for number, setting in enumerate(settings.T.tolist()):
            yield dict(zip(self.taps, setting, strict=True)), columns[group == number]

    def series(self) -> NetworkSeries:
        """A row for every element of the study. A branch that is not energised carries nothing."""
        circuit = self.circuit
        tables = {
            "buses": series.buses(circuit, self.v_pu),
            **series.branches(circuit, self.branch_load, self.branch_loss_mw),
            "grids": series.grids(circuit, self.grid_power),
        }
        rare = {
            "three_winding_transformers": series.stars(circuit, self.branch_load, self.branch_loss_mw),
            "switches": series.rated_switches(circuit, self.branch_load, self.switch_current_a),
            "generators": series.holders(circuit, self.held_mvar),
            "inverters": series.inverters(circuit.inverters, self.inverter_power),
            "taps": series.taps(circuit, self.taps, self.converged),
        }
        curtailed = (circuit.inverters.offered(self.periods) - self.inverter_power).real.sum(axis=0)
        nominal, drawn = (
            circuit.dependent(self.periods).sum(axis=0),
            circuit.dependent_injection(self.periods, self.voltage),
        )
        totals = {
            "load_mw": circuit.load_mw[self.periods] + (nominal - drawn).real.sum(axis=0),
            "generation_mw": circuit.generation_mw[self.periods] - curtailed,
            "loss_mw": self.loss_mw,
        }
        return NetworkSeries(len(self.periods), tables | {name: t for name, t in rare.items() if t.ids}, totals)
