"""A result as GeoJSON (RFC 7946): buses and stations as points, lines and transformers as line strings."""

import json
from collections.abc import Iterator, Sequence
from typing import Any, Literal

from hostcap.app.report.kinds import present
from hostcap.app.report.tables import Cell, DataTable
from hostcap.models.faults import Fault, InvalidInput
from hostcap.models.optimum_result import Iteration
from hostcap.models.series import Solution
from hostcap.models.study import Study

Layer = Literal["buses", "stations", "lines", "transformers"]
Position = list[float]
Properties = dict[str, Cell]


def to_geojson(
    study: Study, solution: Solution, iterations: Sequence[Iteration] = (), layer: Layer | None = None
) -> bytes:
    """All features, or one layer's. Raises `InvalidInput` where the network has no geographic coordinates."""
    presenter = present(study, solution, iterations)
    tables = {
        table.name: {row[0]: dict(zip((c.name for c in table.columns), row, strict=True)) for row in table.rows}
        for table in map(DataTable.for_export, presenter.tables())
    }
    features = [
        {"type": "Feature", "id": index, "geometry": _geometry(points), "properties": {"layer": name} | properties}
        for index, (name, points, properties) in enumerate(_features(study, tables), 1)
        if layer in (None, name)
    ]
    notes = {"notes": presenter.notes()} if study.notes else {}
    collection = {"type": "FeatureCollection", **notes, "features": features}
    return json.dumps(collection, ensure_ascii=False, allow_nan=False, separators=(",", ":")).encode()


def _positions(study: Study) -> dict[str, Position]:
    network = study.electricity
    positions = {bus.id: [bus.x, bus.y] for bus in network.buses if bus.x is not None and bus.y is not None}
    if not positions:
        cause = "No bus has coordinates."
    elif network.coordinates != "wgs84":
        cause = "The buses' x and y are positions in a drawing."
    else:
        return positions
    detail = (
        f"GeoJSON needs geographic coordinates. {cause} Give each bus its longitude as x and its latitude as y, "
        "and set electricity.coordinates to 'wgs84'."
    )
    raise InvalidInput([Fault(pointer="/electricity/coordinates", code="no_geographic_coordinates", detail=detail)])


def _features(
    study: Study, tables: dict[str, dict[Cell, Properties]]
) -> Iterator[tuple[Layer, Sequence[Position | None], Properties]]:
    network, at = study.electricity, _positions(study)

    def row(table: str, key: str) -> Properties:
        return tables.get(table, {}).get(key, {})

    for bus in network.buses:
        given: Properties = {"bus": bus.id, "name": bus.name, "vn_kv": bus.vn_kv}
        yield "buses", [at.get(bus.id)], given | row("buses", bus.id) | row("voltages", bus.id)
    for station in tables.get("stations", {}).values():
        yield "stations", [at.get(str(station["bus"]))], station
    for line in network.lines:
        route = line.path if line.path and len(line.path) > 1 else [at.get(line.from_bus), at.get(line.to_bus)]
        given = {"line": line.id, "name": line.name, "max_current_a": line.max_current_a}
        yield "lines", route, given | row("lines", line.id)
    for unit in network.transformers:
        given = {"transformer": unit.id, "name": unit.name, "sn_mva": unit.sn_mva}
        yield "transformers", [at.get(unit.hv_bus), at.get(unit.lv_bus)], given | row("transformers", unit.id)


def _geometry(points: Sequence[Position | None]) -> dict[str, Any] | None:
    """Null for an element that has no place, which RFC 7946 calls an unlocated feature."""
    if None in points:
        return None
    if len(points) == 1:
        return {"type": "Point", "coordinates": points[0]}
    return {"type": "LineString", "coordinates": points}
