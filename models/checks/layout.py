"""The electric network as a whole: its grids, islands, loops and parallel transformers."""

from collections.abc import Iterator
from itertools import chain, combinations, islice

from hostcap.models.checks.common import Faults, fault, kind_of
from hostcap.models.draft import UNREAD, Draft
from hostcap.models.graph import parts
from hostcap.models.network import LINK_TABLES, Branch, Network
from hostcap.models.wording import excerpt, named, shown

OTHER_METHOD = "or use the default method"
_MAX_LOOPS = 50  # listing a loop takes time in proportion to the feeder's depth
_TABLES = ("buses", *LINK_TABLES, "grids")


def check_layout(draft: Draft, network: Network) -> Faults:
    yield from _grids(network)
    yield from _holders(network)
    if (kind := kind_of(draft)) and kind.needs_radial:
        islands = _islands(network)
        if len(islands) > _loose_ends(network):  # otherwise mending those ends may join them all
            yield from _island_faults(network, islands)
        if draft.study.solver.method == "paper":
            yield from _loops(network)
        yield from _parallel_transformers(network)


def layout_is_read(draft: Draft) -> bool:
    """Whether it is known which elements there are, and which are switched on."""
    states = ("in_service", "closed", "element_type")
    return all(draft.has("electricity", table) for table in _TABLES) and not any(
        path[0] == "electricity" and path[1] in _TABLES and path[-1] in states for path in draft.unread
    )


def parallel_groups(network: Network) -> Iterator[list[Branch]]:
    """The sets of parallel branches that hold a transformer."""
    groups: dict[frozenset[int | None], list[Branch]] = {b.ends: [] for b in network.branches if b.transforms}
    for branch in network.branches if groups else ():
        groups.get(branch.ends, []).append(branch)
    return (group for ends, group in groups.items() if len(group) > 1 and None not in ends)


def shifts_differ(first: Branch, other: Branch) -> bool:
    one, two = (getattr(branch.nameplate, "shift_degree", 0.0) for branch in (first, other))
    difference = one - two if first.start == other.start else one + two
    return abs((difference + 180) % 360 - 180) > 1e-6


def branch_name(branch: Branch) -> str:
    return f"{LINK_TABLES[branch.origin.table]} {excerpt(branch.origin.id)}"


def _busbars(network: Network) -> dict[int | None, int | None]:
    """For each node that rated couplers join to others: the first of them."""
    pairs = [(b.start, b.end) for b in network.branches if b.origin.table == "switches" and None not in b.ends]
    return {node: part[0] for part in parts(dict.fromkeys(chain(*pairs)), pairs) for node in part}


def _holders(network: Network) -> Faults:
    """One busbar has one voltage, and nothing decides how its sections would share the reactive power."""
    busbar = _busbars(network)
    first: dict[int | None, tuple[str, int, float]] = {
        busbar.get(node, node): (f"the grid at bus {excerpt(grid.bus)}", node, 0.0) for _, node, grid in network.sources
    }
    for origin, node, v_pu, _, _ in network.holders():
        name, path = f"generator {excerpt(origin.id)}", (*origin.path, "v_pu")
        other, other_node, other_v_pu = first.setdefault(busbar.get(node, node), (name, node, v_pu))
        if other_node != node:
            detail = (
                f"Only rated switches lie between this generator and {other}, and both hold the voltage. "
                "Give this one a fixed q_mvar in place of v_pu, or leave out the switches' max_current_a."
            )
            yield fault(path, "duplicate_source", detail)
        elif abs(other_v_pu - v_pu) > 0:
            detail = f"The same busbar is held at {shown(other_v_pu)} p.u. by {other}. Give both one v_pu."
            yield fault(path, "inconsistent_values", detail)


