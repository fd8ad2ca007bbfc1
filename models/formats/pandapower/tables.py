"""The tables of a pandapower file, read as plain data. Nothing that the file names is imported or run."""

import math
import re
from collections.abc import Iterator
from typing import Any

from hostcap.models.decoding import load_json
from hostcap.models.formats.reading import Reading
from hostcap.models.refusals import Refusal, TooLarge, UnreadableJson
from hostcap.models.wording import excerpt, shown

OLDEST_FORMAT, NEWEST_FORMAT = (2, 0), (3, 3)
MAX_ROWS = 100_000  # in a table
_MAY_BE_SPARE = {"line", "trafo", "trafo3w", "impedance", "load", "sgen", "gen", "storage", "motor", "shunt", "ward"}


class Row:
    """One element. A value that cannot be used is reported, and read as a harmless one so that reading can go on."""

    def __init__(self, reading: Reading, table: str, index: object, cells: dict[str, Any]) -> None:
        self.table, self.cells = table, cells
        self.id = id_text(index)
        self.name = _name(cells.get("name"))
        self.origin = f"Table '{excerpt(table)}', index {excerpt(self.id)}"
        self.origin += f" ({shown(self.name)})" if self.name else ""
        self._reading = reading

    def refuse(self, code: str, cause: str) -> None:
        if self.table in _MAY_BE_SPARE and self.cells.get("in_service") in (False,):
            self._reading.unusable.add(self.origin)
        else:
            self._reading.refuse(self.origin, code, cause)

    def optional(self, column: str) -> float | None:
        value = self.cells.get(column)
        if value is None:
            return None
        try:
            number = float(value)
        except (TypeError, ValueError, OverflowError):
            self.refuse("wrong_type", f"Column '{column}' holds {shown(value)}, which is not a number.")
            return 1.0
        return number if math.isfinite(number) else None

    def number(self, column: str, default: float | None = None) -> float:
        value = self.optional(column)
        if value is None and default is None:
            self.refuse("missing_field", f"Column '{column}' has no value.")
        return next(choice for choice in (value, default, 1.0) if choice is not None)

    def positive(self, column: str, default: float | None = None) -> float:
        value = self.number(column, default)
        if not 1e-9 <= value <= 1e9:
            self.refuse("out_of_range", f"Column '{column}' must be above 0 and below 1e9, not {shown(value)}.")
            return 1.0
        return value

    def flag(self, column: str, default: bool = False) -> bool:
        value = self.cells.get(column)
        if value is None or value != value:
            return default
        if value not in (True, False):
            self.refuse("wrong_type", f"Column '{column}' holds {shown(value)}, which is not true or false.")
        return bool(value)

    def text(self, column: str) -> str:
        value = self.cells.get(column)
        return value if isinstance(value, str) else ""

    def reference(self, column: str) -> str | None:
        value = self.cells.get(column)
        return None if value is None else id_text(value)

    @property
    def in_service(self) -> bool:
        return self.flag("in_service", True)

    @property
    def common(self) -> dict[str, Any]:
        """The members that most elements of a study share."""
        return {"name": self.name, "in_service": None if self.in_service else False}


class Net:
    def __init__(self, reading: Reading, document: object) -> None:
        self._reading = reading
        self.members = _members(document)
        _check_version(self.value("format_version") or self.value("version"))

    def value(self, name: str) -> Any:
        """A single value, which may be wrapped with its NumPy type."""
        value = self.members.get(name)
        return value.get("_object", value) if isinstance(value, dict) else value

    def setting(self, name: str, default: object = None) -> Any:
        """An option of the load flow that was saved with the network."""
        settings = self.value("user_pf_options")
        value = settings.get(name, default) if isinstance(settings, dict) else default
        value = value.get("_object") if isinstance(value, dict) else value
        return False if value in ("false", "False") else value

    def rows(self, table: str) -> Iterator[Row]:
        if self.members.get(table) is not None:
            columns, index, data = frame(table, self.members[table])
            if len(set(map(id_text, index))) < len(index):
                raise Refusal.because(f"Table '{excerpt(table)}' has the same index twice.", "duplicate_id")
            for key, values in zip(index, data, strict=True):
                yield Row(self._reading, table, key, dict(zip(columns, values, strict=True)))


def is_frame(value: object) -> bool:
    return isinstance(value, dict) and value.get("_class") in ("DataFrame", "GeoDataFrame")


def frame(table: str, stored: Any) -> tuple[list[str], list[Any], list[list[Any]]]:
    """The columns, index and rows of a stored DataFrame."""
    content = stored.get("_object") if is_frame(stored) else None
    try:
        content = load_json(content) if isinstance(content, str) else content
    except UnreadableJson as error:
        raise Refusal.because(f"Table '{excerpt(table)}' is damaged. {error}") from None
    match content:
        case {"columns": list(columns), "index": list(index), "data": list(data)} if len(index) == len(data):
            if len(data) > MAX_ROWS:
                raise TooLarge.because(f"Table '{excerpt(table)}' is over the limit of {MAX_ROWS:,} rows.")
            if all(isinstance(row, list) and len(row) == len(columns) for row in data):
                return [id_text(column) for column in columns], index, data
        case {"features": list(features)} if all(isinstance(feature, dict) for feature in features):
            shapes = [[feature.get("geometry")] for feature in features]
            return ["geo"], [feature.get("id") for feature in features], shapes
    raise Refusal.because(f"Table '{excerpt(table)}' is not laid out as pandapower.to_json writes a table.")


def id_text(value: object) -> str:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return shown(value) if isinstance(value, list | dict) else str(value)


def _name(value: object) -> str | None:
    if not isinstance(value, str | int | float) or value != value:
        return None
    return id_text(value)[:1000].replace("\0", "").encode(errors="replace").decode() or None


def _members(document: object) -> dict[str, Any]:
    if isinstance(document, dict) and document.get("_class") == "pandapowerNet":
        document = document.get("_object")
        document = load_json(document) if isinstance(document, str) else document
    if isinstance(document, dict) and "bus" in document:
        return document
    is_study = isinstance(document, dict) and "electricity" in document
    advice = "It looks like a study, which needs no import." if is_study else "Save one with pandapower.to_json."
    raise Refusal.because(f"The file is not a pandapower network: it has no table 'bus'. {advice}")


def _check_version(version: object) -> None:
    match = re.match(r"(\d{1,6})\.(\d{1,6})", str(version)) if isinstance(version, str | float) else None
    if not match or not OLDEST_FORMAT <= (int(match[1]), int(match[2])) <= NEWEST_FORMAT:
        supported = " to ".join(f"{major}.{minor}" for major, minor in (OLDEST_FORMAT, NEWEST_FORMAT))
        found = "states no format version" if version is None else f"has format version {shown(version)}"
        detail = f"The file {found}. The supported pandapower formats are {supported}."
        raise Refusal.because(detail, "unsupported_version")
