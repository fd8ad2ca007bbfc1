"""A `connection` study has requests that can be judged, and a catalogue that fits its network."""

from collections.abc import Iterator

from hostcap.models.checks.common import Faults, fault, kind_of
from hostcap.models.checks.criteria import check_control
from hostcap.models.draft import Draft
from hostcap.models.network import Network
from hostcap.models.phases.nameplates import by_phase
from hostcap.models.study import Study
from hostcap.models.upgrades import fittings
from hostcap.models.wording import excerpt, listing, shown

LEFT_OUT = "Left out of the catalogue"


def check_requests(draft: Draft, network: Network | None) -> Faults:
    """`network` is None if the layout could not be read."""
    study, kind = draft.study, kind_of(draft)
    for index, request in enumerate(study.requests):
        fixed = "power_factor" * (request.power_factor < 1)
        yield from check_control(("requests", index, "control"), request.control, fixed)
    for index, upgrade in enumerate(study.upgrades):
        parts = [name for name in ("line", "transformer") if getattr(upgrade, name)]
        if len(parts) != 1 and all(draft.has("upgrades", index, name) for name in ("line", "transformer")):
            code = "inconsistent_values" if parts else "missing_field"
            yield fault(("upgrades", index), code, "An upgrade is either a line or a transformer.")
        if (unit := upgrade.transformer) and unit.vkr_percent > unit.vk_percent:
            detail = f"vkr_percent ({shown(unit.vkr_percent)}) is above vk_percent ({shown(unit.vk_percent)})."
            yield fault(("upgrades", index, "transformer", "vkr_percent"), "inconsistent_values", detail)
    if kind is None or "requests" not in kind.options:
        return
    if not study.requests and draft.has("requests"):
        yield fault(("requests",), "missing_field", "A connection study needs a request, with its id, bus and pv_mw.")
    single = [index for index, request in enumerate(study.requests) if request.phases == "single"]
    for index in single if single and not draft.unread and not by_phase(study.electricity) else ():
        detail = "A single-phase plant needs a network with data by phase. A balanced one would overstate its room."
        yield fault(("requests", index, "phases"), "inconsistent_values", detail)
    if network:
        yield from _places(study, network)
        yield from _catalogue(study, network)


def catalogue_warnings(study: Study, network: Network) -> Iterator[str]:
    fitting = _fitting(study, network)
    if unused := [upgrade.id for upgrade in study.upgrades if upgrade.id not in fitting]:
        yield f"{LEFT_OUT}, as no branch has their voltage: {listing(unused, 3)}."


def _places(study: Study, network: Network) -> Faults:
    known = {bus.id for bus in study.electricity.buses}
    may_be_switched_on = any(any(case.switches.values()) for case in study.cases)
    for index, request in enumerate(study.requests):
        node, bus = network.node_of.get(request.bus), excerpt(request.bus)
        if request.bus in known and node is None and not may_be_switched_on:
            detail = f"Bus {bus} is out of service or cut off from every grid, so no plant can be connected there."
            yield fault(("requests", index, "bus"), "out_of_service", detail)
        elif network.at_grid(node):
            detail = f"A grid holds the voltage of bus {bus}, so a plant there is a matter for the upstream network."
            yield fault(("requests", index, "bus"), "outside_network", detail)


def _fitting(study: Study, network: Network) -> set[str]:
    branches = network.branches if study.upgrades else ()
    return {each.upgrade.id for branch in branches for each in fittings(network, branch, study.upgrades)}


def _catalogue(study: Study, network: Network) -> Faults:
    if any(up.line or up.transformer for up in study.upgrades) and not _fitting(study, network):
        levels = listing([shown(kv) for kv in sorted({node.vn_kv for node in network.nodes})])
        detail = f"No upgrade fits the voltage of any line or transformer. The network's levels are {levels} kV."
        yield fault(("upgrades",), "voltage_mismatch", detail)
    nodes = [network.node_of[request.bus] for request in study.requests if request.bus in network.node_of]
    for branch in network.feeding(nodes) if study.upgrades else ():
        if any(fitting.lacks_length for fitting in fittings(network, branch, study.upgrades)):
            detail = f"Line {excerpt(branch.origin.id)} feeds a request, so the cost of its upgrade needs its length."
            yield fault(("electricity", "lines", branch.origin.index, "length_km"), "missing_field", detail)
