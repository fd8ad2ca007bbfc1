"""`kind: flow`: the network as it stands."""

from hostcap.models.result import FlowResult
from hostcap.models.series import Solution
from hostcap.models.study import Study
from hostcap.solver.base_case import base_case_warnings, run_base_case, summarise
from hostcap.solver.criteria import criteria_of
from hostcap.solver.loadflow import LoadFlow
from hostcap.solver.monitor import Clock, Monitor


def solve(study: Study, monitor: Monitor, clock: Clock) -> Solution:
    flow = LoadFlow(study)
    state = run_base_case(flow, monitor, clock)
    result = FlowResult(
        base_case=summarise(state, criteria_of(study, flow.circuit)), warnings=base_case_warnings(state)
    )
    return Solution(result, {"electricity": state.series()})
