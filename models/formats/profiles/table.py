"""Profiles: a table with a column for each, and a row for each period. It is a CSV file or a workbook's sheet."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from itertools import pairwise

from hostcap.models.fields import OutputModel, quantity
from hostcap.models.formats.delimited import read_delimited
from hostcap.models.formats.numbers import NotANumber, column_mark, decimal_marks, looks_numeric, read_number, scaled
from hostcap.models.formats.reading import Reading
from hostcap.models.formats.sheets import MAX_CELLS, Cell, Moment, Percent, Row, Sheet, Unusable, cell_text, key
from hostcap.models.refusals import TooLarge, refuse_any
from hostcap.models.wording import pointer, shown

_TIME = re.compile(
    r"(period|hour|time|date|datetime|timestamp|timestep|step|index|day|month|year|t)s?(start|end|ofday|ofyear|no)?(h|utc)?"
)
_IRRADIANCE = re.compile(r"(irradiance|ghi)(k?wm2)?")
_SEARCHED_ROWS = 50
_SUMMARIES = {"total", "totals", "sum", "mean", "average", "max", "min", "maximum", "minimum"}
_BRACKETED = re.compile(r"(.+?)\s*[(\[]([^()\[\]]+)[)\]]")
_FACTORS = {"pu": 1, "mw": 1, "wm2": 1, "": 1, "kw": 1e-3, "kvar": 1e-3, "w": 1e-6, "percent": 0.01, "kwm2": 1e3}
_DAY_NUMBER = re.compile(r"[3-6]\d{4}([.,]\d+)?")  # a spreadsheet's date, saved without its format
_CLOCK = re.compile(r"(?<![\d:])(\d{1,2}):(\d\d)(?::\d\d)?\s*([ap]m)?", re.IGNORECASE)


class Profiles(OutputModel):
    """The parts of a study that a table of profiles gives."""

    profiles: dict[str, list[float]] = quantity("1", "Named lists of multipliers, one per period")
    irradiance_w_m2: list[float] | None = quantity("W/m²", "From the column of that name. Null: there is none")
    hours_per_period: float | None = quantity("h", "From a column of times of day. Null: there is none")
    warnings: list[str]


@dataclass
class Series:
    column: int
    values: list[float]


@dataclass
class ProfileTable:
    sheet: Sheet
    heading_row: int
    value_rows: list[int]
    columns: dict[str, Series]
    hours_per_period: float | None

    def find(self, name: str) -> str | None:
        """The column that a name stands for, in any letter case and spacing."""
        if name in self.columns:
            return name
        wanted = key(name)
        return (
            next((other for other in self.columns if key(other) == wanted), None) if len(self.columns) < 500 else None
        )

    def irradiance(self, taken: Collection[str] = ()) -> str | None:
        return next((name for name in self.columns if _IRRADIANCE.fullmatch(key(name)) and name not in taken), None)

    def place(self, reading: Reading, name: str, path: tuple[str | int, ...]) -> None:
        """Puts a column into the study."""
        series, where = self.columns[name], pointer(path)
        reading.holder(path[:-1])[path[-1]] = series.values
        reading.origins[where] = self.sheet.place(self.heading_row, series.column)
        reading.item_origins[where] = lambda index: self.sheet.place(self.value_rows[index], series.column)


def read_profiles(data: bytes) -> Profiles:
    """Reads a CSV file. Raises `InvalidInput`."""
    reading = Reading()
    table = read_profile_table(read_delimited(data, reading), reading, ())
    refuse_any(reading.faults)
    columns = {name: series.values for name, series in table.columns.items()}
    sun = columns.pop(name) if (name := table.irradiance()) else None
    return Profiles(
        profiles=columns, irradiance_w_m2=sun, hours_per_period=table.hours_per_period, warnings=reading.warnings
    )


def read_profile_table(sheet: Sheet, reading: Reading, wanted: Collection[str]) -> ProfileTable:
    """`wanted` are names that the study uses: such a column is a profile, whatever it is called."""
    rows = _with_units_in_headings(sheet.rows)
    start = _heading_index(rows, wanted)
    if start is None:
        cause = "Expected a row of headings that name the profiles, and under it a row of numbers for each period."
        reading.refuse(sheet.place(sheet.rows[0][0] if sheet.rows else 1), "missing_heading", cause)
        return ProfileTable(sheet, 0, [], {}, None)
    (number, headings), rows = rows[start], rows[start + 1 :]
    for row, above in sheet.rows[:start]:
        if any(map(looks_numeric, above.values())):
            reading.warn("Left out, being above the profiles' headings: {}.", "row", row)
    if len(headings) * len(rows) > MAX_CELLS:
        raise TooLarge.because(f"{sheet.place(number)}: The table is over the limit of {MAX_CELLS:,} cells.")
    _check_rows(sheet, reading, headings, rows)
    table = ProfileTable(sheet, number, [row for row, _ in rows], {}, None)
    filled = {column: [cells[column] for _, cells in rows if column in cells] for column in (0, *headings)}
    spelling = {key(name): name for name in sorted(wanted)}
    chosen = []
    for column, cells in filled.items():
        heading = key(headings.get(column, "time"))  # a first column without a heading is an index
        is_wanted = column in headings and heading in spelling
        is_text = not any(looks_numeric(cell) or isinstance(cell, Unusable) for cell in cells)
        if not is_wanted and (_TIME.fullmatch(heading) or is_text or isinstance(cells[0], Moment)):
            step = _step_in_hours(cells)
            table.hours_per_period = table.hours_per_period or step
            if not step and not _TIME.fullmatch(heading):
                reading.warn("Left out of the profiles, holding no numbers: {}.", "column", cell_text(headings[column]))
        else:
            chosen.append(column)
    marks = decimal_marks(cell for column in chosen for cell in filled[column])
    for column in chosen:
        name, factor = _name_and_factor(cell_text(headings[column]), wanted, reading)
        name = name if name in wanted else spelling.get(key(name), name)
        if name in table.columns:
            reading.refuse(sheet.place(number, column), "duplicate_key", f"There are two columns {shown(name)}.")
        mark = column_mark(filled[column], marks, sheet.decimal_mark)
        table.columns[name] = Series(column, [_value(sheet, reading, row, column, mark, factor) for row in rows])
    if not chosen:
        reading.refuse(sheet.place(number), "missing_heading", "There is no column of numbers, apart from the time.")
    return table


def _with_units_in_headings(rows: list[Row]) -> list[Row]:
    """Joins a row of units to the row of headings above it."""
    for index, ((number, titles), (_, units)) in enumerate(pairwise(rows[:_SEARCHED_ROWS])):
        if units.keys() <= titles.keys() and all(key(unit) in (*_FACTORS, "h") for unit in units.values()):
            joined = {column: f"{cell_text(titles[column])} ({cell_text(unit)})" for column, unit in units.items()}
            if not any(map(looks_numeric, titles.values())):
                return [*rows[:index], (number, titles | joined), *rows[index + 2 :]]
    return rows


def _heading_index(rows: list[Row], wanted: Collection[str]) -> int | None:
    """The row with the most known names that has numbers under it, or else the last text above the first numbers."""
    if len(rows) < 2:
        return None
    width = Counter(len(cells) for _, cells in rows[-50:]).most_common(1)[0][0]
    top = [list(cells.values())[:200] for _, cells in rows[:_SEARCHED_ROWS]]
    numeric = [any(map(looks_numeric, cells)) for cells in top]
    scores = [
        sum(isinstance(cell, str) and bool(cell in wanted or _TIME.fullmatch(key(cell))) for cell in cells)
        for cells in top[:-1]
    ]
    headed = [i for i in range(len(top) - 1) if numeric[i + 1] and 2 * len(top[i]) >= min(width, 200)]
    named = [i for i in headed if scores[i] and (scores[i] > 1 or len(top[i]) >= width)]
    plain = [i for i in headed if not numeric[i]]
    full = [i for i in plain if len(top[i + 1]) >= width - 1 and len(top[i]) >= len(top[i + 1]) - 1]
    return max(named, key=scores.__getitem__) if named else next(iter(full or plain), None)


def _check_rows(sheet: Sheet, reading: Reading, headings: dict[int, Cell], rows: list[Row]) -> None:
    for row, cells in rows:
        first = next(iter(cells.values()))
        if isinstance(first, str) and first[:1].isalpha() and key(first) in _SUMMARIES:
            reading.refuse(sheet.place(row), "wrong_type", f"The row {shown(first)} is no period. Remove it.")
        for column in sorted(cells.keys() - headings.keys() - {0})[:1]:
            advice = " Decimal commas need semicolons between the columns, or quotes." if sheet.name is None else ""
            reading.refuse(sheet.place(row, column), "missing_heading", f"The value's column has no heading.{advice}")


def _name_and_factor(heading: str, wanted: Collection[str], reading: Reading) -> tuple[str, float]:
    if heading in wanted or len(heading) > 300:
        return heading, 1
    if (match := _BRACKETED.fullmatch(heading)) and key(match[2]) in _FACTORS:
        name, unit = match[1], key(match[2])
    elif match := re.search(r"[ _](kw|kvar|kw[ _/]m[2²])$", heading, re.IGNORECASE):
        name, unit = heading, key(match[1])
    else:
        return heading, 1
    if unit in ("mw", "kw", "kvar", "w"):
        reading.warn("Read in MW, to multiply an item of 1 MW: {}.", "profile", name)
    return name, _FACTORS[unit]


def _value(sheet: Sheet, reading: Reading, row: Row, column: int, mark: str | None, factor: float) -> float:
    number, cells = row
    try:
        if column not in cells:
            raise NotANumber("missing_field", "The cell is empty, and every period needs a value.")
        value = read_number(cells[column], mark)
    except NotANumber as error:
        reading.refuse(sheet.place(number, column), error.code, str(error))
        return 1.0
    return scaled(value, 1 if isinstance(value, Percent) else factor)


def _step_in_hours(cells: list[Cell]) -> float | None:
    """The usual step in a column of times."""
    minutes = []
    for cell in cells[:100]:
        if isinstance(cell, Moment) or _DAY_NUMBER.fullmatch(cell_text(cell)):
            minutes.append(round(float(cell_text(cell).replace(",", ".")) % 1 * 1440))
        elif isinstance(cell, str) and (clock := _CLOCK.search(cell[:60])):
            hour = int(clock[1]) % 12 + 12 * (clock[3].lower() == "pm") if clock[3] else int(clock[1])
            minutes.append(60 * hour + int(clock[2]))
    steps = Counter((later - earlier) % 1440 for earlier, later in pairwise(minutes))
    return steps.most_common(1)[0][0] / 60 or None if steps else None
