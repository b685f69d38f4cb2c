"""How far `auto`'s medians move under changes that should change nothing.

WEARCAST_DATA=folder python -m benchmarks.stability [DATA ...]
"""

import os
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from unittest.mock import patch

import numpy as np

from benchmarks.tables import DESIGN, KEPT_OUT, public, table
from wearcast.data.units import Unit
from wearcast.estimation.options import FitOptions
from wearcast.families.threshold.fitting.fit import fit_for_answers
from wearcast.prognosis.query import Query
from wearcast.validation.lives.truncation import known_at, life_of

THRESHOLDS = DESIGN | KEPT_OUT
# OpenBLAS is told to use the kernels of this old processor, which round differently from today's.
CORE_TYPE = "Nehalem"
# Each reading is moved by about this share of itself.
NOISE = 1e-12
# Each unit is asked about at these shares of its life, or of its record if it did not fail.
SHARES = (0.3, 0.5, 0.7, 0.9)


def shuffled(fleet, seed=0):
    """Return the fleet with its units in another order, and under each other's names."""
    order = np.random.default_rng(seed).permutation(len(fleet.units))
    pairs = zip(order, fleet.units, strict=True)
    return replace(fleet, units=tuple(replace(fleet.units[at], id=unit.id) for at, unit in pairs))


def with_noise(fleet, seed=0):
    rng = np.random.default_rng(seed)

    def moved(path):
        return replace(path, values=path.values * (1 + NOISE * rng.standard_normal(len(path))))

    units = (
        replace(unit, trajectories={name: moved(path) for name, path in unit.trajectories.items()})
        for unit in fleet.units
    )
    return replace(fleet, units=tuple(units))


def fit(fleet, threshold):
    options = FitOptions(method="mle", stress_link="arrhenius" if fleet.stress_name else None)
    return fit_for_answers(fleet, threshold, options)[1]


def ages_to_ask(model, fleet):
    return [np.multiply(SHARES, life_of(model, unit).time) for unit in fleet.units]


def medians(model, fleet, ages):
    """Return the median remaining life of a new unit, and of each of the fleet's at its ages."""
    pairs = zip(fleet.units, ages, strict=True)
    pasts = [replace(known_at(unit, age), age=None) for unit, of_unit in pairs for age in of_unit]
    units = [Unit(stress=fleet.units[0].stress), *pasts]
    results = model.prognoses(units, Query(bounds=False), shapes=False)
    return np.array([result.life.median for result in results])


def largest_move(before, after):
    moved = before != after
    return float(np.abs(after[moved] / before[moved] - 1).max(initial=0.0))


def _medians_of_set(name, ages):
    fleet = public(name)
    return medians(fit(fleet, THRESHOLDS[name]), fleet, ages)


def medians_on(core_type, name, ages):
    """Fit and predict in a new process, since OpenBLAS reads the variable as it is loaded."""
    with (
        patch.dict(os.environ, OPENBLAS_CORETYPE=core_type),
        ProcessPoolExecutor(1, get_context("spawn")) as worker,
    ):
        return worker.submit(_medians_of_set, name, ages).result()


def rows(names):
    for name in names:
        fleet, threshold = public(name), THRESHOLDS[name]
        model = fit(fleet, threshold)
        ages, noisy = ages_to_ask(model, fleet), with_noise(fleet)
        others = [
            medians(fit(shuffled(fleet), threshold), fleet, ages),
            medians(fit(noisy, threshold), noisy, ages),
            medians_on(CORE_TYPE, name, ages),
        ]
        before = medians(model, fleet, ages)
        moves = (f"{100 * largest_move(before, after):.3f} %" for after in others)
        yield name, f"`{model.describe()['model']}`", before.size, *moves


if __name__ == "__main__":
    header = ["Data", "Chosen", "Medians", "Shuffled", "Noise", CORE_TYPE]
    table(header, rows(sys.argv[1:] or THRESHOLDS))
