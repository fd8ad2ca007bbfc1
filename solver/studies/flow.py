"""`kind: flow`: the network as it stands."""

from hostcap.models.series import Solution
from hostcap.models.study import Study
from hostcap.solver.flow import solve_flow
from hostcap.solver.monitor import Clock, Monitor


def solve(study: Study, monitor: Monitor, clock: Clock) -> Solution:
    return solve_flow(study, monitor, clock)
