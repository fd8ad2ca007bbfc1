"""Stands in for the solver where a test needs one that misbehaves. The study's name lists what it does."""

import os
import signal
import time
from pathlib import Path

from hostcap.models.map_result import BaseCase
from hostcap.models.optimum_result import Iteration
from hostcap.models.result import FlowResult
from hostcap.models.series import Solution
from hostcap.solver.monitor import NoAnswer


def warm_up():
    pass


def _solution(load_mw):
    base_case = BaseCase(load_mw=load_mw, loss_mw=0, v_min_pu=1, v_max_pu=1, violations=[])
    return Solution(FlowResult(base_case=base_case), {})


def solve(study, monitor, time_limit_s):
    hoard = []
    for number, step in enumerate(study.name.split(), 1):
        match step:
            case "round":
                monitor.progress(number / 10, f"round {number}")
                gaps = {"electric_gap": 10.0**-number, "gas_gap": float("nan")}
                monitor.iteration(Iteration(iteration=number, stage="cut", objective_mwh=1, seconds=0, **gaps))
            case "incumbent":
                monitor.incumbent(_solution(load_mw=number))
            case "await-file":
                while not Path(study.reference).exists():
                    time.sleep(0.01)
            case "crash-once" if not Path(study.reference).exists():
                Path(study.reference).touch()
                os.kill(os.getpid(), signal.SIGKILL)
            case "crash":
                os.kill(os.getpid(), signal.SIGKILL)
            case "hoard":
                hoard.append(b"x" * 400 * 2**20)
            case "hang":
                time.sleep(3600)
            case "give-up":
                raise NoAnswer("not_converged", "The gaps did not close.")
            case "bug":
                raise KeyError("private detail")
    return _solution(load_mw=time_limit_s)
