"""Each line, transformer and coupler as links between two buses, with their nameplates.

A three-winding transformer is three arms that meet at a star point: an inner bus, whose name no id can have.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

from hostcap.models.electricity import Electricity, Tap, ThreeWindingTransformer

# What a row is called, for each table that joins buses.
LINK_TABLES = {
    "lines": "line",
    "transformers": "transformer",
    "three_winding_transformers": "transformer",
    "switches": "switch",
}
WINDINGS = ("hv", "mv", "lv")

_COUPLER_OHM_PER_KV = 1e-7 / math.sqrt(3)  # 1 kA drops 1e-7 p.u.: too little to matter, and far above rounding
_SMALLEST_ARM_PERCENT = 1e-5

_Pair = tuple[str, str]


@dataclass(slots=True)
class Origin:
    """The row of `electricity` that something was lowered from."""

    table: str
    index: int
    id: str  # a grid goes by its bus, and so does any other row without an id

    @property
    def path(self) -> tuple[str, str, int]:
        return "electricity", self.table, self.index


class Conductor(NamedTuple):
    """The nameplate of a pi section at one voltage level."""

    impedance_ohm: complex
    shunt_us: complex  # half at each end
    limit: float | None  # A


class Windings(NamedTuple):
    """The nameplate of a pair of windings. The branch starts at the high-voltage one."""

    sn_mva: float
    vn_hv_kv: float
    vn_lv_kv: float
    vk_percent: float  # with the sign of the reactance
    vkr_percent: float
    pfe_kw: float
    i0_percent: float
    shift_degree: float
    tap: Tap | None
    limit: float | None  # % of the rated current
    arm: str | None = None  # in a star: its winding, or "star" for the no-load branch from that point to itself

    @property
    def terminals(self) -> tuple[bool, bool]:
        """The ends at which the limit applies: not the star point."""
        return self.arm in (None, "hv"), self.arm in (None, "mv", "lv")


class Link(NamedTuple):
    """What joins two buses, whether or not it is switched on."""

    origin: Origin
    buses: _Pair
    nameplate: Conductor | Windings | None  # None for a coupler, which makes one node of its buses
    in_service: bool
    connected: tuple[bool, bool] = (True, True)  # false at an end whose switch is open
    route: list[list[float]] | None = None

    @property
    def closed(self) -> bool:
        return self.in_service and all(self.connected)


def links_of(electricity: Electricity) -> Iterator[Link]:
    opened = {(s.element_type, s.element, s.bus) for s in electricity.switches if not s.closed}

    def connected(noun: str, name: str, buses: _Pair) -> tuple[bool, bool]:
        return (noun, name, buses[0]) not in opened, (noun, name, buses[1]) not in opened

    for index, line in enumerate(electricity.lines):
        origin, buses = Origin("lines", index, line.id), (line.from_bus, line.to_bus)
        conductor = Conductor(line.impedance_ohm, complex(line.g_us, line.b_us), line.max_current_a)
        yield Link(origin, buses, conductor, line.in_service, connected("line", line.id, buses), line.path)
    for index, unit in enumerate(electricity.transformers):
        origin, buses = Origin("transformers", index, unit.id), (unit.hv_bus, unit.lv_bus)
        plate = [getattr(unit, name) for name in Windings._fields[:-2]]
        windings = Windings._make([*plate, unit.max_loading_percent, None])
        yield Link(origin, buses, windings, unit.in_service, connected("transformer", unit.id, buses))
        for bus in sorted({own.bus for own in unit.phases.further} - set(buses)) if unit.phases else ():
            ends = unit.hv_bus, bus  # a tertiary, for its connectivity alone
            yield Link(origin, ends, windings, unit.in_service, connected("transformer", unit.id, ends))
    for index, star in enumerate(electricity.three_winding_transformers):
        origin = Origin("three_winding_transformers", index, star.id)
        for buses, windings in _arms(star, star_point(index)):
            yield Link(origin, buses, windings, star.in_service, connected("transformer", star.id, buses))
    yield from _couplers(electricity)


def star_point(index: int) -> str:
    return f"\tstar point {index}"


def _couplers(electricity: Electricity) -> Iterator[Link]:
    """One with a rating is a conductor, so that it has a current of its own."""
    rated = any(switch.max_current_a for switch in electricity.switches)
    vn_kv = {bus.id: bus.vn_kv for bus in electricity.buses} if rated else {}
    for index, switch in enumerate(electricity.switches):
        if switch.element_type == "bus":
            conductor = None
            if switch.max_current_a:
                conductor = Conductor(_COUPLER_OHM_PER_KV * vn_kv.get(switch.bus, 1.0), 0j, switch.max_current_a)
            yield Link(Origin("switches", index, switch.id), (switch.bus, switch.element), conductor, switch.closed)


def _arms(unit: ThreeWindingTransformer, star: str) -> Iterator[tuple[_Pair, Windings]]:
    """The star point is at the rated voltage of the high-voltage winding."""
    mva = {side: getattr(unit, f"sn_{side}_mva") for side in WINDINGS}
    between: dict[_Pair, complex] = {}  # in % on 1 MVA
    for first, second in (("hv", "mv"), ("mv", "lv"), ("hv", "lv")):
        vk, vkr = (getattr(unit, f"{name}_{first}_{second}_percent") for name in ("vk", "vkr"))
        between[first, second] = complex(vkr, math.sqrt(max(vk**2 - vkr**2, 0))) / min(mva[first], mva[second])
    for side in WINDINGS:
        percent = mva[side] * sum(z if side in pair else -z for pair, z in between.items()) / 2
        if abs(percent) < _SMALLEST_ARM_PERCENT:
            percent = _SMALLEST_ARM_PERCENT * 1j
        tap, star_kv = _arm_tap(unit, side)
        bus, rated_kv = getattr(unit, f"{side}_bus"), getattr(unit, f"vn_{side}_kv")
        yield (
            (bus, star) if side == "hv" else (star, bus),
            Windings(
                sn_mva=mva[side],
                vn_hv_kv=rated_kv if side == "hv" else star_kv,
                vn_lv_kv=star_kv if side == "hv" else rated_kv,
                vk_percent=math.copysign(abs(percent), percent.imag),
                vkr_percent=percent.real,
                pfe_kw=unit.pfe_kw * (side == unit.loss_side),
                i0_percent=unit.i0_percent * (side == unit.loss_side),
                shift_degree=0.0 if side == "hv" else getattr(unit, f"shift_{side}_degree"),
                tap=tap,
                limit=unit.max_loading_percent,
                arm=side,
            ),
        )
    if unit.loss_side == "star":  # no current passes through its series impedance
        kv, no_load = unit.vn_hv_kv, (unit.pfe_kw, unit.i0_percent)
        yield (star, star), Windings(mva["hv"], kv, kv, unit.vk_hv_mv_percent, 0.0, *no_load, 0.0, None, None, "star")


def _arm_tap(unit: ThreeWindingTransformer, side: str) -> tuple[Tap | None, float]:
    """An arm's tap, which is never on-load, and the rated voltage of its end at the star point."""
    tap = unit.tap
    if tap is None or tap.side != side:
        return None, unit.vn_hv_kv
    if tap.at_star_point:
        ratio = 1 + (tap.position - tap.neutral) * tap.step_percent / 100
        return None, unit.vn_hv_kv / ratio if ratio > 0 else math.nan  # the checks refuse such a range
    end: Literal["hv", "lv"] = "hv" if side == "hv" else "lv"
    steps = {name: getattr(tap, name) for name in ("step_percent", "position", "neutral", "min", "max")}
    return Tap.model_construct(side=end, **steps), unit.vn_hv_kv
