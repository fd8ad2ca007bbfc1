"""Arrays that a script keeps in files, read here so that the engine gets them inline."""

import re

import numpy as np

from hostcap.models.formats.opendss.upload import Upload

_SEPARATORS = re.compile(r"\s*,\s*|\s+")
_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?", re.I | re.A)
_FOLLOWERS = {"loadshape": ("hour", "mult"), "xycurve": ("xarray", "yarray"), "growthshape": ("year", "mult")}


def cells(line: str) -> list[str]:
    return [cell.strip("\"'") for cell in _SEPARATORS.split(line.strip(" \t\0"))]


def column(
    upload: Upload, path: str, form: str, number: int = 1, header: bool = False, most: int | None = None
) -> list[str]:
    """One column of a text file, or all numbers of a binary one. Rows after the first `most` are not looked at."""
    if form in ("sngfile", "dblfile"):
        data, width = upload.files[path], 4 if form == "sngfile" else 8
        values = [repr(value) for value in np.frombuffer(data, f"<f{width}", len(data) // width).tolist()]
    else:
        lines = list(enumerate(upload.text(path).split("\n"), 1))[header:]
        values = [_number(*row, number) for row in [row for row in lines if row[1].strip(" \t\0\x1a,")][:most]]
    if not values:
        raise ValueError("it holds no numbers")
    return values


def names(upload: Upload, path: str) -> list[str]:
    """Of elements, one on each line."""
    return [cells(line)[0] for line in upload.text(path).split("\n")]


def _number(place: int, line: str, number: int) -> str:
    if ";" in line:  # its commas may then be decimal ones
        raise ValueError(f"line {place} has semicolons, not commas")
    row = cells(line)
    cell = row[number - 1] if 0 < number <= len(row) else ""
    if not _NUMBER.fullmatch(cell):
        raise ValueError(f"line {place} has no number in column {number}")
    return cell


def whole_file(
    upload: Upload, path: str, form: str, kind: str, has_hours: bool, most: int | None
) -> dict[str, list[str]]:
    """The arrays that a curve's file fills, by property."""
    names = list(_FOLLOWERS[kind][kind == "loadshape" and not has_hours :]) + ["qmult"] * (form == "pqcsvfile")
    if form.endswith("csvfile"):
        return {name: column(upload, path, form, place + 1, most=most) for place, name in enumerate(names)}
    values = column(upload, path, form)
    return {name: values[place :: len(names)] for place, name in enumerate(names)}
