"""Time zones and clock changes. A time is a number of seconds since 1970, on the wall clock or in UTC."""

import re
from datetime import datetime, timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
from numpy.typing import NDArray

Seconds = NDArray[np.int64]
HOUR, DAY = 3600, 86400
EPOCH = datetime(1970, 1, 1)
# One zone for each common rule of clock changes.
RULES = ("Europe/Berlin", "Europe/London", "Europe/Athens", "America/New_York", "Australia/Sydney", "Pacific/Auckland")

_OFFSET = re.compile(r"(?:utc|gmt)?\s*([-+])(\d\d?):?([0-5]\d)?")
_ABBREVIATIONS = {"z": 0, "utc": 0, "gmt": 0, "bst": 1, "cet": 1, "mez": 1, "cest": 2, "mesz": 2, "eet": 2, "eest": 3}
_ABBREVIATIONS |= {"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}


def offset_named(text: str) -> int | None:
    """Seconds ahead of UTC, from a text like +01:00, UTC-7 or CEST."""
    text = text.strip().lower()
    if (match := _OFFSET.fullmatch(text)) and int(match[2]) <= 14:
        return int(f"{match[1]}1") * (HOUR * int(match[2]) + 60 * int(match[3] or 0))
    return HOUR * _ABBREVIATIONS[text] if text in _ABBREVIATIONS else None


def zone_named(name: str) -> tzinfo:
    """Raises `ValueError`."""
    if known := _zones().get(name.strip().lower()):
        return ZoneInfo(known)
    if (offset := offset_named(name)) is None:
        raise ValueError("Expected a time zone such as Europe/Berlin, or an offset such as UTC+1")
    return timezone(timedelta(seconds=offset))


@cache
def _zones() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones()}


def moment(seconds: int | np.int64) -> datetime:
    return EPOCH + timedelta(seconds=int(seconds))


def standard_offset(zone: tzinfo) -> int:
    """The offset outside summer time."""
    return min(_offset(zone, datetime(2025, month, 1)) for month in (1, 7))


def offset_at(zone: tzinfo, utc: int) -> int:
    return round((datetime.fromtimestamp(utc, zone).utcoffset() or timedelta()).total_seconds())


def wall_offsets(wall: Seconds, zone: tzinfo) -> Seconds:
    """The offset of each wall-clock time. Of two equal times, the second is the one after the clocks went back."""
    days, day_of = np.unique(wall // DAY * DAY, return_inverse=True)
    first, last = (np.array([_offset(zone, moment(day + edge)) for day in days]) for edge in (-HOUR, DAY + HOUR))
    offsets: Seconds = first[day_of]
    seen = set()
    for index in np.flatnonzero((first != last)[day_of]):
        offsets[index] = _offset(zone, moment(wall[index]).replace(fold=int(wall[index] in seen)))
        seen.add(wall[index])
    return offsets


def in_years(times: Seconds, years: Seconds | int) -> Seconds:
    """The same dates and times in other years. 29 February becomes the 28th where there is none."""
    months = times.astype("datetime64[s]").astype("datetime64[M]").astype(np.int64)
    moved = (years - 1970) * 12 + months % 12
    begin, end = _month_start(moved), _month_start(moved + 1)
    result = begin + times - _month_start(months)
    return np.where(result >= end, result - DAY, result)


def years_of(times: Seconds) -> Seconds:
    return times.astype("datetime64[s]").astype("datetime64[Y]").astype(np.int64) + 1970


def _month_start(months: Seconds) -> Seconds:
    return months.astype("datetime64[M]").astype("datetime64[s]").astype(np.int64)


def _offset(zone: tzinfo, wall: datetime) -> int:
    return round((zone.utcoffset(wall) or timedelta()).total_seconds())
