"""Each electric element agrees with itself and with the buses at its ends."""

from hostcap.models.checks.common import Faults, fault
from hostcap.models.draft import UNREAD, Draft, Path
from hostcap.models.electricity import Electricity, Tap
from hostcap.models.network import LINK_TABLES, links_of
from hostcap.models.wording import excerpt, shown

_NAN = float("nan")
_LARGEST_MISMATCH = 1.5  # between a winding's rated voltage and its bus's nominal one, either way


def check_elements(draft: Draft) -> Faults:
    network = draft.study.electricity
    kv = {bus.id: bus.vn_kv for bus in reversed(network.buses) if bus.id != UNREAD}
    yield from _buses(network)
    for index, line in enumerate(network.lines):
        yield from _link(("electricity", "lines", index, "to_bus"), "line", line.from_bus, line.to_bus, kv)
    yield from _transformers(network, kv)
    yield from _switches(network, kv)
    if network.coordinates == "wgs84":
        yield from _coordinates(network)


def _buses(network: Electricity) -> Faults:
    for index, bus in enumerate(network.buses):
        if bus.v_min_pu > bus.v_max_pu:
            detail = f"v_min_pu ({shown(bus.v_min_pu)}) is above v_max_pu ({shown(bus.v_max_pu)})."
            yield fault(("electricity", "buses", index, "v_min_pu"), "inverted_limits", detail)
        if (bus.x is None) != (bus.y is None):
            path = ("electricity", "buses", index, "x" if bus.x is None else "y")
            yield fault(path, "missing_field", "A position needs both x and y.")


def _link(path: Path, noun: str, start: str, end: str, kv: dict[str, float]) -> Faults:
    start_kv, end_kv = kv.get(start, _NAN), kv.get(end, _NAN)
    if start == end != UNREAD:
        yield fault(path, "self_connection", f"The {noun} joins bus {excerpt(start)} to itself.")
    elif abs(start_kv - end_kv) > 0:
        detail = (
            f"The {noun} joins bus {excerpt(start)} at {start_kv} kV to bus {excerpt(end)} at {end_kv} kV. "
            "Only a transformer can join different nominal voltages."
        )
        yield fault(path, "voltage_mismatch", detail)


def _transformers(network: Electricity, kv: dict[str, float]) -> Faults:
    for index, unit in enumerate(network.transformers):
        path = ("electricity", "transformers", index)
        if unit.hv_bus == unit.lv_bus != UNREAD:
            detail = f"The transformer joins bus {excerpt(unit.hv_bus)} to itself."
            yield fault((*path, "lv_bus"), "self_connection", detail)
        else:
            for side, bus, rated in (("hv", unit.hv_bus, unit.vn_hv_kv), ("lv", unit.lv_bus, unit.vn_lv_kv)):
                nominal = kv.get(bus, _NAN)
                if max(rated / nominal, nominal / rated) > _LARGEST_MISMATCH:
                    detail = (
                        f"The winding is rated {shown(rated)} kV, but its bus {excerpt(bus)} is at "
                        f"{shown(nominal)} kV. Check the unit, and whether the two sides are swapped."
                    )
                    yield fault((*path, f"vn_{side}_kv"), "voltage_mismatch", detail)
        if unit.vkr_percent > unit.vk_percent:
            detail = f"vkr_percent ({shown(unit.vkr_percent)}) is above vk_percent ({shown(unit.vk_percent)})."
            yield fault((*path, "vkr_percent"), "inconsistent_values", f"{detail} It is the resistive part of that.")
        if unit.tap:
            yield from _tap((*path, "tap"), unit.tap)


def _tap(path: Path, tap: Tap) -> Faults:
    if tap.min > tap.max:
        yield fault((*path, "min"), "inverted_limits", f"The tap's min ({tap.min}) is above its max ({tap.max}).")
    elif tap.position < tap.min or tap.position > tap.max:
        detail = f"The tap's position ({tap.position}) is outside its range, {tap.min} to {tap.max}."
        yield fault((*path, "position"), "out_of_range", detail)
    change = max(abs((end - tap.neutral) * tap.step_percent) for end in (tap.min, tap.max))
    if change > 50:
        detail = f"The tap's range changes the voltage by up to {shown(change)} % from neutral. The most is 50 %."
        yield fault((*path, "step_percent"), "out_of_range", detail)


def _switches(network: Electricity, kv: dict[str, float]) -> Faults:
    links = links_of(network) if network.switches else ()
    ends = {(LINK_TABLES[link.origin.table], link.origin.id): link.buses for link in links}
    for index, switch in enumerate(network.switches):
        path = ("electricity", "switches", index)
        if switch.element_type == "bus" and switch.closed:
            yield from _link((*path, "element"), "switch", switch.bus, switch.element, kv)
        buses = ends.get((switch.element_type, switch.element))
        if buses and switch.bus not in buses and UNREAD not in (*buses, switch.element) and switch.bus in kv:
            detail = (
                f"Bus {excerpt(switch.bus)} is not an end of {switch.element_type} {excerpt(switch.element)}, "
                f"which joins {excerpt(buses[0])} and {excerpt(buses[1])}."
            )
            yield fault((*path, "bus"), "inconsistent_values", detail)


def _coordinates(network: Electricity) -> Faults:
    for index, bus in enumerate(network.buses):
        yield from _degrees(("electricity", "buses", index), ("x", "y"), [bus.x or 0, bus.y or 0])
    for index, line in enumerate(network.lines):
        for place, point in enumerate(line.path or ()):
            yield from _degrees(("electricity", "lines", index, "path", place), (0, 1), point)


def _degrees(path: Path, keys: Path, point: list[float]) -> Faults:
    for key, value, noun, most in zip(keys, point, ("longitude", "latitude"), (180, 90), strict=False):
        if abs(value) > most:
            detail = f"A {noun} lies between -{most} and {most}, not at {shown(value)}."
            yield fault((*path, key), "out_of_range", f"{detail} For other positions, set coordinates to 'drawing'.")
