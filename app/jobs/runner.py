"""Takes one job to its end: starts attempts, holds the solver to its limits and stores the outcome."""

import logging
import threading
import time
from collections.abc import Callable
from typing import Concatenate, ParamSpec, TypeVar

import sqlalchemy as sa

from hostcap.app.jobs.reporter import Reporter
from hostcap.app.jobs.solver_main import Done, Incumbent, Progress, Task
from hostcap.app.jobs.solver_process import SolverDied, SolverProcess
from hostcap.app.schemas import JobError
from hostcap.app.settings import Settings
from hostcap.app.storage import attempts, studies
from hostcap.app.storage.attempts import MOST_SOLVER_CRASHES, Attempt
from hostcap.app.storage.database import UNAVAILABLE, Database, cause
from hostcap.app.storage.packing import Answer
from hostcap.models.optimum_result import Iteration

log = logging.getLogger(__name__)
P = ParamSpec("P")
T = TypeVar("T")

OVERRUN_S = 1.5  # the solver keeps to its time limit by itself, and is killed if it is this late
WATCH_INTERVAL_S = 0.05
IDLE_MEMORY_MB = 600  # a solver that holds more after a job is replaced


class Interrupted(Exception):
    """The worker is shutting down. The job is unfinished and waits for another."""


class Runner:
    def __init__(self, settings: Settings, database: Database, solver: SolverProcess) -> None:
        self.interrupt = threading.Event()
        self.busy = threading.Lock()  # held by whoever uses the solver
        self._settings = settings
        self._database = database
        self._solver = solver

    def run(self, study_id: str) -> None:
        """Returns once the job has ended or is another worker's. Safe to call again for the same job."""
        with self.busy:
            try:
                while self._attempt_leaves_it_queued(study_id):
                    pass
            except Interrupted:
                raise
            except Exception:
                log.exception("job failed in the worker", extra={"study_id": study_id})
                self._solver.restart()
                error = JobError(code="internal_error", detail="The worker failed. The service's log has the details.")
                self._persist(attempts.fail, study_id, error)

    def solver_is_ready(self, wait_s: float = 0) -> bool:
        """Replaces a solver that died while idle. The caller holds `busy`."""
        try:
            return self._solver.is_ready(wait_s)
        except SolverDied as how:
            log.error("solver died while idle", extra={"cause": str(how)})
            self._solver.restart()
            return False

    def _attempt_leaves_it_queued(self, study_id: str) -> bool:
        while not self.interrupt.is_set() and not self.solver_is_ready(WATCH_INTERVAL_S):
            pass
        if self.interrupt.is_set():
            raise Interrupted
        study_json = self._persist(studies.input_json, study_id)
        attempt = self._persist(attempts.start, study_id)
        if study_json is None or attempt is None:
            return False
        fields = {"study_id": study_id, "attempt": attempt.number}
        log.info("job started", extra={**fields, "solver_pid": self._solver.pid})
        started = time.monotonic()
        with Reporter(self._database, attempt) as reporter:
            try:
                outcome = self._solve(attempt, study_json, reporter)
            except SolverDied as how:
                log.warning("solver died", extra={**fields, "cause": str(how)})
                self._solver.restart()
                if attempt.solver_crashes + 1 < MOST_SOLVER_CRASHES:
                    self._persist(attempts.give_back, attempt, solver_crashed=True)
                    return True
                detail = f"The solver process died on all {MOST_SOLVER_CRASHES} tries, the last time with {how}."
                outcome = JobError(code="solver_crashed", detail=detail)
        if outcome is None or not self._persist(attempts.finish, attempt, outcome, reporter.history):
            log.info("job withdrawn", extra=fields)
        elif isinstance(outcome, JobError):
            log.warning("job failed", extra={**fields, "code": outcome.code})
        else:
            log.info("job succeeded", extra={**fields, "seconds": round(time.monotonic() - started, 3)})
        if self._solver.memory_mb() > min(IDLE_MEMORY_MB, self._settings.max_solver_memory_mb):
            self._solver.restart()
        return False

    def _solve(self, attempt: Attempt, study_json: bytes, reporter: Reporter) -> Answer | JobError | None:
        """None if the job was withdrawn. Raises `SolverDied` and `Interrupted`."""
        longest_s = self._settings.max_solver_time_s
        limit_s = min(attempt.time_limit_s or longest_s, longest_s)
        started = time.monotonic()
        incumbent: Answer | None = None
        self._solver.send(Task(study_json, limit_s))
        while not reporter.job_withdrawn:
            match self._solver.receive(WATCH_INTERVAL_S):
                case Done(outcome, traceback):
                    if traceback:
                        log.error("solver raised", extra={"study_id": attempt.study_id, "traceback": traceback})
                    out_of_memory = isinstance(outcome, JobError) and outcome.code == "memory_limit"
                    return incumbent if incumbent and out_of_memory else outcome
                case Incumbent(answer):
                    incumbent = answer
                case Progress(fraction, message):
                    reporter.set_progress(fraction, message)
                case Iteration() as row:
                    reporter.history.append(row)
            if self.interrupt.is_set():
                self._solver.stop()
                self._persist(attempts.give_back, attempt, solver_crashed=False)
                log.info("job handed back", extra={"study_id": attempt.study_id})
                raise Interrupted
            if breach := self._broken_limit(time.monotonic() - started, limit_s):
                log.warning("solver stopped at a limit", extra={"study_id": attempt.study_id, "code": breach.code})
                self._solver.restart()
                return incumbent or breach
        self._solver.restart()
        return None

    def _broken_limit(self, elapsed_s: float, limit_s: float) -> JobError | None:
        if elapsed_s > limit_s + OVERRUN_S:
            detail = f"No verified answer was found within the time limit of {limit_s:g} s."
            return JobError(code="time_limit", detail=detail)
        most_mb = self._settings.max_solver_memory_mb
        if self._solver.memory_mb() > most_mb:
            detail = f"The solver needed more than its {most_mb:g} MiB of memory (HOSTCAP_MAX_SOLVER_MEMORY_MB)."
            return JobError(code="memory_limit", detail=detail)
        return None

    def _persist(self, change: Callable[Concatenate[sa.Connection, P], T], *args: P.args, **kwargs: P.kwargs) -> T:
        """Runs a transaction, waiting for the database for as long as it takes."""
        while True:
            try:
                with self._database.write() as connection:
                    return change(connection, *args, **kwargs)
            except UNAVAILABLE as error:
                log.warning("job waits for the database", extra={"cause": cause(error)})
                if self.interrupt.wait(1):
                    raise Interrupted from None
