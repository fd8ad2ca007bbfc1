"""The service under load: status times while all workers solve, the time it adds to a job, and random kills."""

import asyncio
import json
import random
import statistics
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from benchmarks.frame import Report

CLIENTS = 50
POLL_INTERVAL_S = 0.25  # four times as often as Retry-After asks
POLLING_S = 15
WORKERS = 2
DATABASES = ("SQLite", "PostgreSQL")


@contextmanager
def _deployment(database: str, **settings: object) -> Iterator[Any]:
    from tests.postgresql import PostgreSql
    from tests.services import Deployment

    with ExitStack() as stack:
        url = stack.enter_context(PostgreSql()).new_database() if database == "PostgreSQL" else None
        yield stack.enter_context(Deployment(stack.enter_context(tempfile.TemporaryDirectory()), url, **settings))


async def _poll(port: int, path: str, key: str, delay_s: float) -> list[float | None]:
    """One client's reply times, with None for an error. Plain HTTP, as a client library would take a core."""
    await asyncio.sleep(delay_s)
    reader, writer = await asyncio.open_connection("127.0.0.1", port)
    request = f"GET {path} HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {key}\r\n\r\n".encode()
    times: list[float | None] = []
    first = time.perf_counter()
    for turn in range(round(POLLING_S / POLL_INTERVAL_S)):
        await asyncio.sleep(first + turn * POLL_INTERVAL_S - time.perf_counter())
        started = time.perf_counter()
        writer.write(request)
        head = await reader.readuntil(b"\r\n\r\n")
        body = await reader.readexactly(int(head.partition(b"content-length:")[2].split()[0]))
        good = head.startswith(b"HTTP/1.1 200") and json.loads(body)["status"] != "failed"
        times.append(time.perf_counter() - started if good else None)
    writer.close()
    return times


async def _poll_together(port: int, ids: list[str], key: str) -> list[float | None]:
    clients = [_poll(port, f"/v1/studies/{ids[n]}", key, n * POLL_INTERVAL_S / CLIENTS) for n in range(CLIENTS)]
    return [seconds for times in await asyncio.gather(*clients) for seconds in times]


def _added_seconds(service: Any, study: dict[str, Any]) -> float:
    """From before the POST until the result is in hand, less the result's own `seconds`."""
    time.sleep(random.uniform(0, 0.1))  # or each job would meet the workers' polling at the same point
    started = time.perf_counter()
    computing_s: float = service.result(service.solve(study)["id"])["seconds"]
    return time.perf_counter() - started - computing_s


def service_under_load() -> Report:
    from tests.reference import document

    columns = ["idle MB", "added to a job, median s", "worst s", "status requests", "errors", "median ms", "99th ms"]
    report = Report(f"The service with {WORKERS} workers and {CLIENTS} polling clients", ["database", *columns])
    long_study = document("day-integrated") | {"solver": {"certify_gap": 0}}
    for database in DATABASES:
        with _deployment(database) as deployment:
            key = deployment.create_key("benchmark")
            service = deployment.serve(WORKERS)
            service.http.headers["Authorization"] = f"Bearer {key}"
            service.wait_for_log("worker ready", count=WORKERS)
            added = [_added_seconds(service, document("integrated-5")) for _ in range(31)][1:]
            processes = [service.process, *service.process.children(recursive=True)]
            idle_mb = sum(process.memory_info().rss for process in processes) / 1e6

            ids = [service.submit(long_study) for _ in range(CLIENTS)]
            replies = asyncio.run(_poll_together(service.http.base_url.port, ids, key))
            report.check(service.job(ids[-1])["status"] == "queued", f"{database}: the workers ran out of work")

        times_ms = [1000 * seconds for seconds in replies if seconds is not None]
        errors, slow_ms = len(replies) - len(times_ms), statistics.quantiles(times_ms, n=100)[-1]
        typical_s = statistics.median(added)
        report.add(database, idle_mb, typical_s, max(added), len(replies), errors, statistics.median(times_ms), slow_ms)
        report.check(not errors, f"{database}: {errors} status requests failed")
        report.at_most(f"{database}: 99th-percentile status time, ms", slow_ms, 100)
        report.at_most(f"{database}: time added to a job, s", typical_s, 0.3)
        report.at_most(f"{database}: idle memory, MB", idle_mb, 1000)
    return report


def random_kills() -> Report:
    from tests.app.jobs.chaos import Chaos

    report = Report("Random kills during a batch of jobs", ["database", "jobs right", "kills", "jobs retried", "s"])
    for database in DATABASES:
        with _deployment(database, worker_timeout_s=5) as deployment:
            started = time.perf_counter()
            chaos = Chaos(deployment, seed=1)
            jobs = chaos.run(jobs=200, kills=20)  # raises unless each ended once, with the right answer
            kills = ", ".join(f"{count} × {victim}" for victim, count in sorted(chaos.kills.items()))
            retried = sum(job["attempts"] > 1 for job in jobs)
            report.add(database, len(jobs), kills, retried, time.perf_counter() - started)
    return report


SUITES = {"service": service_under_load, "faults": random_kills}
