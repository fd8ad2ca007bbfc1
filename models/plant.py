"""A new plant: what a map tries at each bus, and what a request asks for."""

import math
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from hostcap.models.controls import Control, Curves, curves_of
from hostcap.models.electricity import INVERTER_FAULT_FACTOR
from hostcap.models.study import MapOptions, Study
from hostcap.models.timeline import Floats


@dataclass(frozen=True)
class Design:
    """All that a plant is but for its bus and its size. The fields are those of `map`."""

    power_factor: float = 1.0
    reactive: Literal["absorb", "inject"] = "absorb"
    control: Control | None = None
    phases: Literal["all", "single"] = "all"

    @classmethod
    def of(cls, options: MapOptions) -> "Design":
        return cls(options.power_factor, options.reactive, options.control, options.phases or "all")

    @classmethod
    def in_study(cls, study: Study) -> "Design":
        """That of the plants which the study itself tries."""
        if study.kind == "uptake" and (own := study.uptake):
            return cls(own.power_factor, own.reactive, own.control)
        return cls.of(study.map)

    def options(self, given: MapOptions, **others: Any) -> MapOptions:
        """Those of a map of such plants."""
        own = {name: value for name, value in vars(self).items() if name in MapOptions.model_fields}
        return given.model_copy(update=own | others)

    @property
    def curves(self) -> Curves | None:
        return curves_of(self.control)

    @property
    def curtails(self) -> bool:
        return bool(self.curves and self.curves.volt_watt)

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
    design: Design = field(default_factory=Design)
    export_limit_mw: list[float] | None = None  # for each period, under a flexible connection

    def output_mw(self, sun: Floats) -> Floats:
        """By period, but for its curves."""
        return np.minimum(self.pv_mw * sun, math.inf if self.export_limit_mw is None else self.export_limit_mw)
