"""What a rule for replacing units would have cost, on lives that are known.

A rule's cost rate is its total cost over the total time in service (Kamariotis and others 2024). A
rule gives each life an age at which to replace it. The life then ends at that age, at the planned
cost, unless it fails sooner, at the cost of a failure, or leaves the record, at none.
"""

from collections.abc import Sequence

import numpy as np

from wearcast.data.lifetimes import Lifetimes
from wearcast.numerics.arrays import ROUNDING, Array, Floats
from wearcast.prognosis.query import Policy
from wearcast.validation.watched import WatchedLife

# No more than this many fixed ages are tried, which finds the best to a fraction of a percent.
_MOST_FIXED_AGES = 500


def cost_rate(lives: Lifetimes, replaced_at: Array, policy: Policy) -> float:
    """Return the cost rate, which is infinite if the rule leaves no time in service."""
    replaced_at = np.maximum(replaced_at, lives.entries)
    planned_cost, failure_cost = policy.costs
    if_left_alone = np.where(lives.failed, failure_cost, 0.0)
    costs = np.where(replaced_at < lives.ends, planned_cost, if_left_alone)
    time_in_service = lives.counts @ (np.minimum(replaced_at, lives.ends) - lives.entries)
    return float(lives.counts @ costs / time_in_service) if time_in_service else np.inf


def best_fixed_age(lives: Lifetimes, period: float, policy: Policy) -> float:
    """Return the whole number of periods that costs least as a fixed age, or else infinity."""
    if not lives.failures:
        return np.inf
    most_periods = np.ceil(lives.oldest / period)
    ages = [np.inf, *(period * np.unique(np.linspace(1, most_periods, _MOST_FIXED_AGES).round()))]
    return float(min(ages, key=lambda age: cost_rate(lives, age, policy)))


def with_perfect_foresight(lives: Sequence[WatchedLife], period: float) -> Floats:
    """Return the age of each life's last decision before it failed, or infinity for a survivor.

    A life that failed before any decision could be made is replaced just in time.
    """
    ages = np.full(len(lives), np.inf)
    for position, life in enumerate(lives):
        if life.failed:
            moments = life.moments(period)
            ages[position] = max(moments[moments > 0], default=life.end * (1 - ROUNDING))
    return ages
