"""Limits that bind or are broken, and warnings."""

from typing import Literal

from hostcap.models.fields import OutputModel, quantity

LimitKind = Literal[
    "voltage_max",
    "voltage_min",
    "voltage_step",
    "voltage_collapse",
    "line_current",
    "transformer_loading",
    "export",
    "gas_pressure_min",
    "gas_pressure_max",
    "gas_backflow",
    "heat_pipe",
    "heat_balance",
    "area",
    "max_size",
    "converter_input",
    "inverter_rating",
    "power_factor",
    "curtailment",
    "storage_power",
    "storage_energy",
    "tap_range",
]

# For each kind: the unit of its value and limit, and a phrase that takes the element's id.
LIMIT_KINDS: dict[LimitKind, tuple[str, str]] = {
    "voltage_max": ("p.u.", "the upper voltage limit at bus {}"),
    "voltage_min": ("p.u.", "the lower voltage limit at bus {}"),
    "voltage_step": ("p.u.", "the voltage step at bus {}"),
    "voltage_collapse": ("p.u.", "voltage collapse at bus {}"),
    "line_current": ("A", "the current limit of line {}"),
    "transformer_loading": ("%", "the loading limit of transformer {}"),
    "export": ("MW", "the export limit at bus {}"),
    "gas_pressure_min": ("mbar", "the lower pressure limit at gas node {}"),
    "gas_pressure_max": ("mbar", "the upper pressure limit at gas node {}"),
    "gas_backflow": ("MW", "the ban on backflow into the gas source at node {}"),
    "heat_pipe": ("MW", "the capacity of heat pipe {}"),
    "heat_balance": ("MW", "the heat balance at node {}"),
    "area": ("m²", "the area of station {}"),
    "max_size": ("MW", "the size limit at station {}"),
    "converter_input": ("MW", "a converter's rating at station {}"),
    "inverter_rating": ("MVA", "the inverter rating at station {}"),
    "power_factor": ("1", "the lowest power factor at station {}"),
    "curtailment": ("1", "the curtailment allowance at station {}"),
    "storage_power": ("MW", "the storage power at station {}"),
    "storage_energy": ("MWh", "the storage energy at station {}"),
    "tap_range": ("step", "the tap range of transformer {}"),
}


class Finding(OutputModel):
    """One limit of one element, with the periods in which it binds or is broken."""

    kind: LimitKind
    element: str
    """The id of the bus, line, transformer, node, pipe or station. A grid goes by its bus."""
    device: str | None = None
    """Which of a station's devices, where the element is a station."""
    periods: list[int] = quantity("period", "Counted from 0. Empty for a limit that has no time, such as an area")
    value: float | None = quantity("see unit", "The value in the worst period. Null if the load flow has no solution")
    limit: float = quantity("see unit", "The limit in that period")
    unit: str
    """The unit of `value` and `limit`."""
    gain_mwh_per_unit: float | None = quantity(
        "MWh per unit",
        "First-order gain in the objective from easing the limit by one unit in all these periods. "
        "Null for a violation, and where the optimisation gives no dual value",
        default=None,
    )


def finding(
    kind: LimitKind, element: str, periods: list[int], value: float | None, limit: float, device: str | None = None
) -> Finding:
    unit = LIMIT_KINDS[kind][0]
    return Finding(kind=kind, element=element, device=device, periods=periods, value=value, limit=limit, unit=unit)


def describe(kind: LimitKind, element: str) -> str:
    """Such as "the upper voltage limit at bus 18"."""
    return LIMIT_KINDS[kind][1].format(element)
