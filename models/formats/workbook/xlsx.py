"""The cells of an xlsx file, read sparsely and within limits.

openpyxl pads each row out to its last column and builds every style, so a few kilobytes can cost it gigabytes. It also
cannot tell a formula that was never calculated from an empty cell in one pass.
"""

import io
import math
import posixpath
import re
import zipfile
import zlib
from collections.abc import Callable
from typing import Any
from xml.parsers import expat

from hostcap.models.formats.sheets import EXCEL_COLUMNS, MAX_CELLS, Cell, Moment, Percent, Row, Sheet, Unusable
from hostcap.models.refusals import Refusal, TooLarge
from hostcap.models.wording import excerpt, shown

MAX_UNPACKED_BYTES = 100_000_000
MAX_PARTS = 2000
MAX_SPAN = 50_000_000  # a sheet's last filled row times its last filled column
_MAX_TAGS = 4 * MAX_CELLS + 500_000
_MAX_SMALL_PART_TAGS = 300_000  # of the parts that hold no cells
_MAX_TAG_BYTES = 500_000
_MAX_DEPTH = 50
_REFERENCE = re.compile(r"([A-Z]{1,3})(\d{1,7})")
_ESCAPE = re.compile(r"_x([0-9A-Fa-f]{4})_")
_DATE_FORMATS = {*range(14, 23), *range(27, 37), *range(45, 48), *range(50, 59)}
_NOT_CALCULATED = Unusable("The formula has no stored result. Open the workbook in a spreadsheet program and save it.")

Attributes = dict[str, str]
NumberKind = Callable[[str], float]


class Workbook:
    def __init__(self, data: bytes) -> None:
        self._parts = _unpack(data)
        book = next(iter(self._targets("", "officeDocument").values()), "")
        if not book.endswith(".xml") or book not in self._parts:
            raise Refusal.because("The file is an archive, but not an xlsx workbook. Save it as .xlsx.")
        targets = self._targets(book, "worksheet")
        self._sheets = {
            sheet.get("name", ""): targets[relation]
            for _, tag, sheet in self._elements(book)
            for name, relation in sheet.items()
            if tag == "sheet" and name.endswith(":id") and relation in targets
        }
        if len(set(self._sheets.values())) < len(self._sheets):
            raise Refusal.because("The workbook is damaged: two sheets share their cells.")
        settings = next((found for _, tag, found in self._elements(book) if tag == "workbookPr"), {})
        moment = _moment_since_1904 if settings.get("date1904") in ("1", "true") else Moment
        self._number_kinds = self._styles(next(iter(self._targets(book, "styles").values()), ""), moment)
        self._strings: list[str] = []
        if strings := next(iter(self._targets(book, "sharedStrings").values()), ""):
            self._strings = self._read(strings, "the shared texts").strings

    @property
    def names(self) -> list[str]:
        return list(self._sheets)

    def sheet(self, name: str, max_rows: int) -> Sheet:
        return Sheet(name, self._read(self._sheets[name], f"sheet {shown(name)}", max_rows).rows)

    def _read(self, part: str, label: str, max_rows: int = 0) -> "_Cells":
        cells = _Cells(self._strings, self._number_kinds, label, max_rows)
        self._parse(part, label, cells.start, cells.end, cells.text.append)
        return cells

    def _parse(self, part: str, label: str, start: Callable[..., Any], end: Any = None, text: Any = None) -> None:
        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartDoctypeDeclHandler = _refuse_doctype
        parser.StartElementHandler, parser.EndElementHandler, parser.CharacterDataHandler = start, end, text
        try:
            parser.Parse(self._parts[part], True)
        except (expat.ExpatError, LookupError, ValueError):
            raise Refusal.because(f"The workbook is damaged: {label} cannot be read.") from None

    def _elements(self, part: str) -> list[tuple[str, str, Attributes]]:
        """The elements of a small part, each with its parent's tag."""
        found: list[tuple[str, str, Attributes]] = []
        inside = [""]

        def start(tag: str, attributes: Attributes) -> None:
            found.append((inside[-1], tag.rpartition(":")[2], attributes))
            inside.append(found[-1][1])

        if self._parts.get(part, b"").count(b"<") > _MAX_SMALL_PART_TAGS:
            raise TooLarge.because(f"{excerpt(part)} is over the limit of {_MAX_SMALL_PART_TAGS:,} XML tags.")
        if part in self._parts:
            self._parse(part, excerpt(part), start, lambda _: inside.pop())
        return found

    def _targets(self, part: str, kind: str) -> dict[str, str]:
        """The parts of one kind that a part refers to, by the id of the reference."""
        folder, name = posixpath.split(part)
        return {
            relation.get("Id", ""): posixpath.normpath(posixpath.join(folder, relation.get("Target", ""))).lstrip("/")
            for _, _, relation in self._elements(posixpath.join(folder, "_rels", f"{name}.rels"))
            if relation.get("Type", "").endswith(f"/{kind}")
        }

    def _styles(self, part: str, moment: NumberKind) -> dict[str, NumberKind]:
        """The cell styles that show a number as a percentage or a date."""
        elements = self._elements(part)
        kinds: dict[str | None, NumberKind] = {str(number): moment for number in _DATE_FORMATS}
        kinds["9"] = kinds["10"] = Percent
        for parent, _, style in elements:
            if parent == "numFmts":
                code = re.sub(r'"[^"]*"|\[[^\]]*\]|[\\_*].', "", style.get("formatCode", "")[:255])
                is_date = re.search("[dmyhs]", code, re.IGNORECASE) and not re.search("[#?]|0[.,]0", code)
                kinds[style.get("numFmtId")] = Percent if "%" in code else moment if is_date else float
        formats = (style.get("numFmtId") for parent, _, style in elements if parent == "cellXfs")
        return {str(index): kinds[number] for index, number in enumerate(formats) if number in kinds}


