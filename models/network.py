"""Lowers a study's electric tables to nodes, branches, sources and injections, each with its origin.

It holds connectivity and nameplates only. The optimiser and the load flow that judges it each make their own per-unit
model from them. A new element is a table in `electricity` and its lowering here or in `links`.
"""

import math
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from hostcap.models.catalogue import LimitKind
from hostcap.models.electricity import Electricity, Grid, Tap
from hostcap.models.graph import forest, parts
from hostcap.models.links import LINK_TABLES, Conductor, Link, Origin, Windings, links_of, star_point
from hostcap.models.study import Study

__all__ = ["LINK_TABLES", "Branch", "Conductor", "Link", "Network", "Origin", "Windings", "links_of", "lower"]

# The limit on a row's loading, for each table that lowers to branches.
BRANCH_LIMITS: dict[str, LimitKind] = {
    "lines": "line_current",
    "transformers": "transformer_loading",
    "three_winding_transformers": "transformer_loading",
    "switches": "switch_current",
}

_Pair = tuple[str, str]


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
        """The nameplate of a two-winding transformer. None for an arm of a star."""
        return self.nameplate if isinstance(self.nameplate, Windings) and not self.nameplate.arm else None

    @property
    def transforms(self) -> bool:
        return isinstance(self.nameplate, Windings)

    @property
    def tap(self) -> Tap | None:
        return self.nameplate.tap if isinstance(self.nameplate, Windings) else None

    @property
    def limit_kind(self) -> LimitKind:
        return BRANCH_LIMITS[self.origin.table]


class Node(NamedTuple):
    """Buses that closed, unrated couplers join, or a star point. The origin is the first bus, or the transformer."""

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
    current_part: complex = 0j  # of `power`, which is that at nominal voltage: what goes with the voltage
    impedance_part: complex = 0j  # and what goes with its square


class Holder(NamedTuple):
    """A generator that holds its node's voltage, with reactive power between two limits."""

    origin: Origin
    node: int
    v_pu: float
    min_mvar: float
    max_mvar: float


class EndSwitch(NamedTuple):
    """A closed, rated switch at an end of a branch."""

    origin: Origin
    branch: int
    end: int  # 0 at the branch's start
    limit: float  # A


@dataclass(frozen=True)
class Network:
    """All but `links` and `vn_kv` is the energised part. Nodes are numbered outwards from the grids."""

    electricity: Electricity
    links: list[Link]
    vn_kv: dict[str, float]  # by bus id, and by star point
    node_of: Mapping[str, int]  # by bus id; a bus that is out of service or cut off from every grid is absent
    nodes: list[Node]
    branches: list[Branch]  # in the order of the links
    sources: list[Source]

    def demands(self) -> Iterator[Demand]:
        """Without the reactive power of generators that hold their voltage."""
        for index, load in enumerate(self.electricity.loads):
            if load.in_service and (node := self.node_of.get(load.bus)) is not None:
                origin = Origin("loads", index, load.id or load.bus)
                p, q = load.p_mw, load.q_mvar
                current = complex(p * load.p_current_share, q * load.q_current_share)
                impedance = complex(p * load.p_impedance_share, q * load.q_impedance_share)
                yield Demand(origin, node, complex(p, q), load.profile, False, False, current, impedance)
        for index, unit in enumerate(self.electricity.generators):
            if unit.in_service and (node := self.node_of.get(unit.bus)) is not None:
                origin = Origin("generators", index, unit.id or unit.bus)
                power = -complex(unit.p_mw, unit.q_mvar if unit.v_pu is None else 0.0)
                yield Demand(origin, node, power, unit.profile, unit.follows_irradiance, generates=True)

    def shunts(self) -> Iterator[Demand]:
        """At constant impedance, with the power that each draws at its node's nominal voltage."""
        for index, shunt in enumerate(self.electricity.shunts):
            if shunt.in_service and (node := self.node_of.get(shunt.bus)) is not None:
                yield Demand(Origin("shunts", index, shunt.id or shunt.bus), node, complex(shunt.p_mw, shunt.q_mvar))

    def holders(self) -> Iterator[Holder]:
        """Without those at a grid's node, whose voltage the grid holds."""
        for index, unit in enumerate(self.electricity.generators):
            node = self.node_of.get(unit.bus)
            if unit.v_pu is not None and unit.in_service and node is not None and not self.at_grid(node):
                low = -math.inf if unit.min_q_mvar is None else unit.min_q_mvar
                high = math.inf if unit.max_q_mvar is None else unit.max_q_mvar
                yield Holder(Origin("generators", index, unit.id or unit.bus), node, unit.v_pu, low, high)

    def end_switches(self) -> Iterator[EndSwitch]:
        rated: dict[tuple[str, str, str], list[tuple[Origin, float]]] = {}
        for index, switch in enumerate(self.electricity.switches):
            if switch.max_current_a and switch.closed and switch.element_type != "bus":
                entry = Origin("switches", index, switch.id), switch.max_current_a
                rated.setdefault((switch.element_type, switch.element, switch.bus), []).append(entry)
        for row, branch in enumerate(self.branches if rated else ()):
            for end, bus in enumerate(branch.buses):
                for origin, limit in rated.get((LINK_TABLES[branch.origin.table], branch.origin.id, bus), ()):
                    yield EndSwitch(origin, row, end, limit)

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

    def feeding(self, nodes: Iterable[int]) -> list[Branch]:
        """The branches that carry some of what these nodes draw: those on any way to a grid."""
        ways = {frozenset[int | None]((node, self.nodes[node].parent)) for at in nodes for node in self._way_up(at)}
        loops = [{branch.ends for branch in loop} for loop in self.loops()]
        while touched := [loop for loop in loops if not loop.isdisjoint(ways) and not loop <= ways]:
            ways.update(*touched)
        return [branch for branch in self.branches if branch.ends in ways]

    def _way_up(self, node: int) -> set[int]:
        way = set()
        while not self.at_grid(node):
            way.add(node)
            node = self.nodes[node].parent
        return way


