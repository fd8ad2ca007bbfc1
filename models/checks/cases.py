"""Planning cases name what exists, and each leaves a network that the study can solve."""

from collections.abc import Iterator

from hostcap.models.cases import Case
from hostcap.models.checks.common import Faults, fault, kind_of
from hostcap.models.checks.layout import check_layout
from hostcap.models.draft import UNREAD, Draft, Path
from hostcap.models.network import Network, lower
from hostcap.models.study import Study
from hostcap.models.variants import in_case, switchable
from hostcap.models.wording import excerpt, hint, named, pointer, shown


def check_cases(draft: Draft, network: Network | None) -> Faults:
    """`network` is the study's own, or None if its layout could not be read."""
    study, first = draft.study, dict[str, int]()
    for index, case in enumerate(study.cases):
        if first.setdefault(case.id, index) != index and case.id != UNREAD:
            detail = f"The id {shown(case.id)} is already used at {pointer(('cases', first[case.id]))}."
            yield fault(("cases", index, "id"), "duplicate_id", detail)
    if network is None or not study.cases:
        return
    known = {table: {row.id for row in rows} for table, rows in switchable(study.electricity).items()}
    for index, case in enumerate(study.cases):
        for path, table, name in _references(case):
            if name not in known[table] and UNREAD not in (name, *known[table] & {UNREAD}):
                detail = f"There is no {table.removesuffix('es' if table == 'switches' else 's')} {shown(name)}."
                yield fault(("cases", index, *path), "unknown_id", detail + hint(name, known[table]))
    if not draft.faults:
        yield from _layouts(draft, network)


def case_warnings(study: Study) -> Iterator[str]:
    supplied = None
    for case in filter(_switches, study.cases):
        supplied = supplied or lower(study).node_of
        in_this = lower(in_case(study, case)).node_of
        if cut_off := [bus for bus in supplied if bus not in in_this]:
            yield f"Case {excerpt(case.id)} cuts off {named('bus', cut_off)}. What is there is left out of that case."


def _switches(case: Case) -> bool:
    return any(_references(case))


def _references(case: Case) -> Iterator[tuple[Path, str, str]]:
    yield from ((("switches", name), "switches", name) for name in case.switches)
    for table, names in case.out_of_service:
        yield from ((("out_of_service", table, place), table, name) for place, name in enumerate(names))


def _layouts(draft: Draft, given: Network) -> Faults:
    """A case may cut buses off, but adds no other fault to the network as given."""
    study, kind = draft.study, kind_of(draft)
    told = {found.detail for found in check_layout(draft, given)}
    supplied: set[str] = set()
    for index, case in enumerate(study.cases):
        network = lower(in_case(study, case)) if _switches(case) else given
        supplied.update(network.node_of)
        if network is given:
            continue
        for found in check_layout(draft, network):
            if found.code != "island" and found.detail not in told:
                yield fault(("cases", index), found.code, f"In case {excerpt(case.id)}: {found.detail}")
        for link in network.links:
            first, second = (network.vn_kv.get(bus) for bus in link.buses)
            if link.nameplate is None and case.switches.get(link.origin.id) and first != second:
                detail = f"The switch would join buses at {first} kV and {second} kV."
                yield fault(("cases", index, "switches", link.origin.id), "voltage_mismatch", detail)
    for index, station in enumerate(study.stations if kind and kind.optimises else ()):
        if station.bus in given.node_of and station.bus not in supplied:
            detail = f"Bus {excerpt(station.bus)} is cut off in every case, so the station is connected to nothing."
            yield fault(("stations", index, "bus"), "out_of_service", detail)
