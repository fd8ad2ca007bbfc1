"""What an optimisation decides: all that a replay needs besides the study."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hostcap.models.timeline import Floats


@dataclass(frozen=True)
class StationPlan:
    pv_mw: float  # at the station's highest irradiance
    collector_mw: float
    dispatch: dict[str, Floats]  # by the field names of `Dispatch`, one value per period


@dataclass(frozen=True)
class Plan:
    stations: list[StationPlan]  # in the study's order
    taps: dict[str, NDArray[np.int64]]  # positions by period, for each on-load tap changer's transformer
    heat_flow_mw: Floats  # (pipes, periods): at the sending end, negative against the pipe's direction
