"""What the tables and the texts add for a network by phase."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from hostcap.app.report.states import States
from hostcap.app.report.tables import Cell, Column, DataTable, cells, column, table
from hostcap.models.electricity import Bus, Line

_NODES = {1: "Phase 1", 2: "Phase 2", 3: "Phase 3", 4: "Neutral"}  # the series have any others
_CONTROLS = {"regulators": ("Regulator", "tap_pu", "tap, p.u."), "capacitors": ("Capacitor", "steps_on", "steps on")}

Filled = tuple[Column, Sequence[Cell]]


def is_by_phase(states: States) -> bool:
    return "electricity" in states.shown and "nodes" in states.shown["electricity"].tables


def load_flow_name(states: States) -> str:
    return "by phase" if is_by_phase(states) else "on power-grid-model"


def voltage_columns(states: States, buses: list[Bus]) -> Iterator[Filled]:
    """To earth, in p.u. of the bus's nominal voltage."""
    if not is_by_phase(states):
        return
    varies = len(states.by_case) > 1 or states.periods.count > 1
    row_of, ids = {key: row for row, key in enumerate(states.ids("nodes"))}, [bus.id.lower() for bus in buses]
    rows = {node: np.array([row_of.get(f"{key}.{node}", -1) for key in ids], np.intp) for node in _NODES}
    vn_kv = np.array([bus.vn_kv for bus in buses])
    for word, pick in (("lowest", np.fmin), ("highest", np.fmax)):
        kv = np.append(states.worst("nodes", "v_kv", pick)[0], np.nan)
        for node, name in _NODES.items():
            values = kv[rows[node]] * math.sqrt(3) / vn_kv
            label = f"{name}, {word}" if varies else name if word == "highest" else None
            if np.isfinite(values).any():
                yield column(f"{word}_node_{node}_pu", label, "p.u. to earth", 4), cells(values)
    yield column("highest_unbalance_percent", "Unbalance", "%", 2), cells(states.worst("buses", "unbalance_percent")[0])


def current_columns(states: States, lines: list[Line]) -> Iterator[Filled]:
    """By the node at which each conductor starts."""
    if "conductors" not in states.shown["electricity"].tables:
        return
    amps = dict(zip(states.ids("conductors"), states.worst("conductors", "current_a")[0].tolist(), strict=True))
    wires = [{node: k for k, node in enumerate(line.phases.from_nodes if line.phases else (), 1)} for line in lines]
    for node, name in _NODES.items():
        values = np.array([amps.get(f"{ln.id}.{own.get(node)}", np.nan) for ln, own in zip(lines, wires, strict=True)])
        if np.isfinite(values).any():
            yield column(f"highest_node_{node}_current_a", name, "A", 1), cells(values)


def control_tables(states: States) -> Iterator[DataTable]:
    """Within a band several states are valid, and the capacities depend on which it is."""
    rows: list[list[Cell]] = []
    for name, (noun, quantity, unit) in _CONTROLS.items():
        if is_by_phase(states) and name in states.shown["electricity"].tables:
            low, high = (cells(states.worst(name, quantity, pick)[0]) for pick in (np.fmin, np.fmax))
            rows += ([key, noun, unit, *own] for key, *own in zip(states.ids(name), low, high, strict=True))
    columns = [column(name, name.capitalize()) for name in ("control", "kind", "setting", "lowest", "highest")]
    if rows:
        yield table("controls", "Where the regulators and capacitors settled", columns, rows, states.over_cases)