class _Cells:
    """Follows the XML of a sheet, or of the shared texts."""

    def __init__(self, shared: list[str], number_kinds: dict[str, NumberKind], label: str, max_rows: int) -> None:
        self.rows: list[Row] = []
        self.strings: list[str] = []
        self.text: list[str] = []
        self._shared, self._number_kinds, self._label = shared, number_kinds, label
        self._row = self._column = self._last_column = self._last_row = 0
        self._max_rows, self._depth = max_rows, 0
        self._attributes: Attributes = {}
        self._value: list[str] = []
        self._is_formula = self._is_phonetic = False

    def start(self, tag: str, attributes: Attributes) -> None:
        tag = tag.rpartition(":")[2]
        self.text.clear()
        self._depth += 1
        if self._depth > _MAX_DEPTH:
            raise ValueError("nested too deeply")
        if tag in ("c", "si"):
            self._attributes, self._value, self._is_formula = attributes, [], False
            self._column += 1
            if reference := _REFERENCE.fullmatch(attributes.get("r", "")):
                self._row, self._column = int(reference[2]), 0
                for letter in reference[1]:
                    self._column = 26 * self._column + ord(letter) - 64
            if tag == "c" and self._column > EXCEL_COLUMNS:
                raise TooLarge.because(f"A row of {self._label} is over the limit of {EXCEL_COLUMNS:,} columns.")
        elif tag == "row":
            self._row, self._column = int(attributes.get("r", self._row + 1)), 0
        elif tag == "f":
            self._is_formula = True
        elif tag == "rPh":
            self._is_phonetic = True

    def end(self, tag: str) -> None:
        tag = tag.rpartition(":")[2]
        self._depth -= 1
        if tag in ("v", "t") and not self._is_phonetic:
            self._value += self.text
        elif tag == "rPh":
            self._is_phonetic = False
        elif tag == "si":
            self.strings.append(_unescape("".join(self._value)))
        elif tag == "c" and (cell := self._cell("".join(self._value))) != "":
            self._last_row, self._last_column = max(self._last_row, self._row), max(self._last_column, self._column)
            if self._last_row * self._last_column > MAX_SPAN:
                raise TooLarge.because(
                    f"The values of {self._label} span {self._last_row:,} rows by {self._last_column:,} columns, "
                    f"over the limit of {MAX_SPAN:,} cells. Delete the stray ones."
                )
            if not self.rows or self.rows[-1][0] != self._row:
                self.rows.append((self._row, {}))
            if len(self.rows) > self._max_rows:
                raise TooLarge.because(f"The table on {self._label} is over the limit of {self._max_rows:,} rows.")
            self.rows[-1][1][self._column - 1] = cell

    def _cell(self, value: str) -> Cell:
        kind = self._attributes.get("t", "n")
        if not value:
            return _NOT_CALCULATED if self._is_formula and kind != "str" else ""
        if kind == "s":
            return self._shared[int(value)]
        if kind == "b":
            return value.strip() in ("1", "true")
        if kind == "e" or (kind == "n" and not math.isfinite(float(value))):
            return Unusable(f"The cell holds the error {excerpt(value)}.")
        if kind == "n":
            return self._number_kinds.get(self._attributes.get("s", "0"), float)(value)
        return _unescape(value)


def _moment_since_1904(text: str) -> Moment:
    """Counted from 1900, as other workbooks count. A time without a date stays as it is."""
    return Moment(float(text) + 1462 * (float(text) > 1))


def _unescape(text: str) -> str:
    """Trims a text and undoes the format's escapes, such as _x000D_ for a carriage return."""
    text = _ESCAPE.sub(lambda match: chr(int(match[1], 16)), text[:32_767].strip())
    return text if text.isascii() else text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")


def _refuse_doctype(*_: object) -> None:
    raise Refusal.because("The workbook's XML declares a document type, which no spreadsheet program writes.")


def _unpack(data: bytes) -> dict[str, bytes]:
    """The XML parts. Every limit that can be is checked here, before any of them is parsed."""
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise Refusal.because("The file is an old .xls workbook, or has a password. Save it as .xlsx, without one.")
    if data.count(b"PK\x01\x02") > MAX_PARTS:
        raise TooLarge.because(f"The workbook is over the limit of {MAX_PARTS:,} parts.")
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = archive.infolist()
            if sum(member.file_size for member in members) > MAX_UNPACKED_BYTES:
                raise TooLarge.because(f"Unpacked, the workbook is over the limit of {MAX_UNPACKED_BYTES // 10**6} MB.")
            parts = {}
            for member in members:
                if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                    raise zipfile.BadZipFile  # the other methods cannot be stopped at a size
                if member.filename.endswith((".xml", ".rels")):
                    with archive.open(member) as stream:
                        parts[member.filename] = stream.read(member.file_size)
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError, OverflowError):
        raise Refusal.because("The file is not an xlsx workbook, or it is damaged.") from None
    cells = sum(part.count(b"</c>") for part in parts.values())
    if cells > MAX_CELLS or any(sum(part.count(mark) for part in parts.values()) > _MAX_TAGS for mark in (b"<", b"=")):
        raise TooLarge.because(f"The workbook is over the limit of {MAX_CELLS:,} cells, or {_MAX_TAGS:,} XML tags.")
    for name, part in parts.items():
        starts = range(0, len(part) - _MAX_TAG_BYTES, _MAX_TAG_BYTES)
        if any(part.find(b"<", start, start + _MAX_TAG_BYTES) < 0 for start in starts):
            raise TooLarge.because(f"{excerpt(name)} has a tag or text over the limit of {_MAX_TAG_BYTES:,} bytes.")
    return parts
