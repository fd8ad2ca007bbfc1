"""`kind: optimum`: all stations, sized together."""

from hostcap.models.series import Solution
from hostcap.models.study import Study
from hostcap.solver.monitor import Clock, Monitor
from hostcap.solver.optimum.pipeline import solve_optimum


def solve(study: Study, monitor: Monitor, clock: Clock) -> Solution:
    return solve_optimum(study, monitor, clock)
