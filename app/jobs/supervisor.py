"""Keeps a number of worker processes alive."""

import logging
import signal
import socket
import threading
import time
from collections.abc import Callable
from multiprocessing.process import BaseProcess
from types import FrameType
from typing import Self
from uuid import uuid4

from hostcap.app.cli import collect_less_often
from hostcap.app.jobs.processes import SPAWN, describe_exit
from hostcap.app.settings import Settings

log = logging.getLogger(__name__)
SHORTEST_LIFE_S = 2  # a worker that cannot start is not restarted faster than this
EXIT_ALLOWANCE_S = 10  # beyond the time to drain


def on_termination(handler: Callable[[int, FrameType | None], None]) -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, handler)


def _work(settings: Settings, worker_id: str) -> None:
    collect_less_often()
    from hostcap.app.jobs.worker import run_worker  # keeps the solver's modules out of the API's process

    run_worker(settings, worker_id)


class Supervisor:
    """A context manager that drains its workers on leaving."""

    def __init__(self, settings: Settings) -> None:
        self.stop_requested = False  # plain flags, because signal handlers set them
        self._hurry = False
        self._settings = settings
        self._keepers = [threading.Thread(target=self._keep_worker) for _ in range(settings.workers)]

    def __enter__(self) -> Self:
        for keeper in self._keepers:
            keeper.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop_requested = True
        for keeper in self._keepers:
            keeper.join()

    def handle_signal(self, number: int, _: FrameType | None) -> None:
        """The first signal drains the workers. Ctrl-C after that kills them, and their jobs are recovered later."""
        self._hurry = self.stop_requested and number == signal.SIGINT
        self.stop_requested = True

    def _keep_worker(self) -> None:
        # A replacement keeps the id, and so takes up its predecessor's job without waiting for a heartbeat to expire.
        worker_id = f"{socket.gethostname()}-{uuid4().hex[:12]}"
        while not self.stop_requested:
            earliest_restart = time.monotonic() + SHORTEST_LIFE_S
            worker = SPAWN.Process(target=_work, args=(self._settings, worker_id), name="hostcap-worker")
            try:
                worker.start()
            except OSError:
                log.exception("worker could not be started", extra={"worker_id": worker_id})
            else:
                self._watch(worker, worker_id)
            while not self.stop_requested and time.monotonic() < earliest_restart:
                time.sleep(0.1)

    def _watch(self, worker: BaseProcess, worker_id: str) -> None:
        while worker.is_alive() and not self.stop_requested:
            worker.join(0.1)
        if not self.stop_requested:
            log.error("worker died", extra={"worker_id": worker_id, "cause": describe_exit(worker.exitcode)})
        worker.terminate()
        deadline = time.monotonic() + self._settings.drain_s + EXIT_ALLOWANCE_S
        while worker.is_alive() and not self._hurry and time.monotonic() < deadline:
            worker.join(0.1)
        worker.kill()
        worker.join()