def _grids(network: Network) -> Faults:
    holder: dict[int | None, str] = {}
    busbar = _busbars(network)
    for origin, own_node, grid in network.sources:
        node = busbar.get(own_node, own_node)
        if node in holder and grid.bus != UNREAD:
            other = holder[node]
            where = "" if other == grid.bus else f", at bus {excerpt(other)}, to which closed switches join it"
            detail = f"Bus {excerpt(grid.bus)} already has a grid{where}."
            yield fault((*origin.path, "bus"), "duplicate_source", detail)
        elif grid.bus != UNREAD:
            holder[node] = grid.bus
    switched_off = {bus.id for bus in network.electricity.buses if not bus.in_service}
    if all(grid.bus in switched_off for grid in network.electricity.grids):
        detail = "Every grid is at a bus that is out of service, so nothing is supplied."
        yield fault(("electricity", "grids", 0, "bus"), "no_source", detail)


def _islands(network: Network) -> list[list[str]]:
    cut_off = (bus.id for bus in network.electricity.buses if bus.in_service and bus.id not in network.node_of)
    pairs = [link.buses for link in network.links if link.in_service]
    for unit in network.electricity.three_winding_transformers:
        pairs += combinations((unit.hv_bus, unit.mv_bus, unit.lv_bus) if unit.in_service else (), 2)
    return parts((bus for bus in cut_off if bus != UNREAD), pairs)


def _loose_ends(network: Network) -> int:
    """How many branches and grids name a bus that does not exist, or the same bus twice."""
    known = network.vn_kv.keys() - {UNREAD}
    pairs = (link.buses for link in network.links if link.in_service)
    loose = sum(start == end or not known.issuperset((start, end)) for start, end in pairs)
    return loose + sum(grid.bus not in known for grid in network.electricity.grids)


def _island_faults(network: Network, islands: list[list[str]]) -> Faults:
    place = {bus.id: index for index, bus in enumerate(network.electricity.buses)}
    for island in islands:
        detail = (
            f"No grid is connected to the island of {named('bus', island, 40)}. "
            "Connect it, or set in_service to false on each of its buses."
        )
        yield fault(("electricity", "buses", place[island[0]]), "island", detail)


def _loops(network: Network) -> Faults:
    tables = list(LINK_TABLES)
    for loop in islice(network.loops(), _MAX_LOOPS):
        # A tie is most often listed last, so the fault points there.
        origins = sorted((branch.origin for branch in loop), key=lambda at: (tables.index(at.table), -at.index))
        ids = {
            noun: dict.fromkeys(origin.id for origin in origins if LINK_TABLES[origin.table] == noun)
            for noun in LINK_TABLES.values()
        }
        names = ", with ".join(named(noun, found, 100) for noun, found in ids.items() if found)
        grids = {node for branch in loop for node in branch.ends if network.at_grid(node)}
        what = "a loop between two grids" if len(grids) > 1 else "a loop"
        detail = (
            f"There is {what} through {names}. The paper's method needs radial feeders: take one of these out "
            f"of service, {OTHER_METHOD}."
        )
        if ids["switch"]:
            detail += " Without its max_current_a, a closed switch makes one busbar of its buses and is in no loop."
        yield fault(origins[0].path, "loop", detail)


def _parallel_transformers(network: Network) -> Faults:
    for first, *others in parallel_groups(network):  # lines come first
        for other in (branch for branch in others if branch.transforms):
            pair = f"Transformer {excerpt(other.origin.id)} is parallel to {branch_name(first)}"
            if shifts_differ(first, other):
                detail = f"{pair} but has another phase shift, which would drive a current round the two."
                path = (*other.origin.path, "shift_degree") if other.windings else other.origin.path
                yield fault(path, "parallel_mismatch", detail)
            taps = (first.tap, other.tap)
            if any(tap and tap.on_load for tap in taps) and (taps[0] != taps[1] or first.start != other.start):
                detail = f"{pair}. On-load taps in parallel move together, so both need the same tap data."
                yield fault((*other.origin.path, "tap"), "parallel_mismatch", detail)
