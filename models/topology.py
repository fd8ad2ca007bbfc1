"""What is joined to what in an electric network, once switches and outages are applied."""

from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

from hostcap.models.electricity import Electricity, Line, Transformer


class Branch(NamedTuple):
    """A line or transformer with its ends' nodes (from and to, or hv and lv). An open end is None."""

    element: Line | Transformer
    start: int | None
    end: int | None


@dataclass(frozen=True)
class Topology:
    """The energised part of a network.

    Buses joined by closed switches form one node. Nodes are numbered outwards from the grids.
    """

    node_of: dict[str, int]  # by bus id; a bus that is out of service or cut off from every grid is absent
    parent: list[int]  # by node: the next node towards its grid, or -1 at a grid
    branches: list[Branch]  # in service and energised from at least one end, lines first

    @property
    def node_count(self) -> int:
        return len(self.parent)

    def loops(self) -> list[list[Branch]]:
        """The branches of each independent loop or path between two grids. Parallel branches are no loop."""
        feeding: dict[int, Branch] = {}
        closing: dict[frozenset[int], tuple[Branch, int, int]] = {}
        for branch in self.branches:
            _, start, end = branch
            if start is None or end is None or start == end:
                continue
            if self.parent[end] == start:
                feeding.setdefault(end, branch)
            elif self.parent[start] == end:
                feeding.setdefault(start, branch)
            else:
                closing.setdefault(frozenset((start, end)), (branch, start, end))
        return [
            [branch, *(feeding[node] for node in sorted(self._way_up(start) ^ self._way_up(end)))]
            for branch, start, end in closing.values()
        ]

    def _way_up(self, node: int) -> set[int]:
        way = set()
        while self.parent[node] >= 0:
            way.add(node)
            node = self.parent[node]
        return way


def trace(network: Electricity) -> Topology:
    """Follows closed switches and branches outwards from the grids. Unknown buses count as out of service."""
    group = _coupled_groups(network)
    opened = {(s.element_type, s.element, s.bus) for s in network.switches if not s.closed}

    def end(kind: str, element: str, bus: str) -> str | None:
        return None if (kind, element, bus) in opened else group.get(bus)

    ends: list[tuple[Line | Transformer, str | None, str | None]] = [
        (line, end("line", line.id, line.from_bus), end("line", line.id, line.to_bus))
        for line in network.lines
        if line.in_service
    ]
    ends += [
        (unit, end("transformer", unit.id, unit.hv_bus), end("transformer", unit.id, unit.lv_bus))
        for unit in network.transformers
        if unit.in_service and unit.hv_bus in group and unit.lv_bus in group
    ]
    neighbours: dict[str, list[str]] = {}
    for _, first, second in ends:
        if first is not None and second is not None:
            neighbours.setdefault(first, []).append(second)
            neighbours.setdefault(second, []).append(first)

    roots = dict.fromkeys(group[grid.bus] for grid in network.grids if grid.bus in group)
    number: dict[str | None, int] = {root: node for node, root in enumerate(roots)}
    parent = [-1] * len(roots)
    waiting = deque(roots)
    while waiting:
        here = waiting.popleft()
        for there in neighbours.get(here, ()):
            if there not in number:
                number[there] = len(parent)
                parent.append(number[here])
                waiting.append(there)
    return Topology(
        node_of={bus: number[leader] for bus, leader in group.items() if leader in number},
        parent=parent,
        branches=[Branch(item, number.get(a), number.get(b)) for item, a, b in ends if a in number or b in number],
    )


def _coupled_groups(network: Electricity) -> dict[str, str]:
    """For each bus in service, the bus that stands for all those joined to it by closed switches."""
    leader = {bus.id: bus.id for bus in network.buses if bus.in_service}

    def find(bus: str) -> str:
        while leader[bus] != bus:
            leader[bus] = leader[leader[bus]]
            bus = leader[bus]
        return bus

    for switch in network.switches:
        if switch.element_type == "bus" and switch.closed and switch.bus in leader and switch.element in leader:
            leader[find(switch.element)] = find(switch.bus)
    return {bus: find(bus) for bus in leader}
