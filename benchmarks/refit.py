"""How often `evaluate` asks to refit a model that is right, and one whose lives are wrong.

python -m benchmarks.refit
"""

import numpy as np
import pandas as pd

import wearcast
from benchmarks.tables import table
from wearcast.data.units import Fleet, Trajectory, Unit

FAILED_SHARES = (0.02, 0.1, 0.5, 1.0)
# Each fleet is large enough for the model to expect this many failures.
EXPECTED_FAILURES = 30
# The models are fitted to this many units, all run to failure.
TRAINING_UNITS = 200
# The fleets take turns among this many models, each fitted to units of its own.
MODELS = 10
# The true lives are these multiples of those that the model learned.
FACTORS = (1.0, 0.5, 2.0)


class Lifetimes:
    """Weibull lives with a shape of 2, which are listed with their censoring."""

    name, options = "lifetimes", {"lifetimes": True}
    fleets = (100, 30, 30)
    """The number of fleets that are tried at each of the factors."""

    def lives(self, rng, units):
        return 1000 * rng.weibull(2, units)

    def fleet(self, rng, units, end=np.inf, factor=1.0):
        lives = factor * self.lives(rng, units)
        survivors = [(end, "suspended", (lives > end).sum())] if (lives > end).any() else []
        rows = [(life, "failed", 1) for life in lives[lives <= end]] + survivors
        return pd.DataFrame(rows, columns=["time", "event", "count"])


class Wear:
    """Gamma steps up to a threshold of 10, at a pace of each unit's own."""

    name, options = "wear", {"threshold": 10, "model": "gamma-speed", "calibrate": True}
    fleets = (30, 10, 10)
    times = np.arange(0, 80.0)

    def paths(self, rng, units):
        shapes = 4 * np.exp(rng.normal(0, 0.25, (units, 1)))
        steps = rng.gamma(shapes, 0.2, (units, self.times.size - 1))
        return np.insert(steps.cumsum(axis=1), 0, 0.0, axis=1)

    def lives(self, rng, units):
        return np.array([np.interp(10, path, self.times) for path in self.paths(rng, units)])

    def fleet(self, rng, units, end=np.inf, factor=1.0):
        members = []
        for number, path in enumerate(self.paths(rng, units)):
            readings = Trajectory(factor * self.times, path).take(slice((path < 10).sum() + 1))
            members.append(Unit(str(number), {"": readings.until(end + factor / 2)}))
        return Fleet(tuple(members))


def fitted(kind, seed):
    data = kind.fleet(np.random.default_rng([seed, 0]), TRAINING_UNITS)
    return wearcast.fit(data, method="mle", **kind.options)


def asks_to_refit(kind, model, failed_share, factor, seed):
    """Return the verdict on a new fleet, stopped when the model expects that share to fail."""
    rng = np.random.default_rng([seed, 1])
    end = np.inf if failed_share == 1 else np.quantile(kind.lives(rng, 5000), failed_share)
    fleet = kind.fleet(rng, round(EXPECTED_FAILURES / failed_share), end, factor)
    return model.evaluate(fleet)["refit"]


def share_refitted(kind, models, failed_share, factor, fleets):
    verdicts = [
        asks_to_refit(kind, models[seed % len(models)], failed_share, factor, seed)
        for seed in range(fleets)
    ]
    return np.mean(verdicts)


def rows(kind):
    models = [fitted(kind, seed) for seed in range(MODELS)]
    for share in FAILED_SHARES:
        trials = zip(FACTORS, kind.fleets, strict=True)
        rates = [share_refitted(kind, models, share, *trial) for trial in trials]
        yield kind.name, f"{share:.0%}", *(f"{rate:.0%}" for rate in rates)


if __name__ == "__main__":
    header = ["Model", "Failed", "Right", "Lives half as long", "Lives twice as long"]
    table(header, (row for kind in (Lifetimes(), Wear()) for row in rows(kind)))
