"""How soon a unit's rate shape is known, and whether its probabilities can be believed.

python -m benchmarks.shapes [MODEL] [METHOD]

The fleets are simulated. Their rate is δt + 6/(1 + t/2), with δ gamma across units, so that
some units slow down, some speed up, and some do one and then the other.
"""

import sys

import numpy as np

from benchmarks.tables import table
from tests.support.fleets import fleet_of
from wearcast import answers
from wearcast.data.units import Fleet
from wearcast.estimation.options import FitOptions
from wearcast.families.threshold.fitting.fit import fit_for_answers
from wearcast.prognosis.query import Query
from wearcast.prognosis.rate_shapes import Shape, classify
from wearcast.validation.lives.truncation import truncate

TIMES, THRESHOLD = np.arange(65) / 4, 35
FLEETS, TRAINING, TESTED = 5, 30, 100
SHARES = (0.1, 0.25, 0.5, 0.75)
AGES = (0.5, 1.0, 2.0)
"""For calibration. A share of life would not do, as the age would then tell of the life."""
NAMES = np.array([shape.name.lower() for shape in Shape])


def simulated(count, rng):
    """Units read until they fail, their lives, and their true shapes."""
    wear = rng.gamma(1.5, 0.8, (count, 1))
    mean = wear * TIMES**2 / 2 + 12 * np.log1p(TIMES / 2)
    values = np.c_[np.zeros(count), rng.gamma(25 * np.diff(mean), 1 / 25).cumsum(axis=1)]
    lives = np.array([np.interp(THRESHOLD, row, TIMES) for row in values])
    ages = np.linspace(0.05, 1, 191)[:, None] * lives
    rates = wear.T * ages + 6 / (1 + ages / 2)
    units = [
        truncate(unit, life + 0.25)
        for unit, life in zip(fleet_of(TIMES, values).units, lives, strict=True)
    ]
    return units, lives, classify(rates, rates[90])


def trial(seed, options):
    rng = np.random.default_rng(seed)
    training = Fleet(tuple(simulated(TRAINING, rng)[0]))
    model = fit_for_answers(training, THRESHOLD, options)[1]
    print(f"Fleet {seed}: {model.describe()['model']}", file=sys.stderr)
    units, lives, shapes = simulated(TESTED, rng)
    chances = []
    for ages in (*(share * lives for share in SHARES), *(age + 0 * lives for age in AGES)):
        seen = [truncate(unit, age) for unit, age in zip(units, ages, strict=True)]
        found = answers.predict_many(model, seen, Query())
        chances.append([list(each["rate_shape"]["probabilities"].values()) for each in found])
    return shapes, np.array(chances)


def main(model="auto", method="mle"):
    trials = [trial(seed, FitOptions(model=model, method=method)) for seed in range(FLEETS)]
    truth, chances = (
        np.concatenate([t[0] for t in trials]),
        np.concatenate([t[1] for t in trials], axis=1),
    )
    labels, chances = chances[: len(SHARES)].argmax(axis=2), chances[len(SHARES) :]
    present = np.unique(truth)

    def cell(row, shape):
        counts = np.bincount(row[truth == shape], minlength=len(NAMES))
        return " / ".join(map(str, [*counts[present], counts.sum() - counts[present].sum()]))

    print(f"Labelled as {' / '.join(NAMES[present])} / other")
    table(
        ["Life seen", *(f"Truly {name}" for name in NAMES[present]), "Right"],
        (
            [f"{share:.0%}", *(cell(row, each) for each in present), f"{(row == truth).mean():.0%}"]
            for share, row in zip(SHARES, labels, strict=True)
        ),
    )
    happened = np.broadcast_to(truth[:, None] == np.arange(len(NAMES)), chances.shape)
    edges = [0, 0.05, 0.3, 0.7, 0.95, 1]
    bins = np.digitize(chances, edges[1:-1])
    table(
        ["Stated probability", "Cases", "Mean stated", "Share that were so"],
        (
            [
                f"{edges[at]} to {edges[at + 1]}",
                (bins == at).sum(),
                f"{chances[bins == at].mean():.3f}",
                f"{happened[bins == at].mean():.3f}",
            ]
            for at in np.unique(bins)
        ),
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
