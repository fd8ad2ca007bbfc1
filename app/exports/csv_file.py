"""One table of a result as CSV (RFC 4180, UTF-8)."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from itertools import islice

from hostcap.app.exports.sheets import Sheet, sheets
from hostcap.app.report.tables import Cell
from hostcap.models.faults import Fault, InvalidInput
from hostcap.models.optimum_result import Iteration
from hostcap.models.series import Solution
from hostcap.models.study import Study

# Where a spreadsheet would start a formula: at the start of a cell, or of what it takes for one when it splits at
# semicolons, tabs or line ends. A plain signed number is no formula.
_FORMULA = re.compile(r"(?:^|(?<=[;\t\r\n]))(?=[\s\"]{0,1000}[=+\-@＝＋－＠])(?![+-]\d+(?:\.\d+)?\Z)")
_ROWS_PER_CHUNK = 5000


def to_csv(study: Study, solution: Solution, iterations: Sequence[Iteration] = (), table: str | None = None) -> bytes:
    """The named table, or else the one that holds the answer."""
    return b"".join(csv_chunks(csv_sheet(study, solution, iterations, table)))


def csv_sheet(study: Study, solution: Solution, iterations: Sequence[Iteration], table: str | None) -> Sheet:
    known = sheets(study, solution, iterations)
    for sheet in known:
        if table in (None, sheet.name):
            return sheet
    detail = f"This result has no such table. It has {', '.join(sheet.name for sheet in known)}."
    raise InvalidInput([Fault(pointer="", code="unknown_table", detail=detail)])


def csv_chunks(sheet: Sheet) -> Iterator[bytes]:
    rows = iter(sheet.rows)
    text = _text([sheet.header, *islice(rows, _ROWS_PER_CHUNK)])
    # Excel needs a byte-order mark to read UTF-8, while simple programs trip over one: so only where it may matter.
    plain = text.isascii() and sheet.length <= _ROWS_PER_CHUNK
    yield text.encode("utf-8" if plain else "utf-8-sig")
    while text := _text(list(islice(rows, _ROWS_PER_CHUNK))):
        yield text.encode()


def _text(rows: list[Sequence[Cell]]) -> str:
    buffer = io.StringIO()
    csv.writer(buffer).writerows([_FORMULA.sub("'", c) if isinstance(c, str) else c for c in row] for row in rows)
    return buffer.getvalue()
