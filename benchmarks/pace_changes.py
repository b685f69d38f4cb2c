"""Remaining life just after a change of pace, on simulated fleets that have shown none.

python -m benchmarks.pace_changes
"""

import numpy as np

from benchmarks.tables import table
from tests.support.paces import SIGNALS, fleet_to_failure, levels_of, units_after_a_change
from wearcast.estimation.options import FitOptions
from wearcast.families.threshold.fitting.fit import fit_fleet
from wearcast.prognosis.query import Query
from wearcast.runtime.cpus import keep_libraries_to_one_thread

FLEETS = 4
UNITS_FITTED = 30
UNITS_ASKED = 100
# Each case is a factor, and the number of readings since the change.
CASES = [(1, 3), (2, 3), (3, 2), (3, 3), (5, 2), (5, 3)]


def models_of(signal, pace_changes):
    for seed in range(FLEETS):
        rng = np.random.default_rng(100 + seed)
        fleet = fleet_to_failure(rng, [levels_of(rng) for _ in range(UNITS_FITTED)], signal)
        yield fit_fleet(
            fleet, signal.threshold, FitOptions(method="mle", pace_changes=pace_changes)
        )


def figures(models, signal, factor, readings_since):
    """Return the coverage, the typical median over the truth, and the share called likely."""
    rng, rows = np.random.default_rng(0), []
    for model in models:
        units, remaining = units_after_a_change(rng, UNITS_ASKED, factor, readings_since, signal)
        prognoses = model.prognoses(units, Query(bounds=False), shapes=False)
        for prognosis, truth in zip(prognoses, remaining, strict=True):
            lower, median, upper = prognosis.life.quantiles(np.array([0.05, 0.5, 0.95]))[0]
            is_likely = bool(prognosis.pace_change and prognosis.pace_change.is_likely)
            rows.append((lower <= truth <= upper, median / truth, is_likely))
    covered, ratios, likely = np.transpose(rows)
    return f"{covered.mean():.2f}", f"{np.median(ratios):.2f}", f"{likely.mean():.0%}"


def rows():
    for name in ("rising", "noisy"):
        signal = SIGNALS[name]
        without, allowing = (list(models_of(signal, allowed)) for allowed in (False, True))
        for case in CASES:
            before, after = (figures(models, signal, *case) for models in (without, allowing))
            yield name, *case, before[0], after[0], before[1], *after[1:]


if __name__ == "__main__":
    keep_libraries_to_one_thread()
    header = ["Signal", "Factor", "Readings since", "Coverage without", "with"]
    table([*header, "Median over truth without", "with", "Called likely"], rows())
