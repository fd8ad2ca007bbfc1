"""Each electric element agrees with itself and with the buses at its ends."""

from itertools import combinations

from hostcap.models.checks.common import Faults, fault
from hostcap.models.draft import UNREAD, Draft, Path
from hostcap.models.electricity import Electricity, TapChanger
from hostcap.models.fields import InputModel
from hostcap.models.network import LINK_TABLES, links_of
from hostcap.models.phases.nameplates import joins_neutrals
from hostcap.models.wording import excerpt, listing, shown

_NAN = float("nan")
_LARGEST_MISMATCH = 1.5  # between a winding's rated voltage and its bus's nominal one, either way


def check_elements(draft: Draft) -> Faults:
    network = draft.study.electricity
    kv = {bus.id: bus.vn_kv for bus in reversed(network.buses) if bus.id != UNREAD}
    yield from _buses(network)
    for index, line in enumerate(network.lines):
        levels = {} if line.phases and joins_neutrals(line.phases) else kv
        yield from _link(("electricity", "lines", index, "to_bus"), "line", line.from_bus, line.to_bus, levels)
    yield from _transformers(network, kv)
    yield from _switches(network, kv)
    yield from _loads(network)
    yield from _generators(network)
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
    for table, sides, pairs in (
        ("transformers", ("hv", "lv"), ("",)),
        ("three_winding_transformers", ("hv", "mv", "lv"), ("_hv_mv", "_mv_lv", "_hv_lv")),
    ):
        for index, unit in enumerate(getattr(network, table)):
            path = ("electricity", table, index)
            yield from _windings(path, unit, sides, kv)
            for pair in pairs:
                yield from _short_circuit_voltage(path, unit, f"vk{pair}_percent", f"vkr{pair}_percent")
            if unit.tap:
                yield from _tap((*path, "tap"), unit.tap)


def _windings(path: Path, unit: InputModel, sides: tuple[str, ...], kv: dict[str, float]) -> Faults:
    buses = {side: getattr(unit, f"{side}_bus") for side in sides}
    for first, second in combinations(sides, 2):
        if buses[first] == buses[second] != UNREAD:
            detail = f"The transformer joins bus {excerpt(buses[first])} to itself."
            yield fault((*path, f"{second}_bus"), "self_connection", detail)
            return
    for side, bus in () if getattr(unit, "phases", None) else buses.items():
        rated, nominal = getattr(unit, f"vn_{side}_kv"), kv.get(bus, _NAN)
        if max(rated / nominal, nominal / rated) > _LARGEST_MISMATCH:
            detail = (
                f"The winding is rated {shown(rated)} kV, but its bus {excerpt(bus)} is at "
                f"{shown(nominal)} kV. Check the unit, and whether two sides are swapped."
            )
            yield fault((*path, f"vn_{side}_kv"), "voltage_mismatch", detail)


def _short_circuit_voltage(path: Path, unit: InputModel, whole: str, resistive: str) -> Faults:
    vk, vkr = getattr(unit, whole), getattr(unit, resistive)
    if vk == 0:
        yield fault((*path, whole), "out_of_range", "Must not be 0: every transformer has an impedance.")
    elif abs(vkr) > abs(vk):
        detail = f"{resistive} ({shown(vkr)}) is above {whole} ({shown(vk)}). It is the resistive part of that."
        yield fault((*path, resistive), "inconsistent_values", detail)


def _loads(network: Electricity) -> Faults:
    for index, load in enumerate(network.loads):
        for power, total in (
            ("p", load.p_impedance_share + load.p_current_share),
            ("q", load.q_impedance_share + load.q_current_share),
        ):
            if total > 1 + 1e-9:
                detail = f"{power}_impedance_share and {power}_current_share add up to {shown(total)}. The most is 1."
                yield fault(("electricity", "loads", index, f"{power}_current_share"), "inconsistent_values", detail)


def _generators(network: Electricity) -> Faults:
    for index, unit in enumerate(network.generators):
        low, high = unit.min_q_mvar, unit.max_q_mvar
        if low is not None and high is not None and low > high:
            detail = f"min_q_mvar ({shown(low)}) is above max_q_mvar ({shown(high)})."
            yield fault(("electricity", "generators", index, "min_q_mvar"), "inverted_limits", detail)


def _tap(path: Path, tap: TapChanger) -> Faults:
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
    ends: dict[tuple[str, str], tuple[str, ...]] = {
        (LINK_TABLES[link.origin.table], link.origin.id): link.buses for link in links
    }
    for unit in network.three_winding_transformers:
        ends["transformer", unit.id] = unit.hv_bus, unit.mv_bus, unit.lv_bus
    for index, switch in enumerate(network.switches):
        path = ("electricity", "switches", index)
        if switch.element_type == "bus" and switch.closed:
            yield from _link((*path, "element"), "switch", switch.bus, switch.element, kv)
        buses = ends.get((switch.element_type, switch.element))
        if buses and switch.bus not in buses and UNREAD not in (*buses, switch.element) and switch.bus in kv:
            detail = (
                f"Bus {excerpt(switch.bus)} is not an end of {switch.element_type} {excerpt(switch.element)}, "
                f"which joins {listing([excerpt(bus) for bus in buses])}."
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
