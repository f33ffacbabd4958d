"""Prometheus metrics. They name no account and no offer, so they are public."""

from collections.abc import Iterator

from prometheus_client import CollectorRegistry, Counter, Histogram, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from m3.operator.errors import Unavailable
from m3.operator.store import results
from m3.operator.store.store import Store

_BUCKETS = (0.005, 0.025, 0.1, 0.25, 1, 5, 30, 300)


class Metrics(Collector):
    def __init__(self, store: Store) -> None:
        self._store = store
        self._registry = registry = CollectorRegistry()
        self._requests = Counter("m3_requests", "Requests that were read.", ["operation", "outcome"], registry=registry)
        self._seconds = Histogram(
            "m3_request_seconds", "Time to perform a request.", ["operation"], buckets=_BUCKETS, registry=registry
        )
        self.responses = Counter("m3_http_responses", "HTTP responses.", ["status"], registry=registry)
        registry.register(self)

    def count(self, operation: str, outcome: str, seconds: float) -> None:
        self._requests.labels(operation, outcome).inc()
        self._seconds.labels(operation).observe(seconds)

    def collect(self) -> Iterator[GaugeMetricFamily]:
        try:
            with self._store.read() as txn:
                latest, last, waiting = (
                    results.latest_round(txn),
                    results.last_published(txn),
                    results.next_to_clear(txn),
                )
        except Unavailable:
            yield GaugeMetricFamily("m3_database_up", "Whether the database answers.", 0)
            return
        failed = last is not None and last.status in ("failed", "infeasible")
        yield GaugeMetricFamily("m3_database_up", "Whether the database answers.", 1)
        yield GaugeMetricFamily("m3_round", "The number of the latest round.", latest.number)
        yield GaugeMetricFamily("m3_clearing", "Whether a closed round awaits its result.", waiting is not None)
        yield GaugeMetricFamily("m3_last_round_failed", "Whether the last published round had no result.", failed)

    def text(self) -> bytes:
        return generate_latest(self._registry)
