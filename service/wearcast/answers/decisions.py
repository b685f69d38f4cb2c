"""When to inspect a unit, and when to replace it."""

from dataclasses import asdict, dataclass
from typing import Literal

import numpy as np

from wearcast.answers.documents import bounds, extrapolation, far_tail, lives, moment, unit_answer
from wearcast.answers.trends import overruling_trend
from wearcast.data.units import Unit
from wearcast.inference.fitted import FittedModel, Json
from wearcast.inference.life import RemainingLife
from wearcast.inference.prognosis import Prognosis
from wearcast.inference.query import Policy, Query
from wearcast.inference.warnings import notice
from wearcast.numerics.arrays import finite, quietly

_WORTHWHILE = 1e-3  # the least saving for which a planned replacement is advised
_OF_THE_TREND = 0.5  # an inspection half-way shows whether the trend or the model is right
_NO_GAIN = 1e-6  # a saving from waiting that is only the table's rounding
_LONGEST_PLAN = 10  # where the mean life is not lives count up to so many median lives


@quietly
def maintenance(model: FittedModel, unit: Unit, query: Query, policy: Policy) -> Json:
    """The latest safe inspection and, given costs, the cheapest time to replace."""
    found = model.prognosis(unit, query, shapes=False)
    life, replacement, notices = found.life, None, far_tail([policy.risk_limit])
    wear = found.life_by_wear  # which is all that an inspection can forestall
    rows = lives(model, found, wear, np.array([policy.risk_limit]), query)
    trend = overruling_trend(model, found)
    if trend is not None and wear.quantiles(np.array([policy.risk_limit]))[0][0] > (
        due := _OF_THE_TREND * trend
    ):
        rows = [
            {
                "remaining": due,
                **moment(model, found, due),
                **bounds(due, *[due, due] * query.bounds),
            }
        ]
    if rows[0]["remaining"] is None:
        notices.append(notice("never_reached", chance=wear.distribution.ever_fails))
    if found.causes:
        rows[0]["sudden_risk"] = risk = _sudden_risk(found, rows[0]["remaining"])
        notices += [notice("sudden_risk", chance=risk)] * (risk > policy.risk_limit)
    if policy.planned_cost is not None and policy.failure_cost is not None:
        best = best_replacement(life, found.part_age, policy.planned_cost, policy.failure_cost)
        replacement = {k: v if k == "action" else finite(v) for k, v in asdict(best).items()}
        replacement |= moment(model, found, best.remaining)
        replacement |= {"saving": finite(best.saving), "message": best.message}
        rows.append(replacement)
        notices += [notice("infinite_mean")] if life.mean()[0] == np.inf else []
    body = {"inspection": {"risk_limit": policy.risk_limit} | rows[0], "replacement": replacement}
    return unit_answer(model, found, query, body, [*notices, *extrapolation(found, rows)])


def _sudden_risk(found: Prognosis, within: float | None) -> float:
    if found.life.spent:
        return 0.0
    horizon = np.array([np.inf if within is None else within])
    both, wear = (
        each.distribution.reliability(horizon) for each in (found.life, found.life_by_wear)
    )
    return max(1 - (both / wear).item(), 0.0)


@dataclass(frozen=True)
class Replacement:
    action: Literal["replace", "replace_now", "run_to_failure"]
    remaining: float
    failure_probability: float
    cost_rate: float
    run_to_failure_cost_rate: float

    @property
    def saving(self) -> float:
        worst = self.run_to_failure_cost_rate
        return 1 - self.cost_rate / worst if 0 < worst < np.inf else 0.0

    @property
    def message(self) -> str:
        if self.action == "run_to_failure":
            return "Running to failure is best: no planned replacement costs less in the long run."
        if self.failure_probability == 1:
            return "Replace it now: it has no life left."
        when = "now" if self.action == "replace_now" else f"after {self.remaining:.4g}"
        saving = f"{self.saving:.0%}".replace("100%", "over 99%")
        return f"Replace it {when}. That costs {saving} less than running to failure."


def best_replacement(
    life: RemainingLife, age: float, planned_cost: float, failure_cost: float
) -> Replacement:
    """Minimise a cycle's expected cost over its expected length, which is the long-run cost rate.

    (planned cost · R(h) + failure cost · (1 − R(h))) / (age + ∫₀ʰ R)
    """
    if life.spent or not (mean := life.distribution.mean()):
        rate = failure_cost / age if age else np.inf
        return Replacement("replace_now", 0.0, 1.0, rate, rate)
    horizons, reliability, worked = table = life.distribution.working_time()
    ever = life.distribution.ever_fails
    if mean == np.inf:
        plan = _LONGEST_PLAN * (age + life.median) - age
        if plan == np.inf:
            return Replacement("run_to_failure", np.inf, ever, 0.0, 0.0)
        mean = float(np.interp(plan, horizons, worked))
        horizons, reliability, worked = np.array(table)[:, horizons <= plan]
    rates = (failure_cost + (planned_cost - failure_cost) * reliability) / (age + worked)
    best, unplanned = int(rates.argmin()), failure_cost / (age + mean)
    if not rates[best] < unplanned * (1 - _WORTHWHILE):
        return Replacement("run_to_failure", np.inf, ever, unplanned, unplanned)
    if age and planned_cost / age <= rates[best] * (1 + _NO_GAIN):
        return Replacement("replace_now", 0.0, 0.0, planned_cost / age, unplanned)
    return Replacement("replace", horizons[best], 1 - reliability[best], rates[best], unplanned)
