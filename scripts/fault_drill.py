"""Break a running service in each way that it claims to survive, under load, on loopback.

    python -m scripts.fault_drill [--requests 100000]

Every answer is compared with one worked out in this process. It prints a table, and exits 1 at the
first claim that does not hold.
"""

import argparse
import itertools
import json
import signal
import subprocess
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace
from http.client import HTTPException
from pathlib import Path

import psutil

from tests.support.s3 import failing, mock_bucket, without_credentials
from tests.support.server import eventually, exchange, serving
from tests.support.tools import ROOT
from wearcast import answers
from wearcast.api.requests import member_from
from wearcast.prognosis.query import Query
from wearcast.store import open_store
from wearcast.store.locations import bundled_models

CLIENTS, WORKERS = 4, 2
ROUTE = "/v1/models/drill"
MODEL = open_store(bundled_models()).load("bearing")
EXAMPLE = MODEL.facts["example"]
UNITS = [
    {"times": EXAMPLE["times"][:count], "values": EXAMPLE["values"][:count]}
    for count in range(2, len(EXAMPLE["times"]) + 1)
]
DYING_FIT = """
import os, signal
from wearcast.cli import main
os.fsync = lambda _: signal.raise_signal(signal.SIGKILL)
main()
"""


def variant(version):
    """Each version has its own threshold, so an answer under the wrong number is a wrong answer."""
    return replace(MODEL, thresholds=(MODEL.thresholds[0] * (1 + version / 10),), version=version)


def right_answers(version):
    model = variant(version).named("drill", version)
    return [answers.predict(model, member_from(unit, None), Query()) for unit in UNITS]


class Load:
    """Clients that ask without pause, each on a new connection every 20 requests."""

    def __init__(self, live, right):
        self.live, self.right = live, right
        self.answered, self.wrong, self.failed_ports = [], [], []
        self.may_connect, self._stopped = True, False
        self.clients = [threading.Thread(target=self._ask, daemon=True) for _ in range(CLIENTS)]
        for client in self.clients:
            client.start()

    def goes_on(self):
        target = len(self.answered) + 200
        eventually(lambda: len(self.answered) >= target)

    def stop(self):
        self.may_connect, self._stopped = False, True
        for client in self.clients:
            client.join()

    def _ask(self):
        units = itertools.cycle(enumerate(UNITS))
        while self.may_connect:
            with closing(self.live.connect()) as connection:
                connection.connect()
                port = connection.sock.getsockname()[1]
                try:
                    for count, (position, unit) in enumerate(units, start=1):
                        self._check(
                            position, *exchange(connection, f"{ROUTE}/predict", {"unit": unit})
                        )
                        closed_by_server = connection.sock is None
                        if closed_by_server or self._stopped or (count >= 20 and self.may_connect):
                            break
                except (OSError, HTTPException):
                    self.failed_ports.append(port)

    def _check(self, position, status, answer):
        version = answer.get("model", {}).get("version")
        if status != 200 or version not in self.right or answer != self.right[version][position]:
            self.wrong.append(answer)
        self.answered.append(version)


def publish(store, live, version):
    """Seconds until every worker serves it."""
    assert store.publish(variant(version), "drill").version == version
    started = time.monotonic()
    eventually(lambda: live.metric("wearcast_model_version") == version, every=0.1)
    return time.monotonic() - started


def add_a_corrupt_version(store, folder):
    open_store(folder / "aside").publish(variant(3), "drill")
    arrays = folder / "aside/drill/1/arrays.npz"
    arrays.write_bytes(arrays.read_bytes()[:-1] + b"?")
    arrays.parent.rename(Path(store.location, "drill/3"))


def kill_a_busy_worker(live):
    """The ports of its clients. It is frozen first, so that the list is exact."""
    while True:
        worker = max(live.workers(), key=lambda each: len(each.net_connections()))
        worker.suspend()
        eventually(lambda worker=worker: worker.status() == psutil.STATUS_STOPPED)
        if ports := {each.raddr.port for each in worker.net_connections() if each.raddr}:
            worker.kill()
            return ports
        worker.resume()


def kill_a_fit_as_it_writes(store):
    data = [ROOT / "examples/terminals.csv", "--characteristic=terminal_2", "--threshold=0.4"]
    options = ["--model=ig", "--method=mle", "--name=drill", f"--store={store.location}"]
    fit = subprocess.run(
        [sys.executable, "-c", DYING_FIT, "fit", *data, *options], capture_output=True
    )
    assert fit.returncode == -signal.SIGKILL, fit.stderr
    assert list(Path(store.location).glob("drill/.draft-*/arrays.npz")), (
        "It had not begun to write."
    )


def terminate_during_a_fleet_call(live, load):
    """Seconds to exit. New connections stop first, as when a pod is taken out of its Service."""
    load.may_connect = False
    load.goes_on()
    with closing(live.connect()) as connection:
        exchange(connection, "/health/live")
        body = json.dumps({"units": [UNITS[-1]] * 1000})
        connection.request("POST", f"{ROUTE}/fleet", body, {"Content-Type": "application/json"})
        live.process.terminate()
        started = time.monotonic()
        assert len(json.load(connection.getresponse())["results"]) == 1000
    assert live.process.wait() == 0
    return time.monotonic() - started


