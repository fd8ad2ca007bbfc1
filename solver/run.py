"""The solver's one entry point."""

from functools import cache
from importlib.metadata import version

from hostcap import __version__
from hostcap.models.checks.cases import case_warnings
from hostcap.models.findings import Finding
from hostcap.models.kinds import KINDS
from hostcap.models.network import unchanging
from hostcap.models.optimum_result import Iteration
from hostcap.models.parsing import study_warnings
from hostcap.models.phases.choice import as_studied
from hostcap.models.plant import Design
from hostcap.models.rule_sets import rule_set_notes
from hostcap.models.series import Solution
from hostcap.models.study import Study
from hostcap.models.timeline import Timeline
from hostcap.models.variants import under_rules, with_station_loads
from hostcap.solver.conic.cone_solvers import installed
from hostcap.solver.gaps import not_assessed
from hostcap.solver.monitor import Clock, Monitor
from hostcap.solver.studies import SOLVERS


@unchanging()
def solve(study: Study, monitor: Monitor | None = None, time_limit_s: float | None = None) -> Solution:
    """Solves a checked study, within its own time limit and the caller's. Raises `NoAnswer` if it cannot."""
    limits = [limit for limit in (time_limit_s, study.solver.time_limit_s) if limit is not None]
    clock = Clock(min(limits, default=None))
    study = as_studied(study)
    stamping = _Stamping(monitor or Monitor(), clock, study)
    study = study if KINDS[study.kind].optimises else with_station_loads(study)
    return stamping.stamp(SOLVERS[study.kind](under_rules(study), stamping, clock))


def warm_up() -> None:
    """Loads what the first study would otherwise wait for, by solving a tiny one."""
    network = {
        "buses": [{"id": "1", "vn_kv": 10}, {"id": "2", "vn_kv": 10}],
        "lines": [{"id": "1", "from_bus": "1", "to_bus": "2", "r_ohm": 1, "x_ohm": 1}],
        "grids": [{"bus": "1"}],
    }
    solve(Study.model_validate({"electricity": network, "stations": [{"id": "1", "bus": "2", "pv": {"max_mw": 1}}]}))


@cache
def _versions() -> dict[str, str]:
    solvers = (*installed("clarabel"), "pyscipopt", "cvxpy", "power-grid-model", "dss-python")
    return {"hostcap": __version__} | {name: version(name) for name in solvers}


def _solver_warnings(study: Study) -> list[str]:
    asked = study.solver.cone_solver
    if study.kind != "optimum" or asked in installed(asked):
        return []
    return ["ECOS is not installed here, so Clarabel was used in its place. The extra hostcap[ecos] adds it."]


class _Stamping(Monitor):
    """Passes news on. To each result it adds the study's notes, warnings and times, its seconds and the versions."""

    def __init__(self, monitor: Monitor, clock: Clock, study: Study) -> None:
        self._warnings = [*study.notes, *study_warnings(study), *case_warnings(study), *_solver_warnings(study)]
        self._warnings += rule_set_notes(study)
        self._gaps = not_assessed(study, Design.in_study(study) if KINDS[study.kind].adds_plant else None)
        self._times = Timeline(study).times if study.start or study.cycles else None
        self._monitor = monitor
        self._clock = clock

    def progress(self, fraction: float, message: str) -> None:
        self._monitor.progress(fraction, message)

    def iteration(self, row: Iteration) -> None:
        self._monitor.iteration(row)

    def incumbent(self, solution: Solution) -> None:
        self._monitor.incumbent(self.stamp(solution))

    def stamp(self, solution: Solution) -> Solution:
        solution.result.warnings = list(dict.fromkeys([*self._warnings, *solution.result.warnings]))
        solution.result.not_assessed = list(self._gaps)
        if times := self._times:
            for found in solution.result.findings():
                if isinstance(found, Finding):
                    found.times = [times[period] for period in found.periods]
                elif found.period is not None:
                    found.time = times[found.period]
        solution.result.versions = dict(_versions())
        solution.result.seconds = self._clock.elapsed
        return solution
