"""How one new plant stands under each criterion. `solver.host` leads here."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from hostcap.models.catalogue import LIMITS, MAP_CRITERIA, LimitKind
from hostcap.models.findings import CriterionCheck
from hostcap.models.network import Network
from hostcap.models.plant import Plant
from hostcap.models.ratings import unrated_buses
from hostcap.models.rule_sets import existing_violations
from hostcap.models.study import Study
from hostcap.models.timeline import Floats
from hostcap.models.variants import with_tables
from hostcap.solver.base_case import Base
from hostcap.solver.capacity_map.trials import Judgement, Trials
from hostcap.solver.criteria import CRITERIA, OnSize
from hostcap.solver.criteria.energy_lost import EnergyLost
from hostcap.solver.gaps import not_assessed
from hostcap.solver.loadflow.branches import Indices

# Which of its limits a check names: the first of these that there is, and of those the one with the least room.
_FAILS, _GRANTED, _WORSENED, _OTHER, _BROKEN = 4, 3, 2, 1, 0
_NO_WORSE = "A limit is already reached or broken without the plant, which makes it no worse."
_AS_GRANTED = "It is reached or broken without the plant, which worsens it by no more than the study grants."
_COLLAPSE = "The load flow has no solution with the plant."
_UNSOLVED = "The load flow has no solution even without the plant."


class _Ranked(NamedTuple):
    rank: tuple[int, float]
    check: CriterionCheck


class Trial(NamedTuple):
    """Of one plant in one planning case."""

    found: list[_Ranked]
    delivered_mw: Floats


def try_plant(base: Base, plant: Plant, offered_mw: Floats, check: Callable[[], None]) -> Trial | None:
    """At each way to connect it, as on each phase. None if the case does not supply its bus, or a grid holds that."""
    circuit, design = base.state.circuit, plant.design
    if not (sites := circuit.sites(plant.bus, design.phases)):
        return None
    criteria = base.criteria_for(design)
    trials, mends = (
        Trials(base.flow.judge, base.state, criteria, check, design),
        existing_violations(base.whole) == "mend",
    )
    trials = trials.strict() if mends else trials
    _, first, alike = np.unique([circuit.situations(), offered_mw], axis=1, return_index=True, return_inverse=True)
    tried = np.flatnonzero((offered_mw[first] > 0) | mends | (offered_mw[first] == offered_mw.max()))
    tried = tried[np.lexsort((first[tried], -offered_mw[first[tried]]))]
    periods, found, delivered_mw = first[tried], list[_Ranked](), offered_mw
    if len(unsolved := periods[~base.state.converged[periods]]):
        return Trial([_collapse(plant, int(unsolved[0]), _UNSOLVED)], np.full(len(offered_mw), np.nan))
    power, size_mw = offered_mw[periods] * complex(1, design.mvar_per_mw), np.full(len(periods), plant.pv_mw)
    for site in sites:
        delivered = np.zeros(len(first))
        for part, judged in trials.run(np.full(len(periods), site), periods, power, size_mw):
            delivered[tried[part]] = np.where(judged.collapsed, np.nan, judged.delivered_mw)
            found += _tightest(trials, judged, periods[part])
            found += [_collapse(plant, period, _COLLAPSE) for period in periods[part][judged.collapsed][:1].tolist()]
        delivered_mw = np.minimum(delivered_mw, delivered[alike])
    for name, cap in criteria.items():
        if isinstance(cap, EnergyLost) and not np.isnan(delivered_mw).any():
            lost = float(cap.lost(offered_mw, delivered_mw, circuit.timeline.hours))
            passed, period = lost <= cap.limit + cap.rounding, int((offered_mw - delivered_mw).argmax())
            named = _check(name, passed, "energy_lost", plant.bus, lost, cap.limit, period)
            found.append(_Ranked((_WORSENED if passed else _FAILS, lost), named))
    return Trial(found, delivered_mw)


def checks_of(
    study: Study, plant: Plant, trials: dict[str | None, Trial], networks: list[Network]
) -> list[CriterionCheck]:
    """One for each criterion, from the case in which it has the least room, and then what is not assessed."""
    if not trials:
        if any(plant.bus in network.node_of for network in networks):
            reason = "A grid holds this bus's voltage, so its capacity is the upstream network's."
            return [CriterionCheck(criterion="supply", passed=None, reason=reason, element=plant.bus)]
        return [CriterionCheck(criterion="supply", passed=False, reason="No grid supplies it.", element=plant.bus)]
    ranked = [(rank, case, check) for case, trial in trials.items() for rank, check in trial.found]
    collapsed, checks = any(check.kind == "voltage_collapse" for *_, check in ranked), []
    for name in MAP_CRITERIA:
        if own := [entry for entry in ranked if entry[2].criterion == name]:
            (tightest, _), check_case, check = max(own, key=lambda entry: entry[0])
            check.case = check_case
            if check.passed and collapsed and not issubclass(CRITERIA[name], OnSize):
                check.passed, check.reason = None, "It is not assessed where the load flow has no solution."
            elif tightest == _GRANTED:
                check.reason = _AS_GRANTED
            elif check.passed and any(rank[0] == _BROKEN for rank, *_ in own):
                check.reason = _NO_WORSE
            checks.append(check)
    connected = with_tables(study, generators=networks[0].electricity.generators)
    gaps = {gap.criterion: gap.reason for gap in not_assessed(connected, plant.design)}
    if any(plant.bus in unrated_buses(network) for network in networks):
        rated = any(check.criterion == "thermal" for check in checks)
        gaps["unrated_branches" if rated else "thermal"] = "A branch between this bus and the grid has no rating."
    return checks + [CriterionCheck(criterion=name, passed=None, reason=reason) for name, reason in gaps.items()]


def _tightest(trials: Trials, judged: Judgement, periods: Indices) -> Iterator[_Ranked]:
    """For each kind of limit and each of its ranks: the element and the period with the least room."""
    solved = ~judged.collapsed
    for check, rows in zip((check for check in judged.checks if check.elements), trials.kinds, strict=True):
        name, overshoot = trials.criterion_of[check.kind], judged.overshoot[rows]
        criterion = trials.criteria[name]
        timeless = isinstance(criterion, OnSize)
        fails, broken = overshoot > 1, judged.broken[rows] & (check.excess > -criterion.rounding)
        worsened = ~broken & (judged.worsening[rows] > 1)
        ranks = {_FAILS: fails, _BROKEN: broken & ~fails, _WORSENED: worsened, _OTHER: ~broken}
        if criterion.allowance.granted:
            ranks[_GRANTED] = broken & (judged.worsening[rows] * criterion.tolerance(0.0) > criterion.negligible)
        for rank, among in ranks.items():
            among = among & (solved | timeless) & (fails if rank == _FAILS else ~fails)
            if among.any():
                row, column = np.unravel_index(np.where(among, check.excess, -np.inf).argmax(), among.shape)
                value, limit = check.value[row, column], np.broadcast_to(check.limit, among.shape)[row, column]
                period = None if timeless else int(periods[column])
                named = _check(
                    name, rank != _FAILS, check.kind, check.elements[row], float(value), float(limit), period
                )
                yield _Ranked((rank, float(check.excess[row, column])), named)


def _collapse(plant: Plant, period: int, reason: str) -> _Ranked:
    check = _check("voltage", False, "voltage_collapse", plant.bus, None, None, period)
    check.reason = reason
    return _Ranked((_FAILS, np.inf), check)


def _check(
    name: str, passed: bool, kind: LimitKind, element: str, value: float | None, limit: float | None, period: int | None
) -> CriterionCheck:
    found = {"kind": kind, "element": element, "value": value, "limit": limit, "unit": LIMITS[kind].unit}
    return CriterionCheck.model_validate({"criterion": name, "passed": passed, "period": period, **found})
