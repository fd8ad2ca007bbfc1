"""Prometheus metrics: this process's requests, and the jobs of all processes as the database has them."""

from collections.abc import Iterable, Iterator
from typing import get_args

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from hostcap.app.context import Context
from hostcap.app.schemas import Status
from hostcap.app.storage import census
from hostcap.app.storage.database import UNAVAILABLE, Database


class Metrics:
    def __init__(self, context: Context) -> None:
        self.registry = CollectorRegistry()
        self.requests = Counter(
            "hostcap_http_requests", "Requests answered", ["operation", "status"], registry=self.registry
        )
        self.request_seconds = Histogram(
            "hostcap_http_request_seconds", "Time to answer, `wait` included", ["operation"], registry=self.registry
        )
        waiting = Gauge("hostcap_waiting_requests", "Requests held by `wait`", registry=self.registry)
        waiting.set_function(lambda: len(context.waiters))
        ProcessCollector(registry=self.registry)
        self.registry.register(_DatabaseCollector(context.database))


class _DatabaseCollector(Collector):
    def __init__(self, database: Database) -> None:
        self._database = database

    def collect(self) -> Iterator[GaugeMetricFamily]:
        try:
            with self._database.read() as connection:
                counts = census.take(connection)
        except UNAVAILABLE:
            counts = None
        yield GaugeMetricFamily("hostcap_database_up", "1 if the database answers", value=int(counts is not None))
        if counts is None:
            return
        yield GaugeMetricFamily("hostcap_workers", "Workers that are alive", value=counts.workers)
        yield GaugeMetricFamily("hostcap_queue_wait_seconds", "Age of the oldest queued job", counts.longest_wait_s)
        yield _by_status("hostcap_studies", "Stored studies", get_args(Status), counts.studies)
        yield _by_status("hostcap_webhooks", "Their webhooks", ("pending", "delivered", "failed"), counts.webhooks)


def _by_status(name: str, description: str, statuses: Iterable[str], counts: dict[str, int]) -> GaugeMetricFamily:
    gauge = GaugeMetricFamily(name, description, labels=["status"])
    for status in statuses:
        gauge.add_metric([status], counts.get(status, 0))
    return gauge
