"""The cost of answering and of fitting, in process. Contenders take turns, on CPU time.

WEARCAST_DATA=folder python -m benchmarks.speed [peers] [catalogue] [growth] [auto]

The request is a full `predict`: 17 readings, three horizons, three percentiles, bounds and rate
shape. Its units are those of the fleet that are still working at their 17th reading.
"""

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from surpyval.degradation import DegradationAnalysis, GammaProcess

from benchmarks.tables import columns, public, table
from wearcast import answers
from wearcast.data.files.reading import read_fleet
from wearcast.errors import InputError
from wearcast.fitting.fit import fit_fleet, fit_for_answers
from wearcast.fitting.options import FitOptions
from wearcast.fitting.sampling.thinning import thinned
from wearcast.inference.query import Query
from wearcast.inference.threshold.posterior import Posterior
from wearcast.models.registry import MODEL_IDS

QUERY = Query(horizons=[0.5, 1, 2], probabilities=[0.1, 0.5, 0.9])


def seconds(call):
    started = time.process_time()
    call()
    return time.process_time() - started


def medians(contenders, units, rounds):
    """Each contender's median time for a unit."""
    times = [
        [seconds(partial(each, unit)) for each in contenders]
        for _ in range(rounds)
        for unit in units
    ]
    return np.median(times, axis=0)


def working(fleet, threshold):
    return [unit for unit in fleet.units if unit.trajectories[""].values[-1] < threshold]


def path_model(fleet, threshold):
    model = DegradationAnalysis.fit(*columns(fleet.units), threshold=threshold, path="best")
    return lambda unit: model.predict_rul(*columns([unit])[:2])


def ours(model):
    return lambda unit: answers.predict(model, unit, QUERY)


def peers():
    def rows(name, fleet, threshold):
        units, bayesian = (
            working(fleet, threshold),
            GammaProcess.fit_bayes(*columns(fleet.units), threshold=threshold),
        )
        slow = np.median(
            [
                seconds(partial(bayesian.predict_rul, u.trajectories[""].values[-1]))
                for u in units[:2]
            ]
        )
        for model_id in ("ig-hjorth-re", "gamma-power-re"):
            model = fit_for_answers(fleet, threshold, FitOptions(model=model_id))[1]
            own, path = medians([ours(model), path_model(fleet, threshold)], units, 15)
            many = (
                min(
                    seconds(partial(answers.fleet, model, (units * 1000)[:1000], QUERY))
                    for _ in range(3)
                )
                / 1000
            )
            ratios = f"{own / path:.2f}", f"{slow / own:.0f}", f"{many / own:.2f}"
            yield (
                name,
                f"`{model_id}`",
                len(model.posterior.tiers[0]),
                f"{1e3 * own:.2f}",
                f"{1e3 * path:.2f}",
                *ratios,
            )

    header = ["Fleet", "Model", "Draws", "ms", "SurPyval's path model, ms", "Ratio"]
    bearings = read_fleet(Path(__file__).parents[1] / "examples" / "bearings.csv")
    table(
        [*header, "Its Bayesian model over ours", "A unit of 1,000 over one alone"],
        (
            row
            for given in (("laser", public("laser"), 10), ("bearings", bearings, 80))
            for row in rows(*given)
        ),
    )


def catalogue():
    """Every fifth model. The normal approximation, thinned, stands in for a sampled posterior."""
    fleet, found = public("laser"), {}
    units, peer = working(fleet, 10)[::4], path_model(fleet, 10)
    for model_id in MODEL_IDS[::5]:
        try:
            model = fit_for_answers(fleet, 10, FitOptions(model=model_id, method="mle"))[1]
        except InputError:
            continue
        whole = Posterior(
            model.posterior.names, model.posterior.samples, None, np.sort(model.posterior.order)
        )
        with np.errstate(all="ignore"):
            sampled = replace(model, posterior=thinned(replace(model, posterior=whole)))
        *own, path = medians([ours(sampled), ours(model), peer], units, 1)
        found.setdefault(len(model.system.effects), {})[model_id] = np.array(own) / path
        print(
            model_id,
            len(sampled.posterior.tiers[0]),
            *(np.array(own) / path).round(1),
            file=sys.stderr,
        )

    def rows():
        for effects, ratios in sorted(found.items()):
            for method, own in zip(
                ("mcmc", "mle"), np.transpose(list(ratios.values())), strict=True
            ):
                worst = f"{own.max():.0f} (`{list(ratios)[own.argmax()]}`)"
                yield effects, method, own.size, f"{np.median(own):.1f}", (own <= 10).sum(), worst

    table(["Unit effects", "Method", "Models", "Median ratio", "Within 10", "Worst"], rows())


def growth():
    options = FitOptions(model="gamma-power-re", method="mle")
    model = fit_fleet(public("laser"), 10, options)

    def made(units, readings):
        return model.simulate(units, np.linspace(0, 3, readings))

    def fit(fleet):
        return fit_fleet(fleet, 10, options)

    def rows():
        for name, work, sizes in (
            (
                "`predict`, readings",
                lambda fleet: ours(model)(fleet.units[0]),
                [(1, 1000), (1, 10_000)],
            ),
            (
                "`fleet`, units",
                lambda fleet: answers.fleet(model, fleet.units, QUERY),
                [(100, 17), (1000, 17)],
            ),
            ("`fit` by mle, units", fit, [(50, 17), (500, 17)]),
            ("`fit` by mle, readings", fit, [(15, 50), (15, 500)]),
        ):
            times, peaks = [], []
            for size in sizes:
                fleet = made(*size)
                tracemalloc.start()
                times.append(seconds(partial(work, fleet)))
                peaks.append(tracemalloc.get_traced_memory()[1] / 1e6)
                tracemalloc.stop()
            shown = " to ".join(f"{units} × {readings}" for units, readings in sizes)
            yield name, shown, *(f"{a:.3g} to {b:.3g} ({b / a:.1f} ×)" for a, b in (times, peaks))

    table(["Ten times the", "Units × readings", "Seconds", "Optimum MB allocated"], rows())


def auto():
    """Whole commands, each in a new process, on wall-clock time."""

    def command(*options):
        data = Path(os.environ["WEARCAST_DATA"], "laser.csv")
        with tempfile.TemporaryDirectory() as store:
            fit = [sys.executable, "-m", "wearcast", "fit", data, "--threshold=10", "--name=laser"]
            started = time.perf_counter()
            subprocess.run([*fit, "--store", store, *options], check=True, capture_output=True)
            return time.perf_counter() - started

    runs = ("--model gamma-power-re", "--model auto", "--model auto --method mle")
    times = np.median([[command(*each.split()) for each in runs] for _ in range(2)], axis=0)
    rows = ([f"`{k}`", f"{t:.1f}", f"{t / times[0]:.2f}"] for k, t in zip(runs, times, strict=True))
    table(["`wearcast fit` on the lasers", "Seconds", "Ratio"], rows)


if __name__ == "__main__":
    warnings.filterwarnings("ignore", module="surpyval|arviz|__main__")
    parts = {each.__name__: each for each in (peers, catalogue, growth, auto)}
    for name in sys.argv[1:] or parts:
        parts[name]()
