"""The sun from pvlib's models: a cloudless year, and what a tilted plane gets of the light on level ground."""

from typing import Any

import numpy as np

from hostcap.models.formats.profiles.clock import Clock
from hostcap.models.formats.profiles.options import ProfileOptions
from hostcap.models.formats.profiles.spellings import TYPICAL_YEAR
from hostcap.models.formats.profiles.weather import Place
from hostcap.models.formats.profiles.zones import HOUR, Seconds, in_years, standard_offset, zone_named
from hostcap.models.formats.reading import Reading
from hostcap.models.timeline import Floats

_STEEPEST_DEGREE = 35  # of the default tilt, which is otherwise the latitude
_BRIGHTEST = 2000


def solar_offset(longitude: float) -> int:
    """The whole hours by which the sun's time is ahead of UTC."""
    return round(longitude / 15) * HOUR


def clear_sky_year(place: Place, options: ProfileOptions, reading: Reading) -> tuple[Clock, Floats]:
    """Hourly, by Ineichen's model with pvlib's own tables of altitude and turbidity."""
    from pvlib.location import Location

    standard = standard_offset(zone_named(options.time_zone)) if options.time_zone else None
    offset = solar_offset(place[1]) if standard is None else standard
    starts = in_years(np.zeros(1, np.int64), TYPICAL_YEAR) - offset + HOUR * np.arange(8760)
    site, times = Location(*place), _index(starts + HOUR // 2)
    position = site.get_solarposition(times)
    sky = site.get_clearsky(times, solar_position=position)
    plane, values = _on_plane(place, options, position, sky)
    reading.warn(
        f"The sun is a cloudless year at latitude {place[0]:.4g} and longitude {place[1]:.4g}, on {plane}. "
        "It suits a capacity, and overstates the energy."
    )
    return Clock("typical", starts, HOUR, True, offset, standard), values


def tilted(level: Floats, clock: Clock, place: Place, options: ProfileOptions, reading: Reading) -> Floats:
    """Erbs's model splits the light into direct and diffuse."""
    from pvlib import irradiance, solarposition

    middles = clock.starts + (clock.step or 0) // 2
    times = _index(middles if clock.aware else middles - solar_offset(place[1]))
    position = solarposition.get_solarposition(times, *place)
    parts = irradiance.erbs(level, position["zenith"].to_numpy(), times.dayofyear.to_numpy(), max_zenith=85)
    plane, values = _on_plane(place, options, position, {**parts, "ghi": level})
    clocks = "" if clock.aware else " The times name no zone, and are taken as standard time at that longitude."
    reading.warn(f"The irradiance is converted to {plane}.{clocks}")
    return values


def _on_plane(place: Place, options: ProfileOptions, position: Any, sky: Any) -> tuple[str, Floats]:
    from pvlib.irradiance import get_total_irradiance

    tilt = min(abs(place[0]), _STEEPEST_DEGREE) if options.tilt_degree is None else options.tilt_degree
    azimuth = (180 if place[0] >= 0 else 0) if options.azimuth_degree is None else options.azimuth_degree
    angles = (position[name].to_numpy() for name in ("apparent_zenith", "azimuth"))
    light = (np.asarray(sky[name]) for name in ("dni", "ghi", "dhi"))
    total = get_total_irradiance(tilt, azimuth, *angles, *light)["poa_global"]
    plane = f"a plane tilted by {tilt:.3g}° towards azimuth {azimuth:.3g}°"
    return plane, np.nan_to_num(total).clip(0, _BRIGHTEST).round(1)


def _index(utc: Seconds) -> Any:
    import pandas as pd

    return pd.to_datetime(utc, unit="s", utc=True)
