"""The import options that concern time and weather."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator

from hostcap.models.fields import quantity
from hostcap.models.formats.profiles.zones import zone_named


class ProfileOptions(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)

    clear_sky: bool = False
    """Take a cloudless year as the sun, at the given coordinates or else the network's own."""
    latitude: float | None = quantity(
        "degree", "North is positive. Without a weather file, gives a clear-sky year", default=None, ge=-90, le=90
    )
    longitude: float | None = quantity("degree", "East is positive", default=None, ge=-180, le=180)
    tilt_degree: float | None = quantity(
        "degree", "The panels' tilt, for a clear sky or for irradiance on level ground", default=None, ge=0, le=90
    )
    azimuth_degree: float | None = quantity(
        "degree", "Where the panels face: 90 is east, 180 south. Absent: the equator", default=None, ge=0, le=360
    )
    time_zone: str | None = Field(default=None, max_length=60)
    """The clock of time stamps that name none, such as Europe/Berlin or UTC+1."""
    date_order: Literal["dmy", "mdy"] | None = None
    """How to read a date like 01/02/2026, where the rest of its column does not settle it."""
    weather_as_is: bool = False
    """Pair weather and load hour by hour even if their years differ or a time zone is guessed. This gives a truer
    energy, and may overstate a capacity."""

    @field_validator("time_zone")
    @classmethod
    def _is_known(cls, name: str | None) -> str | None:
        if name is not None:
            zone_named(name)
        return name
