"""The electric network as a whole: its grids, islands, loops and parallel transformers."""

from collections.abc import Iterator
from dataclasses import replace

from hostcap.models.checks.common import Faults, fault, parts
from hostcap.models.draft import UNREAD, Draft, Path
from hostcap.models.electricity import Electricity, Line, Transformer
from hostcap.models.topology import Branch, Topology, trace
from hostcap.models.wording import excerpt, named

_MAX_LOOPS = 50  # listing a loop takes time in proportion to the feeder's depth
_TABLES = ("buses", "lines", "transformers", "switches", "grids")


def check_layout(draft: Draft) -> Faults:
    if not layout_is_read(draft):
        return
    network = draft.study.electricity
    topology = trace(network)
    yield from _grids(network, topology)
    if draft.study.kind == "optimum":
        islands = _islands(network, topology)
        if len(islands) > _loose_ends(network):  # otherwise mending those ends may join them all
            yield from _island_faults(network, islands)
        places: dict[int, Path] = {
            id(branch): ("electricity", table, index)
            for table in ("lines", "transformers")
            for index, branch in enumerate(getattr(network, table))
        }
        yield from _loops(topology, places)
        yield from _parallel_transformers(topology, places)


def layout_is_read(draft: Draft) -> bool:
    """Whether it is known which elements there are, and which are switched on."""
    states = ("in_service", "closed", "element_type")
    return all(draft.has("electricity", table) for table in _TABLES) and not any(
        path[0] == "electricity" and path[1] in _TABLES and path[-1] in states for path in draft.unread
    )


def parallel_groups(topology: Topology) -> Iterator[list[Branch]]:
    """The sets of parallel branches that hold a transformer."""
    groups: dict[frozenset[int | None], list[Branch]] = {
        frozenset(branch[1:]): [] for branch in topology.branches if isinstance(branch.element, Transformer)
    }
    for branch in topology.branches if groups else ():
        groups.get(frozenset(branch[1:]), []).append(branch)
    return (group for ends, group in groups.items() if len(group) > 1 and None not in ends)


def shifts_differ(first: Branch, other: Branch) -> bool:
    one, two = (getattr(branch.element, "shift_degree", 0.0) for branch in (first, other))
    difference = one - two if first.start == other.start else one + two
    return abs((difference + 180) % 360 - 180) > 1e-6


def branch_name(element: Line | Transformer) -> str:
    return f"{'line' if isinstance(element, Line) else 'transformer'} {excerpt(element.id)}"


def _grids(network: Electricity, topology: Topology) -> Faults:
    holder: dict[int, int] = {}
    for index, grid in enumerate(network.grids):
        node = topology.node_of.get(grid.bus)
        if node is not None and grid.bus != UNREAD and holder.setdefault(node, index) != index:
            other = network.grids[holder[node]].bus
            where = "" if other == grid.bus else f", at bus {excerpt(other)}, to which closed switches join it"
            detail = f"Bus {excerpt(grid.bus)} already has a grid{where}."
            yield fault(("electricity", "grids", index, "bus"), "duplicate_source", detail)
    switched_off = {bus.id for bus in network.buses if not bus.in_service}
    if all(grid.bus in switched_off for grid in network.grids):
        detail = "Every grid is at a bus that is out of service, so nothing is supplied."
        yield fault(("electricity", "grids", 0, "bus"), "no_source", detail)


def _links(network: Electricity) -> Iterator[tuple[str, str]]:
    yield from ((line.from_bus, line.to_bus) for line in network.lines if line.in_service)
    yield from ((unit.hv_bus, unit.lv_bus) for unit in network.transformers if unit.in_service)
    yield from ((s.bus, s.element) for s in network.switches if s.element_type == "bus" and s.closed)


def _islands(network: Electricity, topology: Topology) -> list[list[str]]:
    cut_off = (bus.id for bus in network.buses if bus.in_service and bus.id not in topology.node_of)
    return parts((bus for bus in cut_off if bus != UNREAD), _links(network))


def _loose_ends(network: Electricity) -> int:
    """How many branches and grids name a bus that does not exist, or the same bus twice."""
    known = {bus.id for bus in network.buses} - {UNREAD}
    loose = sum(start == end or not known.issuperset((start, end)) for start, end in _links(network))
    return loose + sum(grid.bus not in known for grid in network.grids)


def _island_faults(network: Electricity, islands: list[list[str]]) -> Faults:
    place = {bus.id: index for index, bus in enumerate(network.buses)}
    for island in islands:
        detail = (
            f"No grid is connected to the island of {named('bus', island, 40)}. "
            "Connect it, or set in_service to false on each of its buses."
        )
        yield fault(("electricity", "buses", place[island[0]]), "island", detail)


def _loops(topology: Topology, places: dict[int, Path]) -> Faults:
    feeding: list[Branch] = []
    closing: list[Branch] = []
    for branch in topology.branches:
        _, start, end = branch
        if start is not None and end is not None and start != end:
            (feeding if start == topology.parent[end] or end == topology.parent[start] else closing).append(branch)
    for loop in replace(topology, branches=feeding + closing[:_MAX_LOOPS]).loops():
        # A tie is most often listed last, so the fault points there.
        elements = sorted((branch.element for branch in loop), key=lambda element: places[id(element)], reverse=True)
        lines = [element.id for element in elements if isinstance(element, Line)]
        units = [element.id for element in elements if isinstance(element, Transformer)]
        names = ", with ".join(named(noun, ids, 100) for noun, ids in (("line", lines), ("transformer", units)) if ids)
        grids = {node for branch in loop for node in branch[1:] if node is not None and topology.parent[node] < 0}
        what = "a loop between two grids" if len(grids) > 1 else "a loop"
        detail = (
            f"There is {what} through {names}. An optimum study needs radial feeders: take one of these out of "
            "service, or use kind 'map' or 'flow'."
        )
        yield fault(places[id(elements[len(units)] if lines else elements[0])], "loop", detail)


def _parallel_transformers(topology: Topology, places: dict[int, Path]) -> Faults:
    for group in parallel_groups(topology):
        first = group[0]  # lines come first
        for other in group[1:]:
            unit = other.element
            if not isinstance(unit, Transformer):
                continue
            pair = f"Transformer {excerpt(unit.id)} is parallel to {branch_name(first.element)}"
            if shifts_differ(first, other):
                detail = f"{pair} but has another phase shift, which would drive a current round the two."
                yield fault((*places[id(unit)], "shift_degree"), "parallel_mismatch", detail)
            taps = (getattr(first.element, "tap", None), unit.tap)
            if any(tap and tap.on_load for tap in taps) and (taps[0] != taps[1] or first.start != other.start):
                detail = f"{pair}. On-load taps in parallel move together, so both need the same tap data."
                yield fault((*places[id(unit)], "tap"), "parallel_mismatch", detail)
