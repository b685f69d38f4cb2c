"""Accuracy on readings as the field gives them.

WEARCAST_DATA=folder python -m benchmarks.field [spoilt] [calce]
"""

import os
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.tables import FIRST, FOLDS, NO_REPLAY, public, table
from wearcast import answers
from wearcast.data.files.reading import ReadOptions, read_fleet
from wearcast.data.units import Fleet, Trajectory, Unit
from wearcast.estimation.options import FitOptions
from wearcast.families.threshold.fitting.fit import FITTER, fit_fleet
from wearcast.families.threshold.fitting.preparation import prepare
from wearcast.prognosis.query import Query
from wearcast.validation.backtest import backtest

MLE = FitOptions(method="mle")
SEEDS = range(3)
CALCE_LIVES = {"CS2_35": 554, "CS2_36": 521, "CS2_37": 584, "CS2_38": 592}
CALCE_AGES = (150, 300, 450)


def spoilt(fleet, seed, share=0.03):
    """A share of the interior readings zeroed, halved or multiplied by ten."""
    rng = np.random.default_rng(seed)

    def spoil(path):
        factors = rng.choice([1, 0, 0.5, 10], len(path), p=[1 - share, *[share / 3] * 3])
        factors[[0, -1]] = 1
        return Trajectory(path.times, path.values * factors)

    units = (
        replace(unit, trajectories={name: spoil(path) for name, path in unit.trajectories.items()})
        for unit in fleet.units
    )
    return replace(fleet, units=tuple(units))


def spoilt_rows():
    for name, threshold in FIRST.items():
        fleet = public(name)
        clean, *others = (
            backtest(FITTER, each, threshold, MLE, FOLDS, schedule=NO_REPLAY)["summary"][
                "interval_score"
            ]
            for each in (fleet, *(spoilt(fleet, seed) for seed in SEEDS))
        )
        ignored = fleet.readings - prepare(fleet, MLE).cleaned.fleet.readings
        ratios = ", ".join(f"{each / clean:.2f}" for each in others)
        yield name, f"{clean:.3f}", f"{ignored} of {fleet.readings}", ratios


def calce():
    folder = Path(os.environ["WEARCAST_DATA"], "as-saved", "calce")
    options = ReadOptions(value_column="capacity")
    cells = ((name, read_fleet(folder / f"{name}.csv", options)) for name in CALCE_LIVES)
    return Fleet(tuple(replace(cell.units[0], id=name) for name, cell in cells))


def calce_intervals(model, unit):
    for age in CALCE_AGES:
        past = replace(unit, trajectories={"": unit.trajectories[""].until(age)})
        life = answers.predict(model, past, Query())["remaining_life"]
        yield age + life["lower"], age + life["upper"]


def calce_rows(methods=("mle", "mcmc")):
    fleet = calce()
    for method in methods:
        options = FitOptions(method=method)
        whole = fit_fleet(fleet, 0.88, options)
        held = {"fitted": 0, "left out": 0}
        for unit in fleet.units:
            others = replace(fleet, units=tuple(u for u in fleet.units if u is not unit))
            for how, model in (("fitted", whole), ("left out", fit_fleet(others, 0.88, options))):
                life = CALCE_LIVES[unit.id]
                held[how] += sum(low <= life <= high for low, high in calce_intervals(model, unit))
        median = answers.predict(whole, Unit(), Query())["remaining_life"]["median"]
        yield method, f"`{whole.describe()['model']}`", f"{median:.0f}", *held.values()


if __name__ == "__main__":
    asked = sys.argv[1:] or ("spoilt", "calce")
    if "spoilt" in asked:
        table(["Data", "Score, clean", "Ignored, clean", "Spoilt over clean"], spoilt_rows())
    if "calce" in asked:
        header = ["Method", "Model", "New cell's median", "Of 12 held: cell fitted", "left out"]
        table(header, calce_rows())
