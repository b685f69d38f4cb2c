"""The time at which it is cheapest to replace a unit, given its remaining life."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from wearcast.data.units import Unit
from wearcast.numerics.arrays import Floats, finite
from wearcast.prognosis.facts import Json
from wearcast.prognosis.fitted import FittedModel
from wearcast.prognosis.life import RemainingLife
from wearcast.prognosis.query import Policy, Query

# A planned replacement is advised only if it saves at least this share of the cost of running to
# failure.
_LEAST_SAVING = 1e-3
# Waiting must save more than this share of the cost. Less than that is the table's rounding.
_LEAST_SAVING_FROM_WAITING = 1e-6
# Where the mean life is infinite, a life counts only up to this many median lives.
_MOST_MEDIAN_LIVES = 10


@dataclass(frozen=True, kw_only=True)
class Replacement:
    action: Literal["replace", "replace_now", "run_to_failure"]
    remaining: float
    failure_probability: float
    """The chance of failing before the replacement."""
    cost_rate: float
    run_to_failure_cost_rate: float

    @property
    def saving(self) -> float:
        """The share of the cost of running to failure that the advice saves."""
        unplanned = self.run_to_failure_cost_rate
        return 1 - self.cost_rate / unplanned if 0 < unplanned < np.inf else 0.0

    @property
    def message(self) -> str:
        if self.action == "run_to_failure":
            return "Running to failure is best: no planned replacement costs less in the long run."
        if self.failure_probability == 1:
            return "Replace it now: it has no life left."
        when = "now" if self.action == "replace_now" else f"after {self.remaining:.4g}"
        saving = f"{self.saving:.0%}".replace("100%", "over 99%")
        return f"Replace it {when}. That costs {saving} less than running to failure."

    def as_dict(self) -> Json:
        return {
            "action": self.action,
            "remaining": finite(self.remaining),
            "failure_probability": finite(self.failure_probability),
            "cost_rate": finite(self.cost_rate),
            "run_to_failure_cost_rate": finite(self.run_to_failure_cost_rate),
            "saving": finite(self.saving),
            "message": self.message,
        }


def best_replacement(
    life: RemainingLife, age: float, policy: Policy, successor: RemainingLife | None = None
) -> Replacement:
    """Return the advice for a part of this age.

    `successor` is the life of the new part that would take its place. It is given only for a
    model that knows parts by their age alone.
    """
    if successor is None or life.spent or not age:
        return _least_cost_rate(life, age, policy)
    return _least_net_cost(life, successor, policy)


def life_of_successor(model: FittedModel, unit: Unit, query: Query) -> RemainingLife | None:
    """Return the life of a new part in the unit's place, if the model knows parts by age alone."""
    if not model.by_age_alone:
        return None
    stress = unit.stress if query.stress is None else query.stress
    return model.prognosis(
        Unit(stress=stress, covariates=unit.covariates), query, shapes=False
    ).life


def _least_cost_rate(life: RemainingLife, age: float, policy: Policy) -> Replacement:
    """Find the horizon h with the least long-run cost rate (Barlow and Hunter's age replacement).

    That rate is a cycle's expected cost over its expected length:

        (planned cost · R(h) + failure cost · (1 − R(h))) / (age + ∫₀ʰ R)
    """
    planned_cost, failure_cost = policy.costs
    mean = 0.0 if life.spent else life.distribution.mean()
    if not mean:
        rate = failure_cost / age if age else np.inf
        return Replacement(
            action="replace_now",
            remaining=0.0,
            failure_probability=1.0,
            cost_rate=rate,
            run_to_failure_cost_rate=rate,
        )
    longest = np.inf
    if mean == np.inf:
        longest = _MOST_MEDIAN_LIVES * (age + life.median) - age
        if longest == np.inf:
            return _run_to_failure(life, cost_rate=0.0)
        horizons, _, working_time = life.distribution.working_time()
        mean = float(np.interp(longest, horizons, working_time))
    horizons, reliability, working_time = _choices(life, policy.period, longest)
    rates = (failure_cost + (planned_cost - failure_cost) * reliability) / (age + working_time)
    best_rate, unplanned_rate = rates.min(initial=np.inf), failure_cost / (age + mean)
    rate_now = planned_cost / age if age else np.inf
    if not min(best_rate, rate_now) < unplanned_rate * (1 - _LEAST_SAVING):
        return _run_to_failure(life, unplanned_rate)
    if rate_now <= best_rate * (1 + _LEAST_SAVING_FROM_WAITING):
        return Replacement(
            action="replace_now",
            remaining=0.0,
            failure_probability=0.0,
            cost_rate=rate_now,
            run_to_failure_cost_rate=unplanned_rate,
        )
    best = int(rates.argmin())
    return Replacement(
        action="replace",
        remaining=horizons[best],
        failure_probability=1 - reliability[best],
        cost_rate=best_rate,
        run_to_failure_cost_rate=unplanned_rate,
    )