def faults(folder):
    store = open_store(folder / "store")
    store.publish(variant(1), "drill")
    right = {version: right_answers(version) for version in (1, 2, 4)}
    with serving(store.location, WORKERS) as live:
        eventually(lambda: live.metric("wearcast_worker_starts_total") == WORKERS)
        load = Load(live, right)
        load.goes_on()
        yield "Publish a version", f"every worker served it after {publish(store, live, 2):.1f} s"

        add_a_corrupt_version(store, folder)
        eventually(lambda: live.metric("wearcast_model_load_failures_total") == WORKERS, every=0.1)
        load.goes_on()
        assert not load.failed_ports
        yield "Corrupt the next", "each worker skipped and counted it; the last good one served on"

        counted = live.metric("wearcast_predictions_total")
        inside = kill_a_busy_worker(live)
        eventually(lambda: live.metric("wearcast_worker_starts_total") == WORKERS + 1)
        assert live.metric("wearcast_predictions_total") >= counted
        load.goes_on()
        yield "Kill a worker", f"{len(load.failed_ports)} requests failed, all inside that worker"

        (closed := folder / "store/closed").symlink_to(closed)  # which not even root can list
        eventually(lambda: live.metric("wearcast_model_load_failures_total", model="closed"))
        assert any("The folder closed" in line["message"] for line in live.log())
        load.goes_on()
        yield "Add an unreadable folder", "it was named and counted; the other model served on"

        kill_a_fit_as_it_writes(store)
        assert store.versions("drill") == [1, 2, 3]
        publish(store, live, 4)
        load.goes_on()
        yield "Kill a fit as it writes", "no version appeared, and the next publish was served"

        seconds = terminate_during_a_fleet_call(live, load)
        for client in load.clients:
            client.join()
        yield "SIGTERM", f"a 1,000-unit call in flight finished; exit 0 after {seconds:.1f} s"
    assert set(load.failed_ports) <= inside, "A request failed outside the killed worker."
    assert not load.wrong, load.wrong[0]
    assert set(load.answered) == set(right)
    assert all(store.load("drill", v).thresholds == variant(v).thresholds for v in right)
    yield (
        "Throughout",
        f"{len(load.answered):,} answers, none wrong; every good version still loads",
    )


def faults_on_s3(folder):
    environment, deliver = without_credentials(folder)
    with mock_bucket() as url, serving(f"{url}/drill", WORKERS, **environment) as live:
        store = open_store(f"{url}/drill")
        store.publish(variant(1), "drill")
        eventually(lambda: live.metric("wearcast_store_errors_total") >= WORKERS, every=0.1)
        assert live.ask("/health/ready")[0] == 503
        deliver()
        started = time.monotonic()
        eventually(lambda: live.metric("wearcast_model_version") == 1, every=0.1)
        eventually(lambda: live.metric("wearcast_models_loaded") == 1, every=0.1)
        yield "Late credentials", f"every worker was ready {time.monotonic() - started:.1f} s later"

        load = Load(live, {version: right_answers(version) for version in (1, 2)})
        with failing("model.json", 500, "InternalError", carried_out=True) as pending:
            publish(store, live, 2)
            assert not pending
        assert store.versions("drill") == [1, 2]
        store.withdraw("drill", 2)
        eventually(
            lambda: (
                sum(line.get("version") == 1 for line in live.log() if "Serving" in line["message"])
                == 2 * WORKERS
            )
        )
        load.stop()
        assert load.wrong + load.failed_ports == []
        assert live.ask(f"{ROUTE}/predict", {})[1]["model"]["version"] == 1
        yield "Lose the reply to a write", "one version appeared, and withdrawing it rolled back"


def memory(requests):
    """One worker, with no two requests alike, and one in ten of them refused."""
    routes = ["predict"] * 6 + ["reliability", "percentiles", "maintenance", "made-up-{}"]

    def send(numbers):
        with closing(live.connect()) as connection:
            for number in numbers:
                unit = {
                    "id": number,
                    "times": [0, 0.5],
                    "values": [0, 0.1 + number / requests / 10],
                }
                route = routes[number % 10].format(number)
                body = {"unit": unit, "horizons": [number / requests]}
                status, _ = exchange(connection, f"/v1/models/terminal/{route}", body)
                assert status == (404 if number % 10 == 9 else 200)

    megabytes = []
    with serving(bundled_models()) as live, ThreadPoolExecutor(CLIENTS) as pool:
        for tenth in range(10):
            numbers = range(tenth * requests // 10, (tenth + 1) * requests // 10)
            list(pool.map(send, (numbers[at : at + 50] for at in range(0, len(numbers), 50))))
            megabytes.append(live.workers()[0].memory_info().rss / 1e6)
    assert megabytes[-1] < megabytes[0] + 5, megabytes
    first, last = (f"{size:.1f} MB" for size in (megabytes[0], megabytes[-1]))
    yield "Memory", f"{first} resident after {requests // 10:,} requests, {last} after {requests:,}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--requests", type=int, default=100_000, help="for the test of memory")
    requests = parser.parse_args().requests
    print("| Step | Result |\n|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        steps = faults(Path(folder)), faults_on_s3(Path(folder)), memory(requests)
        for step, result in itertools.chain(*steps):
            print(f"| {step} | {result} |", flush=True)


if __name__ == "__main__":
    main()
