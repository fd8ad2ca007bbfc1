"""The timed work of the `optimum` suites. Each function imports its own side, so that its peak memory is its own."""

import time
from typing import Any, Literal

from benchmarks.frame import median_run
from hostcap.models.result import OptimumResult
from hostcap.models.study import Study
from tests.reference import document

Document = dict[str, Any]

RUNS_IN_A_TURN, FEWEST_TURNS, MOST_TURNS, TURNS_S = 3, 3, 7, 1.0


def run_ours(study: Document, runs: int = 7) -> tuple[OptimumResult, float]:
    from hostcap.solver.run import solve, warm_up

    def run() -> tuple[OptimumResult, float]:
        result = solve(Study.model_validate(study)).result
        assert isinstance(result, OptimumResult)
        return result, result.seconds

    warm_up()
    return median_run(run, runs)


def run_peer(
    study: Document, method: Literal["ipopt", "bonmin"], limit_s: float = 300, runs: int = 7
) -> tuple[float | None, float]:
    """The objective, if the peer finds one, and the seconds."""
    from benchmarks.peers.exact import solve_exact

    def run() -> tuple[float | None, float]:
        parsed, started = Study.model_validate(study), time.perf_counter()
        answer = solve_exact(parsed, method, time_limit_s=limit_s)
        return (answer.objective_mwh, answer.seconds) if answer else (None, time.perf_counter() - started)

    solve_exact(Study.model_validate(document("export-one-site")), method)  # loads the solver's library
    return median_run(run, runs)


def run_in_turns(study: Document) -> tuple[OptimumResult, float | None, list[tuple[float, float]]]:
    """Our result, Ipopt's objective, and each turn's seconds for both. A change in the machine's speed hits both."""
    turns: list[tuple[float, float]] = []
    while len(turns) < FEWEST_TURNS or (len(turns) < MOST_TURNS and sum(map(sum, turns)) < TURNS_S):
        (result, ours_s), (peer_mwh, peer_s) = (
            run_ours(study, RUNS_IN_A_TURN),
            run_peer(study, "ipopt", runs=RUNS_IN_A_TURN),
        )
        turns.append((ours_s, peer_s))
        if peer_mwh is None:
            break
    return result, peer_mwh, turns
