"""When to inspect a unit, and when to replace it."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from wearcast.answers import documents
from wearcast.answers.trends import overruling_trend
from wearcast.data.units import Unit
from wearcast.messages.warnings import notice
from wearcast.numerics.arrays import Floats, finite, quietly
from wearcast.prognosis.facts import Json
from wearcast.prognosis.fitted import FittedModel
from wearcast.prognosis.life import RemainingLife
from wearcast.prognosis.prognosis import Prognosis
from wearcast.prognosis.query import Policy, Query

# A planned replacement is advised only if it saves at least this share of the cost of running to
# failure.
_LEAST_SAVING = 1e-3
# Waiting must save more than this share of the cost. Less than that is the table's rounding.
_LEAST_SAVING_FROM_WAITING = 1e-6
# Where a unit's own trend overrules the model, it is inspected after this share of the trend's
# life. That shows which of the two is right while there is still time.
_SHARE_OF_TREND_LIFE = 0.5
# Where the mean life is infinite, a life counts only up to this many median lives.
_MOST_MEDIAN_LIVES = 10


@quietly
def maintenance(model: FittedModel, unit: Unit, query: Query, policy: Policy) -> Json:
    """Return the latest safe inspection and, given costs, the cheapest time to replace."""
    prognosis = model.prognosis(unit, query, shapes=False)
    inspection = _inspection(model, prognosis, query, policy.risk_limit)
    notices = documents.far_tail_notices([policy.risk_limit])
    if inspection["remaining"] is None:
        ever_fails = prognosis.life_by_wear.distribution.ever_fails
        notices.append(notice("never_reached", chance=ever_fails))
    if prognosis.causes:
        inspection["sudden_risk"] = _sudden_risk(prognosis, inspection["remaining"])
        if inspection["sudden_risk"] > policy.risk_limit:
            notices.append(notice("sudden_risk", chance=inspection["sudden_risk"]))
    rows, replacement = [inspection], None
    if policy.planned_cost is not None and policy.failure_cost is not None:
        life, costs = prognosis.life, (policy.planned_cost, policy.failure_cost)
        if model.from_lifetimes and prognosis.part_age and not life.spent:
            successor = Unit(stress=prognosis.stress, covariates=unit.covariates)
            new_life = model.prognosis(successor, query, shapes=False).life
            best = _replacement_in_service(life, new_life, *costs)
        else:
            best = best_replacement(life, prognosis.part_age, *costs)
        replacement = best.as_dict() | documents.time_and_date(model, prognosis, best.remaining)
        rows.append(replacement)
        if life.mean()[0] == np.inf:
            notices.append(notice("infinite_mean"))
    notices += documents.extrapolation_notices(prognosis, rows)
    notices += documents.doubts_at(prognosis, [row for row in rows if row["time"] is not None])
    body = {"inspection": inspection, "replacement": replacement}
    return documents.unit_answer(model, prognosis, query, body, notices)


def _inspection(model: FittedModel, prognosis: Prognosis, query: Query, risk_limit: float) -> Json:
    """Return when the risk by wear reaches the limit. An inspection forestalls no other cause."""
    life, limit = prognosis.life_by_wear, np.array([risk_limit])
    (row,) = documents.percentile_rows(model, prognosis, life, limit)
    trend_life = overruling_trend(model, prognosis)
    if trend_life is not None:
        due = _SHARE_OF_TREND_LIFE * trend_life
        if due < life.quantiles(limit)[0][0]:
            row = {"remaining": due, **documents.time_and_date(model, prognosis, due)}
            if query.bounds:
                row |= documents.bound_fields(due, due, due)
    return {"risk_limit": risk_limit, **row}


def _sudden_risk(prognosis: Prognosis, within: float | None) -> float:
    """Return the chance of a sudden failure within a horizon, or ever if there is none."""
    if prognosis.life.spent:
        return 0.0
    horizon = np.array([np.inf if within is None else within])
    survives_both = prognosis.life.distribution.reliability(horizon)
    survives_wear = prognosis.life_by_wear.distribution.reliability(horizon)
    return max(1 - (survives_both / survives_wear).item(), 0.0)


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
    life: RemainingLife, age: float, planned_cost: float, failure_cost: float
) -> Replacement:
    """Find the horizon h with the least long-run cost rate (Barlow and Hunter's age replacement).

    That rate is a cycle's expected cost over its expected length:

        (planned cost · R(h) + failure cost · (1 − R(h))) / (age + ∫₀ʰ R)
    """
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
    horizons, reliability, working_time = life.distribution.working_time()
    if mean == np.inf:
        longest = _MOST_MEDIAN_LIVES * (age + life.median) - age
        if longest == np.inf:
            return _run_to_failure(life, cost_rate=0.0)
        mean = float(np.interp(longest, horizons, working_time))
        kept = horizons <= longest
        horizons, reliability, working_time = horizons[kept], reliability[kept], working_time[kept]
    rates = (failure_cost + (planned_cost - failure_cost) * reliability) / (age + working_time)
    best, unplanned_rate = int(rates.argmin()), failure_cost / (age + mean)
    if not rates[best] < unplanned_rate * (1 - _LEAST_SAVING):
        return _run_to_failure(life, unplanned_rate)
    if age and planned_cost / age <= rates[best] * (1 + _LEAST_SAVING_FROM_WAITING):
        return Replacement(
            action="replace_now",
            remaining=0.0,
            failure_probability=0.0,
            cost_rate=planned_cost / age,
            run_to_failure_cost_rate=unplanned_rate,
        )
    return Replacement(
        action="replace",
        remaining=horizons[best],
        failure_probability=1 - reliability[best],
        cost_rate=rates[best],
        run_to_failure_cost_rate=unplanned_rate,
    )


def _replacement_in_service(
    life: RemainingLife, new_life: RemainingLife, planned_cost: float, failure_cost: float
) -> Replacement:
    """Find when to replace a used unit whose successors will each have the life `new_life`.

    `best_replacement` takes every successor to reach the unit's age in safety. Where units can fail
    at any age, that would advise replacing one even under a constant hazard. Here the long-run cost
    rate g is that of new units, and the horizon h has the least cost net of the service gained:

        planned cost · R(h) + failure cost · (1 − R(h)) − g · ∫₀ʰ R

    Under a steady stress and a rising hazard, the unit is then replaced at the same age as a new
    one would be.
    """
    of_new = best_replacement(new_life, 0.0, planned_cost, failure_cost)
    if of_new.action == "run_to_failure":
        return _run_to_failure(life, of_new.cost_rate)
    horizons, reliability, working_time = life.distribution.working_time()
    extra_costs = (failure_cost - planned_cost) * (1 - reliability)
    extra_costs -= of_new.cost_rate * working_time
    best = int(extra_costs[horizons <= _MOST_MEDIAN_LIVES * new_life.median].argmin())
    if extra_costs[best] > -_LEAST_SAVING_FROM_WAITING * planned_cost:
        return replace(of_new, action="replace_now", remaining=0.0, failure_probability=0.0)
    remaining = _lowest_point(horizons, extra_costs, best)
    risk = 1 - float(np.interp(remaining, horizons, reliability))
    return replace(of_new, remaining=remaining, failure_probability=risk)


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
