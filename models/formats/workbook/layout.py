"""The workbook's sheets and columns. They are derived from the schema, so a new field needs no change here."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from hostcap.models.fields import Id, InputModel, Number, quantity
from hostcap.models.formats.sheets import key
from hostcap.models.shapes import Shape, fields_of
from hostcap.models.stations import StationLoad
from hostcap.models.study import Study

SETTINGS, PROFILES = "study", "profiles"
_APART = {SETTINGS: ("profiles",), "stations": ("loads",), "lines": ("path",)}  # fields with a sheet of their own
_WHOLE = {"phases"}  # objects that stand in one cell as JSON, being too deep for a column per field

# By the ending of a field's name: the units that its heading may have instead, with their factors.
UNITS: dict[str, dict[str, float]] = {
    "mw": {"kw": 1e-3, "w": 1e-6},
    "mvar": {"kvar": 1e-3, "var": 1e-6},
    "mva": {"kva": 1e-3},
    "mwh": {"kwh": 1e-3},
    "kw": {"mw": 1e3, "w": 1e-3},
    "kv": {"v": 1e-3},
    "a": {"ka": 1e3},
    "ohm": {"ohms": 1},
    "pu": {"percent": 0.01},
    "degree": {"deg": 1, "degrees": 1},
    "m": {"km": 1e3},
    "mm": {"m": 1e3, "cm": 10},
    "m2": {"ha": 1e4},
    "mbar": {"bar": 1e3, "kpa": 10},
}


@dataclass(frozen=True, eq=False)
class Column:
    path: tuple[str, ...]  # within a row, such as ("pv", "max_mw")
    shape: Shape
    info: FieldInfo
    is_packed: bool = False  # a list, a mapping or an object in one cell

    @property
    def name(self) -> str:
        return ".".join(self.path)

    @property
    def unit(self) -> str:
        extra = self.info.json_schema_extra
        return str(extra.get("x-unit", "")) if isinstance(extra, dict) else ""

    @property
    def is_list(self) -> bool:
        """Whether it is a list of names, given by repeating its row."""
        return self.shape.scalar is None and not self.is_packed

    def spellings(self) -> Iterator[tuple[str, float]]:
        """The keys of its headings, each with the factor that turns its unit into the field's."""
        stem, _, ending = self.name.rpartition("_")
        yield key(self.name), 1
        yield key(self.name + self.unit), 1
        if self.unit == "1":
            yield key(f"{self.name} percent"), 0.01
        elif self.unit:
            yield from ((key(stem + unit), factor) for unit, factor in UNITS.get(ending, {}).items())


@dataclass(frozen=True)
class Table:
    sheet: str
    path: tuple[str, ...]  # of its list in the study, or in the row that owns it
    model: type[BaseModel]
    owner: "Table | None" = None  # where each row belongs to another table's, which its first column names

    @cached_property
    def columns(self) -> list[Column]:
        apart = _APART.get(self.sheet, ())
        return [column for column in _columns(self.model, (), self.model is Study) if column.name not in apart]

    @cached_property
    def headings(self) -> dict[str, tuple[Column, float]]:
        """By key. A column within a network also goes by its own name, such as `coordinates`."""
        spelt = {spelling: (column, factor) for column in self.columns for spelling, factor in column.spellings()}
        short = {key(column.path[-1]): (column, 1.0) for column in self.columns if self.model is Study}
        return short | spelt


class _Owned(InputModel):
    station: Id


class _StationLoad(StationLoad, _Owned):
    pass


class _PathPoint(InputModel):
    line: Id
    x: Number = quantity("degree or drawing unit", "Longitude, or position to the right")
    y: Number = quantity("degree or drawing unit", "Latitude, or position upwards")


SETTINGS_TABLE = Table(SETTINGS, (), Study)


@cache
def tables() -> dict[str, Table]:
    """By sheet name, each after the table that owns it."""
    found = {table.sheet: table for table in _tables(Study, ())}
    found["station_loads"] = Table("station_loads", ("loads",), _StationLoad, found["stations"])
    found["line_paths"] = Table("line_paths", ("path",), _PathPoint, found["lines"])
    return found


def _tables(model: type[BaseModel], path: tuple[str, ...]) -> Iterator[Table]:
    for name, shape in fields_of(model).items():
        if shape.model:
            yield from _tables(shape.model, (*path, name))
        elif shape.item and shape.item.model:
            yield Table("_".join((*path, name)).removeprefix("electricity_"), (*path, name), shape.item.model)


def _columns(model: type[BaseModel], path: tuple[str, ...], in_settings: bool) -> Iterator[Column]:
    for name, shape in fields_of(model).items():
        place, info = (*path, name), model.model_fields[name]
        if shape.scalar is not None or (in_settings and shape.item and shape.item.scalar is not None):
            yield Column(place, shape, info)
        elif shape.entry or name in _WHOLE or (shape.item and not (in_settings and shape.item.model)):
            yield Column(place, shape, info, is_packed=True)
        if shape.model and name not in _WHOLE:
            yield from _columns(shape.model, place, in_settings)
