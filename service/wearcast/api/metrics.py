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
_SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30)
_STARTED = time.time()  # before any worker is forked, so that only a new server changes it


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
        own: dict[str, Any] = {"namespace": "wearcast", "registry": self._registry}
        # Where workers disagree, a gauge shows the one that is furthest behind.
        least: dict[str, Any] = own | {"multiprocess_mode": "livemin"}
        most: dict[str, Any] = own | {"multiprocess_mode": "livemax"}
        self._requests = Counter("http_requests", "HTTP requests.", ["route", "status"], **own)
        self._latency = Histogram(
            "http_request_duration_seconds",
            "From a request's last byte to its answer, queueing included.",
            ["route"],
            buckets=_SECONDS,
            **own,
        )
        self._predictions = Counter("predictions", "Units answered.", ["model", "version"], **own)
        self._warnings = Counter(
            "prediction_warnings", "Units answered with a warning.", ["model", "code"], **own
        )
        self._untrusted = Counter(
            "untrusted_predictions", "Units answered with a doubt.", ["model"], **own
        )
        self._rejected = Counter("rejected_units", "Unusable units in fleets.", ["model"], **own)
        self.version = Gauge("model_version", "The version served; 0 if none.", ["model"], **least)
        self.loaded = Gauge("models_loaded", "Models being served.", **least)
        self.skipped = Gauge(
            "model_versions_skipped", "Versions that would be served if usable.", ["model"], **most
        )
        self.load_failures = Counter(
            "model_load_failures",
            "Unusable versions found, once by each worker.",
            ["model", "reason"],
            **own,
        )
        self.store_errors = Counter("store_errors", "Failed attempts to read the store.", **own)
        self.store_read = Gauge(
            "store_last_read_timestamp_seconds", "When the store was last read.", **least
        )
        Counter("worker_starts", "Workers started, replacements included.", **own).inc()
        Gauge("start_time_seconds", "When the server started.", **least).set(_STARTED)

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
        if untrusted := sum(not each["trusted"] for each in answered):
            self._untrusted.labels(model.name).inc(untrusted)
        codes = Tally(code for each in answered for code in {w["code"] for w in each["warnings"]})
        for code, count in codes.items():
            self._warnings.labels(model.name, code).inc(count)

    def exposition(self) -> bytes:
        """Over all workers, where there are several."""
        registry = self._registry
        if SHARED_FOLDER in os.environ:
            registry = CollectorRegistry()
            multiprocess.MultiProcessCollector(registry)  # type: ignore[no-untyped-call]
        return generate_latest(registry)
