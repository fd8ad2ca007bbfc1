"""The answer in a few sentences and figures, for the page, the report and the workbook alike."""

from collections import Counter
from statistics import median
from typing import Literal

from hostcap.app.report.wording import amount, count, gap_percent, limit_name, listing, number, power, when
from hostcap.models.catalogue import LIMITS
from hostcap.models.fields import OutputModel
from hostcap.models.findings import Finding, describe
from hostcap.models.map_result import BaseCase
from hostcap.models.optimum_result import Capacity
from hostcap.models.result import FlowResult, MapResult, OptimumResult, Result
from hostcap.models.study import Study

_WIDE_GAP = 0.01


class Figure(OutputModel):
    label: str
    value: str
    """With its unit."""
    note: str = ""


class Answer(OutputModel):
    verdict: Literal["good", "caution", "bad"]
    headline: str
    """How much fits, in one sentence."""
    detail: str
    """What limits it, how it was checked and how far from the best it can be."""
    figures: list[Figure]


def answer(study: Study, result: Result) -> Answer:
    if isinstance(result, MapResult):
        return _map(study, result)
    if isinstance(result, FlowResult):
        return _flow(study, result.base_case)
    return _infeasible(study, result) if result.capacity is None else _optimum(study, result, result.capacity)


def sentence(study: Study, result: Result) -> str:
    told = answer(study, result)
    return f"{told.headline} {told.detail}"


def _optimum(study: Study, result: OptimumResult, capacity: Capacity) -> Answer:
    has_pv, has_collector = (any(getattr(s, name) for s in study.stations) for name in ("pv", "collector"))
    sizes = [f"{power(capacity.pv_mw)} of PV"] * has_pv
    sizes += [f"{power(capacity.collector_mw)} of solar collectors"] * has_collector
    headline = f"The network can take {' and '.join(sizes)}"
    if result.limits:
        headline += f", limited by {limit_name(result.limits[0])}{when(result.limits[0], study.periods)}."
        detail = [f"In all, {len(result.limits):,} limits bind."] * (len(result.limits) > 1)
    else:
        headline += "."
        detail = ["No limit was found to bind, so the size is set by the study's weights on output and losses."]

    checks = ["an AC load flow", *["a gas flow"] * bool(study.gas), *["a heat balance"] * bool(study.heat)]
    passed = result.verification is not None and result.verification.passed
    span = f" in all {study.periods:,} periods" * (study.periods > 1)
    detail.append(f"The answer was verified on {listing(checks)}{span}." if passed else "The answer was not verified.")
    gap = result.optimality_gap
    detail.append(
        "How far it is from the best possible is not known."
        if gap is None
        else f"No other answer can beat its objective by more than {gap_percent(gap)}."
    )
    if gap is not None and gap > _WIDE_GAP and study.solver.certify_gap is None:
        detail.append("That bound is quick and often loose: set a gap to certify (certify_gap) to narrow it.")

    rated = f"{power(capacity.pv_rated_mw)} at 1000 W/m²" * (power(capacity.pv_rated_mw) != power(capacity.pv_mw))
    figures = [Figure(label="PV", value=power(capacity.pv_mw), note=rated)] * has_pv
    figures += [Figure(label="Solar collectors", value=power(capacity.collector_mw))] * has_collector
    if result.objective_mwh is not None:
        bound = "" if result.upper_bound_mwh is None else f"upper bound {number(result.upper_bound_mwh, 3)} MWh"
        figures.append(Figure(label="Objective", value=f"{number(result.objective_mwh, 3)} MWh", note=bound))
    if energy := result.energy:
        lost = energy.electric_loss_mwh + energy.heat_loss_mwh
        figures.append(Figure(label="Network losses", value=f"{number(lost, 3)} MWh"))
        if any(station.pv and station.pv.max_curtailment for station in study.stations):
            share = energy.curtailed_mwh / (energy.pv_mwh + energy.curtailed_mwh or 1)
            note = f"{number(100 * share, 1)} % of the available energy"
            figures.append(Figure(label="Curtailed", value=f"{number(energy.curtailed_mwh, 3)} MWh", note=note))
    return Answer(verdict="good" if passed else "bad", headline=headline, detail=" ".join(detail), figures=figures)


