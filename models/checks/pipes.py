"""The gas and heat networks."""

from collections.abc import Sequence

from hostcap.models.checks.common import Faults, fault, kind_of
from hostcap.models.draft import UNREAD, Draft
from hostcap.models.graph import parts
from hostcap.models.pipes import Gas, Heat
from hostcap.models.wording import excerpt, named, shown


def check_pipes(draft: Draft) -> Faults:
    study = draft.study
    for name, network in (("gas", study.gas), ("heat", study.heat)):
        for index, pipe in enumerate(network.pipes if network else ()):
            if pipe.from_node == pipe.to_node != UNREAD:
                detail = f"The pipe joins node {excerpt(pipe.to_node)} to itself."
                yield fault((name, "pipes", index, "to_node"), "self_connection", detail)
    if study.gas:
        yield from _gas(draft, study.gas)
    if study.heat:
        yield from _heat(draft, study.heat)


def pipe_parts(network: Gas | Heat) -> list[list[str]]:
    nodes = (node.id for node in network.nodes if node.id != UNREAD)
    return parts(nodes, ((pipe.from_node, pipe.to_node) for pipe in network.pipes))


def _unfed(network: Gas | Heat, feeds: Sequence[str]) -> list[list[str]]:
    """The parts that hold none of the feeding nodes, unless pipes and feeds with faulty ends could explain them."""
    known, fed = {node.id for node in network.nodes} - {UNREAD}, set(feeds)
    ends = [(pipe.from_node, pipe.to_node) for pipe in network.pipes]
    loose = sum(start == end or not known.issuperset((start, end)) for start, end in ends)
    unfed = [part for part in pipe_parts(network) if fed.isdisjoint(part)]
    return unfed if len(unfed) > loose + sum(node not in known for node in feeds) else []


def _gas(draft: Draft, gas: Gas) -> Faults:
    if gas.p_min_mbar > gas.p_max_mbar:
        detail = f"p_min_mbar ({shown(gas.p_min_mbar)}) is above p_max_mbar ({shown(gas.p_max_mbar)})."
        yield fault(("gas", "p_min_mbar"), "inverted_limits", detail)
    holder: dict[str, int] = {}
    for index, source in enumerate(gas.sources):
        if holder.setdefault(source.node, index) != index and source.node != UNREAD:
            detail = f"Gas node {excerpt(source.node)} already has a source."
            yield fault(("gas", "sources", index, "node"), "duplicate_source", detail)
    if (kind := kind_of(draft)) and kind.uses_pipes and draft.has("gas", "pipes") and draft.has("gas", "sources"):
        place = {node.id: index for index, node in enumerate(gas.nodes)}
        for part in _unfed(gas, [source.node for source in gas.sources]):
            detail = f"No gas source is connected to the island of {named('node', part, 40)}."
            yield fault(("gas", "nodes", place[part[0]]), "island", detail)


def _heat(draft: Draft, heat: Heat) -> Faults:
    for index, pipe in enumerate(heat.pipes):
        if (lost := heat.loss_per_km * pipe.length_m / 1000) >= 1:
            advice = " loss_per_km is a share, not a percentage." if heat.loss_per_km >= 1 else ""
            detail = (
                f"Heat pipe {excerpt(pipe.id)} loses all its heat: {shown(pipe.length_m)} m at a loss_per_km of "
                f"{shown(heat.loss_per_km)} is {lost * 100:.0f} %.{advice}"
            )
            yield fault(("heat", "pipes", index, "length_m"), "total_heat_loss", detail)
    if (kind := kind_of(draft)) and kind.uses_pipes and draft.has("heat", "pipes") and draft.has("stations"):
        demands = {node.id: index for index, node in enumerate(heat.nodes) if node.demand_mw > 0}
        for part in _unfed(heat, [s.heat_node for s in draft.study.stations if s.heat_node is not None]):
            if wanting := [node for node in part if node in demands]:
                detail = f"No station is connected to the heat demand at {named('node', wanting, 40)}."
                yield fault(("heat", "nodes", demands[wanting[0]]), "island", detail)
