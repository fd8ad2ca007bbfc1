"""Ids are unique within their table, and every reference names something that exists."""

from collections.abc import Iterator, Sequence
from typing import Any, get_origin

from hostcap.models.checks.common import Faults, fault
from hostcap.models.draft import UNREAD, Draft, Path
from hostcap.models.electricity import Electricity
from hostcap.models.study import Study
from hostcap.models.wording import excerpt, hint, pointer, shown

BUSES: Path = ("electricity", "buses")
PROFILES: Path = ("profiles",)
_TRANSFORMERS: Path = ("electricity", "transformers")
_THREE_WINDING: Path = ("electricity", "three_winding_transformers")  # its ids count among the transformers'
_SWITCHED: dict[str, Path] = {"bus": BUSES, "line": ("electricity", "lines"), "transformer": _TRANSFORMERS}
_NOUNS: dict[Path, str] = {
    **{table: noun for noun, table in _SWITCHED.items()},
    PROFILES: "profile",
    ("gas", "nodes"): "gas node",
    ("heat", "nodes"): "heat node",
}
_ELECTRIC_TABLES = [name for name, field in Electricity.model_fields.items() if get_origin(field.annotation) is list]


def check_references(draft: Draft) -> Faults:
    study = draft.study
    known: dict[Path, dict[str, Path]] = {PROFILES: dict.fromkeys(study.profiles, PROFILES)}
    for table, rows in _tables(study):
        first = known.setdefault(_TRANSFORMERS if table == _THREE_WINDING else table, {})
        for index, row in enumerate(rows):
            name = getattr(row, "id", None)
            if name is not None and first.setdefault(name, (*table, index)) != (*table, index) and name != UNREAD:
                detail = f"The id {shown(name)} is already used at {pointer(first[name])}."
                yield fault((*table, index, "id"), "duplicate_id", detail)

    dangling: dict[Path, list[tuple[Path, str]]] = {}
    for path, name, table in _references(study):
        if table in known and name not in known[table] and name != UNREAD:
            dangling.setdefault(table, []).append((path, name))
    for table, references in dangling.items():
        # One name that is missing may be that of a row whose id could not be read.
        readable = draft.has(*table) and (table != _TRANSFORMERS or draft.has(*_THREE_WINDING))
        if not readable or (UNREAD in known[table] and len({name for _, name in references}) == 1):
            continue
        for path, name in references:
            code = "unknown_profile" if table == PROFILES else "unknown_id"
            yield fault(path, code, f"There is no {_NOUNS[table]} {shown(name)}.{hint(name, known[table])}")

    listed: dict[str, int] = {}
    for index, bus in enumerate(study.map.buses or ()):
        if listed.setdefault(bus, index) != index and bus != UNREAD:
            yield fault(("map", "buses", index), "duplicate_id", f"Bus {excerpt(bus)} is listed twice.")
    if study.map.buses == [] and draft.has("map", "buses"):
        yield fault(("map", "buses"), "wrong_length", "The list is empty. Leave it out to map every bus.")


def profile_references(study: Study) -> Iterator[tuple[Path, str]]:
    network = study.electricity
    tables: list[tuple[Path, Sequence[Any]]] = [
        (("electricity", "loads"), network.loads),
        (("electricity", "generators"), network.generators),
        (("gas", "nodes"), study.gas.nodes if study.gas else []),
        (("heat", "nodes"), study.heat.nodes if study.heat else []),
        *((("stations", index, "loads"), station.loads) for index, station in enumerate(study.stations)),
    ]
    for table, rows in tables:
        yield from (((*table, i, "profile"), row.profile) for i, row in enumerate(rows) if row.profile is not None)
        by_phase = ((i, row.phases.q_profile) for i, row in enumerate(rows) if getattr(row, "phases", None))
        yield from (((*table, i, "phases", "q_profile"), name) for i, name in by_phase if name is not None)


def _tables(study: Study) -> Iterator[tuple[Path, Sequence[Any]]]:
    for name in _ELECTRIC_TABLES:
        yield ("electricity", name), getattr(study.electricity, name)
    for name, network in (("gas", study.gas), ("heat", study.heat)):
        if network:
            yield (name, "nodes"), network.nodes
            yield (name, "pipes"), network.pipes
    if study.gas:
        yield ("gas", "sources"), study.gas.sources
        yield ("gas", "regulators"), study.gas.regulators
    if study.heat:
        yield ("heat", "sources"), study.heat.sources
    for name in ("stations", "requests", "upgrades"):
        yield (name,), getattr(study, name)


def _references(study: Study) -> Iterator[tuple[Path, str, Path]]:
    """Each reference's place, the name that it gives, and the table that should hold that name."""
    for table, rows in _tables(study):
        columns = type(rows[0]).model_fields if rows else {}
        targets: dict[str, Path] = {
            **{field: BUSES for field in columns if field == "bus" or field.endswith("_bus")},
            **dict.fromkeys(("node", "from_node", "to_node"), (table[0], "nodes")),
            "gas_node": ("gas", "nodes"),
            "heat_node": ("heat", "nodes"),
        }
        fields = [field for field in targets if field in columns]
        for index, row in enumerate(rows):
            for field in fields:
                if (name := getattr(row, field)) is not None:
                    yield (*table, index, field), name, targets[field]
    for index, switch in enumerate(study.electricity.switches):
        yield ("electricity", "switches", index, "element"), switch.element, _SWITCHED.get(switch.element_type, ())
    for index, bus in enumerate(study.map.buses or ()):
        yield ("map", "buses", index), bus, BUSES
    for path, name in profile_references(study):
        yield path, name, PROFILES
