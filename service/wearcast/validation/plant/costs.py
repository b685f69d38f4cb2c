"""What a rule for replacing units would have cost, on lives that are known.

A rule's cost rate is its total cost over the total time in service (Kamariotis and others 2024). A
rule gives each life an age at which to replace it. The life then ends at that age, at the planned
cost, unless it fails sooner, at the cost of a failure, or leaves the record, at none.
"""

from collections.abc import Sequence

import numpy as np

from wearcast.data.lifetimes import Lifetimes
from wearcast.numerics.arrays import ROUNDING, TINY, Array, Floats
from wearcast.prognosis.query import Policy
from wearcast.validation.lives.watched import WatchedLife, lifetimes_of

# No more than this many fixed ages are tried, which finds the best to a fraction of a percent.
_MOST_FIXED_AGES = 500
# The cost rate of perfect foresight settles in two or three rounds, so this many are plenty.
_FORESIGHT_ROUNDS = 8


def cost_rate(lives: Lifetimes, replaced_at: Array, policy: Policy) -> float:
    """Return the cost rate, which is infinite if the rule leaves no time in service."""
    cost, time = (
        lives.counts @ amounts for amounts in _costs_and_times(lives, replaced_at, policy)
    )
    return float(cost / time) if time else np.inf


def standard_errors_cheaper(lives: Lifetimes, rule: Floats, rival: Floats, policy: Policy) -> float:
    """Return by how many standard errors a rule's cost rate is below a rival's, on the same lives.

    The error of each rate is that of a ratio of two sums, by the delta method.
    """
    rates, influences = [], []
    for replaced_at in (rule, rival):
        costs, times = _costs_and_times(lives, replaced_at, policy)
        rates.append(cost_rate(lives, replaced_at, policy))
        influences.append((costs - rates[-1] * times) / (lives.counts @ times))
    error = np.sqrt(lives.counts @ (influences[0] - influences[1]) ** 2)
    return float((rates[1] - rates[0]) / (error + ROUNDING * rates[0] + TINY))


def best_fixed_age(lives: Lifetimes, period: float, policy: Policy) -> float:
    """Return the whole number of periods that costs least as a fixed age, or else infinity."""
    if not lives.failures:
        return np.inf
    most_periods = np.ceil(lives.oldest / period)
    ages = [np.inf, *(period * np.unique(np.linspace(1, most_periods, _MOST_FIXED_AGES).round()))]
    return float(min(ages, key=lambda age: cost_rate(lives, age, policy)))


def with_perfect_foresight(lives: Sequence[WatchedLife], period: float, policy: Policy) -> Floats:
    """Return the cheapest age at which to replace each life, or infinity to leave it alone.

    A life that will fail is replaced at the last decision before then, unless the service that this
    throws away is worth more than it saves. That worth depends on the cost rate, so the two are
    found in turn (Dinkelbach's method).
    """
    last_chances = np.full(len(lives), np.inf)
    for position, life in enumerate(lives):
        moments = life.moments(period)
        if life.failed and moments.any():
            last_chances[position] = moments[-1]
    lifetimes, (planned_cost, failure_cost) = lifetimes_of(lives), policy.costs
    ages = np.full(len(lives), np.inf)
    for _ in range(_FORESIGHT_ROUNDS):
        thrown_away = cost_rate(lifetimes, ages, policy) * (lifetimes.ends - last_chances)
        ages = np.where(thrown_away < failure_cost - planned_cost, last_chances, np.inf)
    return ages


def _costs_and_times(lives: Lifetimes, replaced_at: Array, policy: Policy) -> tuple[Floats, Floats]:
    """Return what each life costs under a rule, and its time in service."""
    replaced_at = np.maximum(replaced_at, lives.entries)
    planned_cost, failure_cost = policy.costs
    if_left_alone = np.where(lives.failed, failure_cost, 0.0)
    costs = np.where(replaced_at < lives.ends, planned_cost, if_left_alone)
    return costs, np.minimum(replaced_at, lives.ends) - lives.entries
