"""What each device and measure is worth: the study solved again without it."""

from collections.abc import Callable, Iterator
from typing import Any

from hostcap.models.optimum_result import Measure
from hostcap.models.result import OptimumResult
from hostcap.models.stations import DEVICES
from hostcap.models.study import Study
from hostcap.models.variants import with_taps_held
from hostcap.solver.monitor import Monitor, NoAnswer

PV_OPTIONS = {"reactive_power": ("min_power_factor", 1.0), "curtailment": ("max_curtailment", 0.0)}


def rank_measures(
    study: Study, full: OptimumResult, solve: Callable[[Study], OptimumResult], monitor: Monitor
) -> list[Measure]:
    """Those that the study cannot do without come first, and those that could not be solved last."""
    variants = list(_variants(study))
    measures = []
    for number, (name, elements, variant) in enumerate(variants):
        monitor.progress(
            0.95 + 0.05 * number / len(variants), f"Solving without {name} ({number + 1} of {len(variants)})"
        )
        measure = Measure(
            measure=name, elements=elements, outcome_without=None, pv_mw=None, collector_mw=None, objective_mwh=None
        )
        try:
            _compare(measure, full, solve(variant))
        except NoAnswer as error:
            measure.reason = error.detail
        measures.append(measure)
    return sorted(
        measures, key=lambda m: (m.outcome_without != "infeasible", m.objective_mwh is None, -(m.objective_mwh or 0))
    )


def _compare(measure: Measure, full: OptimumResult, without: OptimumResult) -> None:
    measure.outcome_without = without.outcome
    if full.capacity is None or full.objective_mwh is None or without.capacity is None or without.objective_mwh is None:
        measure.reason = "The study is infeasible without it."
        return
    measure.pv_mw = full.capacity.pv_mw - without.capacity.pv_mw
    measure.collector_mw = full.capacity.collector_mw - without.capacity.collector_mw
    measure.objective_mwh = full.objective_mwh - without.objective_mwh


def _variants(study: Study) -> Iterator[tuple[str, list[str], Study]]:
    plain = study.model_copy(update={"solver": study.solver.model_copy(update={"certify_gap": None})})

    def changing(name: str, changes: dict[str, dict[str, Any]]) -> Iterator[tuple[str, list[str], Study]]:
        if changes:
            stations = [station.model_copy(update=changes.get(station.id)) for station in study.stations]
            yield name, list(changes), plain.model_copy(update={"stations": stations})

    for name in DEVICES:
        if name != "pv" and (name != "collector" or any(station.pv for station in study.stations)):
            yield from changing(name, {s.id: {name: None} for s in study.stations if getattr(s, name)})
    for name, (field, off) in PV_OPTIONS.items():
        plants = {s.id: s.pv for s in study.stations if s.pv and getattr(s.pv, field) != off}
        yield from changing(name, {key: {"pv": pv.model_copy(update={field: off})} for key, pv in plants.items()})

    if on_load := [unit.id for unit in study.electricity.transformers if unit.tap and unit.tap.on_load]:
        yield "tap_changer", on_load, with_taps_held(plain)
