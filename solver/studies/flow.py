"""`kind: flow`: the network as it stands."""

from functools import partial

from hostcap.models.result import FlowResult
from hostcap.models.series import NetworkSeries, Solution
from hostcap.models.study import Study
from hostcap.solver.base_case import base_case_warnings, run_base_case, summarise
from hostcap.solver.cases import in_each_case, joined
from hostcap.solver.criteria import criteria_of
from hostcap.solver.flows import load_flow
from hostcap.solver.monitor import Clock, Monitor


def solve(study: Study, monitor: Monitor, clock: Clock) -> Solution:
    answers = in_each_case(study, monitor, partial(_solve_case, clock=clock))
    return joined(answers, answers[0].result.model_copy())


def _solve_case(study: Study, monitor: Monitor, clock: Clock) -> tuple[FlowResult, NetworkSeries]:
    flow = load_flow(study)
    state = run_base_case(flow, monitor, clock)
    base_case = summarise(state, criteria_of(study, flow.circuit))
    return FlowResult(base_case=base_case, warnings=base_case_warnings(state)), state.series()
