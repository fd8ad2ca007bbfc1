"""The time of each row of a table, from one column or from several."""

import re
from collections import Counter
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from hostcap.models.formats.numbers import NotANumber, read_number
from hostcap.models.formats.profiles.spellings import Date, Stamp, day_numbers, read_stamp
from hostcap.models.formats.profiles.zones import DAY, HOUR, Seconds, offset_named
from hostcap.models.formats.reading import Reading
from hostcap.models.formats.sheets import Cell, Moment, Row, Sheet, cell_text, key
from hostcap.models.refusals import Refusal
from hostcap.models.wording import shown

_PARTS = {
    "year": "years?|jahr|yr",
    "month": "months?|monat|mo",
    "day": "days?|tag|dy",
    "hour": "(hours?|hr|stunde)(start|end|ending|beginning|ofday|ofyear)?h?(utc)?|timeh",
    "minute": "minutes?",
}
_END = re.compile(r"(?<!cal)end|^to$|^bis$|bis$")
_ZONE = re.compile(r"(?<![a-z])(?:utc|gmt)(?:\s*[-+][\d:]+)?(?![a-z])")
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_MOST_COLUMNS = 8


@dataclass
class Stamps:
    wall: Seconds  # as written
    offsets: Seconds | None
    dated: bool
    has_year: bool
    ending: bool  # each marks the end of its period
    counted: bool  # bare numbers of hours


@dataclass
class _Column:
    index: int
    heading: str
    stamps: list[Stamp | None]

    def __post_init__(self) -> None:
        read = [stamp for stamp in self.stamps if stamp]
        self.has_date = any(stamp.date for stamp in read)
        self.has_time = any(stamp.seconds for stamp in read)
        self.is_end = bool(_END.search(key(self.heading)))
        zone = _ZONE.search(self.heading.lower())
        self.offset = offset_named(zone[0]) if zone else None
        self.has_zone = self.offset is not None or any(stamp.offset is not None for stamp in read)


