"""Latency, throughput, start-up and memory of the service, on loopback. Needs wrk.

    python -m benchmarks.serving [--seconds 10]

The request is a full `predict`: 17 readings, three horizons, three percentiles, bounds and rate
shape. Contenders take turns, so that their ratios hold on a busy machine.
"""

import argparse
import json
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np

from benchmarks.tables import table
from tests.support.server import eventually, exchange, running, serving
from tests.support.tools import run
from wearcast.estimation.options import FitOptions
from wearcast.families.threshold.fitting.fit import fit_fleet
from wearcast.store import open_store
from wearcast.store.locations import bundled_models

ROUNDS = 7
ECHO = """
from flask import Flask, request
app = Flask("echo")
app.post("/")(lambda: request.get_json())
"""
SAME_SET_UP = """
from wearcast.api.hosting import server
server.run(lambda: app, server.listen("127.0.0.1", 0), 1, "info")
"""
WRK_SCRIPT = """
wrk.method, wrk.body = "POST", [==[%s]==]
wrk.headers["Content-Type"] = "application/json"
function done(all, latency)
  local failed = all.errors.status + all.errors.read + all.errors.write + all.errors.timeout
  print(latency:percentile(50), latency:percentile(99), all.requests / all.duration, failed)
end
"""


def requested_units(model, count):
    """Simulated units, read 17 times over the first half of the fleet's record."""
    end = model.system.characteristics[0].scale.end
    fleet = model.simulate(count, np.linspace(0, end / 2, 17).tolist())
    paths = (path for unit in fleet.units for path in unit.trajectories.values())
    return [
        {"times": p.times.round(4).tolist(), "values": p.values.round(4).tolist()} for p in paths
    ]


def question(model):
    end = model.system.characteristics[0].scale.end
    return {"horizons": [0.1 * end, 0.25 * end, 0.5 * end], "probabilities": [0.1, 0.5, 0.9]}


def wrk(url, script, connections, seconds):
    """The median and the 99th percentile in milliseconds, and requests a second."""
    options = ["-t1", f"-c{connections}", f"-d{seconds}s", "-s", script]
    median, tail, rate, failed = map(float, run("wrk", *options, url).splitlines()[-1].split())
    assert not failed
    return median / 1e3, tail / 1e3, rate * 1e6


def latency(store, script):
    folder = script.parent
    (folder / "echo.py").write_text(ECHO)
    threaded = ["--bind=127.0.0.1:0", "--threads=2", "--no-control-socket", f"--chdir={folder}"]
    with ExitStack() as servers:
        live = servers.enter_context(serving(store.location))
        echoes = {
            "Flask echo, same gunicorn set-up": ["-c", ECHO + SAME_SET_UP],
            "Flask echo, gunicorn's threaded worker": ["-m", "gunicorn", *threaded, "echo:app"],
        }
        urls = {
            name: servers.enter_context(running([sys.executable, *command])).url
            for name, command in echoes.items()
        }
        urls |= {f"`{name}`": f"{live.url}/v1/models/{name}/predict" for name in store.names()}
        rounds = [[wrk(url, script, 1, 1)[0] for url in urls.values()] for _ in range(ROUNDS)]
    medians = np.median(rounds, axis=0)
    table(
        ["One client", "Median, ms", "× the first echo", "× the second"],
        [
            [name, f"{ms:.2f}", f"{ms / medians[0]:.1f}", f"{ms / medians[1]:.1f}"]
            for name, ms in zip(urls, medians, strict=True)
        ],
    )


