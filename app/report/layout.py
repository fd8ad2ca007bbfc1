"""Where to draw each bus and branch: by the network's coordinates, or as a tidy tree."""

import math
from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import Field

from hostcap.models.electricity import Electricity
from hostcap.models.fields import OutputModel, quantity
from hostcap.models.graph import forest
from hostcap.models.network import LINK_TABLES, Link, Windings, links_of

Point = tuple[float, float]
BranchType = Annotated[str, Field(json_schema_extra={"enum": [*dict.fromkeys(LINK_TABLES.values())]})]
_Places = tuple[dict[str, Point], list[list[Point]]]  # of each bus, and each link's route
_SIDE = 1000.0


class PlacedBus(OutputModel):
    id: str
    name: str | None
    grid: bool
    """Whether a grid connects here."""
    x: float = quantity("drawing unit", "From the left")
    y: float = quantity("drawing unit", "From the top")


class PlacedBranch(OutputModel):
    type: BranchType
    id: str
    buses: tuple[str, str]
    closed: bool
    """False where it is out of service or switched off at an end."""
    points: list[Point] = quantity("drawing unit", "Its route as [x, y] points")
    nodes: list[int | None] | None = quantity("node", "Of a line by phase: where its conductors start", default=None)


class Globe(OutputModel):
    """Where a drawing lies on the earth."""

    west: float = quantity("degree", "The longitude at x = 0")
    north: float = quantity("degree", "The latitude at y = 0")
    per_degree_east: float = quantity("drawing unit", "Of x")
    per_degree_south: float = quantity("drawing unit", "Of y")


class Layout(OutputModel):
    style: Literal["coordinates", "tree"]
    """A drawing by coordinates should keep its proportions. A tree may be stretched to fit."""
    width: float = quantity("drawing unit", "The largest x")
    height: float = quantity("drawing unit", "The largest y")
    buses: list[PlacedBus]
    branches: list[PlacedBranch]
    globe: Globe | None = None
    """Null unless it is drawn by geographic coordinates."""


def lay_out(network: Electricity, as_tree: bool = False) -> Layout:
    """Uses the coordinates where at least half of the buses have them."""
    ids, roots = [bus.id for bus in network.buses], [grid.bus for grid in network.grids]
    links = list(_drawn_links(network))
    given = {bus.id: (bus.x, bus.y) for bus in network.buses if bus.x is not None and bus.y is not None}
    as_tree = as_tree or 2 * len(given) < len(ids) or len(set(given.values())) < 2
    globe = None
    if as_tree:
        at, routes = _tree(forest(ids, (link.buses for link in links if link.closed), roots), links)
    else:
        nearest = forest(ids, (link.buses for link in links), given)
        (at, routes), globe = _by_coordinates(nearest, links, given, network.coordinates == "wgs84")
    xs, ys = zip(*at.values(), *(point for route in routes for point in route), strict=True)
    nodes = {("lines", line.id): line.phases.from_nodes for line in network.lines if line.phases}
    return Layout(
        style="tree" if as_tree else "coordinates",
        width=max(xs),
        height=max(ys),
        globe=globe,
        buses=[
            PlacedBus(id=bus.id, name=bus.name, grid=bus.id in roots, x=at[bus.id][0], y=at[bus.id][1])
            for bus in network.buses
        ],
        branches=[
            PlacedBranch(
                type=LINK_TABLES[link.origin.table],
                id=link.origin.id,
                buses=link.buses,
                closed=link.closed,
                points=route,
                nodes=nodes.get((link.origin.table, link.origin.id)),
            )
            for link, route in zip(links, routes, strict=True)
        ],
    )


def along_feeders(network: Electricity) -> list[str]:
    """The buses in the order of a walk along each feeder and then its laterals."""
    closed = (link.buses for link in _drawn_links(network) if link.closed)
    at, _ = _tree(forest([bus.id for bus in network.buses], closed, [grid.bus for grid in network.grids]), [])
    return list(at)


