"""From a study to a workbook that reads back the same."""

import io
import re
from collections.abc import Iterable, Iterator
from typing import Any

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from pydantic import BaseModel

from hostcap.models.formats.sheets import EXCEL_COLUMNS, EXCEL_ROWS, key, letters
from hostcap.models.formats.workbook.layout import PROFILES, SETTINGS, SETTINGS_TABLE, Column, Table, tables
from hostcap.models.formats.workbook.packed import pack
from hostcap.models.refusals import TooLarge
from hostcap.models.study import Study
from hostcap.models.wording import shown

_NEEDS_ESCAPE = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4})|^\s|\s\Z")
_CELL_CHARACTERS = 32_767
_GUIDE = (
    "Each sheet is a table of the study. Replace the rows with your own, and empty the sheets that you do not need.",
    "An empty cell takes the default. A station has a device if any of that device's cells is filled.",
    "A heading may name another unit, such as p_kw for p_mw. A column whose heading starts with # is ignored.",
    "The sheet 'profiles' has a row for each period. Name one of its columns under 'profile', or in place of a number "
    "that may vary by period.",
    "On the sheet 'study', kind 'map' gives each bus's capacity, 'optimum' sizes the stations, 'flow' is a load flow.",
)


def write_workbook(study: Study) -> bytes:
    """Raises `TooLarge` where Excel could not hold the study."""
    return _Writer(study).write()


class _Writer:
    def __init__(self, study: Study) -> None:
        self._study = study
        self._book = Workbook(write_only=True)
        self._series = dict(study.profiles)
        self._keys = {key(name) for name in study.profiles}

    def write(self) -> bytes:
        stream = io.BytesIO()
        try:
            self._fill()
        finally:
            self._book.save(stream)  # also after a refusal, as nothing else removes the sheets' temporary files
        return stream.getvalue()

    def _fill(self) -> None:
        self._sheet(SETTINGS, ["field", "value", "notes"], self._settings(), widths=[30, 30, 100])
        for table in tables().values():
            self._sheet(table.sheet, [column.name for column in table.columns], self._rows(table))
        index = {} if "period" in self._keys or not self._series else {"period": range(self._study.periods)}
        columns = index | self._series
        if len(columns) > EXCEL_COLUMNS or (columns and self._study.periods >= EXCEL_ROWS):
            raise TooLarge.because(
                f"The sheet '{PROFILES}' needs {len(columns):,} columns and {self._study.periods + 1:,} rows, over "
                f"Excel's limit of {EXCEL_COLUMNS:,} and {EXCEL_ROWS:,}. Keep this study as JSON."
            )
        self._sheet(PROFILES, list(columns), zip(*columns.values(), strict=True))
        self._sheet("notes", ["sheet", "column", "default", "meaning"], _notes(), widths=[16, 36, 12, 110])

    def _settings(self) -> Iterator[list[Any]]:
        for column in SETTINGS_TABLE.columns:
            value = self._value(self._study, column, column.name)
            for item in (value or [None]) if column.is_list else [value]:
                yield [column.name, item, _meaning(column)]

    def _rows(self, table: Table) -> Iterator[list[Any]]:
        if table.owner is None:
            for number, item in enumerate(_follow(self._study, table.path) or (), 1):
                yield [self._value(item, column, f"{table.sheet} {number} {column.name}") for column in table.columns]
            return
        for owner in _follow(self._study, table.owner.path):
            for item in _follow(owner, table.path) or ():
                values = item if isinstance(item, list) else [self._value(item, c, "") for c in table.columns[1:]]
                yield [owner.id, *values]

    def _value(self, item: object, column: Column, series_name: str) -> Any:
        """A cell's value. A list with a value per period moves to the profiles, and the cell names it."""
        value = _follow(item, column.path)
        if column.is_packed:
            return None if value is None or value == column.info.default else pack(value)
        if isinstance(value, BaseModel):  # its own columns hold it
            return None
        if isinstance(value, list) and not column.is_list:
            while key(series_name) in self._keys:
                series_name += " 2"
            self._series[series_name] = value
            return series_name
        has_other_default = not column.info.is_required() and column.info.default is not None
        is_given = isinstance(_follow(item, column.path[:-1]), BaseModel)
        return "unlimited" if value is None and has_other_default and is_given else value

    def _sheet(
        self, title: str, headings: list[str], rows: Iterable[Iterable[Any]], widths: list[int] | None = None
    ) -> None:
        sheet = self._book.create_sheet(title)
        sheet.freeze_panes = "A2"
        for number, width in enumerate(widths or [min(40, max(12, len(heading) + 3)) for heading in headings]):
            sheet.column_dimensions[letters(number)].width = width
        top = [_cell(sheet, heading) for heading in headings]
        for cell in top:
            cell.font = Font(bold=True)
        sheet.append(top)
        for row in rows:
            sheet.append([_cell(sheet, value) for value in row])


def _follow(item: Any, path: tuple[str, ...]) -> Any:
    for name in path:
        item = getattr(item, name) if isinstance(item, BaseModel) else None
    return item


def _cell(sheet: Any, value: Any) -> Any:
    if isinstance(value, str):
        if len(value) > _CELL_CHARACTERS:
            raise TooLarge.because(f"{shown(value)} is over the {_CELL_CHARACTERS:,} characters that a cell holds.")
        cell = WriteOnlyCell(sheet, _NEEDS_ESCAPE.sub(lambda match: f"_x{ord(match[0]):04X}_", value))
        cell.data_type = "s"  # never a formula
        cell.number_format = "@"  # nor, once edited, a date
        return cell
    if isinstance(value, float) and float(f"{value:.16g}") != value:  # openpyxl would drop the last digit
        cell = WriteOnlyCell(sheet, repr(value))
        cell.data_type = "n"
        return cell
    return value


def _meaning(column: Column) -> str:
    choices = f"One of: {', '.join(column.shape.choices)}." if column.shape.choices else ""
    repeat = "Repeat the row for each." if column.is_list else ""
    if column.is_packed and column.shape.model:
        repeat = "Write JSON."
    elif column.is_packed:
        repeat = "Write 'name: value; name: value', or JSON." if column.shape.entry else "Write 'a; b', or JSON."
    return " ".join(filter(None, (column.info.description, choices, repeat))).replace("`", "'").replace("\n", " ")


def _notes() -> Iterator[list[Any]]:
    yield from ([None, None, None, line] for line in _GUIDE)
    for table in tables().values():
        for column in table.columns:
            default = "required" if column.info.is_required() else column.info.default
            yield [table.sheet, column.name, None if column.is_packed else default, _meaning(column) or None]
