"""The chores that every worker does beside its jobs. Each is safe when several do it at once."""

import logging
import threading
import time
from collections.abc import Callable
from datetime import UTC, datetime, timedelta

from dbos import DBOS

from hostcap.app.jobs.queue import JobQueue
from hostcap.app.settings import Settings
from hostcap.app.storage import heartbeats, studies
from hostcap.app.storage.database import UNAVAILABLE, Database, cause

log = logging.getLogger(__name__)
BATCH = 500
SWEEP_INTERVAL_S = 30
_OPEN = ["ENQUEUED", "PENDING"]
_CLOSED = ["SUCCESS", "ERROR", "CANCELLED"]


def repeat(chore: Callable[[], object], interval_s: float, until: threading.Event) -> threading.Thread:
    """Does the chore now and then at each interval, in a thread that no error stops."""

    def loop() -> None:
        while not until.is_set():
            try:
                chore()
            except UNAVAILABLE as error:
                log.warning("database unavailable", extra={"chore": chore.__name__, "cause": cause(error)})
                until.wait(1)
            except Exception:
                if not until.is_set():
                    log.exception("chore failed", extra={"chore": chore.__name__})
            until.wait(interval_s)

    thread = threading.Thread(target=loop, name=chore.__name__, daemon=True)
    thread.start()
    return thread


class Heartbeat:
    """Says that this worker lives, and requeues the jobs of those that no longer say so."""

    def __init__(self, settings: Settings, database: Database, worker_id: str) -> None:
        self.interval_s = min(1.0, settings.worker_timeout_s / 5)
        self._timeout_s = settings.worker_timeout_s
        self._database = database
        self._worker_id = worker_id
        self._last_beat = time.monotonic()
        self._judges_from = 0.0

    def beat(self) -> None:
        with self._database.write() as connection:
            heartbeats.beat(connection, self._worker_id, self._timeout_s)
        now = time.monotonic()
        if now - self._last_beat > self._timeout_s / 2:
            # What kept this worker from the database may have kept its peers too: give them time to report.
            self._judges_from = now + self._timeout_s
        self._last_beat = now

    def recover_lost_jobs(self) -> None:
        # In this order, because a worker beats before it takes a job.
        taken = DBOS.list_workflows(status="PENDING", load_input=False, load_output=False)
        if not taken:
            return
        with self._database.read() as connection:
            alive = heartbeats.alive(connection) | {self._worker_id}
        if not self._judges_from <= time.monotonic() <= self._last_beat + self._timeout_s / 2:
            return
        dead = {workflow.executor_id for workflow in taken if workflow.executor_id} - alive
        for handle in DBOS.recover_workflows(sorted(dead)):
            log.warning("job requeued from a worker that is gone", extra={"study_id": handle.get_workflow_id()})

    def leave(self) -> None:
        """Lets the others take over at once."""
        with self._database.write() as connection:
            heartbeats.leave(connection, self._worker_id)


class Sweeper:
    def __init__(self, settings: Settings, database: Database) -> None:
        self._retention_days = settings.retention_days
        self._database = database
        self._queue = JobQueue(database)

    def sweep(self) -> None:
        self._forget_closed_workflows()
        self._requeue_stranded_jobs()
        self._apply_retention()
        with self._database.write() as connection:
            heartbeats.forget_dead(connection)

    def _forget_closed_workflows(self) -> None:
        while closed := _workflow_ids(_CLOSED):
            DBOS.delete_workflows(list(closed))

    def _requeue_stranded_jobs(self) -> None:
        """An unfinished job has no open workflow after an error inside DBOS, or a restore of our tables alone."""
        with self._database.read() as connection:
            unfinished = studies.oldest_unfinished(connection, BATCH)
        if not unfinished:
            return
        without_workflow = set(unfinished) - _workflow_ids(_OPEN, among=unfinished)
        if not without_workflow:
            return
        with self._database.write() as connection:
            for study_id in sorted(studies.unfinished_among(connection, without_workflow)):
                log.warning("stranded job requeued", extra={"study_id": study_id})
                self._queue.add(connection, study_id)

    def _apply_retention(self) -> None:
        while self._retention_days is not None:
            with self._database.write() as connection:
                cutoff = datetime.now(UTC) - timedelta(days=self._retention_days)
                deleted = studies.delete_finished(connection, cutoff, limit=20)
            if not deleted:
                return
            for study_id in deleted:
                log.info("study expired", extra={"study_id": study_id})


def _workflow_ids(statuses: list[str], among: list[str] | None = None) -> set[str]:
    found = DBOS.list_workflows(workflow_ids=among, status=statuses, limit=BATCH, load_input=False, load_output=False)
    return {workflow.workflow_id for workflow in found}
