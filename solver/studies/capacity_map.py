"""`kind: map`: the capacity of each bus on its own."""

from functools import partial

import numpy as np

from hostcap.models.network import lower
from hostcap.models.result import MapResult
from hostcap.models.series import NetworkSeries, Solution
from hostcap.models.study import Study
from hostcap.solver.abridged import Abridger
from hostcap.solver.base_case import Base
from hostcap.solver.capacity_map.mapping import map_case
from hostcap.solver.capacity_map.over_cases import least_over_cases
from hostcap.solver.cases import in_each_case, joined
from hostcap.solver.loadflow import State
from hostcap.solver.monitor import Clock, Monitor

MOST_IN_FULL = 10_000_000  # buses times periods and cases
_FEW_SERIES = (
    "Series are kept only for the grids, the totals, the buses with the highest and lowest voltages, and the most "
    "loaded branches. The violations cover all elements."
)
_BASE_CASE_SHARE = 0.05
_SEARCH_SHARE = 0.7  # the replay takes the rest


def solve(study: Study, monitor: Monitor, clock: Clock) -> Solution:
    _keep_freed_memory()
    cases = max(len(study.cases), 1)
    is_long = len(study.electricity.buses) * study.periods * cases > MOST_IN_FULL and not study.map.per_period
    abridger = Abridger(cases) if is_long else None
    answers = in_each_case(study, monitor, partial(_solve_case, whole=study, clock=clock, abridger=abridger))
    return joined(answers, least_over_cases([(lower(answer.study), answer.result) for answer in answers]))


def _solve_case(
    study: Study, monitor: Monitor, whole: Study, clock: Clock, abridger: Abridger | None
) -> tuple[MapResult, NetworkSeries]:
    def progress(fraction: float, message: str) -> None:
        clock.check()
        monitor.progress(_BASE_CASE_SHARE + _SEARCH_SHARE * fraction, message)

    base = Base(study, whole, monitor, clock, _BASE_CASE_SHARE)
    if not (abridger and isinstance(base.state, State)):
        return map_case(base, study.map, progress), base.state.series()
    result = map_case(base, study.map, progress, abridged=True)
    result.warnings.append(_FEW_SERIES)
    return result, abridger.series(base.state)


def _keep_freed_memory() -> None:
    """Once it has freed a large block, glibc keeps smaller ones for reuse. That saves a third of the time."""
    np.empty(30_000_000, np.uint8)
