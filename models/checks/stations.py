"""Stations have what their devices need, and the study has something to size."""

from hostcap.models.checks.common import Faults, fault, highest, kind_of
from hostcap.models.draft import UNREAD, Draft, Path
from hostcap.models.graph import parts
from hostcap.models.network import Network, Windings
from hostcap.models.stations import DEVICES, Station
from hostcap.models.wording import excerpt, shown

_NEGLIGIBLE_PU = 1e-6  # on a 1 MVA base: 100 GW would move the voltage by a tenth
_NEGLIGIBLE_OHM = 1e-5


def check_stations(draft: Draft, network: Network | None) -> Faults:
    """`network` is None where its layout could not be read."""
    study = draft.study
    for index, station in enumerate(study.stations):
        yield from _networks(draft, ("stations", index), station)
        yield from _devices(("stations", index), station)
    kind = kind_of(draft)
    if kind and kind.adds_plant and highest(study.irradiance_w_m2) == 0:
        yield fault(("irradiance_w_m2",), "no_sun", "The irradiance is 0 in every period, so any plant would fit.")
    if kind and kind.optimises:
        yield from _plants(draft)
        if network:
            yield from _sites(draft, network)


def unbounded_buses(network: Network) -> set[str]:
    """The buses from which any power could reach a grid that has no export limit."""
    limited = {branch.ends for branch in network.branches if branch.nameplate.limit is not None}
    free: list[tuple[int | None, int | None]] = []
    for branch in network.branches:
        if isinstance(plate := branch.nameplate, Windings):
            negligible = abs(plate.vk_percent) / 100 / plate.sn_mva <= _NEGLIGIBLE_PU
        else:
            most = max(_NEGLIGIBLE_OHM, _NEGLIGIBLE_PU * network.vn_kv.get(branch.buses[0], 0) ** 2)
            negligible = abs(plate.impedance_ohm) <= most
        if negligible and branch.ends not in limited:
            free.append((branch.start, branch.end))
    outlets = {source.node for source in network.sources if source.grid.max_export_mw is None}
    nodes = {node for part in parts(range(len(network.nodes)), free) if not outlets.isdisjoint(part) for node in part}
    return {bus for bus, node in network.node_of.items() if node in nodes and bus != UNREAD}


def _networks(draft: Draft, path: Path, station: Station) -> Faults:
    for network, node in (("gas", station.gas_node), ("heat", station.heat_node)):
        exists = getattr(draft.study, network) is not None
        if node is not None and not exists:
            detail = f"The station has a {network}_node, but the study has no {network} network."
            yield fault((*path, f"{network}_node"), "missing_network", detail)
        if node is not None or not all(draft.has(*path, name) for name in DEVICES):
            continue
        need = f"the station's {network}_node" + ("" if exists else f", and a {network} network in the study")
        for name, device in station.devices.items():
            if network in DEVICES[name].networks(device):
                yield fault((*path, name), "missing_network", f"The {name} needs {need}.")
        for index, load in enumerate(station.loads):
            if getattr(load, f"{network}_mw") > 0:
                place = (*path, "loads", index, f"{network}_mw")
                yield fault(place, "missing_network", f"A {network} load needs {need}.")


def _devices(path: Path, station: Station) -> Faults:
    if station.chp and (total := station.chp.electric_efficiency + station.chp.heat_efficiency) > 1 + 1e-12:
        detail = f"The electric and heat efficiencies add up to {shown(total)}. Together they can be at most 1."
        yield fault((*path, "chp"), "inconsistent_values", detail)
    if station.pv and abs(station.pv.mvar_per_mw) > 0 and station.pv.min_power_factor < 1:
        detail = "Give either a fixed mvar_per_mw or a min_power_factor for the study to choose within, not both."
        yield fault((*path, "pv", "mvar_per_mw"), "inconsistent_values", detail)


def _plants(draft: Draft) -> Faults:
    study = draft.study
    plants = {index: station for index, station in enumerate(study.stations) if station.pv or station.collector}
    if not plants and draft.has("stations") and all(draft.has("stations", i) for i in range(len(study.stations))):
        detail = (
            "An optimum study needs a station with pv or a collector to size. "
            "For each bus's capacity use kind 'map', and for a load flow 'flow'."
        )
        yield fault(("stations",), "nothing_to_size", detail)
    in_common_sun = not plants or any(station.irradiance_w_m2 is None for station in plants.values())
    if in_common_sun and highest(study.irradiance_w_m2) == 0:
        detail = "The irradiance is 0 in every period: with no sun, no plant can be sized."
        yield fault(("irradiance_w_m2",), "no_sun", detail)
    for index, station in plants.items():
        if station.irradiance_w_m2 is not None and highest(station.irradiance_w_m2) == 0:
            detail = "The station's irradiance is 0 in every period: with no sun, its plant cannot be sized."
            yield fault(("stations", index, "irradiance_w_m2"), "no_sun", detail)


def _sites(draft: Draft, network: Network) -> Faults:
    switched_off = {bus.id for bus in network.electricity.buses if not bus.in_service} - {UNREAD}
    unbounded = None
    for index, station in enumerate(draft.study.stations):
        if station.bus in switched_off:
            detail = f"Bus {excerpt(station.bus)} is out of service, so the station is connected to nothing."
            yield fault(("stations", index, "bus"), "out_of_service", detail)
        pv = station.pv
        if pv is None or any(bound is not None for bound in (station.area_m2, pv.max_mw, pv.max_apparent_mva)):
            continue
        unbounded = unbounded_buses(network) if unbounded is None else unbounded
        if station.bus in unbounded and draft.has("stations", index, "pv"):
            detail = (
                f"Nothing bounds the PV plant of station {excerpt(station.id)}: bus {excerpt(station.bus)} feeds "
                "straight into a grid with no export limit. Set pv.max_mw, area_m2 or the grid's max_export_mw."
            )
            yield fault(("stations", index, "pv"), "unbounded", detail)
