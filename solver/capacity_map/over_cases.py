"""One map from those of the planning cases: each value is the least of any case in which the bus is supplied."""

from hostcap.models.map_result import BusCapacity, ByLimit, MapVerification
from hostcap.models.network import Network
from hostcap.models.ratings import unrated_buses
from hostcap.models.result import MapResult
from hostcap.solver.capacity_map.rows import NOT_SOUGHT


def least_over_cases(maps: list[tuple[Network, MapResult]]) -> MapResult:
    """The base case and the warnings are the first map's."""
    names = {bus.id: bus.name for bus in maps[0][0].electricity.buses}
    unrated = set().union(*(unrated_buses(network) for network, _ in maps))
    rows = []
    for by_case in zip(*(result.buses for _, result in maps), strict=True):
        # A plant that is cut off, or straight on a grid, can break nothing in that case.
        fed = [row for (network, _), row in zip(maps, by_case, strict=True) if _is_fed(network, row.bus)]
        row = _least(fed) if len(fed) > 1 else (fed or by_case)[0]
        row.name, row.unrated = names[row.bus], row.bus in unrated
        rows.append(row)
    results = [result for _, result in maps]
    return results[0].model_copy(update={"buses": rows, "verification": _verification(results, rows)})


def _is_fed(network: Network, bus: str) -> bool:
    return bus in network.node_of and not network.at_grid(network.node_of[bus])


def _least(rows: list[BusCapacity]) -> BusCapacity:
    """A value that one case lacks is not known."""
    pv = min(rows, key=lambda row: -1 if row.pv_mw is None else row.pv_mw)
    load = min(rows, key=lambda row: -1 if row.load_mw is None else row.load_mw)
    by_limit = {name: None if pv.pv_mw is None else _under(rows, name) for name in ByLimit.model_fields}
    row = pv.model_copy(
        update={"load_mw": load.load_mw, "load_limit": load.load_limit, "by_limit": ByLimit(**by_limit)}
    )
    offers = [other.per_period_mw for other in rows if other.per_period_mw is not None]
    row.per_period_mw = None
    if len(offers) == len(rows):
        row.per_period_mw = [None if None in powers else min(powers) for powers in zip(*offers, strict=True)]
    reasons = {name: why for other in (*rows, load, pv) for name, why in other.reasons.items()}
    values = vars(row) | by_limit
    row.reasons = {name: why for name, why in reasons.items() if values[name] is None or name == "per_period_mw"}
    return row


def _under(rows: list[BusCapacity], criterion: str) -> float | None:
    """None also where a case that did not look so far might have a lower value."""
    least = min((size for row in rows if (size := getattr(row.by_limit, criterion)) is not None), default=None)
    sought = [2 * (row.pv_mw or 0) for row in rows if row.reasons.get(criterion) == NOT_SOUGHT]
    return least if least is not None and least <= min(sought, default=least) else None


def _verification(results: list[MapResult], rows: list[BusCapacity]) -> MapVerification | None:
    """A row counts as checked if no case left it out of its sample."""
    parts = [result.verification for result in results if result.verification]
    if len(results) == 1:
        return results[0].verification

    def valued(some: list[BusCapacity]) -> int:
        return sum(row.pv_mw is not None or row.load_mw is not None for row in some)

    unchecked = max(
        valued(result.buses) + part.buses_withheld - part.buses_checked
        for result, part in zip(results, parts, strict=True)
    )
    withheld = max(part.buses_withheld for part in parts)
    return MapVerification(
        passed=all(part.passed for part in parts),
        buses_checked=valued(rows) + withheld - max(unchecked, 0),
        buses_corrected=max(part.buses_corrected for part in parts),
        buses_withheld=withheld,
        load_flows=sum(part.load_flows for part in parts),
    )