_RECENT: ContextVar[deque[Network] | None] = ContextVar("recently lowered", default=None)


@contextmanager
def unchanging() -> Iterator[None]:
    """A promise that no electric network is changed in place meanwhile, so that each need be lowered only once."""
    token = _RECENT.set(deque(maxlen=4))
    try:
        yield
    finally:
        _RECENT.reset(token)


def lower(study: Study) -> Network:
    """Follows closed switches and branches outwards from the grids. Unknown buses count as out of service."""
    if (recent := _RECENT.get()) is None:
        return _lowered(study.electricity)
    if (network := next((own for own in recent if own.electricity is study.electricity), None)) is None:
        recent.append(network := _lowered(study.electricity))
    return network


def _lowered(electricity: Electricity) -> Network:
    links = list(links_of(electricity))
    live = {bus.id: Origin("buses", index, bus.id) for index, bus in enumerate(electricity.buses) if bus.in_service}
    vn_kv = {bus.id: bus.vn_kv for bus in electricity.buses}
    stars = {star_point(index): unit for index, unit in enumerate(electricity.three_winding_transformers)}
    for index, (star, unit) in enumerate(stars.items()):
        live[star], vn_kv[star] = Origin("three_winding_transformers", index, unit.id), unit.vn_hv_kv
    closed = [link for link in links if link.closed]
    node_of, tree = _number_nodes(
        tuple(live),
        tuple(link.buses for link in closed if link.nameplate is None),
        tuple(link.buses for link in closed if link.nameplate is not None),
        tuple(grid.bus for grid in electricity.grids),
    )
    nodes = [Node(live[bus], vn_kv[bus], parent) for bus, parent in tree]
    branches = list(_energised(links, live, node_of))
    if stars:
        node_of = {bus: node for bus, node in node_of.items() if bus not in stars}
    sources = [
        Source(Origin("grids", index, grid.bus), node_of[grid.bus], grid)
        for index, grid in enumerate(electricity.grids)
        if grid.bus in node_of
    ]
    return Network(electricity, links, vn_kv, node_of, nodes, branches, sources)


def _energised(links: Iterable[Link], live: Mapping[str, Origin], node_of: Mapping[str, int]) -> Iterator[Branch]:
    for origin, buses, nameplate, in_service, connected, _ in links:
        if nameplate is None or not in_service:
            continue
        # A line to a bus that is out of service still charges. A transformer, or its arm, drops out with the bus.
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
