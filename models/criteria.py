"""What a grid code asks of a new plant, beyond the limits that the network's own rows carry."""

from typing import Annotated, Literal

from pydantic import Field

from hostcap.models.fields import InputModel, Positive, Text, quantity

HIGHEST_LOW_VOLTAGE_KV = 1.0

Code = Literal["en50160", "vde", "uk", "ica", "ferc"]
PerUnit = Annotated[float, Field(gt=0, le=2)]


class ByLevel(InputModel):
    lv: PerUnit | None = quantity("p.u.", "At buses of up to 1 kV. Absent: the rule set's, or none", default=None)
    mv: PerUnit | None = quantity("p.u.", "At buses above 1 kV. Absent: the rule set's, or none", default=None)


def is_low(vn_kv: float) -> bool:
    return vn_kv <= HIGHEST_LOW_VOLTAGE_KV


def at_level(limit: float | ByLevel | None, vn_kv: float) -> float | None:
    if isinstance(limit, ByLevel):
        return limit.lv if is_low(vn_kv) else limit.mv
    return limit


class Rules(InputModel):
    """A rule set. Voltages are one number, or one for each level."""

    code: Code | None = None
    """A rule set that comes with the service. The other fields override it. Without one, they are a set of your own."""
    name: Text | None = None
    source: Text | None = None
    """Where the figures come from. It stands beside the result, with the name and the edition."""
    edition: Text | None = None
    v_min_pu: PerUnit | ByLevel | None = quantity("p.u.", "Lowest voltage, beside each bus's own", default=None)
    v_max_pu: PerUnit | ByLevel | None = quantity("p.u.", "Highest voltage, beside each bus's own", default=None)
    max_voltage_step_pu: PerUnit | ByLevel | None = quantity(
        "p.u.", "Largest voltage change at any bus when the plant trips", default=None
    )
    max_voltage_rise_pu: PerUnit | ByLevel | None = quantity(
        "p.u.", "Largest voltage rise from all the generators on a level, against none", default=None
    )
    max_unbalance_percent: Positive | None = quantity("%", "Negative over positive sequence voltage", default=None)
    max_single_phase_kva: Positive | None = quantity("kVA", "Largest low-voltage plant on one phase", default=None)
    max_fault_rise_percent: Positive | None = quantity("%", "Most that the plant adds to a fault level", default=None)
    max_fault_duty_percent: Positive | None = quantity(
        "%", "Highest fault level, of a bus's `max_fault_current_ka`. Absent: 100", default=None
    )
    fault_method: Literal["iec60909", "prefault"] | None = None
    """`prefault` starts from the network's own voltages, as OpenDSS does, and needs a network by phase. Absent: that
    where the grids have impedances and no short-circuit power, and else `iec60909`."""
    max_penetration_percent: Positive | None = quantity(
        "%", "Most generation on a feeder, of its peak load, unless it stays under the least daytime load", default=None
    )
    max_curtailment: float | None = quantity(
        "1", "Most of its energy that the plant may lose to a volt-watt curve. Absent: 0.03", default=None, gt=0, lt=1
    )
    existing_violations: Literal["mend", "no_worse"] | None = None
    """Whether a limit that is already broken must hold, or only get no worse. Absent: `mend` for an optimum alone."""
    negligible_voltage_pu: float | None = quantity(
        "p.u.", "How much worse a broken voltage limit may get. Absent: 0.00001", default=None, ge=1e-6, le=0.1
    )
    negligible_loading_percent: float | None = quantity(
        "%", "How much worse a broken rating may get, of that rating. Absent: 0.01", default=None, ge=1e-3, le=50
    )
    regulators: Literal["held", "act"] | None = None
    """Whether regulators stay where they are without the plant, or act as it grows. Absent: `held`."""
