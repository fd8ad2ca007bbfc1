"""Positions of buses and routes of lines. A file does not say whether they are geographic, so they are tested."""

import math
from statistics import median

from hostcap.models.decoding import load_json
from hostcap.models.fields import LARGEST
from hostcap.models.formats.pandapower.tables import Net, Row
from hostcap.models.formats.reading import Reading
from hostcap.models.refusals import Refusal

Point = list[float]

_KM_PER_DEGREE = 111.2


def read_geodata(net: Net, reading: Reading) -> None:
    network = reading.document["electricity"]
    lines = list(net.rows("line"))
    places = {row.id: found[0] for row in (*net.rows("bus_geodata"), *net.rows("bus")) if (found := _points(row))}
    routes = {row.id: found for row in (*net.rows("line_geodata"), *lines) if len(found := _points(row)) > 1}
    for bus in network["buses"]:
        if bus["id"] in places:
            bus["x"], bus["y"] = places[bus["id"]]
        elif places:
            reading.warn("The file has no usable position for {}.", "bus", bus["id"])
    for line in network.get("lines", ()):
        if line["id"] in routes:
            line["path"] = routes[line["id"]]
    points = [*places.values(), *(point for route in routes.values() for point in route)]
    if places and all(abs(x) <= 180 and abs(y) <= 90 for x, y in points) and _match_lengths(places, lines):
        network["coordinates"] = "wgs84"
    elif places:
        reading.warn("The coordinates are taken as a drawing: as longitude and latitude they do not fit the lines.")


def _points(row: Row) -> list[Point]:
    """From GeoJSON (3.x), or from the columns of a geodata table (2.x). Empty if they are unusable."""
    shape = row.cells.get("geo")
    try:
        shape = load_json(shape) if isinstance(shape, str) else shape
    except Refusal:
        return []
    if isinstance(shape, dict):
        points = shape.get("coordinates")
        points = [points] if shape.get("type") == "Point" else points
    else:
        points = [[row.cells["x"], row.cells.get("y")]] if "x" in row.cells else row.cells.get("coords")
    return [point[:2] for point in points] if isinstance(points, list) and all(map(_is_point, points)) else []


def _is_point(point: object) -> bool:
    if not isinstance(point, list) or len(point) < 2:
        return False
    return all(type(value) in (int, float) and abs(value) <= LARGEST for value in point[:2])


def _match_lengths(places: dict[str, Point], lines: list[Row]) -> bool:
    """Whether, read as degrees, the lines' ends are as far apart as the lines are long, in order of magnitude."""
    if all(abs(x) < 2 and abs(y) < 2 for x, y in places.values()):  # open sea, and where drawings start
        return False
    if all(round(value, 1) == value for point in places.values() for value in point):  # on a 10 km raster
        return False
    ratios = []
    for line in lines:
        start, end = (places.get(line.reference(column) or "") for column in ("from_bus", "to_bus"))
        if start and end and start != end and (length := line.number("length_km")) > 0:
            east = (end[0] - start[0]) * math.cos(math.radians(start[1]))
            ratios.append(math.hypot(east, end[1] - start[1]) * _KM_PER_DEGREE / length)
    return bool(ratios) and 0.03 <= median(ratios) <= 10
