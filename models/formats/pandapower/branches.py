"""Lines, transformers, switches and series impedances."""

import cmath
import math
from typing import Any

from hostcap.models.formats.pandapower.tables import Net, Row
from hostcap.models.formats.reading import Reading
from hostcap.models.wording import shown

_LINES = ("electricity", "lines")
_UNRATED_KA = 9999  # converters write such figures for "no limit"
_SWITCH_ANGLE = math.atan(1 / 2)  # pandapower gives a switch's impedance an R/X of 2
_SWITCHED = {"b": "bus", "l": "line", "t": "transformer"}


def read_branches(net: Net, reading: Reading, kv: dict[str | None, float], approximate: bool) -> None:
    frequency = Row(reading, "net", "f_hz", {"f_hz": net.value("f_hz")}).positive("f_hz", 50)
    for row in net.rows("line"):
        _line(row, reading, frequency)
    for row in net.rows("trafo"):
        _transformer(row, reading, approximate)
    for row in net.rows("switch"):
        _switch(row, reading)
    for row in net.rows("impedance"):
        _impedance(row, reading, kv)


def _allowed_share(row: Row, reading: Reading, noun: str) -> float:
    percent = row.optional("max_loading_percent") or 100
    if percent != 100:
        reading.warn("The thermal limit of {} is scaled by the file's max_loading_percent.", noun, row.id)
    return row.positive("df", 1) * percent / 100


def _line(row: Row, reading: Reading, frequency: float) -> None:
    length, parallel, rating = row.number("length_km"), row.positive("parallel", 1), row.optional("max_i_ka")
    rated = rating and rating < _UNRATED_KA
    reading.add(
        _LINES,
        row.origin,
        id=row.id,
        from_bus=row.reference("from_bus"),
        to_bus=row.reference("to_bus"),
        r_ohm=row.number("r_ohm_per_km") * length / parallel,
        x_ohm=row.number("x_ohm_per_km") * length / parallel,
        b_us=2e-3 * math.pi * frequency * row.number("c_nf_per_km", 0) * length * parallel or None,
        g_us=row.number("g_us_per_km", 0) * length * parallel or None,
        max_current_a=1000 * rating * parallel * _allowed_share(row, reading, "line") if rating and rated else None,
        **row.common,
    )


def _transformer(row: Row, reading: Reading, approximate: bool) -> None:
    parallel = row.positive("parallel", 1)
    second_tap = row.number("tap2_pos", 0) != row.number("tap2_neutral", 0)
    if row.in_service and (row.flag("tap_dependency_table") or row.flag("tap_dependent_impedance") or second_tap):
        what = "A second tap changer off neutral" if second_tap else "A tap changer with a characteristic table"
        instead = "the first tap changer's steps and the rated impedance are used"
        reading.cannot_model(row.origin, what, instead, approximate, "transformer", row.id)
    tap, tap_shift = _tap(row, reading)
    reading.add(
        ("electricity", "transformers"),
        row.origin,
        id=row.id,
        hv_bus=row.reference("hv_bus"),
        lv_bus=row.reference("lv_bus"),
        sn_mva=row.number("sn_mva") * parallel,
        **{column: row.number(column) for column in ("vn_hv_kv", "vn_lv_kv", "vk_percent", "vkr_percent")},
        pfe_kw=row.number("pfe_kw", 0) * parallel,
        i0_percent=abs(row.number("i0_percent", 0)),
        shift_degree=math.fmod(row.number("shift_degree", 0) + tap_shift, 360),
        max_loading_percent=100 * _allowed_share(row, reading, "transformer"),
        tap=tap,
        **row.common,
    )


