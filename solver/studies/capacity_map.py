"""`kind: map`: the capacity of each bus on its own."""

from hostcap.models.series import Solution
from hostcap.models.study import Study
from hostcap.solver.capacity_map import solve_map
from hostcap.solver.monitor import Clock, Monitor


def solve(study: Study, monitor: Monitor, clock: Clock) -> Solution:
    return solve_map(study, monitor, clock)