def _least_net_cost(life: RemainingLife, successor: RemainingLife, policy: Policy) -> Replacement:
    """Find when to replace a used part whose successors will each have the given life.

    The least cost rate takes every successor to reach the part's age in safety. Where parts can
    fail at any age, that would advise replacing one even under a constant hazard. Here the long-run
    cost rate g is that of new parts, and the horizon h has the least cost net of the service
    gained:

        planned cost · R(h) + failure cost · (1 − R(h)) − g · ∫₀ʰ R

    Under a steady stress and a rising hazard, the part is then replaced at the same age as a new
    one would be.
    """
    planned_cost, failure_cost = policy.costs
    of_new = _least_cost_rate(successor, 0.0, policy)
    if of_new.action == "run_to_failure":
        return _run_to_failure(life, of_new.cost_rate)
    longest = _MOST_MEDIAN_LIVES * successor.median
    horizons, reliability, working_time = _choices(life, policy.period, longest)
    extra_costs = (failure_cost - planned_cost) * (1 - reliability)
    extra_costs -= of_new.cost_rate * working_time
    if extra_costs.min(initial=0.0) > -_LEAST_SAVING_FROM_WAITING * planned_cost:
        return replace(of_new, action="replace_now", remaining=0.0, failure_probability=0.0)
    best = int(extra_costs.argmin())
    remaining = horizons[best] if policy.period else _lowest_point(horizons, extra_costs, best)
    risk = 1 - float(np.interp(remaining, horizons, reliability))
    return replace(of_new, remaining=remaining, failure_probability=risk)


def _choices(
    life: RemainingLife, period: float | None, longest: float
) -> tuple[Floats, Floats, Floats]:
    """Return the horizons at which a part may be replaced, the reliability, and its integral.

    With a period, the horizons are whole numbers of it.
    """
    horizons, reliability, working_time = life.distribution.working_time()
    if period:
        # The best whole number of periods is next to one of the table's horizons.
        just_before = horizons - horizons % period
        on_schedule = np.union1d(just_before[just_before > 0], just_before + period)
        working_time = np.interp(on_schedule, horizons, working_time)
        horizons, reliability = on_schedule, life.distribution.reliability(on_schedule)
    kept = horizons <= longest
    return horizons[kept], reliability[kept], working_time[kept]


def _lowest_point(horizons: Floats, costs: Floats, best: int) -> float:
    """Return the horizon near the row `best` at which the slope of the costs passes through 0."""
    near = slice(max(best - 1, 0), best + 2)
    slopes = np.diff(costs[near]) / np.diff(horizons[near])
    if slopes.size < 2 or not slopes[0] < 0 < slopes[1]:
        return float(horizons[best])
    return float(np.interp(0.0, slopes, (horizons[near][1:] + horizons[near][:-1]) / 2))


def _run_to_failure(life: RemainingLife, cost_rate: float) -> Replacement:
    return Replacement(
        action="run_to_failure",
        remaining=np.inf,
        failure_probability=life.distribution.ever_fails,
        cost_rate=cost_rate,
        run_to_failure_cost_rate=cost_rate,
    )
