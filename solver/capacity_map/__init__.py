"""`kind: map`: the capacity of each bus on its own. docs/map.md describes the method.

survey      runs one search for each criterion, and rows turns them into the result
search      takes sites and periods in blocks, and grows plants only where screening cannot rule a period out
growth      follows a plant from nothing to its first limit, on the load flow in plants
limits      puts every limit in one form, on the matrices of network; block holds their base case
districts   leaves other feeders out, and folds far parts of a large network away
"""

import numpy as np

from hostcap.models.result import MapResult
from hostcap.models.series import Solution
from hostcap.models.study import Study
from hostcap.solver.capacity_map.rows import Rows, closed_warnings
from hostcap.solver.capacity_map.survey import Survey
from hostcap.solver.flow import base_case_warnings, run_base_case, summarise
from hostcap.solver.monitor import Clock, Monitor

_BASE_CASE_SHARE = 0.05


def solve_map(study: Study, monitor: Monitor, clock: Clock) -> Solution:
    def progress(fraction: float, message: str) -> None:
        clock.check()
        monitor.progress(_BASE_CASE_SHARE + (1 - _BASE_CASE_SHARE) * fraction, message)

    _keep_freed_memory()
    base = run_base_case(study, monitor, clock, _BASE_CASE_SHARE)
    buses = {bus.id: bus for bus in study.electricity.buses}
    if study.map.buses is not None:
        buses = {name: buses[name] for name in study.map.buses}
    nodes = {base.circuit.node_of[bus.id] for bus in base.circuit.buses if bus.id in buses}
    survey = Survey(base, study.map, progress)
    # A root that does not exist and a load flow that diverges show as NaN or infinity, and are handled as such.
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        survey.run(nodes)
    rows = list(map(Rows(base, study.map, survey).row, buses.values()))
    result = MapResult(base_case=summarise(base), buses=rows, warnings=base_case_warnings(base) + closed_warnings(rows))
    return Solution(result, {"electricity": base.series()})


def _keep_freed_memory() -> None:
    """Once it has freed a large block, glibc keeps smaller ones for reuse. That saves a third of the time."""
    np.empty(30_000_000, np.uint8)
