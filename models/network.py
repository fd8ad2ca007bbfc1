"""Lowers a study's electric tables to nodes, branches, sources and injections, each with its origin.

It holds connectivity and nameplates only. The optimiser and the load flow that judges it each make their own per-unit
model from them. A new element is a table in `electricity` and its lowering here.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from hostcap.models.catalogue import LimitKind
from hostcap.models.electricity import Electricity, Grid, Tap
from hostcap.models.graph import forest, parts
from hostcap.models.study import Study

# What a row is called, for each table that joins buses.
LINK_TABLES = {"lines": "line", "transformers": "transformer", "switches": "switch"}
# The limit on a row's loading, for each table that lowers to branches.
BRANCH_LIMITS: dict[str, LimitKind] = {"lines": "line_current", "transformers": "transformer_loading"}

_Pair = tuple[str, str]


@dataclass(slots=True)
class Origin:
    """The row of `electricity` that something was lowered from."""

    table: str
    index: int
    id: str  # a grid goes by its bus, and so does any other row without an id

    @property
    def path(self) -> tuple[str, str, int]:
        return "electricity", self.table, self.index


class Conductor(NamedTuple):
    """The nameplate of a pi section at one voltage level."""

    impedance_ohm: complex
    shunt_us: complex  # half at each end
    limit: float | None  # A


class Windings(NamedTuple):
    """The nameplate of a pair of windings. The branch starts at the high-voltage one."""

    sn_mva: float
    vn_hv_kv: float
    vn_lv_kv: float
    vk_percent: float
    vkr_percent: float
    pfe_kw: float
    i0_percent: float
    shift_degree: float
    tap: Tap | None
    limit: float | None  # % of the rated current


class Link(NamedTuple):
    """What joins two buses, whether or not it is switched on."""

    origin: Origin
    buses: _Pair
    nameplate: Conductor | Windings | None  # None for a coupler, which makes one node of its buses
    in_service: bool
    connected: tuple[bool, bool] = (True, True)  # false at an end whose switch is open
    route: list[list[float]] | None = None

    @property
    def closed(self) -> bool:
        return self.in_service and all(self.connected)


class Branch(NamedTuple):
    """A link that is energised from at least one end. The node of an open end is None."""

    origin: Origin
    buses: _Pair
    nameplate: Conductor | Windings
    start: int | None
    end: int | None

    @property
    def ends(self) -> frozenset[int | None]:
        """The same for parallel branches."""
        return frozenset((self.start, self.end))

    @property
    def windings(self) -> Windings | None:
        return self.nameplate if isinstance(self.nameplate, Windings) else None

    @property
    def tap(self) -> Tap | None:
        return self.nameplate.tap if isinstance(self.nameplate, Windings) else None

    @property
    def limit_kind(self) -> LimitKind:
        return BRANCH_LIMITS[self.origin.table]


class Node(NamedTuple):
    """Buses that closed couplers join. The origin is the first of them."""

    origin: Origin
    vn_kv: float
    parent: int  # the next node towards its grid, or -1 at a grid


class Source(NamedTuple):
    origin: Origin
    node: int
    grid: Grid


class Demand(NamedTuple):
    """Power drawn at a node, in MW and Mvar. That of a generator is negative."""

    origin: Origin
    node: int
    power: complex
    profile: str | None = None
    follows_irradiance: bool = False
    generates: bool = False


@dataclass(frozen=True)
class Network:
    """All but `links` and `vn_kv` is the energised part. Nodes are numbered outwards from the grids."""

    electricity: Electricity
    links: list[Link]
    vn_kv: dict[str, float]  # by bus id
    node_of: Mapping[str, int]  # likewise; a bus that is out of service or cut off from every grid is absent
    nodes: list[Node]
    branches: list[Branch]  # in the order of the links
    sources: list[Source]

    def demands(self) -> Iterator[Demand]:
        """At constant power."""
        for index, load in enumerate(self.electricity.loads):
            if load.in_service and (node := self.node_of.get(load.bus)) is not None:
                origin = Origin("loads", index, load.id or load.bus)
                yield Demand(origin, node, complex(load.p_mw, load.q_mvar), load.profile)
        for index, unit in enumerate(self.electricity.generators):
            if unit.in_service and (node := self.node_of.get(unit.bus)) is not None:
                origin, power = Origin("generators", index, unit.id or unit.bus), -complex(unit.p_mw, unit.q_mvar)
                yield Demand(origin, node, power, unit.profile, unit.follows_irradiance, generates=True)

    def shunts(self) -> Iterator[Demand]:
        """At constant impedance, with the power that each draws at its node's nominal voltage."""
        for index, shunt in enumerate(self.electricity.shunts):
            if shunt.in_service and (node := self.node_of.get(shunt.bus)) is not None:
                yield Demand(Origin("shunts", index, shunt.id or shunt.bus), node, complex(shunt.p_mw, shunt.q_mvar))

    def at_grid(self, node: int | None) -> bool:
        return node is not None and self.nodes[node].parent < 0

    def loops(self) -> Iterator[list[Branch]]:
        """The branches of each independent loop or path between two grids. Parallel branches are no loop."""
        feeding: dict[int, Branch] = {}
        closing: dict[frozenset[int | None], tuple[Branch, int, int]] = {}
        for branch in self.branches:
            start, end = branch.start, branch.end
            if start is None or end is None or start == end:
                continue
            if self.nodes[end].parent == start:
                feeding.setdefault(end, branch)
            elif self.nodes[start].parent == end:
                feeding.setdefault(start, branch)
            else:
                closing.setdefault(branch.ends, (branch, start, end))
        for branch, start, end in closing.values():
            yield [branch, *(feeding[node] for node in sorted(self._way_up(start) ^ self._way_up(end)))]

    def _way_up(self, node: int) -> set[int]:
        way = set()
        while not self.at_grid(node):
            way.add(node)
            node = self.nodes[node].parent
        return way


