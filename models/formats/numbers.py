"""Numbers in cells, however they were typed. A spelling with two readings is refused, not guessed."""

import math
import re
from collections.abc import Iterable

from hostcap.models.formats.sheets import Cell, Moment, Percent, Unusable
from hostcap.models.wording import shown

_SPACE_IN_DIGITS = re.compile(r"(?<=\d)[ \xa0\u202f\u2009'’](?=\d{3}(?!\d))")
_PLAIN = re.compile(r"[-+]?(?:\d+(?:([.,])\d*)?|([.,])\d+)(?:[eE][-+]?\d+)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")  # such as 1,234
_OTHER = {".": ",", ",": "."}


class NotANumber(ValueError):
    def __init__(self, code: str, cause: str) -> None:
        super().__init__(cause)
        self.code = code


def looks_numeric(cell: Cell) -> bool:
    if isinstance(cell, str):
        text = _tidy(cell)
        return bool(_PLAIN.fullmatch(text) or _GROUPED.fullmatch(text))
    return isinstance(cell, float)


def decimal_marks(cells: Iterable[Cell]) -> set[str]:
    """The decimal marks of those numbers typed as text that have only one reading."""
    marks = set()
    for text in {_tidy(cell) for cell in cells if isinstance(cell, str)}:
        if (plain := _PLAIN.fullmatch(text)) and not _EITHER_WAY.fullmatch(text):
            marks.add(plain[1] or plain[2])
        elif not plain and (grouped := _GROUPED.fullmatch(text)):
            marks.add(_OTHER[grouped[1]])
    return marks - {None}


def column_mark(cells: list[Cell], sheet_marks: set[str], implied: str | None) -> str | None:
    """The decimal mark by which to read a column's numbers like 1,234, or None if nothing settles it."""
    if marks := decimal_marks(cells) or sheet_marks:
        return next(iter(marks)) if len(marks) == 1 else None
    if any(isinstance(cell, str) and len(cell) == 3 and cell.isdigit() for cell in cells):
        return None  # beside 950, 1.050 may well be 1050
    return implied or "."


def read_number(cell: Cell, mark: str | None) -> float:
    """Raises `NotANumber`. A percentage comes back as a `Percent`."""
    if isinstance(cell, Unusable):
        raise NotANumber("unreadable_cell", cell.cause)
    if isinstance(cell, Moment):
        raise NotANumber("wrong_type", "Expected a number, not a date. Format the cell as a number and type it again.")
    if isinstance(cell, float):
        return cell
    text = _tidy(cell) if isinstance(cell, str) else ""
    if (doubtful := _EITHER_WAY.fullmatch(text)) and doubtful[1] != mark:
        whole, decimal = text.replace(doubtful[1], ""), text.replace(",", ".")
        raise NotANumber(
            "ambiguous_number",
            f"{shown(cell)} is ambiguous: '{doubtful[1]}' may mark thousands ({whole}) or decimals ({decimal}), and "
            f"the other cells do not settle it. Write {whole} or {text}0.",
        )
    if not _PLAIN.fullmatch(text):
        if not (grouped := _GROUPED.fullmatch(text)):
            raise NotANumber("wrong_type", f"Expected a number, not {shown(cell)}.")
        text = text.replace(grouped[1], "")
    number = float(text.replace(",", "."))
    if not math.isfinite(number):
        raise NotANumber("not_finite", f"{shown(cell)} is too large.")
    return Percent(scaled(number, 0.01)) if str(cell).endswith("%") else number


def scaled(number: float, factor: float) -> float:
    """The product as a person would write it: 0.07 × 100 is 7, not 7.000000000000001."""
    return float(number) if factor == 1 else float(f"{number * factor:.15g}")


def _tidy(text: str) -> str:
    if len(text) > 60:
        return ""
    return _SPACE_IN_DIGITS.sub("", text.removeprefix("'").removesuffix("%").strip().replace("−", "-"))
