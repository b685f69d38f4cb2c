"""Run-to-failure models on C-MAPSS, which is simulated, and on Severson's cells.

WEARCAST_DATA=... python -m benchmarks.run_to_failure [cmapss] [few] [censored] [cells] [speed]
"""

import os
import sys
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import wearcast
from benchmarks.tables import CAP, CONDITIONS
from wearcast import answers
from wearcast.data.units import Event, Fleet, Unit
from wearcast.estimation.options import FitOptions
from wearcast.families.fitters import fitter_for
from wearcast.prognosis.fitted import FittedModel
from wearcast.prognosis.query import Query
from wearcast.store import open_store
from wearcast.validation.scores import INTERVAL_TAILS, interval_score
from wearcast.validation.truncation import truncate

SETS = ("FD001", "FD002", "FD003")
ENGINES = {"run_to_failure": True, "conditions": CONDITIONS}
CELLS = {"run_to_failure": True, "covariates": ["log10_var_dq"]}
REPEATS = 5


@cache
def table(name: str) -> pd.DataFrame:
    (path,) = Path(os.environ["WEARCAST_DATA"], "run-to-failure").glob(f"{name}.csv*")
    return pd.read_csv(path)


@cache
def engines(name: str, part: str) -> Fleet:
    return wearcast.read(table(f"cmapss_{name}_{part}"), **ENGINES)


def fit(units: Sequence[Unit], roles: dict = ENGINES) -> FittedModel:
    options = FitOptions(**roles)
    return fitter_for(options).fit(Fleet(tuple(units), sensors=True), None, options)


def predict(model: FittedModel, name: str) -> np.ndarray:
    """As the baseline's: the mean of the capped life left, and the interval."""
    rows = []
    for found in model.prognoses(engines(name, "test").units, Query(), shapes=False):
        horizons, _, worked = found.life.distribution.working_time()
        rows.append(
            [np.interp(CAP, horizons, worked), *found.life.distribution.quantiles(INTERVAL_TAILS)]
        )
    return np.transpose(rows)


def scores(predictions: np.ndarray, name: str) -> np.ndarray:
    """Capped RMSE, coverage, width and interval score."""
    (capped, lower, upper), truth = predictions, table(f"cmapss_{name}_rul")["rul"].to_numpy()
    rmse = np.sqrt(np.mean((capped - np.minimum(truth, CAP)) ** 2))
    each = (lower <= truth) & (truth <= upper), upper - lower, interval_score(lower, upper, truth)
    return np.array([rmse, *np.mean(each, axis=1)])


def shown(figures: np.ndarray) -> str:
    return "RMSE {:5.2f}  coverage {:.3f}  width {:5.1f}  interval score {:5.1f}".format(*figures)


def cmapss() -> None:
    from benchmarks.boosting import Boosting  # Only this part needs scikit-learn.

    for name in SETS:
        training, start = table(f"cmapss_{name}_train"), time.perf_counter()
        model = wearcast.fit(training, **ENGINES)._fitted
        middle = time.perf_counter()
        baseline, end = Boosting(training), time.perf_counter()
        theirs = baseline.predict(table(f"cmapss_{name}_test"))
        print(
            f"{name} wearcast {shown(scores(predict(model, name), name))}  {middle - start:.1f} s"
        )
        print(f"{name} boosting {shown(scores(theirs, name))}  {end - middle:.1f} s")
        results = answers.predict_many(model, engines(name, "test").units, Query())
        print(
            f"{name} trusted {np.mean([e['trusted'] for e in results]):.3f}",
            model.facts["settings"],
        )


def few() -> None:
    """From ten engines, in ten groups that share none."""
    for name in SETS:
        units = engines(name, "train").units
        found = [scores(predict(fit(units[at : at + 10]), name), name) for at in range(0, 100, 10)]
        coverages = " ".join(f"{each[1]:.2f}" for each in found)
        print(f"{name} ten engines {shown(np.mean(found, axis=0))}  each {coverages}")


def censored() -> None:
    """Half of the engines are cut short at a random share of life, or left out."""
    for name in SETS:
        units, found = engines(name, "train").units, []
        for seed in range(REPEATS):
            rng = np.random.default_rng(seed)
            order, half = rng.permutation(len(units)), len(units) // 2
            whole = [
                replace(units[at], events=(Event(units[at].last_read, "failed"),)) for at in order
            ]
            cut = [
                truncate(units[at], rng.uniform(0.1, 1) * units[at].last_read)
                for at in order[half:]
            ]
            fits = fit(whole[:half] + cut), fit(whole[:half])
            found.append([scores(predict(each, name), name) for each in fits])
        used, left_out = np.swapaxes(found, 0, 1)
        wins = f"better in {(used[:, 0] < left_out[:, 0]).sum()} of {REPEATS}"
        print(f"{name} half running  {shown(used.mean(axis=0))}  {wins}")
        print(f"{name} half left out {shown(left_out.mean(axis=0))}")


def cell_scores() -> Iterator[tuple[str, float, float, float]]:
    """Yield how much of each cell was seen, the mean error, the coverage and the share trusted."""
    model = fit(wearcast.read(table("severson_train"), **CELLS).units, CELLS)
    units = wearcast.read(table("severson_primary"), **CELLS).units
    lives = np.array([unit.last_read for unit in units])
    cuts = {"100 cycles": 0 * lives + 100} | {
        f"{s:.0%} of life": s * lives for s in (0.3, 0.5, 0.7)
    }
    for title, ages in cuts.items():
        found = model.prognoses(list(map(truncate, units, ages)), Query(), shapes=False)
        chances = np.array([0.5, *INTERVAL_TAILS])
        median, lower, upper = np.transpose([e.age + e.life.quantiles(chances)[0] for e in found])
        error, held = np.abs(median / lives - 1), (lower <= lives) & (lives <= upper)
        trusted = np.mean([all(n.severity == "note" for n in each.notices) for each in found])
        yield title, error.mean(), held.mean(), trusted


def cells() -> None:
    for title, error, coverage, trusted in cell_scores():
        print(
            f"Severson from {title}: error {error:.1%}, coverage {coverage:.2f}, "
            f"trusted {trusted:.2f}"
        )


def speed() -> None:
    """An answer for 200 readings of an engine, in turn with one of the bundled bearing model."""
    bearing = open_store(Path(__file__).parents[1] / "models_store").load("bearing")
    asked = [(bearing, truncate(bearing.training.units[0], 4.0))]
    for name in SETS:
        long = next(unit for unit in engines(name, "test").units if unit.last_read > 200)
        asked.append((fit(engines(name, "train").units), truncate(long, 200)))
    seconds = np.zeros((300, len(asked)))
    for row in seconds:
        for at, (model, unit) in enumerate(asked):
            start = time.perf_counter()
            answers.predict(model, unit, Query())
            row[at] = time.perf_counter() - start
    medians = np.median(seconds, axis=0)
    for name, own in zip(("bearing", *SETS), medians, strict=True):
        print(f"{name} answers in {1000 * own:.2f} ms, {own / medians[0]:.2f} times bearing")


if __name__ == "__main__":
    parts = {each.__name__: each for each in (cmapss, few, censored, cells, speed)}
    for part in sys.argv[1:] or parts:
        parts[part]()
