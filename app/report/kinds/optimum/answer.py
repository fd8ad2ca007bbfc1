"""The answer of an `optimum` in words."""

from hostcap.app.report.answer import Answer, Figure, breach
from hostcap.app.report.wording import gap_percent, limit_name, listing, number, power, when
from hostcap.models.optimum_result import Capacity
from hostcap.models.result import OptimumResult
from hostcap.models.study import Study

_WIDE_GAP = 0.01


def optimum_answer(study: Study, result: OptimumResult) -> Answer:
    return _infeasible(study, result) if result.capacity is None else _feasible(study, result, result.capacity)


def _feasible(study: Study, result: OptimumResult, capacity: Capacity) -> Answer:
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
    if gap is None and result.reason:
        detail.append(result.reason)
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
    detail = f"The closest operation {breach(study, result.violations)}"
    return Answer(verdict="bad", headline=headline, detail=detail, figures=[])
