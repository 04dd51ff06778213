"""Prometheus metrics over HTTP."""

import json
from collections.abc import Iterator
from contextlib import suppress

from prometheus_client import CollectorRegistry, Histogram, ProcessCollector, start_http_server
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from manypeaks.server.errors import StorageError
from manypeaks.server.settings import check_port_is_free, split_address
from manypeaks.server.storage.store import Store

_BUCKETS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1.0, 5.0, 30.0)
_COUNTS = ("completed", "failed", "in_flight", "pending", "imported")


class _StudyCounts(Collector):
    def __init__(self, store: Store) -> None:
        self._store = store

    def collect(self) -> Iterator[GaugeMetricFamily]:
        gauge = GaugeMetricFamily("manypeaks_candidates", "Candidates by state", labels=["study", "state"])
        # The failing calls' own metrics matter most while the storage is down.
        with suppress(StorageError):
            for name, text in self._store.ledgers():
                for state in _COUNTS:
                    gauge.add_metric([name, state], json.loads(text)[state])
        yield gauge


class Metrics:
    def __init__(self, address: str, store: Store) -> None:
        host, port = split_address(address, "--metrics-listen")
        check_port_is_free(host, port)
        registry = CollectorRegistry()
        registry.register(_StudyCounts(store))
        ProcessCollector(registry=registry)
        about = "manypeaks_rpc_seconds", "Time to answer a call", ["method", "code"]
        self._seconds = Histogram(*about, buckets=_BUCKETS, registry=registry)
        self._http, _ = start_http_server(port, host, registry)
        self.address = f"{address.rpartition(':')[0]}:{self._http.server_port}"

    def observe(self, method: str, code: str, seconds: float) -> None:
        self._seconds.labels(method, code).observe(seconds)

    def close(self) -> None:
        self._http.shutdown()
        self._http.server_close()
