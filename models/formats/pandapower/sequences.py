"""Zero-sequence data and uneven powers, as the `phases` with which a balanced network can be studied by phase."""

import cmath
import math
from collections.abc import Iterator

from hostcap.models.formats.pandapower.tables import Net, Row
from hostcap.models.formats.reading import Members, Reading
from hostcap.models.phases.schema import STAR_POINT
from hostcap.models.wording import listing

# By vector group: whether the first winding is a delta. A zigzag earths its side, and not the other, as Dyn does.
_GROUPS = {"dyn": True, "yzn": True, "ynyn": False}
_UNEVEN = {"asymmetric_load": "loads", "asymmetric_sgen": "generators"}


class _LackingError(Exception):
    """Says what a row lacks."""


def read_sequences(net: Net, reading: Reading, by_phase: bool) -> None:
    """All rows get their `phases`, or none."""
    network, lacking = reading.holder(("electricity",)), list[str]()
    found: list[tuple[Members, Members]] = []
    earthing: dict[str, Members] = {}
    for table, members, row in _pairs(net, network):
        try:
            found.append((members, _phases(net, table, members, row, earthing)))
        except _LackingError as what:
            lacking.append(f"{row.table if row else table} {members.get('id')} ({what})")
            if not by_phase:
                break
    if len(network.get("grids", ())) > 1 and any(unit.get("shift_degree") for unit in network.get("transformers", ())):
        lacking.append("the angles of several grids across phase shifts")
    uneven = [(row.table, row.id) for table in _UNEVEN for row in net.rows(table)]
    if lacking and by_phase:
        reading.refuse("Option by_phase", "missing_field", f"The file cannot be studied by phase: {listing(lacking)}.")
    for noun, name in uneven if not by_phase else ():
        text = "The phases of {} are added up: unbalance, which lowers capacity, is left out"
        reading.warn(f"{text}." if lacking else f"{text}, unless the network is studied by phase.", noun, name)
    if lacking or not any(phases for _, phases in found):
        return
    for row in net.rows("trafo"):
        if row.cells.get("mag0_percent") is not None:
            text = "By phase, the zero sequence of {} is vk0_percent alone: the magnetising branch is left out."
            reading.warn(text, "transformer", row.id)
    for members, phases in found:
        members |= {"phases": phases} if phases else {}
    for bus in network["buses"]:
        bus |= {"phases": {"earthing": [earthing[bus["id"]]]}} if bus["id"] in earthing else {}
    network |= {} if by_phase else {"balanced": True}


def _pairs(net: Net, network: Members) -> Iterator[tuple[str, Members, Row | None]]:
    """The study's rows, each with the file's if that can say something by phase."""
    sources = {"lines": {"line": ""}, "transformers": {"trafo": ""}, "grids": {"ext_grid": ""}}
    sources |= {table: {name: f"{name}-", name.removeprefix("asymmetric_"): ""} for name, table in _UNEVEN.items()}
    sources["three_winding_transformers"] = {}
    for table, names in sources.items():
        rows = {prefix + row.id: row for name, prefix in names.items() for row in net.rows(name)}
        yield from ((table, members, rows.get(members.get("id"))) for members in network.get(table, ()))


def _phases(net: Net, table: str, members: Members, row: Row | None, earthing: dict[str, Members]) -> Members:
    if table in ("loads", "generators"):
        return _powers(row) if row else {}
    if table == "grids":
        return _grid(net, row) if row else {}
    if row is None and members["id"].startswith("switch-"):
        return {"r0_ohm": members["r_ohm"], "x0_ohm": members["x_ohm"]}
    if row is None:
        raise _LackingError("no zero sequence")
    return _line(net, members, row) if table == "lines" else _transformer(members, row, earthing)


def _given(row: Row, column: str) -> float:
    value = row.cells.get(column)
    if not isinstance(value, int | float) or not math.isfinite(value) or value < 0:
        raise _LackingError(f"no {column}")
    return value


