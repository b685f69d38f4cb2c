"""Run-to-failure models on C-MAPSS, which is simulated, and on Severson's cells.

WEARCAST_DATA=... python -m benchmarks.run_to_failure [PART ...]

The parts are cmapss, boosting, few, censored, cells, departures, costs, stability and speed.
"""

import json
import os
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import wearcast
from benchmarks.tables import CAP, CONDITIONS
from wearcast import answers
from wearcast.data.units import Event, Fleet, Trajectory, Unit
from wearcast.estimation.options import FitOptions
from wearcast.families.fitters import fitter_for
from wearcast.prognosis.facts import Json
from wearcast.prognosis.fitted import FittedModel
from wearcast.prognosis.query import Query
from wearcast.store import open_store
from wearcast.validation.lives.truncation import truncate
from wearcast.validation.scores.life_scores import INTERVAL_TAILS, SHARES_OF_LIFE, interval_score

SETS = ("FD001", "FD002", "FD003")
ENGINES = {"run_to_failure": True, "conditions": CONDITIONS}
CELLS = {"run_to_failure": True, "covariates": ["log10_var_dq"]}
PUMPS = {"run_to_failure": True, "conditions": ["speed"]}
REPEATS = 5
ROOT = Path(__file__).parents[1]
# A plant decides every 10 cycles, and a failure costs it as much as 10 replacements.
SCHEDULE = {"period": 10, "planned_cost": 1, "failure_cost": 10}
# These kernels need only AVX, so they round differently from those of any later processor.
OTHER_PROCESSOR = "Sandybridge"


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


def predict(model: FittedModel, name: str, units: Sequence[Unit] = ()) -> np.ndarray:
    """As the baseline's: the mean of the capped life left, and the interval."""
    rows = []
    for found in model.prognoses(units or engines(name, "test").units, Query(), shapes=False):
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
    for name in SETS:
        training, start = table(f"cmapss_{name}_train"), time.process_time()
        model = wearcast.fit(training, **ENGINES)._fitted
        seconds = time.process_time() - start
        print(f"{name} wearcast {shown(scores(predict(model, name), name))}  {seconds:.1f} s")
        results = answers.predict_many(model, engines(name, "test").units, Query())
        print(
            f"{name} trusted {np.mean([e['trusted'] for e in results]):.3f}",
            model.facts["settings"],
        )


def boosting() -> None:
    from benchmarks.boosting import Boosting  # Only this part needs scikit-learn.

    for name in SETS:
        training, start = table(f"cmapss_{name}_train"), time.process_time()
        baseline = Boosting(training)
        seconds = time.process_time() - start
        predictions = baseline.predict(table(f"cmapss_{name}_test"))
        print(f"{name} boosting {shown(scores(predictions, name))}  {seconds:.1f} s")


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


def cell_scores() -> Iterator[tuple[str, float, float, float, float]]:
    """Yield how much was seen, and the mean error, coverage, interval score and share trusted."""
    model = fit(wearcast.read(table("severson_train"), **CELLS).units, CELLS)
    units = wearcast.read(table("severson_primary"), **CELLS).units
    lives = np.array([unit.last_read for unit in units])
    cuts = {"100 cycles": 0 * lives + 100} | {
        f"{s:.0%} of life": s * lives for s in (*SHARES_OF_LIFE, 0.9)
    }
    for title, ages in cuts.items():
        found = model.prognoses(list(map(truncate, units, ages)), Query(), shapes=False)
        chances = np.array([0.5, *INTERVAL_TAILS])
        median, lower, upper = np.transpose([e.age + e.life.quantiles(chances)[0] for e in found])
        error, held = np.abs(median / lives - 1), (lower <= lives) & (lives <= upper)
        trusted = np.mean([all(n.severity == "note" for n in each.notices) for each in found])
        score = interval_score(lower, upper, lives) / lives
        yield title, error.mean(), held.mean(), score.mean(), trusted


def cells() -> None:
    for title, error, coverage, score, trusted in cell_scores():
        print(
            f"Severson from {title}: error {error:.1%}, coverage {coverage:.2f}, "
            f"interval score {score:.3f}, trusted {trusted:.2f}"
        )


def last_readings(unit: Unit, count: int) -> Unit:
    """Return the unit with only its last readings, on a clock on which the first is at time 1."""
    paths = {
        name: Trajectory(path.times[-count:] - path.times[-count:][0] + 1, path.values[-count:])
        for name, path in unit.trajectories.items()
    }
    return replace(unit, trajectories=paths, age=None, events=())


def departures() -> None:
    """Count the doubts that ordinary engines get, and answer them from ten readings and no age."""
    for name in SETS:
        model, units = fit(engines(name, "train").units), engines(name, "test").units
        shares = (0.25, 0.5, 0.75, 1)
        asked = [truncate(unit, share * unit.last_read) for unit in units for share in shares]
        prognoses = model.prognoses(asked, Query(bounds=False), shapes=False)
        doubts = Counter(
            code
            for prognosis in prognoses
            for code in {notice.code for notice in prognosis.notices if notice.severity == "doubt"}
        )
        print(f"{name} doubts in {len(asked)} answers:", dict(doubts))
        of_unknown_age = [replace(last_readings(unit, 10), age_known=False) for unit in units]
        figures = scores(predict(model, name, of_unknown_age), name)
        print(f"{name} age unknown {shown(figures)}", flush=True)


