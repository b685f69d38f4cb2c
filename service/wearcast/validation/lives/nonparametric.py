"""The share of units that have failed by each age, with no law assumed.

This is Kaplan and Meier's estimate, with each unit at risk only from its entry. A failure that is
known only to lie in an interval is shared among the ages there, in proportion to the estimate
itself, until that settles (Turnbull 1976). The bounds are Greenwood's, on the scale of the log of
the cumulative hazard. They take those shares as known, so they are too narrow for wide intervals.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from wearcast.data.lifetimes import Lifetimes
from wearcast.numerics.arrays import ROUNDING, TINY, Floats, quietly

# With intervals, failures are put at no more than this many ages, which bounds the work of a round.
_MOST_AGES_WITH_INTERVALS = 1000
# The sharing has settled when no age's share of the fleet moves by more than this in a round.
_SETTLED_CHANGE = 1e-7
# It stops after this many rounds in any case. It converges slowly, but is by then fit to plot.
_MOST_ROUNDS = 2000


class FailedShare(NamedTuple):
    ages: Floats
    """The ages at which the estimate rises."""
    value: Floats
    lower: Floats
    upper: Floats
    hazards: Floats
    """The share of the units at risk that failed at each age."""


@quietly
def failed_share(lifetimes: Lifetimes, level: float = 0.9) -> FailedShare:
    """Return the estimate with pointwise bounds. It is given survival to the earliest entry."""
    failed = lifetimes.take(lifetimes.failed)
    ages, has_intervals = np.unique(failed.upper), bool((failed.lower < failed.upper).any())
    if has_intervals and ages.size > _MOST_AGES_WITH_INTERVALS:
        ages = ages[np.linspace(0, ages.size - 1, _MOST_AGES_WITH_INTERVALS).astype(int)]

    def count_before_each_age(times: Floats, counts: Floats) -> Floats:
        positions = ages.searchsorted(times, "right")
        return np.bincount(positions, counts, ages.size + 1).cumsum()[:-1].astype(float)

    working = lifetimes.take(~lifetimes.failed)
    present = count_before_each_age(lifetimes.entries, lifetimes.counts)
    present -= count_before_each_age(working.lower, working.counts)
    # Each failure lies at one of the ages from a first position up to, but not at, an end.
    ends = ages.searchsorted(failed.upper) + 1
    firsts = np.minimum(ages.searchsorted(failed.lower, "right"), ends - 1)
    ranges, positions = np.unique(firsts * (ages.size + 1) + ends, return_inverse=True)
    counts, (firsts, ends) = np.bincount(positions, failed.counts), divmod(ranges, ages.size + 1)

    masses, bins = np.full(ages.size, 1 / (ages.size + 1)), ages.size + 1
    for _ in range(_MOST_ROUNDS if has_intervals else 1):
        running = np.append(0.0, masses.cumsum())
        per_mass = counts / np.maximum(running[ends] - running[firsts], ROUNDING)
        covering = np.bincount(firsts, per_mass, bins) - np.bincount(ends, per_mass, bins)
        failures = masses * covering.cumsum()[:-1] if has_intervals else counts
        at_risk = np.maximum(present - (failures.cumsum() - failures), failures + TINY)
        survival = np.cumprod(1 - failures / at_risk)
        masses, previous = -np.diff(survival, prepend=1.0), masses
        if np.abs(masses - previous).max(initial=0.0) < _SETTLED_CHANGE:
            break

    variance = np.cumsum(failures / (at_risk * (at_risk - failures) + TINY))
    hazard = -np.log(np.maximum(survival, TINY))
    log_sd = np.sqrt(variance) / np.maximum(hazard, TINY)
    factor = np.exp(special.ndtri((1 + level) / 2) * log_sd)
    lower, upper = -np.expm1(-hazard / factor), -np.expm1(-hazard * factor)
    # Once every unit has failed the formula has no lower bound, so the one before stands.
    lower = np.where(survival > 0, lower, lower.max(initial=0.0))
    return FailedShare(ages, 1 - survival, lower, upper, hazards=failures / at_risk)
