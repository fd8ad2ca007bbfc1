"""An unbalanced network is complete by phase, agrees with its nameplates, and asks only what can be solved by phase."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from hostcap.models.checks.common import Faults, fault
from hostcap.models.draft import UNREAD, Draft, Path
from hostcap.models.electricity import Electricity, Grid, Line, Load, Transformer
from hostcap.models.phases.choice import as_studied
from hostcap.models.phases.nameplates import (
    PHASE_TABLES,
    branch_pairs,
    by_phase,
    coils_of,
    grid_impedance,
    line_matrices,
    positive_sequence,
)
from hostcap.models.phases.schema import Connected, Coupled, PowerPhases, ShuntPhases, Winding
from hostcap.models.wording import excerpt, hint, listing, shown

KINDS_BY_PHASE: tuple[str, ...] = ("flow", "map", "connection", "uptake", "optimum")

# All that the model by phase reads, or that does not bear on a load flow. Any other field must keep its default.
_ANY_ROW = "id name bus in_service phases "
_UNDERSTOOD = {
    "": " ".join(PHASE_TABLES) + " switches coordinates",
    "buses": _ANY_ROW + "vn_kv v_min_pu v_max_pu x y max_fault_current_ka",
    "lines": _ANY_ROW + "from_bus to_bus r_ohm x_ohm b_us max_current_a path length_km",
    "transformers": _ANY_ROW
    + "hv_bus lv_bus sn_mva vn_hv_kv vn_lv_kv vk_percent vkr_percent pfe_kw i0_percent max_loading_percent tap "
    + "shift_degree",
    "loads": _ANY_ROW + "p_mw q_mvar profile p_impedance_share p_current_share q_impedance_share q_current_share",
    "generators": _ANY_ROW + "p_mw q_mvar profile follows_irradiance type rated_mw rated_mva fault_factor control",
    "shunts": _ANY_ROW + "p_mw q_mvar",
    "switches": "id name bus element_type element closed",
    "grids": _ANY_ROW + "v_pu angle_degree max_export_mw short_circuit_mva min_short_circuit_mva r_over_x",
}
_MODEL_FIELDS = {"exponential": ("p_exponent", "q_exponent"), "zip": ("p_shares", "q_shares", "cutoff_pu")}
_AGREEMENT = 0.01  # between a line's positive-sequence values and its matrices


def check_phases(draft: Draft) -> Faults:
    if draft.unread and draft.study.electricity.balanced:
        return
    study = as_studied(draft.study)
    network = study.electricity
    if not by_phase(network):
        if study.map.phases == "single" and not draft.unread:
            detail = (
                "A plant on one phase needs a network by phase, and this one has no `phases` with its zero sequence."
            )
            yield fault(("map", "phases"), "unsupported_by_phase", detail)
        return
    if study.kind not in (*KINDS_BY_PHASE, UNREAD):
        others = f" The kinds by phase are {listing([shown(kind) for kind in KINDS_BY_PHASE])}."
        detail = f"A study of kind {shown(study.kind)} needs a balanced network, and this one has `phases`.{others}"
        yield fault(("kind",), "unsupported_by_phase", detail)
    yield from _not_understood(("electricity",), network, set(_UNDERSTOOD[""].split()))
    spoilt = {path[:3] for path in draft.unread}
    kv, reached = {bus.id: bus.vn_kv for bus in network.buses}, reached_nodes(network)
    for table in (*PHASE_TABLES, "switches"):
        understood = set(_UNDERSTOOD[table].split())
        for index, row in enumerate(getattr(network, table)):
            if (path := ("electricity", table, index)) not in spoilt:
                yield from _not_understood(path, row, understood)
                yield from _row(path, row, kv, None if draft.unread else reached)
    if not draft.unread:
        yield from _references(network)


def _not_understood(path: Path, row: Any, understood: set[str]) -> Faults:
    for name in sorted(row.model_fields_set - understood):
        if getattr(row, name) != type(row).model_fields[name].default:
            detail = f"A network with `phases` cannot have `{name}`. Leave it out, or say the same under `phases`."
            yield fault((*path, name), "unsupported_by_phase", detail)


def _row(path: Path, row: Any, kv: dict[str, float], reached: set[tuple[str, int | None]] | None) -> Faults:
    if isinstance(row, Line | Transformer) and row.phases is None:
        detail = "In a network with `phases`, every line and transformer needs them: its zero sequence is not guessed."
        yield fault((*path, "phases"), "missing_field", detail)
    elif isinstance(row, Line):
        yield from _line(path, row)
    elif isinstance(row, Transformer):
        yield from _transformer(path, row, kv)
    elif isinstance(row, Grid):
        yield from _grid((*path, "phases"), row)
    elif path[1] not in ("buses", "switches"):
        phases = row.phases or Connected()
        yield from _connection((*path, "phases"), phases)
        yield from _dependence((*path, "phases"), phases)
        if isinstance(row, Load) and row.depends_on_voltage and row.phases and row.phases.model != "power":
            detail = "The row's shares give its dependence on the voltage already. Give them or the model."
            yield fault((*path, "phases", "model"), "inconsistent_values", detail)
        own = [node for node in phases.nodes if node]
        if reached and row.in_service and row.bus in kv and not any((row.bus, node) in reached for node in own):
            detail = f"No line, transformer or grid reaches node {listing(own)} of bus {excerpt(row.bus)}."
            yield fault((*path, "phases", "nodes"), "unknown_node", detail)


def reached_nodes(network: Electricity) -> set[tuple[str, int | None]]:
    ends: list[tuple[str, Any]] = [
        (grid.bus, grid.phases.nodes if grid.phases else (1, 2, 3)) for grid in network.grids
    ]
    for line in network.lines:
        own = line.phases.from_nodes if line.phases else [1, 2, 3]
        ends += [(line.from_bus, own), (line.to_bus, (line.phases and line.phases.to_nodes) or own)]
    for unit in network.transformers:
        if phases := unit.phases:
            ends += [(unit.hv_bus, phases.hv.nodes), (unit.lv_bus, phases.lv.nodes)]
            ends += [(winding.bus, winding.nodes) for winding in phases.further]
    numbers = {node for _, nodes in ends for node in nodes}
    ends += [(bus, numbers) for s in network.switches if s.element_type == "bus" for bus in (s.bus, s.element)]
    return {(bus, node) for bus, nodes in ends for node in nodes}


def _lengths(path: Path, phases: Any, count: int, *names: str) -> Faults:
    for name in names:
        if (values := getattr(phases, name)) is None:
            continue
        if len(values) != count or ("matrix" in name and any(len(row) != count for row in values)):
            what = "row and a column" if "matrix" in name else "value"
            yield fault((*path, name), "wrong_length", f"It needs a {what} for each of the {count} conductors.")
        elif "matrix" in name and values != [list(column) for column in zip(*values, strict=True)]:
            yield fault((*path, name), "inconsistent_values", "The matrix must be symmetric.")


def _coupled(path: Path, phases: Coupled, count: int, needed: bool) -> Faults:
    yield from _lengths(path, phases, count, "r_matrix_ohm", "x_matrix_ohm")
    given = [name for name in Coupled.model_fields if getattr(phases, name) is not None]
    if given not in (["r0_ohm", "x0_ohm"], ["r_matrix_ohm", "x_matrix_ohm"]) and (given or (needed and count > 1)):
        detail = "Give either r0_ohm and x0_ohm, or r_matrix_ohm and x_matrix_ohm."
        yield fault(path, "inconsistent_values" if len(given) > 2 else "missing_field", detail)
    elif "r0_ohm" in given and count > 3:
        yield fault(path, "missing_field", "More than three conductors need r_matrix_ohm and x_matrix_ohm.")


def _singular(path: Path, impedance: Any) -> Faults:
    sizes = np.linalg.svd(impedance, compute_uv=False)
    if not sizes[-1] > max(1e-13 * sizes[0], 1e-15):
        yield fault(path, "inconsistent_values", "The impedance matrix is singular: some current meets no impedance.")


def _line(path: Path, line: Line) -> Faults:
    assert line.phases
    inner, count = (*path, "phases"), len(line.phases.from_nodes)
    found = [
        *_lengths(inner, line.phases, count, "to_nodes", "b_matrix_us"),
        *_coupled(inner, line.phases, count, True),
    ]
    yield from found
    if found or not (line.phases.r_matrix_ohm or line.phases.r0_ohm is not None):
        return
    impedance = line_matrices(line, line.phases)[0]
    yield from _singular(inner, impedance)
    z = positive_sequence(impedance)
    z = complex(max(z.real, 0), z.imag)
    if line.phases.r_matrix_ohm and abs(z - complex(line.r_ohm, line.x_ohm)) > _AGREEMENT * abs(z):
        detail = f"By the matrices r_ohm is {z.real:.4g} and x_ohm is {z.imag:.4g}. Change them together."
        yield fault((*path, "r_ohm"), "inconsistent_values", detail)


def _grid(path: Path, grid: Grid) -> Faults:
    if phases := grid.phases:
        count, has_impedance = len(phases.nodes), bool(phases.r_ohm or phases.x_ohm)
        found = [
            *_lengths(path, phases, count, "v_shares", "angles_degree"),
            *_coupled(path, phases, count, has_impedance),
        ]
        yield from found or _singular(path, grid_impedance(phases, 1.0))
        if 0 in phases.nodes or len(set(phases.nodes)) < count:
            yield fault((*path, "nodes"), "inconsistent_values", "Each phase needs a node of its own, other than 0.")


def _connection(path: Path, phases: Connected | Winding) -> Faults:
    nodes = [node for node in phases.nodes if node is not None]
    if len(phases.nodes) == 2 == len(nodes) and nodes[0] == nodes[1]:
        yield fault((*path, "nodes"), "self_connection", f"Both ends are at node {nodes[0]}.")
    elif phases.connection != "wye" and len(phases.nodes) > 3:
        yield fault((*path, "nodes"), "wrong_length", "A delta has three nodes, or two for a single phase.")
    elif phases.connection == "wye" and len(phases.nodes) == 3 and set(nodes) == {1, 2, 3}:
        detail = "The last node of a wye is its star point. Add 0 for the earth, or the neutral's number."
        yield fault((*path, "nodes"), "wrong_length", detail)


def _dependence(path: Path, phases: Connected) -> Faults:
    if isinstance(phases, ShuntPhases) and (phases.steps_on or 0) > len(phases.steps):
        yield fault((*path, "steps_on"), "out_of_range", f"There are only {len(phases.steps)} steps.")
    if isinstance(phases, PowerPhases):
        count = len(branch_pairs(phases.nodes, phases.connection))
        for name in ("p_split", "q_split"):
            if (shares := getattr(phases, name)) is not None and (len(shares) != count or abs(sum(shares) - 1) > 1e-6):
                yield fault((*path, name), "wrong_length", f"It needs {count} shares, which add up to 1.")
        if not phases.v_low_pu < phases.v_min_pu <= phases.v_max_pu:
            yield fault((*path, "v_min_pu"), "inverted_limits", "It must be above v_low_pu, and at most v_max_pu.")
        for model, names in _MODEL_FIELDS.items():
            for name in phases.model_fields_set.intersection(names) if model != phases.model else ():
                if getattr(phases, name) != PowerPhases.model_fields[name].default:
                    yield fault((*path, name), "inconsistent_values", f"It applies only to the model '{model}'.")


def _transformer(path: Path, unit: Transformer, kv: dict[str, float]) -> Faults:
    coils = coils_of(unit)
    turns = coils[0].winding.connection != coils[1].winding.connection
    shift = (90 if unit.phases and unit.phases.leading else 30) * turns
    if unit.shift_degree and (unit.shift_degree - shift) % (120 if turns else 60):
        detail = f"The windings and `leading` give a shift of {-30 if shift == 90 else shift} degrees. Leave it out."
        yield fault((*path, "shift_degree"), "inconsistent_values", detail)
    for place, coil in enumerate(coils):
        inner = _winding_path(path, place)
        yield from _connection(inner, coil.winding)
        if coil.phase_count != coils[0].phase_count:
            detail = f"The winding has {coil.phase_count} phases, but `hv` has {coils[0].phase_count}."
            yield fault((*inner, "nodes"), "inconsistent_values", detail)
        if len(coil.x_percent) != place:
            yield fault((*inner, "x_percent"), "wrong_length", f"It needs a value for each of {place} windings before.")
        if not 0.25 < coil.vn_kv / kv.get(coil.bus, coil.vn_kv) < 2.5 and math.isfinite(kv[coil.bus]):
            detail = f"The winding is rated {shown(coil.vn_kv)} kV, but its bus is at {shown(kv[coil.bus])} kV."
            yield fault(inner, "voltage_mismatch", f"{detail} Check the unit, and whether the sides are swapped.")
        if control := coil.winding.regulator:
            if not control.min_pu - 1e-9 <= coil.tap_pu <= control.max_pu + 1e-9:
                detail = f"The tap ({shown(coil.tap_pu)}) is outside the regulator's min_pu to max_pu."
                yield fault((*inner, "tap_pu"), "out_of_range", detail)
            for name, most in (("sensed_winding", len(coils)), ("sensed_phase", coil.phase_count)):
                if (getattr(control, name) or 1) > most:
                    yield fault((*inner, "regulator", name), "out_of_range", f"Must be at most {most}.")


def _winding_path(path: Path, place: int) -> Path:
    return (*path, "phases", ("hv", "lv")[place]) if place < 2 else (*path, "phases", "further", place - 2)


def _named_buses(network: Electricity) -> Iterator[tuple[Path, str | None]]:
    for index, unit in enumerate(network.transformers):
        for place, coil in enumerate(coils_of(unit) if unit.phases else ()):
            inner = _winding_path(("electricity", "transformers", index), place)
            yield (*inner, "bus"), coil.bus if place > 1 else None
            yield (*inner, "regulator", "bus"), coil.winding.regulator.bus if coil.winding.regulator else None


def _references(network: Electricity) -> Faults:
    buses, named = {bus.id for bus in network.buses}, list(_named_buses(network))
    ends = {("line", line.id): [line.from_bus, line.to_bus] for line in network.lines}
    ends |= {("transformer", t.id): [coil.bus for coil in coils_of(t)] for t in network.transformers if t.phases}
    for index, shunt in enumerate(network.shunts):
        if control := shunt.phases and shunt.phases.control:
            path = ("electricity", "shunts", index, "phases", "control")
            named.append(((*path, "bus"), control.bus))
            flows = (control.on_above_a, control.off_below_a, control.on_above_mvar, control.off_below_mvar)
            if control.element is None and any(value is not None for value in flows):
                yield fault((*path, "element"), "missing_field", "A current or a power is sensed in a branch: name it.")
            elif control.element and control.bus not in ends.get((control.element_type, control.element), ()):
                detail = f"There is no {control.element_type} {shown(control.element)} at bus {excerpt(control.bus)}."
                yield fault((*path, "element"), "unknown_id", detail)
    for place, bus in named:
        if bus is not None and bus not in buses:
            yield fault(place, "unknown_id", f"There is no bus {shown(bus)}.{hint(bus, buses)}")
