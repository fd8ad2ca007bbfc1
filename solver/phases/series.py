"""A load flow by phase as the tables of the series: those of a balanced network, and those by phase."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from hostcap.models.series import NetworkSeries, Table
from hostcap.models.timeline import Floats
from hostcap.solver.loadflow.series import inverters

if TYPE_CHECKING:
    from hostcap.solver.phases.state import State


def series_of(state: "State") -> NetworkSeries:
    circuit, periods = state.circuit, state.periods
    tables = {"buses": _buses(state), **_branches(state), "grids": _grids(state), "nodes": _nodes(state)}
    rare = {
        "conductors": _conductors(state),
        **_controls(state),
        "inverters": inverters(circuit.inverters, state.inverter_power),
    }
    curtailed = (circuit.inverters.offered(periods) - state.inverter_power).real.sum(axis=0)
    drawn = circuit.demands.drawn_mw(state.voltage, periods)
    totals = {"load_mw": drawn[0], "generation_mw": 0.0 - drawn[1] - curtailed, "loss_mw": state.loss_mw}
    return NetworkSeries(len(periods), tables | {name: table for name, table in rare.items() if table.ids}, totals)


def _take(values: Floats, rows: Sequence[int]) -> Floats:
    """With zeros for -1."""
    return np.asarray(np.vstack([values, np.zeros(values.shape[1])])[np.array(rows, np.intp)])


def _buses(state: "State") -> Table:
    """`v_pu` is that of the phase which is nearest to a limit."""
    circuit, ports = state.circuit, state.circuit.ports
    buses = circuit.network.electricity.buses
    at_grids = {circuit.node_of[supply.grid.bus]: supply.nodes for supply in circuit.wiring.supplies}
    low, high, unbalance = np.full((3, len(buses), len(state.periods)), np.nan)
    place = {bus.id: row for row, bus in enumerate(buses)}
    if ports.of_bus:
        rows, starts = [place[bus] for bus in ports.of_bus], [own.start for own in ports.of_bus.values()]
        low[rows], high[rows] = np.minimum.reduceat(state.v_pu, starts), np.maximum.reduceat(state.v_pu, starts)
    for row, bus in enumerate(buses):
        if nodes := at_grids.get(circuit.node_of.get(bus.id, -1)):
            low[row], high[row] = np.abs(state.voltage[nodes]).min(axis=0), np.abs(state.voltage[nodes]).max(axis=0)
    np.fmax.at(unbalance, np.array([place[bus] for bus in ports.sequences.buses], np.intp), state.unbalance_percent)
    middle = np.array([[bus.v_min_pu + bus.v_max_pu] for bus in buses]) / 2
    nearest = np.asarray(np.where(np.greater(high - middle, middle - low), high, low), float)
    return Table(list(place), {"v_pu": nearest, "v_min_pu": low, "v_max_pu": high, "unbalance_percent": unbalance})


def _branches(state: "State") -> dict[str, Table]:
    """A line's current is that of its fullest conductor."""
    circuit, tables = state.circuit, {}
    starts = {key: spans[0].start for key, spans in circuit.terminals_of.items()}
    place, firsts = {key: row for row, key in enumerate(starts)}, np.array([*starts.values()], np.intp)
    loads, losses = np.maximum.reduceat(state.branch_load, firsts), np.add.reduceat(state.taken_mw, firsts)
    for name in ("lines", "transformers"):
        rows = getattr(circuit.network.electricity, name)
        branch = [place.get((name, row.id), -1) for row in rows]
        load = _take(loads, branch)
        columns = {"loading_percent": load}
        if name == "lines":
            rating = np.array([row.max_current_a or np.nan for row in rows])
            columns = {"current_a": load, "loading_percent": load * (100 / rating[:, None])}
        tables[name] = Table([row.id for row in rows], columns | {"loss_mw": _take(losses, branch)})
    return tables


def _grids(state: "State") -> Table:
    grids, power = state.circuit.network.electricity.grids, state.grid_power
    number = {supply.origin.index: k for k, supply in enumerate(state.circuit.wiring.supplies)}
    rows = [number.get(index, -1) for index in range(len(grids))]
    return Table([grid.bus for grid in grids], {"p_mw": _take(power.real, rows), "q_mvar": _take(power.imag, rows)})


def _nodes(state: "State") -> Table:
    wiring = state.circuit.wiring
    named = list(wiring.named())
    nodes = np.array([node for _, _, node in named], np.intp)
    kv = state.voltage[nodes] * wiring.base_kv[nodes, None]
    columns = {"v_kv": np.abs(kv), "angle_degree": np.angle(kv, deg=True)}
    return Table([f"{bus}.{number}".lower() for bus, number, _ in named], columns)


def _conductors(state: "State") -> Table:
    circuit = state.circuit
    wires = {
        f"{name}.{place + 1}": ends
        for (table, name), spans in circuit.terminals_of.items()
        if table == "lines"
        for place, ends in enumerate(zip(*spans, strict=True))
    }
    amps = np.abs(state.current) * circuit.branches.amps[:, None]
    return Table(list(wires), {"current_a": amps[np.array([*wires.values()], np.intp).reshape(-1, 2)].max(axis=1)})


def _controls(state: "State") -> dict[str, Table]:
    wiring, shape = state.circuit.wiring, (-1, len(state.periods))
    taps = {
        f"{unit.origin.id}.{j + 1}": [own.taps[k][j] for own in state.settings]
        for k, unit in enumerate(wiring.units)
        for j, coil in enumerate(unit.coils)
        if coil.winding.regulator
    }
    switched = [k for k, bank in enumerate(wiring.banks) if bank.phases.control]
    steps = np.array([[own.steps[k] for own in state.settings] for k in switched], float)
    return {
        "regulators": Table(list(taps), {"tap_pu": np.array([*taps.values()], float).reshape(shape)}),
        "capacitors": Table([wiring.banks[k].origin.id for k in switched], {"steps_on": steps.reshape(shape)}),
    }