def throughput(store, script, seconds):
    """Medians of rounds of a second each."""
    with serving(store.location) as one, serving(store.location, 2) as two:
        eventually(lambda: two.metric("wearcast_worker_starts_total") == 2)
        time.sleep(1)  # A worker counts its start before it has loaded its models.
        urls = {
            (f"`{name}`", workers): f"{live.url}/v1/models/{name}/predict"
            for workers, live in enumerate((one, two), 1)
            for name in store.names()
        }
        rounds = [[wrk(url, script, 8, 1) for url in urls.values()] for _ in range(seconds)]
    rows = [
        [*case, f"{rate:.0f}", f"{median:.1f}", f"{tail:.1f}"]
        for case, (median, tail, rate) in zip(urls, np.median(rounds, axis=0), strict=True)
    ]
    table(["Eight clients", "Workers", "Requests a second", "Median, ms", "p99, ms"], rows)


def fleets(store, units, asked):
    rows = []
    with serving(store.location) as live, closing(live.connect()) as connection:

        def seconds(name, route, body):
            started = time.perf_counter()
            status, _ = exchange(connection, f"/v1/models/{name}/{route}", asked | body)
            assert status == 200
            return time.perf_counter() - started

        for name in store.names():
            rounds = [
                (
                    np.median([seconds(name, "predict", {"unit": unit}) for unit in units[:100]]),
                    seconds(name, "fleet", {"units": units}) / len(units),
                    seconds(name, "fleet", {"units": units, "bounds": False}) / len(units),
                )
                for _ in range(3)
            ]
            alone, *together = 1e3 * np.median(rounds, axis=0)
            shares = (f"{each:.2f} ({each / alone:.2f})" for each in together)
            rows.append([f"`{name}`", f"{alone:.2f}", *shares])
    table(["Over HTTP", "One unit, ms", "Each of 1,000 in `fleet`", "With `bounds: false`"], rows)


def footprint(store, units, asked):
    """With ten models."""

    def until_ready():
        started = time.perf_counter()
        with serving(store.location) as live:
            assert live.ask("/health/ready")[0] == 200
            return time.perf_counter() - started

    def importing(modules):
        started = time.perf_counter()
        code = f"import os, {modules}; os._exit(0)"
        subprocess.run([sys.executable, "-c", code], check=True)
        return time.perf_counter() - started

    baselines = ("flask, numpy, scipy.special", "flask, numpy, scipy")
    rounds = [(until_ready(), *map(importing, baselines)) for _ in range(ROUNDS)]
    ready, *imports = map(statistics.median, zip(*rounds, strict=True))
    rows = [["From the command to ready", f"{ready:.2f} s"]]
    rows += [
        [f"Against `import {modules}`, {cost:.2f} s", f"{ready / cost:.1f} ×"]
        for modules, cost in zip(baselines, imports, strict=True)
    ]
    with serving(store.location) as live:
        for label, route, body in (
            ("a `predict`", "predict", {"unit": units[0]}),
            ("a 1,000-unit `fleet`", "fleet", {"units": units}),
        ):
            for name in store.names():
                assert live.ask(f"/v1/models/{name}/{route}", asked | body)[0] == 200
            size = live.workers()[0].memory_info().rss / 1e6
            rows.append([f"A worker's memory after {label} on each", f"{size:.0f} MB"])
    table(["Ten models", "Measured"], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=10, help="of each run under load")
    seconds = parser.parse_args().seconds
    hjorth = open_store(bundled_models()).load("bearing")
    gamma = fit_fleet(hjorth.training, hjorth.thresholds[0], FitOptions(model="gamma-power-re"))
    units, asked = requested_units(hjorth, 1000), question(hjorth)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        two, ten = open_store(folder / "two"), open_store(folder / "ten")
        for model in (hjorth, gamma):
            two.publish(model, model.describe()["model"])
        for number, model in enumerate((hjorth, gamma) * 5):
            ten.publish(model, f"model-{number}")
        script = folder / "request.lua"
        script.write_text(WRK_SCRIPT % json.dumps(asked | {"unit": units[0]}))
        latency(two, script)
        throughput(two, script, seconds)
        fleets(two, units, asked)
        footprint(ten, units, asked)


if __name__ == "__main__":
    main()
