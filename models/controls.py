"""The curves that an inverter follows by itself, and those that standards prescribe."""

import math
from typing import Annotated, Literal, NamedTuple

from pydantic import Field

from hostcap.models.fields import InputModel, Number, quantity

Curve = Annotated[list[Annotated[list[Number], Field(min_length=2, max_length=2)]], Field(min_length=2, max_length=50)]
PresetName = Literal["ieee1547-b", "as4777-a", "vde4105"]


class Curves(InputModel):
    """Each is straight between its points and flat outside them. Powers are shares of the plant's size."""

    volt_var: Curve | None = quantity("p.u.", "Points of [voltage, reactive power]. Positive injects", default=None)
    volt_watt: Curve | None = quantity("p.u.", "Points of [voltage, highest active power]", default=None)
    watt_power_factor: Curve | None = quantity(
        "1",
        "Points of [active power, power factor]. The plant absorbs, unless some factor is negative: then only those do",
        default=None,
    )

    @property
    def sets_reactive_power(self) -> bool:
        return bool(self.volt_var or self.watt_power_factor)

    @property
    def highest_mvar_per_mw(self) -> float:
        by_voltage = (abs(share) for _, share in self.volt_var or ())
        by_output = (math.tan(math.acos(abs(factor))) for _, factor in self.watt_power_factor or ())
        return max((*by_voltage, *by_output), default=0.0)


Control = PresetName | Curves


class Preset(NamedTuple):
    source: str
    curves: Curves


PRESETS: dict[PresetName, Preset] = {
    "ieee1547-b": Preset(
        "IEEE 1547-2018, category B, as in EPRI's OpenDER",
        Curves(volt_var=[[0.92, 0.44], [0.98, 0], [1.02, 0], [1.08, -0.44]], volt_watt=[[1.06, 1], [1.10, 0]]),
    ),
    "as4777-a": Preset(
        "AS/NZS 4777.2:2020, Australia A, on a base of 230 V, as in CanmetENERGY's test scripts",
        Curves(
            volt_var=[[207 / 230, 0.44], [220 / 230, 0], [240 / 230, 0], [258 / 230, -0.60]],
            volt_watt=[[253 / 230, 1], [260 / 230, 0.2]],
        ),
    ),
    "vde4105": Preset(
        "VDE-AR-N 4105:2018, Q(U), not confirmed against the standard",
        Curves(volt_var=[[0.93, 0.484], [0.97, 0], [1.03, 0], [1.07, -0.484]]),
    ),
}


def curves_of(control: Control | None) -> Curves | None:
    """None also for a name that could not be read."""
    if isinstance(control, str):
        return PRESETS[control].curves if control in PRESETS else None
    return control
