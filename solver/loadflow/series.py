"""A load flow's arrays as the tables of the series, in the order of the study's rows."""

from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import NDArray

from hostcap.models.links import WINDINGS, Origin
from hostcap.models.series import Table
from hostcap.models.timeline import Floats
from hostcap.solver.loadflow.branches import Complexes, Indices
from hostcap.solver.loadflow.circuit import Circuit
from hostcap.solver.loadflow.inverters import Inverters


def buses(circuit: Circuit, v_pu: Floats) -> Table:
    ids = [bus.id for bus in circuit.network.electricity.buses]
    return Table(ids, {"v_pu": _take(v_pu, [circuit.node_of.get(bus, -1) for bus in ids], np.nan)})


def branches(circuit: Circuit, load: Floats, loss_mw: Floats) -> dict[str, Table]:
    electricity, origins = circuit.network.electricity, [branch.origin for branch in circuit.network.branches]
    lines, units = (_rows(circuit, table, origins) for table in ("lines", "transformers"))
    currents = _currents(_take(load, lines), [line.max_current_a for line in electricity.lines])
    return {
        "lines": Table([line.id for line in electricity.lines], currents | {"loss_mw": _take(loss_mw, lines)}),
        "transformers": Table(
            [unit.id for unit in electricity.transformers],
            {"loading_percent": _take(load, units), "loss_mw": _take(loss_mw, units)},
        ),
    }


def stars(circuit: Circuit, load: Floats, loss_mw: Floats) -> Table:
    units = circuit.network.electricity.three_winding_transformers
    row_of = {
        (branch.origin.index, getattr(branch.nameplate, "arm", None)): row
        for row, branch in enumerate(circuit.network.branches if units else ())
    }
    arms = {arm: [row_of.get((index, arm), -1) for index in range(len(units))] for arm in (*WINDINGS, "star")}
    loadings = {f"{arm}_loading_percent": _take(load, arms[arm]) for arm in WINDINGS}
    highest, loss = np.max([*loadings.values()], axis=0), np.sum([_take(loss_mw, r) for r in arms.values()], axis=0)
    return Table([unit.id for unit in units], {"loading_percent": highest, **loadings, "loss_mw": loss})


def rated_switches(circuit: Circuit, load: Floats, at_ends: Floats) -> Table:
    network = circuit.network
    rated = {index: switch for index, switch in enumerate(network.electricity.switches) if switch.max_current_a}
    couplers = _rows(circuit, "switches", (branch.origin for branch in network.branches), rated)
    ends = _rows(circuit, "switches", (switch.origin for switch in circuit.end_switches), rated)
    columns = _currents(_take(load, couplers) + _take(at_ends, ends), [s.max_current_a for s in rated.values()])
    return Table([switch.id for switch in rated.values()], columns)


def holders(circuit: Circuit, held_mvar: Floats) -> Table:
    units = {index: unit for index, unit in enumerate(circuit.network.electricity.generators) if unit.v_pu}
    rows = _rows(circuit, "generators", (unit.origin for unit in circuit.holders.units), units)
    q_mvar = _take(circuit.holders.by_unit(held_mvar), rows)
    return Table([unit.id or unit.bus for unit in units.values()], {"q_mvar": q_mvar})


def inverters(units: Inverters, power: Complexes) -> Table:
    return Table(units.ids, {"p_mw": power.real.copy(), "q_mvar": power.imag.copy()})


def taps(circuit: Circuit, positions: Mapping[str, Indices], converged: NDArray[np.bool_]) -> Table:
    ids = [unit.id for unit in circuit.regulators.units]
    rows = np.reshape([positions[name] for name in ids], (len(ids), len(converged)))
    return Table(ids, {"position": np.where(converged, rows, np.nan)})


def grids(circuit: Circuit, power: Complexes) -> Table:
    rows = _rows(circuit, "grids", (source.origin for source in circuit.network.sources))
    columns = {"p_mw": _take(power.real, rows), "q_mvar": _take(power.imag, rows)}
    return Table([grid.bus for grid in circuit.network.electricity.grids], columns)


def _currents(current_a: Floats, ratings: list[float | None]) -> dict[str, Floats]:
    return {"current_a": current_a, "loading_percent": current_a * (100 / np.array(ratings, float)[:, None])}


def _rows(circuit: Circuit, table: str, origins: Iterable[Origin], chosen: Iterable[int] | None = None) -> list[int]:
    """Where each row of a table, or each chosen one, stands among the origins. -1 if it is not there."""
    row_of = {origin.index: row for row, origin in enumerate(origins) if origin.table == table}
    indices = range(len(getattr(circuit.network.electricity, table))) if chosen is None else chosen
    return [row_of.get(index, -1) for index in indices]


def _take(values: Floats, rows: list[int], absent: float = 0.0) -> Floats:
    """The given rows, with `absent` for -1."""
    index = np.array(rows, np.intp)
    taken = values[index] if len(values) else np.empty((len(rows), values.shape[1]))
    taken[index < 0] = absent
    return taken
