"""CSV files, with whatever encoding and separator they were saved."""

import csv
import io
import re
from itertools import product

from hostcap.models.decoding import legacy_text
from hostcap.models.formats.bundle import CONTAINER_MARKS
from hostcap.models.formats.reading import Reading
from hostcap.models.formats.sheets import MAX_CELLS, Cell, Row, Sheet
from hostcap.models.refusals import Refusal, TooLarge

_DECLARED = re.compile(r'"?sep=([^\r\n"])"?[^\r\n]*', re.IGNORECASE)
_ONE_NUMBER = re.compile(r"\s*[-+]?\d+(,\d+)?([eE][-+]?\d+)?\s*")


def read_delimited(data: bytes, reading: Reading) -> Sheet:
    if data.startswith(CONTAINER_MARKS):
        raise Refusal.because("The file is a workbook, not CSV. Save its sheet as CSV.")
    text, is_legacy = legacy_text(data)
    if is_legacy:
        reading.warn("The file is not Unicode, and is read as Windows-1252. If names look wrong, save it as UTF-8.")
    declared = _DECLARED.match(text)
    text = text[declared.end() :] if declared else text
    separator = declared[1] if declared else _separator(text)
    if text.count(separator) + max(text.count("\n"), text.count("\r")) > MAX_CELLS:
        raise TooLarge.because(f"The file is over the limit of {MAX_CELLS:,} cells.")
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=separator != " ")
    rows: list[Row] = []
    try:
        for fields in reader:
            cells: dict[int, Cell] = {i: value for i, field in enumerate(fields) if (value := field.strip())}
            if cells:
                rows.append((reader.line_num, cells))
    except csv.Error as error:
        raise Refusal.because(f"Line {reader.line_num}: The file is not CSV ({error}).") from None
    return Sheet(None, rows, {";": ",", ",": "."}.get(separator))


def _separator(text: str) -> str:
    lines = [line for line in text[:200_000].splitlines()[:200] if line.strip()]
    data = [line for line in lines if line.lstrip(' "')[:1].isdigit()]  # titles and legends may outnumber these
    for separator, sample in product(";\t|", (lines, data or lines)):
        if 2 * sum(separator in line.strip(" \t") for line in sample) >= len(sample):
            return separator
    # Under a heading without a comma, 0,5 is one number.
    numbers = [index for index, line in enumerate(lines) if _ONE_NUMBER.fullmatch(line)]
    headed = numbers and numbers[0] > 0 and "," not in lines[numbers[0] - 1]
    return ";" if headed and any("," in lines[index] for index in numbers) else ","
