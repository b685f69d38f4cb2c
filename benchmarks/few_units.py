"""Coverage of `auto` on simulated fleets of a few units, each seen for 40 % of a typical life.

python -m benchmarks.few_units [FIRST_SEED]
"""

import sys

import numpy as np

from benchmarks.tables import table
from wearcast.data.units import Fleet, Trajectory, Unit
from wearcast.estimation.options import FitOptions
from wearcast.families.threshold.fitting.fit import fit_fleet
from wearcast.prognosis.query import Query
from wearcast.validation.lives.truncation import crossing_time

SIZES, FLEETS, ASKED = (1, 2, 3, 5), 6, 20
TIMES, SEEN, THRESHOLD = np.arange(0, 801, 5.0), 9, 10.0
CURVES = {
    "straight": lambda t: t,
    "rising rate": lambda t: t**1.5,
    "falling rate": lambda t: t**0.7,
    "exponential": lambda t: np.expm1(1.5 * t) / np.expm1(1.5),
}
"""Each reaches 1 at a typical life of 1."""


def units_of(curve, count, rng, monotone):
    """Units differ in pace by a fifth. A straight unit's steps scatter by a third."""
    mean = THRESHOLD * np.diff(curve(np.exp(rng.normal(0, 0.2, (count, 1))) * TIMES / 100))
    scale = 0.055
    steps = rng.gamma(mean / scale, scale) if monotone else rng.normal(mean, np.sqrt(scale * mean))
    return [Trajectory(TIMES, np.append(0, each.cumsum())) for each in steps]


def trial(curve, size, seed):
    """A model, and new units that were seen for as long as its own, with their true lives."""
    rng = np.random.default_rng([seed, size])
    paths = units_of(CURVES[curve], size + ASKED, rng, monotone=seed % 2)
    seen = [Unit(str(at), {"": path.take(slice(SEEN))}) for at, path in enumerate(paths)]
    model = fit_fleet(Fleet(tuple(seen[:size])), THRESHOLD, FitOptions(method="mle"))
    return model, seen[size:], [crossing_time(path, 1, THRESHOLD) for path in paths[size:]]


def coverage(curve, size, seeds):
    held = []
    for seed in seeds:
        model, units, lives = trial(curve, size, seed)
        for found, life in zip(model.prognoses(units, Query(), shapes=False), lives, strict=True):
            lower, upper = found.age + found.life.quantiles(np.array([0.05, 0.95]))[0]
            held.append(lower <= life <= upper)
    return np.mean(held)


if __name__ == "__main__":
    first = int(sys.argv[1]) if sys.argv[1:] else 100
    seeds = range(first, first + FLEETS)
    rows = ((c, *(f"{coverage(c, size, seeds):.2f}" for size in SIZES)) for c in CURVES)
    table(["Process", *(f"{size} unit(s)" for size in SIZES)], rows)
