"""`kind: connection`: a queue of requests, each judged with those before it connected."""

from dataclasses import replace
from typing import cast

from hostcap.models.result import ConnectionResult, FlowResult
from hostcap.models.series import Solution
from hostcap.models.study import Study
from hostcap.solver.connection.requests import connected, judge, plant_of
from hostcap.solver.host import Host
from hostcap.solver.monitor import Clock, Monitor


def solve(study: Study, monitor: Monitor, clock: Clock) -> Solution:
    host = alone = Host(study, None, clock)
    monitor.progress(0, "Load flow of the network as it stands")
    given = host.flow()
    flow = cast(FlowResult, given.result)
    result = ConnectionResult(base_case=flow.base_case, warnings=flow.warnings, requests=[])
    for number, request in enumerate(study.requests):
        monitor.progress((number + 0.2) / len(study.requests), f"Request {number + 1} of {len(study.requests)}")
        if number:
            host = connected(host, study.requests[number - 1], result.requests[-1])
        judged, warnings = judge(host, request)
        if host is not alone and judged.queued_mw:
            judged.needs_earlier = not alone.assess(replace(plant_of(request), pv_mw=judged.queued_mw)).passed
        result.requests.append(judged)
        result.warnings += warnings
    return replace(given, result=result)
