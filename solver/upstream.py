"""A network with its grids behind their impedances, as a sudden change meets them."""

from typing import Self

import numpy as np

from hostcap.models.electricity import Bus, Grid, Line
from hostcap.models.phases.schema import GridPhases
from hostcap.models.study import Study
from hostcap.models.variants import with_tables
from hostcap.solver import loadflow
from hostcap.solver.faults.iec import grid_impedance
from hostcap.solver.flows import Circuit, State, load_flow
from hostcap.solver.loadflow.branches import Indices

_NO_POWER = {"short_circuit_mva": None, "min_short_circuit_mva": None}


class Upstream:
    """Each grid is as weak as it can be: behind its lowest short-circuit power, or else the only one that it has."""

    def __init__(self, study: Study, circuit: Circuit, impedances: list[complex]) -> None:
        self._impedances = np.array(impedances)[:, None]  # by grid of the circuit, in p.u. of 1 MVA
        balanced = isinstance(circuit, loadflow.Circuit)
        self.study = (_behind_lines if balanced else _with_source_impedances)(study, circuit, impedances)
        self.flow = load_flow(self.study)
        self.sites: Indices = np.arange(
            circuit.nodes if isinstance(circuit, loadflow.Circuit) else len(circuit.ports.site_buses)
        )  # here, by site of the given circuit
        for bus, node in circuit.node_of.items() if balanced else ():
            self.sites[node] = self.flow.circuit.node_of[bus]

    @classmethod
    def of(cls, study: Study, circuit: Circuit) -> Self | None:
        """None where no grid has a short-circuit power to add."""

        def impedance(grid: Grid) -> complex:
            vn_kv = circuit.network.vn_kv[grid.bus]
            weakest = grid_impedance(grid, vn_kv, highest=False) or grid_impedance(grid, vn_kv, highest=True)
            return 0j if weakest is None or grid.has_impedance else weakest

        impedances = [impedance(grid) for grid in circuit.grids]
        return cls(study, circuit, impedances) if any(impedances) else None

    def run(self, base: State, state: State) -> State:
        """The same taps and plant as in a state of the given circuit. `base` has its columns without the plant."""
        circuit = self.flow.circuit
        if isinstance(circuit, loadflow.Circuit) and isinstance(base, loadflow.State):
            voltage = base.voltage[base.circuit.grid_node]
            source = np.nan_to_num(voltage + self._impedances * (base.grid_power / voltage).conj(), nan=1.0)
            circuit.grid_v_pu[:, base.periods], circuit.grid_angle[:, base.periods] = np.abs(source), np.angle(source)
        return self.flow.run_from(state, state.added and state.added._replace(sites=self.sites[state.added.sites]))


def _behind_lines(study: Study, circuit: Circuit, impedances: list[complex]) -> Study:
    network = circuit.network
    buses, lines, grids = list(study.electricity.buses), list(study.electricity.lines), []
    for number, (grid, impedance) in enumerate(zip(circuit.grids, impedances, strict=True)):
        source, vn_kv = f"\0grid {number}", network.vn_kv[grid.bus]  # no id of a study holds that character
        if ohm := impedance * vn_kv**2:
            buses.append(Bus.model_construct(id=source, vn_kv=vn_kv))
            lines.append(
                Line.model_construct(id=source, from_bus=source, to_bus=grid.bus, r_ohm=ohm.real, x_ohm=ohm.imag)
            )
        grids.append(grid.model_copy(update=_NO_POWER | {"bus": source if ohm else grid.bus}))
    # A generator that a grid kept from holding its voltage must not start to.
    idle = {"v_pu": None, "q_mvar": 0.0}
    generators = [
        unit.model_copy(update=idle) if unit.v_pu and network.at_grid(network.node_of.get(unit.bus)) else unit
        for unit in study.electricity.generators
    ]
    return with_tables(study, buses=buses, lines=lines, grids=grids, generators=generators)


def _with_source_impedances(study: Study, circuit: Circuit, impedances: list[complex]) -> Study:
    grids = []
    for grid, impedance in zip(circuit.grids, impedances, strict=True):
        ohm, phases = impedance * circuit.network.vn_kv[grid.bus] ** 2, grid.phases or GridPhases()
        phases = phases.model_copy(update={"r_ohm": ohm.real, "x_ohm": ohm.imag}) if ohm else phases
        grids.append(grid.model_copy(update=_NO_POWER | {"phases": phases}))
    return with_tables(study, grids=grids)