def links_of(electricity: Electricity) -> Iterator[Link]:
    opened = {(s.element_type, s.element, s.bus) for s in electricity.switches if not s.closed}

    def connected(noun: str, name: str, buses: _Pair) -> tuple[bool, bool]:
        return (noun, name, buses[0]) not in opened, (noun, name, buses[1]) not in opened

    for index, line in enumerate(electricity.lines):
        origin, buses = Origin("lines", index, line.id), (line.from_bus, line.to_bus)
        conductor = Conductor(line.impedance_ohm, complex(line.g_us, line.b_us), line.max_current_a)
        yield Link(origin, buses, conductor, line.in_service, connected("line", line.id, buses), line.path)
    for index, unit in enumerate(electricity.transformers):
        origin, buses = Origin("transformers", index, unit.id), (unit.hv_bus, unit.lv_bus)
        windings = Windings._make([*(getattr(unit, name) for name in Windings._fields[:-1]), unit.max_loading_percent])
        yield Link(origin, buses, windings, unit.in_service, connected("transformer", unit.id, buses))
    for index, switch in enumerate(electricity.switches):
        if switch.element_type == "bus":
            yield Link(Origin("switches", index, switch.id), (switch.bus, switch.element), None, switch.closed)


def lower(study: Study) -> Network:
    """Follows closed switches and branches outwards from the grids. Unknown buses count as out of service."""
    electricity = study.electricity
    links = list(links_of(electricity))
    live = {bus.id: index for index, bus in enumerate(electricity.buses) if bus.in_service}
    closed = [link for link in links if link.closed]
    node_of, tree = _number_nodes(
        tuple(live),
        tuple(link.buses for link in closed if link.nameplate is None),
        tuple(link.buses for link in closed if link.nameplate is not None),
        tuple(grid.bus for grid in electricity.grids),
    )
    vn_kv = {bus.id: bus.vn_kv for bus in electricity.buses}
    nodes = [Node(Origin("buses", live[bus], bus), vn_kv[bus], parent) for bus, parent in tree]
    sources = [
        Source(Origin("grids", index, grid.bus), node_of[grid.bus], grid)
        for index, grid in enumerate(electricity.grids)
        if grid.bus in node_of
    ]
    return Network(electricity, links, vn_kv, node_of, nodes, list(_energised(links, live, node_of)), sources)


def _energised(links: Iterable[Link], live: Mapping[str, int], node_of: Mapping[str, int]) -> Iterator[Branch]:
    for origin, buses, nameplate, in_service, connected, _ in links:
        if nameplate is None or not in_service:
            continue
        # A line to a bus that is out of service still charges. A transformer drops out with the bus.
        if isinstance(nameplate, Windings) and not (buses[0] in live and buses[1] in live):
            continue
        start = node_of.get(buses[0]) if connected[0] else None
        end = node_of.get(buses[1]) if connected[1] else None
        if start is not None or end is not None:
            yield Branch(origin, buses, nameplate, start, end)


@lru_cache(maxsize=4)
def _number_nodes(
    buses: tuple[str, ...], couplers: tuple[_Pair, ...], branches: tuple[_Pair, ...], grids: tuple[str, ...]
) -> tuple[Mapping[str, int], tuple[tuple[str, int], ...]]:
    """The node of each energised bus, and each node's first bus and parent.

    The key is all that the walk reads, so checks, solvers and variants of a study share it, and it cannot go stale.
    """
    coupled = {bus for pair in couplers for bus in pair}
    leader = {bus: bus for bus in buses}
    leader |= {bus: part[0] for part in parts((bus for bus in buses if bus in coupled), couplers) for bus in part}
    joined = ((leader[first], leader[second]) for first, second in branches if first in leader and second in leader)
    parent = forest(leader.values(), joined, (leader[bus] for bus in grids if bus in leader), islands=False)
    number = {bus: node for node, bus in enumerate(parent)}
    tree = tuple((bus, -1 if above is None else number[above]) for bus, above in parent.items())
    return {bus: number[first] for bus, first in leader.items() if first in number}, tree
