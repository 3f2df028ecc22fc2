"""Prometheus metrics. No label holds anything that a client wrote."""

import os

import numpy as np
from prometheus_client import REGISTRY, CollectorRegistry, Counter, Gauge, Histogram, multiprocess, start_http_server

from cutserver.options import Family
from cutserver.result import Result
from cutserver.service.settings import StartError, split_address

_BUCKETS = (1e-4, 2.5e-4, 5e-4, 1e-3, 2.5e-3, 5e-3, 0.01, 0.025, 0.1, 0.25, 1.0, 5.0, 30.0)


class Metrics:
    def __init__(self) -> None:
        self._calls = Counter("cutserver_calls", "Requests answered", ["method"])
        self._latency = Histogram("cutserver_latency_seconds", "Time to answer a request", ["method"], buckets=_BUCKETS)
        self._terms = Counter("cutserver_terms", "Terms in the requests answered")
        cuts = Counter("cutserver_cuts", "Cuts returned", ["family"])
        self._cuts = {family.value: cuts.labels(family.label) for family in Family}
        self._findings = Counter("cutserver_findings", "Replies with a bound, and with a solution", ["kind"])
        self.long_calls = Gauge("cutserver_long_calls", "Lifts and searches in hand", multiprocess_mode="livesum")
        self.refusals = Counter("cutserver_refusals", "Requests refused", ["reason"])
        self.open_calls = Gauge("cutserver_open_calls", "Streams and unary calls open", multiprocess_mode="livesum")

    def answered(self, method: str, seconds: float, terms: int, result: Result | None) -> None:
        self._calls.labels(method).inc()
        self._latency.labels(method).observe(seconds)
        self._terms.inc(terms)
        if result is None:
            return
        if result.objective_bound is not None:
            self._findings.labels("bound").inc()
        if len(result.solution):
            self._findings.labels("solution").inc()
        for family, count in enumerate(np.bincount(result.cuts.family).tolist()):
            if count:
                self._cuts[family].inc(count)


def expose(address: str) -> int:
    """Serve this process's metrics, or those of all workers if they share a folder. Returns the port."""
    host, port = split_address(address, "--metrics")
    registry = REGISTRY
    if "PROMETHEUS_MULTIPROC_DIR" in os.environ:
        registry = CollectorRegistry()
        multiprocess.MultiProcessCollector(registry)
    try:
        return start_http_server(port, host, registry)[0].server_port
    except OSError as error:
        raise StartError(f"cannot serve metrics on {address}: {error.strerror}") from None
