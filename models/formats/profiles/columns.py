"""The numbers of one column by period, in MW, W/m² or as they stand."""

from dataclasses import dataclass

import numpy as np

from hostcap.models.fields import LARGEST
from hostcap.models.formats.numbers import NotANumber, column_mark, decimal_marks, read_number, scaled
from hostcap.models.formats.profiles.clock import Clock
from hostcap.models.formats.profiles.headings import Heading
from hostcap.models.formats.profiles.zones import HOUR, Seconds
from hostcap.models.formats.reading import Reading
from hostcap.models.formats.sheets import Percent, Row, Sheet, key
from hostcap.models.timeline import Floats
from hostcap.models.wording import shown

_NO_READING = {"", "nan", "na", "null", "none", "missing"}
_NO_IRRADIANCE = (-99, -999, -9900, -9999, 9999)  # as weather files mark it
_DARKEST, _BRIGHTEST = -50, 2000  # W/m². A pyranometer reads a little under 0 at night


@dataclass
class Series:
    column: int
    heading: Heading
    values: Floats  # NaN where a period has no reading


class ColumnReader:
    def __init__(
        self,
        sheet: Sheet,
        reading: Reading,
        rows: list[Row],
        headings: dict[int, Heading],
        clock: Clock,
        periods: Seconds,
    ) -> None:
        self._sheet, self._reading, self._rows, self._headings = sheet, reading, rows, headings
        self._clock, self._periods = clock, periods
        self._cells = {column: [cells[column] for _, cells in rows if column in cells] for column in headings}
        self._marks = decimal_marks(cell for cells in self._cells.values() for cell in cells)

    def read(self, column: int, is_sun: bool) -> Series:
        heading = self._headings[column]
        mark = column_mark(self._cells[column], self._marks, self._sheet.decimal_mark)
        numbers = [self._number(row, column, mark) for row in range(len(self._rows))]
        if is_sun and self._clock.kind != "rows":
            numbers = [np.nan if number in _NO_IRRADIANCE else number for number in numbers]
        factor = self._factor(column, np.array(numbers), is_sun)
        values = np.array([scaled(number, 1 if isinstance(number, Percent) else factor) for number in numbers])
        if np.isnan(values).all():
            self._refuse(0, column, "missing_field", f"The column {shown(heading.name)} has no reading at all.")
        low, high = (_DARKEST, _BRIGHTEST) if is_sun else (-LARGEST, LARGEST)
        for row in np.flatnonzero((values < low) | (values > high)):
            expected = f"an irradiance from 0 to {high} W/m²" if is_sun else f"a number within ±{high:,.0f}"
            self._refuse(row, column, "out_of_range", f"Expected {expected}, not {shown(float(values[row]))}.")
        if is_sun and (values < 0).any():
            self._reading.warn("Slightly negative irradiance, as a sensor reads at night, is taken as 0.")
        return Series(column, heading, self._by_period(column, np.maximum(values, 0) + 0.0 if is_sun else values))

    def _number(self, row: int, column: int, mark: str | None) -> float:
        cell = self._rows[row][1].get(column, "")
        try:
            if cell == "":
                raise NotANumber("missing_field", "The cell is empty, and every period needs a value.")
            return read_number(cell, mark)
        except NotANumber as error:
            if self._clock.has_dates and isinstance(cell, str) and key(cell) in _NO_READING:
                return np.nan
            self._refuse(row, column, error.code, str(error))
            return 1.0

    def _factor(self, column: int, numbers: Floats, is_sun: bool) -> float:
        name, _, unit = self._headings[column]
        factor = unit.factor
        if is_sun and (unit.is_power or factor < 1):
            cause = f"{shown(name)} is the sun, whose unit must be W/m², kW/m², Wh/m² or kWh/m²."
            self._refuse(0, column, "missing_field", cause)
            return factor
        if is_sun and factor > 1 and (numbers > 20).any():  # PVWatts heads its W/m² with kW/m²
            self._reading.warn(f"The values of {shown(name)} are too high for kW/m², and are taken as W/m².")
            factor = 1
        if not unit.per_period or not (is_sun or unit.is_power):
            return factor
        if self._clock.kind == "rows" or not self._clock.step:
            if is_sun or self._headings[column].role:
                cause = f"{shown(name)} is an energy, which needs evenly spaced times of day beside it to give a power."
                self._refuse(0, column, "missing_field", cause)
            return 1
        if unit.is_power and _counts_up(numbers[np.argsort(self._periods)]):
            cause = f"{shown(name)} only ever rises, like a meter's register. Give the energy of each period instead."
            self._refuse(0, column, "out_of_range", cause)
        self._reading.warn(f"The energy in {shown(name)} is taken as a mean power over {self._clock.step / 60:g} min.")
        return factor * HOUR / self._clock.step

    def _by_period(self, column: int, values: Floats) -> Floats:
        result = np.full(len(self._clock.starts), np.nan)
        # A typical year has no leap day: that day's rows come second, and yield to the 28th's.
        known = np.flatnonzero(~np.isnan(values))
        periods, first = np.unique(self._periods[known], return_index=True)
        result[periods] = values[known[first]]
        differing = known[result[self._periods[known]] != values[known]]
        if len(differing) and self._clock.kind != "typical":
            time = self._clock.time(int(self._periods[differing[0]]))
            cause = f"An earlier row has another value for {time}. Give one row for each time."
            self._refuse(differing[0], column, "duplicate_key", cause)
        elif len(periods) < len(known):
            self._reading.warn("Rows that repeat an earlier row's time are left out.")
        return result

    def _refuse(self, row: int | np.intp, column: int, code: str, cause: str) -> None:
        self._reading.refuse(self._sheet.place(self._rows[row][0], column), code, cause)


def _counts_up(numbers: Floats) -> bool:
    steps = np.diff(numbers[~np.isnan(numbers)])
    return bool(len(steps) >= 8 and (steps >= 0).all() and 2 * (steps > 0).sum() > len(steps))