def _drawn_links(network: Electricity) -> Iterator[Link]:
    """A three-winding transformer is drawn twice: from its high-voltage bus to each of the others."""
    for link in links_of(network):
        arm = link.nameplate.arm if isinstance(link.nameplate, Windings) else None
        if arm is None:
            yield link
        elif arm == "hv":
            bus, connected = link.buses[0], link.connected[0]
        elif arm != "star":
            yield link._replace(buses=(bus, link.buses[1]), connected=(connected, link.connected[1]))


def _by_coordinates(
    parent: dict[str, str | None], links: list[Link], given: dict[str, Point], globe: bool
) -> tuple[_Places, Globe | None]:
    xs, ys = zip(*given.values(), strict=True)
    corner = (min(xs), min(ys))
    at: dict[str, Point] = {}
    for bus, above in parent.items():  # a bus without coordinates sits on its nearest neighbour
        at[bus] = given.get(bus) or (corner if above is None else at[above])
    routes = [[(x, y) for x, y in link.route or ()] for link in links]
    routes = [r if len(r) > 1 else [at[bus] for bus in link.buses] for link, r in zip(links, routes, strict=True)]

    xs, ys = zip(*at.values(), *(point for route in routes for point in route), strict=True)
    squeeze = max(math.cos(math.radians((min(ys) + max(ys)) / 2)), 0.01) if globe else 1.0
    left, top, width, height = min(xs), max(ys), (max(xs) - min(xs)) * squeeze, max(ys) - min(ys)
    scale = _SIDE / max(width, height, 1e-12)

    def project(point: Point) -> Point:
        return round((point[0] - left) * squeeze * scale, 3), round((top - point[1]) * scale, 3)

    projected = {bus: project(point) for bus, point in at.items()}
    frame = Globe(west=left, north=top, per_degree_east=squeeze * scale, per_degree_south=scale) if globe else None
    return (projected, [[project(point) for point in route] for route in routes]), frame


def _tree(parent: dict[str, str | None], links: list[Link]) -> _Places:
    """A one-line diagram: the longest run from each bus goes straight on, and its laterals branch off."""
    children: dict[str | None, list[str]] = {bus: [] for bus in (None, *parent)}
    for bus, above in parent.items():
        children[above].append(bus)
    reach: dict[str, int] = {}
    for bus in reversed(parent):
        children[bus].sort(key=reach.__getitem__, reverse=True)
        reach[bus] = 1 + (reach[children[bus][0]] if children[bus] else 0)

    at: dict[str, Point] = {}
    width = max(reach.values())
    lone = [root for root in children[None] if reach[root] == 1]
    top = 0
    for root in children[None]:
        if reach[root] > 1:
            block = _place(root, children, reach)
            rows = [row for _, row in block.values()]
            shift = top - min(rows)
            at |= {bus: (x, row + shift) for bus, (x, row) in block.items()}
            top = max(rows) + shift + 1
    per_row = max(width, math.isqrt(len(lone)))
    at |= {bus: (index % per_row, top + index // per_row) for index, bus in enumerate(lone)}

    def route(link: Link) -> list[Point]:
        start, end = link.buses if parent[link.buses[1]] == link.buses[0] else reversed(link.buses)
        elbow = parent[end] == start and at[start][1] != at[end][1]
        return [at[start], *[(at[start][0], at[end][1])] * elbow, at[end]]

    return at, [route(link) for link in links]


def _place(root: str, children: dict[str | None, list[str]], reach: dict[str, int]) -> dict[str, tuple[int, int]]:
    """Column and row of each bus of one tree. The trunk is row 0, and each lateral takes the emptier side of it.

    Laterals are placed from the far end backwards, each beyond all that lies in its columns, so none cross.
    """
    taken = {side: [0] * reach[root] for side in (1, -1)}
    placed = {}
    waiting: list[tuple[str, int, int]] = [(root, 0, 0)]
    while waiting:
        bus, first, side = waiting.pop()
        row = 0
        if first:
            span = slice(first - 1, first + reach[bus])
            side = side or (1 if max(taken[1][span]) <= max(taken[-1][span]) else -1)
            row = max(taken[side][span]) + 1
            taken[side][span] = [row] * (reach[bus] + 1)
        for x in range(first, first + reach[bus]):
            placed[bus] = (x, side * row)
            waiting += [(lateral, x + 1, side) for lateral in children[bus][1:]]
            bus = next(iter(children[bus]), bus)
    return placed