def engine_backtest(name: str) -> Json:
    return wearcast.backtest(table(f"cmapss_{name}_train"), **ENGINES, **SCHEDULE)


def percent_over_perfect(result: Json) -> dict[str, float]:
    """Return by how much each rule of a backtest costs more than perfect foresight."""
    rates = result["cost_rate"]
    return {rule: 100 * (rate / rates["perfect"] - 1) for rule, rate in rates.items()}


def costs() -> None:
    """Backtest the training engines in five folds, for the cost of the advice and for late life."""
    for name in SETS:
        result = engine_backtest(name)
        excess = (f"{rule} {over:.1f} %" for rule, over in percent_over_perfect(result).items())
        print(f"{name} over perfect foresight:", ", ".join(excess))
        for title, late in (
            ("", result["late_life"]),
            (" by age", result["late_life"]["baseline"]),
        ):
            print(
                f"{name} late life{title}: error {late['median_error']:.1%}, coverage "
                f"{late['coverage']:.2f}, interval score {late['interval_score']:.3f}",
                flush=True,
            )


def training_set(name: str) -> tuple[pd.DataFrame, dict]:
    """Return a table whose first two columns are the unit and the time, and its options."""
    if name in SETS:
        return table(f"cmapss_{name}_train"), ENGINES
    if name == "pumps":
        return pd.read_csv(ROOT / "examples/pumps.csv"), PUMPS
    cells = table("severson_train")
    return (cells if name == "cells" else cells[cells["cycle"] % 10 == 0]), CELLS


def disturbed(rows: pd.DataFrame, roles: dict) -> pd.DataFrame:
    """Shuffle the rows, rename the units, and move the readings by 1 part in 10¹²."""
    rng = np.random.default_rng(0)
    rows = rows.sample(frac=1, random_state=0)
    rows["unit"] = pd.factorize(rows["unit"])[0]
    for column in rows.iloc[:, 2:].select_dtypes("number"):
        if column not in roles.get("covariates", ()):
            rows[column] = rows[column] * (1 + 1e-12 * rng.normal(size=len(rows)))
    return rows


def medians(name: str, rows: pd.DataFrame | None = None) -> np.ndarray:
    """Fit the set, or these rows in its place, and return the median remaining lives of its units.

    Each of the set's first 100 units is asked about at three shares of its record.
    """
    as_given, roles = training_set(name)
    model = wearcast.fit(as_given if rows is None else rows, **roles)._fitted
    units = wearcast.read(as_given, **roles).units[:100]
    asked = [truncate(unit, share * unit.last_read) for unit in units for share in SHARES_OF_LIFE]
    found = model.prognoses(asked, Query(bounds=False), shapes=False)
    return np.array([each.life.median for each in found])


def medians_on_another_processor(name: str) -> np.ndarray:
    code = f"from benchmarks.run_to_failure import medians; print(medians({name!r}).tolist())"
    environment = os.environ | {"OPENBLAS_CORETYPE": OTHER_PROCESSOR}
    printed = subprocess.check_output([sys.executable, "-c", code], env=environment, cwd=ROOT)
    return np.array(json.loads(printed))


def stability() -> None:
    """Measure how far the medians move through what should not matter, and without one unit."""
    for name in ("pumps", "cells", "every tenth cycle", *SETS):
        usual = medians(name)
        shuffled = medians(name, disturbed(*training_set(name)))
        moves = np.abs([shuffled / usual - 1, medians_on_another_processor(name) / usual - 1])
        print(
            "{}: disturbed {:.1e}, another processor {:.1e}".format(name, *moves.max(axis=1)),
            flush=True,
        )

    name = "every tenth cycle"
    rows, usual = training_set(name)[0], medians(name)
    fewer = [medians(name, rows[rows["unit"] != unit]) for unit in rows["unit"].unique()]
    moves = np.abs(fewer / usual - 1)
    largest = moves.max(axis=1)
    print(
        f"{name}, less one cell: a median moves by {moves.mean():.1%} on average, and the one that "
        f"moves most by {np.median(largest):.0%} as a rule and {largest.max():.0%} at worst"
    )


def speed() -> None:
    """An answer for 200 readings of an engine, in turn with one of the bundled bearing model."""
    bearing = open_store(ROOT / "models_store").load("bearing")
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
    typical = np.median(seconds, axis=0)
    for name, own in zip(("bearing", *SETS), typical, strict=True):
        print(f"{name} answers in {1000 * own:.2f} ms, {own / typical[0]:.2f} times bearing")


if __name__ == "__main__":
    parts = {
        each.__name__: each
        for each in (cmapss, boosting, few, censored, cells, departures, costs, stability, speed)
    }
    for part in sys.argv[1:] or parts:
        parts[part]()
