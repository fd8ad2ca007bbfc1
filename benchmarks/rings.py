"""A day on which heat may circle no ring, against a branch and bound on Ipopt, and against our own bound.

Bonmin finds nothing in the day's hundreds of binaries. But where an answer circles, any ring-free one leaves some pipe
of that ring unused in that direction and period. So each is shut in turn, and the best answer so far is split further
until it circles nowhere. As in Bonmin, the bounds are local optima.
"""

import heapq
import math
import time
from itertools import count

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from benchmarks.frame import Report, isolated
from benchmarks.optimum_runs import run_ours
from benchmarks.peers.exact import Answer, Way, solve_exact
from hostcap.models.study import Study
from hostcap.solver.verify import replay
from tests.reference import document

LEAST_MW = 1e-6


def without_rings() -> Report:
    columns = ["ours MWh", "peer MWh", "ours is short by, %", "Ipopt runs", "ours s", "peer s"]
    report, day = Report("day-integrated without circulation", columns), document("day-integrated")
    day["heat"]["circulation"] = False
    (ours, seconds), study, started = isolated(run_ours, day).value, Study.model_validate(day), time.process_time()
    peer, runs = _best_without_rings(study)
    report.check(replay(study, peer.plan).verification.passed, "The peer's answer fails the replay.")
    short = 100 * (1 - (ours.objective_mwh or 0) / peer.objective_mwh)
    figures = (f"{mwh:.4f}" for mwh in (ours.objective_mwh, peer.objective_mwh))
    report.add(*figures, f"{short:.4f}", runs, seconds, time.process_time() - started)
    report.at_most("ours is short by, %", short, 0.2)
    proved, seconds = isolated(run_ours, day | {"solver": {"certify_gap": 0.002, "time_limit_s": 600}}).value
    gap = math.inf if proved.optimality_gap is None else 100 * proved.optimality_gap
    report.at_most(f"gap to our own bound after {seconds:.0f} s, %", gap, 0.2)
    report.check(
        math.isclose(proved.objective_mwh or 0, ours.objective_mwh or 0, rel_tol=1e-5),
        "Certifying found another answer.",
    )
    return report


def _best_without_rings(study: Study) -> tuple[Answer, int]:
    waiting: list[tuple[float, int, list[Way], Answer]] = []
    branches, runs = [list[Way]()], count()
    while True:
        for shut in branches:
            number, found = next(runs), solve_exact(study, strict=True, shut=shut)
            if found:
                heapq.heappush(waiting, (-found.objective_mwh, number, shut, found))
        _, _, shut, best = heapq.heappop(waiting)
        if not (branches := [[*shut, way] for way in _ring(study, np.asarray(best.plan.heat_flows))]):
            return best, next(runs)


def _ring(study: Study, flows: np.ndarray) -> list[Way]:
    """One that the heat circles, if there is any."""
    assert study.heat
    index = {node.id: number for number, node in enumerate(study.heat.nodes)}
    ends = [(index[pipe.from_node], index[pipe.to_node]) for pipe in study.heat.pipes]
    for period, mw in enumerate(flows.T):
        used = np.flatnonzero(np.abs(mw) > LEAST_MW).tolist()
        ways = {ends[pipe][:: 1 if mw[pipe] > 0 else -1]: (pipe, period, bool(mw[pipe] > 0)) for pipe in used}
        graph = csr_array((np.ones(len(ways)), tuple(np.array(list(ways)).T)), (len(index),) * 2)
        for tail, head in ways:
            before, node, ring = breadth_first_order(graph, head)[1].tolist(), tail, [ways[tail, head]]
            while before[node] >= 0:
                ring.append(ways[before[node], node])
                node = before[node]
            if node == head:
                return ring
    return []


SUITES = {"rings": without_rings}
