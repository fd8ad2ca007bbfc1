"""Arrays that a script keeps in files, read here so that the engine gets them inline."""

import re

import numpy as np

from hostcap.models.formats.opendss.upload import Upload

_SEPARATORS = re.compile(r"\s*,\s*|\s+")
_FOLLOWERS = {"loadshape": ("hour", "mult"), "xycurve": ("xarray", "yarray"), "growthshape": ("year", "mult")}


def cells(line: str) -> list[str]:
    return [cell.strip("\"'") for cell in _SEPARATORS.split(line.strip(" \t\0"))]


def column(upload: Upload, path: str, form: str, number: int = 1, header: bool = False) -> list[str]:
    """One column of a text file, or all numbers of a binary one."""
    if form in ("sngfile", "dblfile"):
        data, width = upload.files[path], 4 if form == "sngfile" else 8
        return [repr(value) for value in np.frombuffer(data, f"<f{width}", len(data) // width).tolist()]
    rows = [cells(line) for line in upload.text(path).split("\n")[header:] if line.strip(" \t\0")]
    if not all(0 < number <= len(row) for row in rows):
        raise ValueError(f"not every line has a column {number}")
    return [row[number - 1] for row in rows]


def whole_file(upload: Upload, path: str, form: str, kind: str, has_hours: bool) -> dict[str, list[str]]:
    """The arrays that a curve's file fills, by property."""
    names = list(_FOLLOWERS[kind][kind == "loadshape" and not has_hours :]) + ["qmult"] * (form == "pqcsvfile")
    if form.endswith("csvfile"):
        return {name: column(upload, path, form, place + 1) for place, name in enumerate(names)}
    values = column(upload, path, form)
    return {name: values[place :: len(names)] for place, name in enumerate(names)}