def _tap(row: Row, reading: Reading) -> tuple[dict[str, Any] | None, float]:
    """The tap changer as pandapower's load flow applies it, and the phase shift that it adds."""
    side, position, neutral = row.text("tap_side"), row.optional("tap_pos"), row.optional("tap_neutral")
    percent, degree = row.number("tap_step_percent", 0), row.number("tap_step_degree", 0)
    kind = row.text("tap_changer_type")
    if "tap_changer_type" not in row.cells:  # before 3.0
        kind = "Ideal" if row.flag("tap_phase_shifter") else "Ratio"
    given = {
        "tap_side": side in ("hv", "lv"),
        "tap_pos": position is not None,
        "tap_neutral": neutral is not None,
        "tap_step_percent": bool(percent or (degree and kind == "Ideal")),
    }
    if not all(given.values()) or position is None or neutral is None:
        if position or percent or degree or side:
            lacking = ", ".join(column for column, is_given in given.items() if not is_given)
            text = f"The tap data of {{}} is incomplete (no {lacking}): the rated ratio is assumed."
            reading.warn(text, "transformer", row.id)
        return None, 0
    if kind not in ("Ratio", "Symmetrical", "Ideal") and position != neutral:
        text = "The tap of {} has no tap_changer_type: as in pandapower, tap_pos is ignored and neutral is assumed."
        reading.warn(text, "transformer", row.id)
        position = neutral

    steps, direction = position - neutral, 1 if side == "hv" else -1
    if abs(steps) > 1e6 or abs(degree) > 360:
        row.refuse("out_of_range", "The tap's position or its tap_step_degree is out of all range.")
        return None, 0
    if kind == "Ideal":
        reading.warn("The phase-shifting tap of {} is held at its position.", "transformer", row.id)
        chord = max(-1, min(1, steps * percent / 200))
        return None, direction * (steps * degree or 2 * math.degrees(math.asin(chord)))
    low, high = row.optional("tap_min"), row.optional("tap_max")
    if degree or steps % 1 or neutral % 1:
        reading.warn("The tap of {} is not in whole in-phase steps, and is held as it is.", "transformer", row.id)
        size, angle = cmath.polar(1 + cmath.rect(steps * percent / 100, math.radians(degree)))
        held = {"side": side, "step_percent": 100 * (size - 1), "position": 1, "min": 1, "max": 1}
        return held, direction * math.degrees(angle)
    if low is None or high is None or not low <= position <= high:
        text = "The tap range of {} is missing or excludes tap_pos: it is assumed to end at that position."
        reading.warn(text, "transformer", row.id)
    ends = [position, *(end for end in (low, high) if end is not None)]
    tap = {"side": side, "step_percent": percent, "position": position, "neutral": neutral}
    return tap | {"min": math.ceil(min(ends)), "max": math.floor(max(ends))}, 0


def _switch(row: Row, reading: Reading) -> None:
    kind, closed, ohm = row.text("et"), row.flag("closed", True), row.number("z_ohm", 0)
    bus, element = row.reference("bus"), row.reference("element")
    if kind == "b" and ohm > 0:
        reading.warn("With its impedance, each of {} becomes a line named 'switch-' and its index.", "switch", row.id)
        impedance, rating = cmath.rect(ohm, _SWITCH_ANGLE), row.optional("in_ka")
        line = {"r_ohm": impedance.real, "x_ohm": impedance.imag, "max_current_a": 1000 * rating if rating else None}
        reading.add(_LINES, row.origin, id=f"switch-{row.id}", from_bus=bus, to_bus=element, in_service=closed, **line)
    elif kind in _SWITCHED:
        if closed and row.optional("in_ka"):
            reading.warn("The rated current of {} is not applied as a limit.", "switch", row.id)
        members = {"bus": bus, "element_type": _SWITCHED[kind], "element": element, "closed": closed}
        if kind != "b" or bus != element:
            reading.add(("electricity", "switches"), row.origin, id=row.id, name=row.name, **members)
    elif kind != "t3":  # its transformer is refused, or out of service
        row.refuse("unknown_choice", f"Column 'et' holds {shown(row.cells.get('et'))}, not 'b', 'l', 't' or 't3'.")


def _impedance(row: Row, reading: Reading, kv: dict[str | None, float]) -> None:
    start, end = row.reference("from_bus"), row.reference("to_bus")
    r, x = row.number("rft_pu"), row.number("xft_pu")
    symmetric = (r, x) == (row.number("rtf_pu", r), row.number("xtf_pu", x))
    shunted = any(row.number(column, 0) for column in ("gf_pu", "bf_pu", "gt_pu", "bt_pu"))
    if symmetric and not shunted and kv.get(start) == kv.get(end):
        reading.warn("Each of {} becomes a line named 'impedance-' and its index.", "impedance", row.id)
        base = kv.get(start, 1) ** 2 / row.positive("sn_mva")
        line = {"from_bus": start, "to_bus": end, "r_ohm": r * base, "x_ohm": x * base}
        reading.add(_LINES, row.origin, id=f"impedance-{row.id}", **line, **row.common)
    elif row.in_service:
        cause = "An impedance that is asymmetric, has shunt parts or joins two voltage levels cannot be modelled."
        row.refuse("unsupported_element", cause)
    else:
        reading.warn("Left out, being out of service and of a kind that is not modelled: {}.", "impedance", row.id)
