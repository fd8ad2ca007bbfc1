"""The solver process: takes studies from a pipe and sends news and outcomes back. It never touches the database."""

import gc
import importlib
import os
import signal
import sys
import traceback
from dataclasses import dataclass, replace
from multiprocessing.connection import Connection
from types import ModuleType

from hostcap.app.cli import collect_less_often
from hostcap.app.jobs.processes import die_with_parent
from hostcap.app.schemas import JobError
from hostcap.app.storage.packing import Answer
from hostcap.models.optimum_result import Iteration
from hostcap.models.series import Solution
from hostcap.models.study import Study
from hostcap.solver.monitor import Monitor, NoAnswer


@dataclass(frozen=True)
class Task:
    study_json: bytes
    time_limit_s: float


@dataclass(frozen=True)
class Progress:
    fraction: float
    message: str


@dataclass(frozen=True)
class Incumbent:
    answer: Answer


@dataclass(frozen=True)
class Done:
    outcome: Answer | JobError
    traceback: str | None = None


News = Progress | Iteration | Incumbent | Done


class _PipeMonitor(Monitor):
    def __init__(self, pipe: Connection) -> None:
        self._pipe = pipe

    def progress(self, fraction: float, message: str) -> None:
        self._pipe.send(Progress(float(fraction), message))

    def iteration(self, row: Iteration) -> None:
        self._pipe.send(row)

    def incumbent(self, solution: Solution) -> None:
        solution = replace(solution, result=solution.result.model_copy())
        solution.result.warnings = [
            *solution.result.warnings,
            "The solver was stopped at its limit of time or memory. This is the last answer that it had verified.",
        ]
        self._pipe.send(Incumbent(Answer.of(solution)))


def solve_studies(pipe: Connection, solver_module: str) -> None:
    """Sends this process's id once it is warm, then solves until it is killed."""
    die_with_parent()
    collect_less_often()
    # A signal to the whole process group must not cut short the job that the worker is draining.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    solver = importlib.import_module(solver_module)
    solver.warm_up()
    if sys.platform != "win32":
        os.nice(10)  # the API, its helpers and the heartbeats go first when every core is solving
    gc.freeze()
    pipe.send(os.getpid())
    while True:
        pipe.send(_solve(solver, pipe.recv(), _PipeMonitor(pipe)))
        gc.collect()  # or one study's arrays would count against the next one's memory


def _solve(solver: ModuleType, task: Task, monitor: Monitor) -> Done:
    try:
        # The schema alone: a study that was accepted still runs after an upgrade that brings stricter cross-checks.
        study = Study.model_validate_json(task.study_json)
        return Done(Answer.of(solver.solve(study, monitor, task.time_limit_s)))
    except NoAnswer as reason:
        return Done(JobError(code=reason.code, detail=reason.detail))
    except MemoryError:
        return Done(JobError(code="memory_limit", detail="The solver's machine ran out of memory."))
    except Exception as error:
        detail = f"The solver stopped on an unexpected {type(error).__name__}. The service's log has the details."
        return Done(JobError(code="internal_error", detail=detail), traceback.format_exc())
