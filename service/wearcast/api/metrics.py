"""Prometheus metrics. Labels come from closed sets or from the store, never from a client."""

import os
import time
from collections import Counter as Tally
from typing import Any

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    generate_latest,
    multiprocess,
    values,
)

from wearcast.messages.warnings import CODES
from wearcast.prognosis.facts import Json
from wearcast.prognosis.fitted import FittedModel

SHARED_FOLDER = "PROMETHEUS_MULTIPROC_DIR"
# These are the upper edges of the latency histogram's buckets.
_LATENCY_BUCKETS_SECONDS = (
    0.001,
    0.0025,
    0.005,
    0.01,
    0.025,
    0.05,
    0.1,
    0.25,
    0.5,
    1,
    2.5,
    5,
    10,
    30,
)
# This is taken before any worker is forked, so that only a new server changes it.
_STARTED = time.time()


def take_slot(slot: int) -> None:
    """Keep this worker's metrics in files named for its slot, in place of its process id.

    Its successor counts on in the same files, so totals never fall and files never pile up.
    """
    values.ValueClass = values.MultiProcessValue(lambda: slot)  # type: ignore[no-untyped-call]


def leave_slot(slot: int) -> None:
    """Forget a dead worker's gauges."""
    multiprocess.mark_process_dead(slot)  # type: ignore[no-untyped-call]


class Metrics:
    def __init__(self) -> None:
        self._registry = CollectorRegistry()
        common: dict[str, Any] = {"namespace": "wearcast", "registry": self._registry}
        # Where workers disagree, a gauge shows the one that is furthest behind.
        lowest: dict[str, Any] = common | {"multiprocess_mode": "livemin"}
        highest: dict[str, Any] = common | {"multiprocess_mode": "livemax"}
        self._requests = Counter("http_requests", "HTTP requests.", ["route", "status"], **common)
        self._latency = Histogram(
            "http_request_duration_seconds",
            "From a request's last byte to its answer, queueing included.",
            ["route"],
            buckets=_LATENCY_BUCKETS_SECONDS,
            **common,
        )
        self._predictions = Counter(
            "predictions", "Units answered.", ["model", "version"], **common
        )
        self._warnings = Counter(
            "prediction_warnings", "Units answered with a warning.", ["model", "code"], **common
        )
        self._untrusted = Counter(
            "untrusted_predictions", "Units answered with a doubt.", ["model"], **common
        )
        self._rejected = Counter("rejected_units", "Unusable units in fleets.", ["model"], **common)
        self.version = Gauge("model_version", "The version served; 0 if none.", ["model"], **lowest)
        self.loaded = Gauge("models_loaded", "Models being served.", **lowest)
        self.skipped = Gauge(
            "model_versions_skipped",
            "Versions that would be served if usable.",
            ["model"],
            **highest,
        )
        self.load_failures = Counter(
            "model_load_failures",
            "Unusable versions found, once by each worker.",
            ["model", "reason"],
            **common,
        )
        self.store_errors = Counter("store_errors", "Failed attempts to read the store.", **common)
        self.store_read = Gauge(
            "store_last_read_timestamp_seconds", "When the store was last read.", **lowest
        )
        Counter("worker_starts", "Workers started, replacements included.", **common).inc()
        Gauge("start_time_seconds", "When the server started.", **lowest).set(_STARTED)

    def expect(self, model: FittedModel) -> None:
        """Start a model's counters at zero: `rate` misses the first rise of a new series."""
        self._predictions.labels(model.name, model.version)
        self._rejected.labels(model.name)
        self._untrusted.labels(model.name)
        for code in CODES:
            self._warnings.labels(model.name, code)

    def count_request(self, route: str, status: int, seconds: float) -> None:
        self._requests.labels(route, status).inc()
        self._latency.labels(route).observe(seconds)

    def count_answer(self, model: FittedModel, answer: Json) -> None:
        results = answer.get("results", [answer])
        answered = [result for result in results if "error" not in result]
        self._predictions.labels(model.name, model.version).inc(len(answered))
        if rejected := len(results) - len(answered):
            self._rejected.labels(model.name).inc(rejected)
        if untrusted := sum(not unit["trusted"] for unit in answered):
            self._untrusted.labels(model.name).inc(untrusted)
        codes = Tally(code for unit in answered for code in {w["code"] for w in unit["warnings"]})
        for code, count in codes.items():
            self._warnings.labels(model.name, code).inc(count)

    def exposition(self) -> bytes:
        """Return the metrics in Prometheus's text format, combined over all the workers."""
        registry = self._registry
        if SHARED_FOLDER in os.environ:
            registry = CollectorRegistry()
            multiprocess.MultiProcessCollector(registry)  # type: ignore[no-untyped-call]
        return generate_latest(registry)
