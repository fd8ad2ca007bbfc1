"""A worker process: one DBOS executor that runs one job at a time."""

import logging
import math
import os
import signal
import threading
import time
from contextlib import suppress

from dbos import DBOS, DBOSConfig, DBOSPortableJSONSerializer

from hostcap.app.jobs import queue
from hostcap.app.jobs.processes import die_with_parent
from hostcap.app.jobs.runner import Interrupted, Runner
from hostcap.app.jobs.solver_process import SolverProcess
from hostcap.app.jobs.upkeep import SWEEP_INTERVAL_S, Heartbeat, Sweeper, repeat
from hostcap.app.jobs.webhooks import WebhookSender
from hostcap.app.logs import configure_logs
from hostcap.app.settings import Settings
from hostcap.app.storage.database import UNAVAILABLE, Database

log = logging.getLogger(__name__)


def run_worker(settings: Settings, worker_id: str) -> None:
    """Works until SIGTERM, on a database that is already migrated."""
    die_with_parent()
    configure_logs(settings)
    try:
        Worker(settings, worker_id).work()
    except Exception:
        log.exception("worker failed", extra={"worker_id": worker_id})
        os._exit(1)
    os._exit(0)  # without waiting for the thread of a job that was handed back


class Worker:
    def __init__(self, settings: Settings, worker_id: str) -> None:
        self._settings = settings
        self._id = worker_id
        self._terminated = False
        self._database = Database(settings.database_url.get_secret_value())
        self._solver = SolverProcess()
        self._runner = Runner(settings, self._database, self._solver)

    def work(self) -> None:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # the supervisor passes Ctrl-C on as SIGTERM
        signal.signal(signal.SIGTERM, self._on_terminate)
        while not self._runner.solver_is_ready(wait_s=0.1):
            if self._terminated:
                return
        draining, stopped = threading.Event(), threading.Event()
        heartbeat = Heartbeat(self._settings, self._database, self._id)
        heartbeat.beat()
        beating = repeat(heartbeat.beat, heartbeat.interval_s, until=stopped)
        self._launch_dbos()
        repeat(heartbeat.recover_lost_jobs, heartbeat.interval_s, until=draining)
        repeat(Sweeper(self._settings, self._database).sweep, SWEEP_INTERVAL_S, until=draining)
        sender = self._start_webhook_sender(until=stopped)
        log.info("worker ready", extra={"worker_id": self._id})

        while not self._terminated:
            time.sleep(0.1)
            if self._runner.busy.acquire(blocking=False):
                self._runner.solver_is_ready()
                self._runner.busy.release()

        draining.set()
        self._drain()
        stopped.set()
        beating.join(timeout=1)
        if sender:
            sender.finish(timeout_s=3)
        with suppress(*UNAVAILABLE):
            heartbeat.leave()
        log.info("worker stopped", extra={"worker_id": self._id})

    def _on_terminate(self, *_: object) -> None:
        self._terminated = True

    def _launch_dbos(self) -> None:
        DBOS(
            config=DBOSConfig(
                name=queue.APPLICATION,
                application_version=queue.APPLICATION_VERSION,
                executor_id=self._id,
                system_database_url=self._database.url_with_password,
                sys_db_pool_size=3,
                db_engine_kwargs=self._database.isolation,
                serializer=DBOSPortableJSONSerializer(),
                run_migrations=False,
                enable_otlp=False,
                log_level="WARNING",
            )
        )

        @DBOS.step(name="solve_and_store")
        def solve_and_store(study_id: str) -> None:
            try:
                self._runner.run(study_id)
            except Interrupted:
                threading.Event().wait()  # to return or raise would close the workflow; left open, it is recovered

        # The runner counts the tries, as it can tell a crash from a restart for an upgrade and DBOS cannot.
        @DBOS.workflow(name=queue.WORKFLOW, max_recovery_attempts=None)
        def run_study(study_id: str) -> None:
            solve_and_store(study_id)

        queue.JobQueue(self._database).register()
        DBOS.launch()

    def _start_webhook_sender(self, until: threading.Event) -> WebhookSender | None:
        if (secret := self._settings.webhook_secret) is None:
            return None
        sender = WebhookSender(self._settings, self._database, secret.get_secret_value())
        repeat(sender.send_due_webhooks, 0.5, until)
        return sender

    def _drain(self) -> None:
        """Takes no more jobs, gives the running one some time, and hands it back if that was not enough."""
        wait_s = math.ceil(self._settings.drain_s) if self._runner.busy.locked() else 0
        if wait_s:
            log.info("worker draining", extra={"worker_id": self._id})
        DBOS.destroy(workflow_completion_timeout_sec=wait_s)
        self._runner.interrupt.set()
        self._runner.busy.acquire(timeout=5)
        self._solver.stop()
