"""From a cell to the value of a field."""

from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

from hostcap.models.formats.numbers import NotANumber, decimal_marks, read_number, scaled
from hostcap.models.formats.sheets import Cell, Moment, Percent, Unusable, cell_text, key
from hostcap.models.formats.workbook.layout import Column
from hostcap.models.formats.workbook.packed import unpack
from hostcap.models.wording import shown

FLAGS = {
    **dict.fromkeys(("true", "yes", "y", "1", "on", "x", "wahr", "ja", "vrai", "oui"), True),
    **dict.fromkeys(("false", "no", "n", "0", "off", "falsch", "nein", "faux", "non"), False),
}
_SWITCH_STATES = {"closed": True, "open": False}
_DAY_ZERO, _LAST_DAY = datetime(1899, 12, 30), 2_900_000


def read_value(column: Column, factor: float, cell: Cell, mark: str | None) -> Any:
    """Raises `NotANumber`."""
    shape = column.shape
    if isinstance(cell, Unusable):
        raise NotANumber("unreadable_cell", cell.cause)
    if isinstance(cell, Moment) and column.name == "start" and 61 <= cell < _LAST_DAY:
        return (_DAY_ZERO + timedelta(seconds=round(cell * 86_400))).isoformat()
    if isinstance(cell, Moment) and shape.scalar_type not in (float, int):
        raise NotANumber("wrong_type", "The cell holds a date. Format it as text and type it again.")
    if column.is_packed:
        return unpack(
            cell_text(cell),
            shape,
            lambda inner, text: read_value(
                replace(column, shape=inner, is_packed=False), factor, text, next(iter(decimal_marks([text])), ".")
            ),
        )
    if shape.scalar_type is bool:
        states = FLAGS | _SWITCH_STATES if column.name in ("closed", "switches") else FLAGS
        if cell_text(cell).casefold() not in states:
            raise NotANumber("wrong_type", f"Expected true or false, not {shown(cell)}.")
        return states[cell_text(cell).casefold()]
    if shape.scalar_type not in (float, int):
        return cell_text(cell).casefold() if shape.choices else cell_text(cell)
    if shape.nullable and isinstance(cell, str) and key(cell) in ("unlimited", "none"):
        return None
    number = read_number(cell, mark)
    if isinstance(number, Percent):
        if column.unit not in ("%", "1", "p.u.", "1/km", "1/h"):
            raise NotANumber("wrong_type", f"Expected a number in {column.unit}, not a percentage.")
        factor = 100 if column.unit == "%" else 1
    return scaled(number, factor)
