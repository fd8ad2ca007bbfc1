"""A new plant: what a map tries at each bus, and what a request asks for."""

import math
from dataclasses import dataclass
from typing import Literal

from hostcap.models.controls import Control, Curves, curves_of
from hostcap.models.electricity import INVERTER_FAULT_FACTOR
from hostcap.models.study import MapOptions


@dataclass(frozen=True)
class Design:
    """All that a plant is but for its bus and its size. The fields are those of `map`."""

    power_factor: float = 1.0
    reactive: Literal["absorb", "inject"] = "absorb"
    control: Control | None = None
    phases: Literal["all", "single"] = "all"

    @classmethod
    def of(cls, options: MapOptions) -> "Design":
        return cls(options.power_factor, options.reactive, options.control)

    @property
    def curves(self) -> Curves | None:
        return curves_of(self.control)

    @property
    def mvar_per_mw(self) -> float:
        """At its fixed power factor."""
        return math.tan(math.acos(self.power_factor)) * (-1 if self.reactive == "absorb" else 1)

    @property
    def mva_per_mw(self) -> float:
        """The inverter's rating: enough for full output together with all its reactive power."""
        return math.hypot(1, abs(self.mvar_per_mw) + (self.curves.highest_mvar_per_mw if self.curves else 0))

    @property
    def fault_mva_per_mw(self) -> float:
        return INVERTER_FAULT_FACTOR * self.mva_per_mw


@dataclass(frozen=True)
class Plant:
    """It follows the study's sun."""

    bus: str
    pv_mw: float  # the most that it ever feeds in
    design: Design = Design()
    export_limit_mw: list[float] | None = None  # for each period, under a flexible connection
