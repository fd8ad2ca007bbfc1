"""Lets no row that fails its replay stand: it is sized again on that load flow, or withheld."""

import random
from collections.abc import Iterable
from typing import NamedTuple

from hostcap.models.electricity import Bus
from hostcap.models.map_result import BusCapacity, MapVerification
from hostcap.models.wording import named
from hostcap.solver.capacity_map.replay import MapReplay
from hostcap.solver.capacity_map.rows import Rows
from hostcap.solver.capacity_map.survey import Survey

SAMPLE = 1000  # rows at distinct nodes

# Efforts, in nodes times load flows. A million take a second or two.
_ROUTINE_EFFORT = 30_000  # on replaying rows in every period
_ALARMED_EFFORT = 20_000_000  # the same, once a row has failed
_LOAD_EFFORT = 1_000_000  # on replaying extra loads
_CORRECTION_EFFORT = 50_000_000

_WITHHELD = "It is withheld: the capacity that was found broke a limit when replayed on an independent load flow."


class Verified(NamedTuple):
    rows: list[BusCapacity]
    verification: MapVerification
    warnings: list[str]


def verified_rows(survey: Survey, buses: list[Bus]) -> Verified:
    circuit, maker, replay = survey.base.circuit, Rows(survey), MapReplay(survey)
    rows = [maker.row(bus) for bus in buses]
    # By the first of their sites. Coupled buses have the same values, and share a replay.
    places: dict[int, list[int]] = {}
    sites: dict[int, list[int]] = {}  # a row must hold at each, as on each phase
    for place, row in enumerate(rows):
        if row.pv_mw is not None or row.load_mw is not None or any(row.per_period_mw or ()):
            own = survey.sites(row.bus)
            places.setdefault(own[0], []).append(place)
            sites[own[0]] = own

    def failures(nodes: list[int], effort: int, loads: int) -> set[int]:
        claims = {site: rows[places[node][0]] for node in nodes for site in sites[node]}
        failed = replay.failures(claims, effort, sum(len(sites[node]) for node in nodes[:loads]))
        return {node for node in nodes if not failed.isdisjoint(sites[node])}

    def rows_at(nodes: Iterable[int]) -> list[int]:
        return sorted(place for node in nodes for place in places[node])

    survey.report("Replaying the capacities")
    nodes = random.Random(0).sample(list(places), len(places))
    checked = nodes[:SAMPLE]
    failed = failures(checked, _ROUTINE_EFFORT, _LOAD_EFFORT // max(circuit.nodes, 1))
    corrected: set[int] = set()
    if failed:
        # The solver has erred, so nothing that was left unchecked can be trusted.
        checked = nodes
        failed |= failures([node for node in nodes if node not in failed], _ALARMED_EFFORT, len(nodes))
        survey.report("Correcting the capacities that failed their replay")
        resized = sorted(failed)[: _CORRECTION_EFFORT // survey.effort_to_resize]
        survey.resize([site for node in resized for site in sites[node]])
        for place in rows_at(resized):
            rows[place] = maker.row(buses[place])
        corrected = set(resized) - failures(resized, _ALARMED_EFFORT, len(resized))
    mended, withheld = rows_at(corrected), rows_at(failed - corrected)
    for place in withheld:
        rows[place] = maker.empty(buses[place], _WITHHELD)

    verification = MapVerification(
        passed=not withheld,
        buses_checked=len(rows_at(checked)),
        buses_corrected=len(mended),
        buses_withheld=len(withheld),
        load_flows=replay.load_flows,
    )
    warnings = [
        f"The capacity first found at {named('bus', [buses[place].id for place in chosen])} broke a limit when "
        f"replayed on an independent load flow, and {outcome}."
        for chosen, outcome in ((mended, "was corrected on that load flow"), (withheld, "is withheld"))
        if chosen
    ]
    return Verified(rows, verification, warnings)