def _line(net: Net, members: Members, row: Row) -> Members:
    length, parallel = row.number("length_km"), row.positive("parallel", 1)
    r0, x0 = (_given(row, f"{part}0_ohm_per_km") * length / parallel for part in "rx")
    if length and not (r0 or x0):
        raise _LackingError("a zero sequence of 0")
    warming = members["r_ohm"] * parallel / (row.number("r_ohm_per_km") * length or math.inf) or 1
    microsiemens = 2e-3 * math.pi * (net.value("f_hz") or 50) * row.number("c0_nf_per_km", 0) * length * parallel
    return {"r0_ohm": r0 * warming, "x0_ohm": x0, "b0_us": microsiemens}


def _transformer(members: Members, row: Row, earthing: dict[str, Members]) -> Members:
    """The windings give the zero sequence the positive one's impedance. The star point's earthing makes up the rest."""
    group, shift = row.text("vector_group").lower().rstrip("0123456789"), members["shift_degree"]
    if group not in _GROUPS:
        raise _LackingError("a vector_group other than Dyn, Yzn and YNyn")
    if shift and shift % 60 != 30 * _GROUPS[group]:
        raise _LackingError("a shift_degree that its vector_group cannot have")
    impedances = []
    for size, real in (("vk_percent", "vkr_percent"), ("vk0_percent", "vkr0_percent")):
        vk = _given(row, size) or row.number("vk_percent")  # pandapower takes 0 for the same as the positive sequence
        vkr = _given(row, real) or row.number("vkr_percent")
        impedances.append(complex(vkr, math.sqrt(max(vk**2 - vkr**2, 0))))
    ohm = (impedances[1] - impedances[0]) / 300 * members["vn_lv_kv"] ** 2 / members["sn_mva"]
    ohm += complex(row.number("rn_ohm", 0), row.number("xn_ohm", 0))
    lv: Members = {}
    if abs(ohm) > 1e-6:
        tie = earthing.setdefault(members["lv_bus"], {"node": STAR_POINT, "r_ohm": 0.0, "x_ohm": 0.0})
        if tie["r_ohm"] or tie["x_ohm"]:  # side by side with another
            ohm = 1 / (1 / ohm + 1 / complex(tie["r_ohm"], tie["x_ohm"]) or math.inf)
        tie |= {"r_ohm": max(ohm.real, 0), "x_ohm": ohm.imag}
        lv = {"nodes": [1, 2, 3, STAR_POINT]}
    hv = {"nodes": [1, 2, 3], "connection": "delta"} if _GROUPS[group] else {}
    return {"hv": hv, "lv": lv, "leading": shift % 120 == 90}


def _grid(net: Net, row: Row) -> Members:
    """It stays ideal but for its zero sequence."""
    mva, x0_over_x = row.number("s_sc_max_mva", 0), row.number("x0x_max", 0)
    if mva <= 0 or x0_over_x <= 0:
        return {}
    kv = next((bus.number("vn_kv") for bus in net.rows("bus") if bus.id == row.reference("bus")), 0)
    x0 = x0_over_x * cmath.rect(1.1 * kv**2 / mva, math.atan2(1, row.number("rx_max", 0))).imag
    return {"r0_ohm": x0 * row.number("r0x0_max", 0), "x0_ohm": x0}


def _powers(row: Row) -> Members:
    phases: Members = {"nodes": [1, 2, 3], "connection": "delta"} if row.text("type") == "delta" else {}
    for power, unit in (("p", "mw"), ("q", "mvar")) if row.table in _UNEVEN else ():
        parts = [row.number(f"{power}_{phase}_{unit}", 0) for phase in "abc"]
        if any(parts) and abs(sum(parts)) < 1e-6 * max(map(abs, parts)):
            raise _LackingError("phases whose powers cancel out")
        phases |= {f"{power}_split": [part / sum(parts) for part in parts]} if any(parts) else {}
    return phases
