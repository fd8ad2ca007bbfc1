"""`kind: map`: the capacity of each bus on its own."""

from functools import partial

import numpy as np

from hostcap.models.network import lower
from hostcap.models.result import MapResult
from hostcap.models.series import NetworkSeries, Solution
from hostcap.models.study import Study
from hostcap.solver.base_case import base_case_warnings, run_base_case, summarise
from hostcap.solver.capacity_map.over_cases import least_over_cases
from hostcap.solver.capacity_map.rows import closed_warnings
from hostcap.solver.capacity_map.survey import Survey
from hostcap.solver.capacity_map.verification import verified_rows
from hostcap.solver.cases import in_each_case, joined
from hostcap.solver.criteria import criteria_of
from hostcap.solver.loadflow import LoadFlow, State
from hostcap.solver.monitor import Clock, Monitor

_BASE_CASE_SHARE = 0.05
_SEARCH_SHARE = 0.7  # the replay takes the rest


def solve(study: Study, monitor: Monitor, clock: Clock) -> Solution:
    _keep_freed_memory()
    answers = in_each_case(study, monitor, partial(_solve_case, clock=clock))
    return joined(answers, least_over_cases([(lower(answer.study), answer.result) for answer in answers]))


def _solve_case(study: Study, monitor: Monitor, clock: Clock) -> tuple[MapResult, NetworkSeries]:
    def progress(fraction: float, message: str) -> None:
        clock.check()
        monitor.progress(_BASE_CASE_SHARE + _SEARCH_SHARE * fraction, message)

    flow = LoadFlow(study)
    circuit, criteria = flow.circuit, criteria_of(study, flow.circuit)
    base = run_base_case(flow, monitor, clock, _BASE_CASE_SHARE)
    assert isinstance(base, State)
    buses = {bus.id: bus for bus in study.electricity.buses}
    if study.map.buses is not None:
        buses = {name: buses[name] for name in study.map.buses}
    survey = Survey(flow, base, criteria, study.map, progress)
    # A root that does not exist and a load flow that diverges show as NaN or infinity, and are handled as such.
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        survey.run({circuit.node_of[bus] for bus in circuit.bus_ids if bus in buses})
        rows, verification, corrections = verified_rows(survey, list(buses.values()))
    warnings = base_case_warnings(base) + closed_warnings(rows) + corrections
    result = MapResult(base_case=summarise(base, criteria), buses=rows, verification=verification, warnings=warnings)
    return result, base.series()


def _keep_freed_memory() -> None:
    """Once it has freed a large block, glibc keeps smaller ones for reuse. That saves a third of the time."""
    np.empty(30_000_000, np.uint8)
