"""The solver's one entry point."""

from functools import cache
from importlib.metadata import version

from hostcap import __version__
from hostcap.models.optimum_result import Iteration
from hostcap.models.series import Solution
from hostcap.models.study import Study
from hostcap.solver.monitor import Clock, Monitor


def solve(study: Study, monitor: Monitor | None = None, time_limit_s: float | None = None) -> Solution:
    """Solves a checked study, within its own time limit and the caller's. Raises `NoAnswer` if it cannot."""
    limits = [limit for limit in (time_limit_s, study.solver.time_limit_s) if limit is not None]
    clock = Clock(min(limits, default=None))
    stamping = _Stamping(monitor or Monitor(), clock)
    if study.kind == "optimum":
        from hostcap.solver.optimum.pipeline import solve_optimum as solve_kind
    elif study.kind == "map":
        from hostcap.solver.capacity_map import solve_map as solve_kind
    else:
        from hostcap.solver.flow import solve_flow as solve_kind
    return stamping.stamp(solve_kind(study, stamping, clock))


def warm_up() -> None:
    """Loads what the first study would otherwise wait for."""
    _versions()


@cache
def _versions() -> dict[str, str]:
    solvers = ("clarabel", "ecos", "pyscipopt", "cvxpy", "power-grid-model")
    return {"hostcap": __version__} | {name: version(name) for name in solvers}


class _Stamping(Monitor):
    """Passes news on, adding the computing time and the versions to each result."""

    def __init__(self, monitor: Monitor, clock: Clock) -> None:
        self._monitor = monitor
        self._clock = clock

    def progress(self, fraction: float, message: str) -> None:
        self._monitor.progress(fraction, message)

    def iteration(self, row: Iteration) -> None:
        self._monitor.iteration(row)

    def incumbent(self, solution: Solution) -> None:
        self._monitor.incumbent(self.stamp(solution))

    def stamp(self, solution: Solution) -> Solution:
        solution.result.versions = dict(_versions())
        solution.result.seconds = self._clock.elapsed
        return solution
