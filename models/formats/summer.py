"""Solar does most harm on a summer noon, when gas and heat are hardly wanted. An import assumes such a case."""

from collections.abc import Iterator

import numpy as np

from hostcap.models.checks.pipes import pipe_parts
from hostcap.models.formats.reading import Members, Reading
from hostcap.models.pipes import Gas, Heat
from hostcap.models.seasons import CARRIERS, FIELDS, Carrier, demands, follows_profiles, serves_stations, varies
from hostcap.models.study import Study
from hostcap.models.timeline import NEARLY_A_YEAR_H, Timeline

# BDEW's standard gas load profile for single-family houses, D14, on a day of 25 °C over one of −12 °C
SUMMER_SHARE = 0.03
SUMMER_GROUND_C = 20.0
FILES_DEMAND = "The {} demand is the file's, which is often a winter's peak."
_ASSUMED = "A summer is assumed for the {} network"
_SOURCE = "the share of a hot day in a winter's peak, by BDEW's standard load profile for houses"
_SUMMERY = 0.25  # a profile that stays below this in the sun is a summer's


def is_imported(reading: Reading, network: str) -> bool:
    """Whether the study has this network from a file, by this import or an earlier one."""
    noted = FILES_DEMAND.format(network) in reading.document.get("notes", ())
    return network in CARRIERS and bool(reading.document.get(network)) and (noted or network in reading.joined)


def renew(reading: Reading, network: str) -> None:
    """The network or its profile is new, so a summer that was assumed for it is assumed afresh."""
    reading.joined.append(network)
    notes = reading.document.get("notes", [])
    for carrier in CARRIERS:
        if carrier == network and (stale := [note for note in notes if note.startswith(_ASSUMED.format(carrier))]):
            notes[:] = [note for note in notes if note not in stale]
            for case in reading.document.get("cases", ()):
                for name in FIELDS[carrier]:
                    case.pop(name, None)


def assume_summer(reading: Reading, study: Study, share: float | None, has_new_cases: bool) -> None:
    """For each network that no case says anything of. `study` is the sound draft of the reading's document."""
    cases: list[Members] = reading.document.get("cases", [])
    lengths = {len(values) for _, values in study.period_lists()} | {
        sum(c.periods for c in study.cycles) or study.periods
    }
    if lengths != {study.periods} or not study.periods:  # the study's checks name that
        return
    for carrier in CARRIERS:
        network: Gas | Heat | None = getattr(study, carrier)
        is_new = carrier in reading.joined or ("stations" in reading.joined and is_imported(reading, carrier))
        if not network or not (is_new or has_new_cases or share is not None) or share == 1:
            continue
        if any(varies(case, carrier) for case in cases):
            if share is not None:
                reading.warn(
                    f"The summer share (`summer_share`) is ignored for {carrier}, which a case scales.", is_note=False
                )
            continue
        if not (cases or share is not None or serves_stations(study, carrier)):
            continue
        summer, words = {}, []
        for name, value, text in _summer(study, carrier, network, share):
            summer[name] = value
            words.append(text)
        if not summer:
            continue
        cases = reading.document["cases"] = cases or [{"id": "as_given", "name": "As given"}]
        if isinstance(network, Heat) and not _has_ample_sources(network):
            chosen, where = cases, " in every case, as the stations meet that demand with one schedule"
        else:
            if len(cases) == 1 and cases[0]["id"] != "summer":
                cases.append(cases[0] | {"id": "summer", "name": "Summer"})
            lightest = min(reversed(cases), key=lambda case: case.get("load_scale", 1))
            chosen, where = [lightest], " in one case"
        for case in chosen:
            case.update(summer)
        reading.warn(f"{_ASSUMED.format(carrier)}{where}: {'; '.join(words)}.")


def _summer(
    study: Study, carrier: Carrier, network: Gas | Heat, share: float | None
) -> Iterator[tuple[str, float | str, str]]:
    """The fields of the case, each with its words."""
    timeline, own = Timeline(study), demands(study, carrier)
    demand_mw = sum((mw * np.array(study.profiles.get(name or "", 1.0)) for mw, name in own), 0 * timeline.hours)
    given_mw, sun = sum(mw for mw, _ in own), timeline.sun()
    level = min(float(demand_mw[sun >= 0.2 * sun.max()].max()) / given_mw, 1) if own else 1.0
    has_profiles = follows_profiles(study, carrier)
    if not (has_profiles and (level <= _SUMMERY or timeline.hours.sum() >= NEARLY_A_YEAR_H)) and level > 0:
        wanted = SUMMER_SHARE if share is None else share
        scale, fed_mw = min(wanted / level, 1), sum(getattr(node, "feed_mw", 0) for node in network.nodes)
        text = f"{100 * wanted:g} % of the given demand{' at most in the sun' * (level < 1)}"
        text += f", {_SOURCE}" * (share is None)
        if fed_mw > scale * demand_mw.min():
            scale = min(1.01 * fed_mw / max(float(demand_mw.min()), 1e-9), 1)
            text = f"{100 * scale:.3g} % of the demand, which just takes what the existing plants feed in"
        yield f"{carrier}_scale", float(f"{scale:.3g}"), text
    if isinstance(network, Heat) and network.has_temperatures and isinstance(network.ground_c, float | int):
        hot = float(np.min(network.supply_c or 0.0))
        returns = [hot - (node.delta_t_k or 0) if node.return_c is None else node.return_c for node in network.nodes]
        ground_c = float(min(SUMMER_GROUND_C, np.min(network.return_c or 0.0), *returns))  # none cools below it
        if ground_c > network.ground_c:
            yield "ground_c", ground_c, f"{ground_c:g} °C around the pipes, in place of {network.ground_c:g} °C"
    if isinstance(network, Heat) and network.has_temperatures:
        yield "cold_consumers", "no_worse", "consumers that then get too little warmth anyway may lose 1 K more at most"


def _has_ample_sources(heat: Heat) -> bool:
    unlimited = {source.node for source in heat.sources if source.max_mw is None}
    wanting = {node.id for node in heat.nodes if node.demand_mw}
    return bool(unlimited) and all(
        wanting.isdisjoint(part) or unlimited.intersection(part) for part in pipe_parts(heat)
    )