class StampReader:
    """`date_order` is an order, "" to refuse dates that could be read both ways, or None to leave them out."""

    def __init__(self, sheet: Sheet, reading: Reading, rows: list[Row], date_order: str | None) -> None:
        self._sheet, self._reading, self._rows, self._order = sheet, reading, rows, date_order
        self.columns: set[int] = set()  # those that hold dates or times

    def read(self, headings: dict[int, str]) -> Stamps | None:
        """From the columns that hold no profile. None if they give no time of day."""
        found = [column for index, heading in headings.items() if (column := self._column(index, heading))]
        found.sort(key=lambda column: (column.is_end, not column.has_zone))
        parts = {
            part: index
            for index, heading in reversed(headings.items())
            for part, pattern in _PARTS.items()
            if index not in self.columns and re.fullmatch(pattern, key(heading))
        }
        clock = next((column for column in found if column.has_time), None)
        calendar = clock if clock and clock.has_date else next((column for column in found if column.has_date), None)
        days, has_year = self._days(calendar) if calendar else self._days_from(parts)
        offsets = None
        if clock:
            stamps = self._complete(clock)
            seconds = np.array([stamp.seconds or 0 for stamp in stamps])
            ending = clock.is_end
            if clock.has_zone:
                offsets = self._offsets(clock, stamps)
        elif "hour" in parts and (hours := self._numbers(parts["hour"], 1e6)) is not None:
            minutes = self._numbers(parts["minute"], 60) if "minute" in parts else None
            ending = bool(_END.search(key(headings[parts["hour"]]))) and minutes is None
            if hours.min() == 1 and (hours.max() in (24, 8760, 8784) or ending):
                hours, ending = hours - 1, False
            seconds = np.round(HOUR * hours + 60 * (0 if minutes is None else minutes)).astype(np.int64)
            if key(headings[parts["hour"]]).endswith("utc"):
                offsets = np.zeros_like(seconds)
        elif days is not None and (count := Counter(days.tolist()).most_common(1)[0][1]) in (24, 48, 96):
            if (np.diff(days) < 0).any() or (np.unique(days, return_counts=True)[1] != count).any():
                return None
            seconds, ending = np.arange(len(days)) % count * (DAY // count), False
        else:
            return None
        if days is not None:
            # Under one date, a midnight that follows the evening is that day's end.
            seconds[1:][(np.diff(days) == 0) & (seconds[1:] == 0) & (seconds[:-1] >= 23 * HOUR)] = DAY
        ending = ending or (seconds.max() == DAY and seconds.min() > 0)
        wall = seconds if days is None else days * DAY + seconds
        counted = days is None and not clock and "minute" not in parts
        return Stamps(wall, offsets, days is not None, has_year, bool(ending), counted)

    def _column(self, index: int, heading: str) -> _Column | None:
        cells = [cells.get(index, "") for _, cells in self._rows]
        sample = [read_stamp(cell) for cell in cells[:: len(cells) // 20 + 1]]
        if 2 * sum(map(bool, sample)) < len(sample) or len(self.columns) == _MOST_COLUMNS:
            return None
        self.columns.add(index)
        return _Column(index, heading, [read_stamp(cell) for cell in cells])

    def _complete(self, column: _Column) -> list[Stamp]:
        for row, stamp in enumerate(column.stamps):
            if not stamp or (column.has_date and not stamp.date):
                self._refuse(row, column.index, "wrong_type", "Expected a date or time like the others, not {}.")
        return [stamp for stamp in column.stamps if stamp]

    def _offsets(self, column: _Column, stamps: list[Stamp]) -> Seconds:
        offsets = [column.offset if stamp.offset is None else stamp.offset for stamp in stamps]
        if None in offsets:
            self._refuse(offsets.index(None), column.index, "wrong_type", "{} lacks the time zone that others have.")
        return np.array(offsets)

    def _days(self, column: _Column) -> tuple[Seconds | None, bool]:
        if not column.has_time:  # a date may stand only on its day's first row
            for row in range(1, len(self._rows)):
                if column.index not in self._rows[row][1]:
                    column.stamps[row] = column.stamps[row - 1]
        dates = [stamp.date for stamp in self._complete(column) if stamp.date]
        distinct = dict.fromkeys(dates)
        told = "mdy" if "mmdd" in key(column.heading) else "dmy" if "ddmm" in key(column.heading) else self._order
        readings = {order: day_numbers(distinct, order) for order in ([told] if told else _ORDERS)}
        spans = {order: _span(days) for order, days in readings.items() if None not in days.values()}
        unbroken = [order for order, span in spans.items() if span == len(distinct)]
        # Two digits for the year come first only where nothing else gives a run of days.
        orders = [order for order in unbroken or spans if order != "ymd"] or unbroken
        if not orders:
            best = min(readings.values(), key=lambda days: list(days.values()).count(None))
            row = next((row for row, day in enumerate(dates) if best[day] is None), 0)
            self._refuse(row, column.index, "wrong_type", "There is no such date as {}.")
        days = readings[orders[0]]
        if days != readings[orders[-1]]:
            if self._order is None:
                self._reading.warn("The dates could have the day or the month first, and are left out.")
                return None, False
            row = next(row for row, day in enumerate(dates) if days[day] != readings[orders[-1]][day])
            cause = "{} may have the day or the month first, and the other dates do not settle it."
            self._refuse(row, column.index, "ambiguous_date", f"{cause} Set the option `date_order` to dmy or mdy.")
        if any(readings[order] != days for order in spans if order != "ymd"):
            self._reading.warn(f"The dates are read with the {_ORDERS[orders[0]]}, as only then are they consecutive.")
        return np.array([days[day] for day in dates]), len(dates[0].numbers) == 3

    def _days_from(self, parts: dict[str, int]) -> tuple[Seconds | None, bool]:
        names = [name for name in ("year", "month", "day") if name in parts]
        columns = [numbers for name in names if (numbers := self._numbers(parts[name], 9999)) is not None]
        if names[-2:] != ["month", "day"] or len(columns) < len(names):
            return None, False
        order = "".join(name[0] for name in names)
        dates = [Date(tuple(numbers), order) for numbers in np.array(columns, int).T.tolist()]
        known = day_numbers(set(dates), order)
        days = [known[day] for day in dates]
        if None in days:
            self._refuse(days.index(None), parts["day"], "wrong_type", "There is no day {} in that month and year.")
        return np.array(days), "year" in parts

    def _numbers(self, index: int, most: float) -> np.typing.NDArray[np.float64] | None:
        """None for a column of labels."""
        numbers = np.array([_number(cells.get(index, "")) for _, cells in self._rows])
        bad = ~((numbers >= 0) & (numbers <= most))
        if 2 * bad.sum() > len(bad):
            return None
        if bad.any():
            self._refuse(int(bad.argmax()), index, "wrong_type", "Expected a part of a date or time, not {}.")
        return numbers

    def _refuse(self, row: int, column: int, code: str, cause: str) -> NoReturn:
        number, cells = self._rows[row]
        cell = shown(cell_text(cells[column])) if column in cells else "an empty cell"
        raise Refusal.because(f"{self._sheet.place(number, column)}: {cause.replace('{}', cell)}", code)


def _span(days: dict[Date, int | None]) -> int:
    numbers = [number for number in days.values() if number is not None]
    return max(numbers) - min(numbers) + 1


def _number(cell: Cell) -> float:
    try:
        return np.nan if isinstance(cell, Moment) else read_number(cell, ".")
    except NotANumber:
        return np.nan
