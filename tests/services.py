"""Real hostcap processes on loopback, for tests and benchmarks."""

import json
import os
import signal
import subprocess
import sys
import time
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from uuid import uuid4

import httpx
import psutil

HOSTCAP = str(Path(sys.executable).with_name("hostcap"))
PATIENCE_S = 90  # for things that take a second or two on a quiet machine


def wait_until(condition, what="the condition", interval_s=0.05):
    """Returns the condition's first true value."""
    deadline = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(interval_s)
    return value


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


class Deployment:
    """A folder, a database and the settings that its processes share. Settings go by their lower-case names."""

    def __init__(self, folder, database_url=None, executable=HOSTCAP, **settings):
        self.folder = Path(folder)
        self.database_url = database_url or f"sqlite:///{self.folder / 'hostcap.db'}"
        self.executable = executable
        self.settings = {"database_url": self.database_url, "log_format": "json", **settings}
        self._processes = []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self._processes:
            process.close()

    def environment(self, **settings):
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("HOSTCAP_")}
        inherited.pop("PYTHONDONTWRITEBYTECODE", None)  # or each of the many processes would compile the package anew
        return inherited | {f"HOSTCAP_{name.upper()}": str(value) for name, value in (self.settings | settings).items()}

    def command(self, *arguments, check=True, **settings):
        done = subprocess.run(
            [self.executable, *map(str, arguments)],
            cwd=self.folder,
            env=self.environment(**settings),
            capture_output=True,
            encoding="utf-8",
            timeout=PATIENCE_S,
        )
        assert not check or done.returncode == 0, done.stderr
        return done

    def create_key(self, name):
        return self.command("keys", "create", name).stdout.strip()

    def serve(self, workers=1, port=0, **settings):
        """Returns at once. The first use of `url` or `http` waits until the service listens."""
        return self.start("serve", "--port", str(port), "--workers", str(workers), **settings)

    def worker(self, **settings):
        return self.start("worker", "--workers", "1", **settings)

    def start(self, *arguments, **settings):
        kind = Service if arguments[0] == "serve" else Process
        self._processes.append(kind(self, arguments, self.environment(**settings)))
        return self._processes[-1]


class Process:
    def __init__(self, deployment, arguments, environment):
        self.deployment = deployment
        self.log_file = deployment.folder / f"{arguments[0]}-{uuid4().hex[:8]}.log"
        self._bytes_read, self._records = 0, defaultdict(list)
        with self.log_file.open("wb") as log:
            self.process = psutil.Popen(
                [deployment.executable, *arguments],
                cwd=deployment.folder,
                env=environment,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )

    def logged(self, message, **fields):
        with self.log_file.open("rb") as log:
            log.seek(self._bytes_read)
            for line in log.read().split(b"\n")[:-1]:
                self._bytes_read += len(line) + 1
                if line.startswith(b"{"):
                    record = json.loads(line)
                    self._records[record["message"]].append(record)
        return [record for record in self._records[message] if record.items() >= fields.items()]

    def wait_for_log(self, message, count=1, **fields):
        """The record that brings the number of matching ones to `count`."""

        def found():
            running = self.process.poll() is None
            records = self.logged(message, **fields)[count - 1 :]
            assert records or running, self.log_file.read_text(encoding="utf-8")
            return records

        return wait_until(found, f"{message!r} in {self.log_file}")[0]

    def workers(self):
        return _spawned_by(self.process)

    def solvers(self):
        return [solver for worker in self.workers() for solver in _spawned_by(worker)]

    def freeze_solver(self):
        """Suspends the warm solver, so that the next job stays running for as long as a test needs."""
        self.wait_for_log("worker ready")
        (solver,) = self.solvers()
        solver.suspend()
        return solver

    def stop(self):
        """SIGTERM. Returns the exit code."""
        self.process.terminate()
        return self.process.wait(PATIENCE_S)

    def kill(self):
        """SIGKILL for the top process alone."""
        self.process.kill()
        self.process.wait()

    def close(self):
        if self.process.poll() is None:
            os.killpg(self.process.pid, signal.SIGKILL)
            self.process.wait()


class Service(Process):
    _http = None

    @property
    def http(self):
        if self._http is None:
            self._http = httpx.Client(
                base_url=self.wait_for_log("listening")["url"], timeout=PATIENCE_S, trust_env=False
            )
        return self._http

    @property
    def url(self):
        return str(self.http.base_url).rstrip("/")

    def get(self, path, **options):
        reply = self.http.get(path, **options)
        assert reply.status_code == 200, reply.text
        return reply.json()

    def submit(self, document, **options):
        """Returns the job's id."""
        reply = self.http.post("/v1/studies", json=document, **options)
        assert reply.status_code == 202, reply.text
        return reply.json()["id"]

    def job(self, study_id, **options):
        return self.get(f"/v1/studies/{study_id}", **options)

    def ended(self, study_id, **options):
        job = self.job(study_id, params={"wait": PATIENCE_S - 5}, **options)
        assert job["finished_at"], job
        return job

    def solve(self, document, **options):
        """Returns the job, which has succeeded."""
        job = self.ended(self.submit(document, **options), **options)
        assert job["status"] == "succeeded", job
        return job

    def result(self, study_id, **options):
        return self.get(f"/v1/studies/{study_id}/result", **options)

    def close(self):
        if self._http is not None:
            self._http.close()
        super().close()


def _spawned_by(parent):
    found = []
    with suppress(psutil.NoSuchProcess):
        for child in parent.children():
            with suppress(psutil.NoSuchProcess):
                if "--multiprocessing-fork" in child.cmdline():
                    found.append(child)
    return found
