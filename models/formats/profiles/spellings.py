"""Dates and times in cells, however they were spelled."""

import re
from collections.abc import Collection
from datetime import date
from functools import lru_cache
from typing import NamedTuple

from hostcap.models.formats.profiles.zones import DAY, EPOCH, HOUR, offset_named
from hostcap.models.formats.sheets import Cell, Moment, cell_text

TYPICAL_YEAR = 1990  # stands in for a year that is none in particular; it has no leap day
_SPREADSHEET_1970 = 25569  # days
_DAY_NUMBER = re.compile(r"[3-6]\d{4}([.,]\d+)?")  # a spreadsheet's date, saved without its format
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:([:t _]?)(\d\d)(\d\d)?(\d\d)?(z|[-+][\d:]+)?)?")
_UNIX = re.compile(r"(1[0-8]\d{8})(000)?")
_CLOCK = re.compile(r"(?<![\d:])(\d\d?)[:h]([0-5]\d)(?::([0-5]\d)(?:[.,]\d+)?)?(?!\d)\s*(?:([ap])\.?m\b\.?)?")
_DOTTED_CLOCK = re.compile(r"(?<=\d{4} )(\d\d?)\.(\d\d)(?:\.\d\d)?$")
_WHOLE_HOUR = re.compile(r"(?<![\d:])(\d\d?)\s*(?=[ap]m$)")
_MONTHS = "jan feb mar|mär|mrz apr may|mai jun jul aug sep oct|okt nov dec|dez"
_MONTH_OF = {name: month for month, names in enumerate(_MONTHS.split(), 1) for name in names.split("|")}


class Date(NamedTuple):
    numbers: tuple[int, ...]
    order: str | None  # such as "dmy", where the spelling settles it


class Stamp(NamedTuple):
    date: Date | None
    seconds: int | None  # since midnight
    offset: int | None = None


def read_stamp(cell: Cell) -> Stamp | None:
    """None if the cell holds neither a date nor a time."""
    text = cell_text(cell)[:80].lower().removeprefix("'")
    if isinstance(cell, Moment) or _DAY_NUMBER.fullmatch(text):
        days = float(text.replace(",", "."))
        if not 0 <= days < 100_000:
            return None
        seconds = round(days * 1440) * 60
        return Stamp(None, seconds) if days <= 1 else _counted(seconds - _SPREADSHEET_1970 * DAY, None)
    if match := _UNIX.fullmatch(text):
        return _counted(int(match[1]), 0)
    if match := _COMPACT.fullmatch(text):
        offset = 0 if match[4] == ":" else offset_named(match[8] or "")  # the colon is PVGIS's, whose times are UTC
        day = Date((int(match[1]), int(match[2]), int(match[3])), "ymd")
        time = _seconds(*match.group(5, 6, 7)) if match[5] else None
        return None if (time or 0) > DAY else Stamp(day, time, offset)
    text = _WHOLE_HOUR.sub(r"\1:00", _DOTTED_CLOCK.sub(r"\1:\2", text)) if ":" not in text else text
    if not (clock := _CLOCK.search(text)):
        return Stamp(found, None) if (found := _date(text)) else None
    seconds = _seconds(*clock.group(1, 2, 3))
    if clock[4]:
        seconds = seconds % (12 * HOUR) + 12 * HOUR * (clock[4] == "p")
    before, after = text[: clock.start()], text[clock.end() :].strip()
    found = _date(before) if before else _date(after) if ":" not in after else None
    if seconds > DAY or (not found and any(map(str.isdigit, before))):
        return None
    is_range = re.match(r"-\s", after) or (not found and after.startswith("-"))  # 00:00 - 00:15
    if not is_range and (end := _CLOCK.fullmatch(after.removeprefix("-"))):  # 00:00-00:15, or an offset
        is_range = 0 < (_seconds(*end.group(1, 2, 3)) - seconds) % DAY <= HOUR and not clock[3] and "t" not in before
    return Stamp(found, seconds, None if is_range else offset_named(after.strip("()")))


def day_numbers(dates: Collection[Date], order: str) -> dict[Date, int | None]:
    """Days since 1970, or None for a date that does not exist. `order` serves the dates that have none."""
    parts = {day: dict(zip(_fitted(day, order), day.numbers, strict=True)) for day in dates}
    is_leap = any((part["m"], part["d"]) == (2, 29) for part in parts.values())
    return {day: _day_number(part, TYPICAL_YEAR + 2 * is_leap) for day, part in parts.items()}


def _fitted(day: Date, order: str) -> str:
    return day.order or (order if len(day.numbers) == 3 else order.replace("y", ""))


def _day_number(part: dict[str, int], typical: int) -> int | None:
    year = part.get("y", typical)
    year += 0 if year >= 100 else 2000 if year < 70 else 1900
    try:
        return (date(year, part["m"], part["d"]) - EPOCH.date()).days if 1900 < year < 2200 else None
    except (ValueError, OverflowError):
        return None


def _seconds(hour: str, minute: str | None, second: str | None) -> int:
    return HOUR * int(hour) + 60 * int(minute or 0) + int(second or 0)


def _counted(seconds: int, offset: int | None) -> Stamp:
    day = date.fromordinal(EPOCH.toordinal() + seconds // DAY)
    return Stamp(Date((day.year, day.month, day.day), "ymd"), seconds % DAY, offset)


@lru_cache(maxsize=1024)
def _date(text: str) -> Date | None:
    digits = re.findall(r"[0-9]+", text)
    numbers = tuple(map(int, digits))
    months = [_MONTH_OF[word[:3]] for word in re.findall(r"[^\W\d]+", text) if word[:3] in _MONTH_OF]
    if months and len(numbers) in (1, 2):
        return Date((months[-1], *numbers), "myd" if len(digits[0]) == 4 and digits[1:] else "mdy"[: len(digits) + 1])
    if len(digits) == 1 and len(digits[0]) == 8 and digits[0][:2] in ("19", "20"):
        return Date((numbers[0] // 10_000, numbers[0] // 100 % 100, numbers[0] % 100), "ymd")
    if len(digits) == 3 and len(digits[0]) == 4:
        return Date(numbers, "ymd")
    if re.search(r"(?<!\d)\d\d?([-./]) ?\d\d?\1 ?(\d\d){1,2}(?!\d)", text) and len(digits) == 3:
        return Date(numbers, "dmy" if re.search(r"\d\. ?\d", text) else None)
    return Date(numbers, None) if re.fullmatch(r"\s*\d\d?/\d\d?\s*", text) else None
