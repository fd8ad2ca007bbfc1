"""A worker's handle on its solver process."""

from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import cast

import pebble
import psutil

from hostcap.app.jobs.processes import SPAWN, describe_exit
from hostcap.app.jobs.solver_main import News, Task, solve_studies
from hostcap.app.settings import MEBIBYTE

pebble.CONSTS.term_timeout = 0  # a solver has nothing to save, so SIGKILL follows SIGTERM at once


class SolverDied(Exception):
    """The message says how."""


class SolverProcess:
    """Starts warming up at once, and again after each `restart`."""

    _future: Future[None]
    _pipe: Connection
    _process: psutil.Process | None  # known once it is warm

    def __init__(self, solver_module: str = "hostcap.solver.run") -> None:
        self._solver_module = solver_module
        self._launcher = ThreadPoolExecutor(1)  # a thread that lasts: the process dies with the one that started it
        self._start()

    @property
    def pid(self) -> int | None:
        return None if self._process is None else int(self._process.pid)

    def is_ready(self, wait_s: float = 0) -> bool:
        """Whether the idle process is warm. Raises `SolverDied`."""
        if self._process is None and self._pipe.poll(wait_s):
            pid = self._read()
            with suppress(psutil.NoSuchProcess):
                self._process = psutil.Process(pid)
        if self._process is not None and self._pipe.poll():
            self._read()  # an idle solver sends nothing, so this is the end of its pipe
        return self._process is not None

    def send(self, task: Task) -> None:
        try:
            self._pipe.send(task)
        except OSError:
            raise self._death() from None

    def receive(self, wait_s: float) -> News | None:
        return cast(News, self._read()) if self._pipe.poll(wait_s) else None

    def memory_mb(self) -> float:
        with suppress(psutil.Error):
            if self._process is not None:
                return float(self._process.memory_info().rss / MEBIBYTE)
        return 0.0

    def restart(self) -> None:
        self.stop()
        self._start()

    def stop(self) -> None:
        if self._process is None:
            self._future.cancel()
        else:
            with suppress(psutil.NoSuchProcess):
                self._process.kill()  # sooner than pebble's next look at a cancelled future
        self._pipe.close()

    def _start(self) -> None:
        self._process = None
        self._pipe, far_end = SPAWN.Pipe()
        # pebble's annotations call this `mp_context`, but it reads only `context`.
        in_process = pebble.concurrent.process(name="hostcap-solver", context=SPAWN)  # type: ignore[call-overload]
        with far_end:
            self._future = self._launcher.submit(in_process(solve_studies), far_end, self._solver_module).result()

    def _read(self) -> object:
        try:
            return self._pipe.recv()
        except (EOFError, OSError):
            raise self._death() from None

    def _death(self) -> SolverDied:
        error = self._future.exception() if wait([self._future], timeout=2).done else None
        return SolverDied(describe_exit(error.exitcode) if isinstance(error, pebble.ProcessExpired) else repr(error))
