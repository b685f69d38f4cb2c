"""The time of whole `wearcast fit` commands, and how costs grow with the data.

WEARCAST_DATA=folder python -m benchmarks.fitting [commands] [growth]
"""

import compileall
import multiprocessing
import os
import resource
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import wearcast
from benchmarks.field import CALCE_LIVES
from benchmarks.tables import public, table
from wearcast.estimation.options import FitOptions
from wearcast.runtime import parallel


def tables(folder):
    data = Path(os.environ["WEARCAST_DATA"])
    cells = (pd.read_csv(data / f"as-saved/calce/{n}.csv").assign(unit=n) for n in CALCE_LIVES)
    pd.concat(cells)[["unit", "cycle", "capacity"]].to_csv(folder / "calce.csv", index=False)
    engines = pd.read_csv(data / "run-to-failure" / "cmapss_FD001_train.csv.gz")
    engines = engines[["unit", "cycle", "s11"]].rename(columns={"s11": "value"})
    engines.to_csv(folder / "engines.csv", index=False)
    yield "Baumhöfer", data / "battery_baumhofer.csv", 1.4, "mle"
    yield "CALCE", folder / "calce.csv", 0.88, "mle"
    yield "FD001, sensor 11", folder / "engines.csv", 48.1, "mle"
    yield "Baumhöfer", data / "battery_baumhofer.csv", 1.4, "mcmc"


def time_command(folder, data, threshold, method):
    """Return the seconds that `wearcast fit` takes to its first output, and to its end."""
    options = f"--threshold={threshold}", f"--method={method}", "--name=timed", f"--store={folder}"
    fit = [sys.executable, "-m", "wearcast", "fit", data, *options]
    started = time.perf_counter()
    with subprocess.Popen(fit, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as process:
        process.stderr.readline()
        first = time.perf_counter() - started
        process.stderr.read()
    assert process.returncode == 0
    return first, time.perf_counter() - started


def commands():
    """Time whole commands by the wall clock. The source is compiled first, as installing does."""
    compileall.compile_dir(Path(wearcast.__file__).parent, quiet=1)
    with tempfile.TemporaryDirectory() as folder:

        def row(name, data, threshold, method):
            first, whole = time_command(tempfile.mkdtemp(dir=folder), data, threshold, method)
            return name, method, f"{whole:.1f}", f"{first:.1f}"

        header = ["Data", "Method", "Whole command, s", "First output, s"]
        table(header, (row(*each) for each in tables(Path(folder))))


def sensors(count):
    """Forty simulated machines, each sensor a noisy multiple of one rising index."""
    rng, rows = np.random.default_rng(0), []
    gains = rng.normal(size=count)
    for unit, life in enumerate(rng.integers(80, 160, 40)):
        ages = np.arange(1, life + 1)
        values = np.outer(np.exp(4 * (ages / life - 1)), gains) + rng.normal(0, 0.1, (life, count))
        rows.append(pd.DataFrame(values).add_prefix("s").assign(unit=unit, time=ages))
    return pd.concat(rows)


def cost(work):
    """Seconds, and the most MB that it adds, in a process of its own."""

    def measure():
        before, started = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.perf_counter()
        work()
        added = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before
        sender.send((time.perf_counter() - started, added / 1e3))

    receiver, sender = multiprocessing.Pipe(duplex=False)
    process = multiprocessing.get_context("fork").Process(target=measure)
    process.start()
    process.join()
    assert process.exitcode == 0
    return receiver.recv()


def growth():
    parallel.cores = lambda: 1  # so that one process holds all the memory
    fit = partial(wearcast.fit, threshold=10, model="gamma-power-re")
    model = fit(public("laser"), method="mle")

    def made(units, readings):
        return model.simulate(units, times=np.linspace(0, 3, readings))

    def row(name, work, make, *sizes):
        times, peaks = zip(*(cost(partial(work, make(*size))) for size in sizes), strict=True)
        shown = " to ".join(" × ".join(map(str, size)) for size in sizes)
        return name, shown, *(f"{a:.3g} to {b:.3g} ({b / a:.1f} ×)" for a, b in (times, peaks))

    by_mle, sampled = partial(fit, method="mle"), partial(fit, chains=2, draws=500)
    FitOptions().check_installed()  # which imports PyMC
    cases = (
        ("`predict`, readings", model.fleet, made, (1, 10_000), (1, 100_000)),
        ("`fleet`, units", model.fleet, made, (100, 17), (1000, 17)),
        ("mle, units", by_mle, made, (50, 17), (500, 17)),
        ("mle, readings", by_mle, made, (15, 50), (15, 500)),
        ("MCMC, units", sampled, made, (30, 17), (300, 17)),
        ("MCMC, readings", sampled, made, (15, 50), (15, 500)),
        (
            "run to failure, sensors",
            partial(wearcast.fit, run_to_failure=True),
            sensors,
            [20],
            [200],
        ),
    )
    table(["Ten times the", "Size", "Seconds", "Most MB added"], (row(*each) for each in cases))


if __name__ == "__main__":
    for part in sys.argv[1:] or ("commands", "growth"):
        {"commands": commands, "growth": growth}[part]()