def _infeasible(study: Study, result: OptimumResult) -> Answer:
    headline = "The study is infeasible: no way was found to keep every limit, at any plant size."
    if not result.violations:
        return Answer(verdict="bad", headline=headline, detail=result.reason or "", figures=[])
    detail = f"The closest operation {_breaks(study, result.violations)}"
    return Answer(verdict="bad", headline=headline, detail=detail, figures=[])


def _breaks(study: Study, violations: list[Finding]) -> str:
    worst = violations[0]
    values = (
        "the load flow has no solution"
        if worst.value is None
        else f"{amount(worst.value, worst.unit)} against {amount(worst.limit, worst.unit)}"
    )
    others = f", and {count(len(violations) - 1, 'other limit')}" * (len(violations) > 1)
    verb = "meets" if worst.kind == "voltage_collapse" else "breaks"
    return f"{verb} {limit_name(worst)}{when(worst, study.periods)} ({values}){others}."


def _map(study: Study, result: MapResult) -> Answer:
    base = result.base_case
    sized = sorted(((row.pv_mw, row) for row in result.buses if row.pv_mw is not None), key=lambda pair: pair[0])
    figures = _base_figures(base)
    if not sized:
        reasons = dict.fromkeys(row.reason for row in result.buses if row.reason)
        return Answer(
            verdict="caution", headline="No bus has a capacity.", detail=" ".join(list(reasons)[:3]), figures=figures
        )
    (least, weakest), (most, strongest) = sized[0], sized[-1]
    if len(sized) == 1:
        limit = f", limited by {describe(weakest.limit.kind, weakest.limit.element)}" if weakest.limit else ""
        headline, detail = f"Bus {weakest.bus} can take {power(least)} of PV{limit}.", []
    else:
        headline = (
            f"On its own, a bus can take from {power(least)} of PV (bus {weakest.bus}) "
            f"to {power(most)} (bus {strongest.bus})."
        )
        causes = Counter(LIMITS[row.limit.kind].cause for _, row in sized if row.limit).most_common()
        shares = [f"{cause} at {count(buses, 'bus', 'buses')}" for cause, buses in causes]
        detail = [f"The limit is {listing(shares)}."] * bool(shares)
        detail.append("The capacities do not add up: a plant at one bus takes from the others.")
        middle = median(size for size, _ in sized)
        figures[:0] = [
            Figure(label="Lowest capacity", value=power(least), note=f"bus {weakest.bus}"),
            Figure(label="Median capacity", value=power(middle), note=f"of {len(sized):,} buses"),
            Figure(label="Highest capacity", value=power(most), note=f"bus {strongest.bus}"),
        ]
    detail.append(f"Each size was verified on an AC load flow{' in the period that binds' * (study.periods > 1)}.")
    if base.violations:
        detail.append(f"Without any new plant the network already {_breaks(study, base.violations)}")
    verdict: Literal["good", "caution"] = "caution" if base.violations else "good"
    return Answer(verdict=verdict, headline=headline, detail=" ".join(detail), figures=figures)


def _flow(study: Study, base: BaseCase) -> Answer:
    detail = f"This is an AC load flow of {count(study.periods, 'period')}."
    if base.violations:
        headline = f"The network {_breaks(study, base.violations)}"
        return Answer(verdict="bad", headline=headline, detail=detail, figures=_base_figures(base))
    headline = "The network keeps within all its limits."
    return Answer(verdict="good", headline=headline, detail=detail, figures=_base_figures(base))


def _base_figures(base: BaseCase) -> list[Figure]:
    note = "" if base.loss_mw is None else f"with {power(base.loss_mw)} of losses"
    figures = [Figure(label="Peak load", value=power(base.load_mw), note=note)]
    if base.v_min_pu is not None and base.v_max_pu is not None:
        span = f"{base.v_min_pu:.3f}–{base.v_max_pu:.3f}"
        figures.append(Figure(label="Voltage as given", value=span, note="p.u."))
    return figures
