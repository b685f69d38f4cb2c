"""When to replace a unit."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from wearcast.prediction.survival import Survival

_WORTHWHILE = 1e-3
"""The least saving for which a planned replacement is advised."""
_LONGEST_PLAN = 10
"""Where the mean life is not finite, lives are counted up to this many median lives."""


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
        saving = "over 99%" if self.saving > 0.99 else f"{self.saving:.0%}"
        return f"Replace it {when}. That costs {saving} less than running to failure."


def best_replacement(
    survival: Survival | None, age: float, planned_cost: float, failure_cost: float
) -> Replacement:
    """Minimise a cycle's expected cost over its expected length, which is the long-run cost rate.

        (planned cost · R(h) + failure cost · (1 − R(h))) / (age + ∫₀ʰ R)

    `survival` is None for a unit that has no life left.
    """
    if survival is None:
        rate = failure_cost / age if age else np.inf
        return Replacement("replace_now", 0.0, 1.0, rate, rate)
    horizons, reliability, worked = survival.working_time()
    mean = survival.mean()
    if mean == np.inf:
        plan = _LONGEST_PLAN * (age + survival.remaining(np.array([0.5]))[0]) - age
        if plan == np.inf:
            return Replacement("run_to_failure", np.inf, survival.ever_fails, 0.0, 0.0)
        mean = float(np.interp(plan, horizons, worked))
        horizons, reliability, worked = (
            x[horizons <= plan] for x in (horizons, reliability, worked)
        )
    rates = (failure_cost + (planned_cost - failure_cost) * reliability) / (age + worked)
    best, unplanned = int(rates.argmin()), failure_cost / (age + mean)
    if not rates[best] < unplanned * (1 - _WORTHWHILE):
        return Replacement("run_to_failure", np.inf, survival.ever_fails, unplanned, unplanned)
    if age and planned_cost / age <= rates[best] * (1 + 1e-6):
        return Replacement("replace_now", 0.0, 0.0, planned_cost / age, unplanned)
    return Replacement("replace", horizons[best], 1 - reliability[best], rates[best], unplanned)
