"""How often a plant asks about its units, how far ahead, and what its decisions cost."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from wearcast.data.lifetimes import Lifetimes
from wearcast.errors import InputError
from wearcast.numerics.arrays import ROUNDING
from wearcast.prognosis.query import Policy, check_number

# By default a unit is asked about this many times in a life, so that its last twentieth is seen.
_MOMENTS_IN_A_LIFE = 20
# A large fleet is asked less often, to keep to about this many predictions and a minute's work.
_USUAL_PREDICTIONS = 10_000
# However large the fleet, a unit is asked about this many times in a life.
_FEWEST_MOMENTS_IN_A_LIFE = 3
# A default period is one of these, times a power of ten.
_ROUND_NUMBERS = np.array([1.0, 2.0, 5.0, 10.0])


class Schedule(NamedTuple):
    horizon: float
    period: float
    policy: Policy | None
    """This is None if no costs were given."""


@dataclass(frozen=True, kw_only=True)
class ScheduleOptions:
    """What the user gave. The horizon and the period each default to the other."""

    horizon: float | None = None
    period: float | None = None
    planned_cost: float | None = None
    failure_cost: float | None = None

    def __post_init__(self) -> None:
        for name in ("horizon", "period"):
            if getattr(self, name) is not None:
                check_number(getattr(self, name), name, above=0)
        _ = self.policy  # This refuses bad costs.

    @property
    def policy(self) -> Policy | None:
        policy = Policy(planned_cost=self.planned_cost, failure_cost=self.failure_cost)
        return None if policy.planned_cost is None else policy

    def for_lives(self, lives: Lifetimes, interval: float = 0.0) -> Schedule:
        """`interval` is the usual width of the intervals in which failures are known to lie."""
        period = float(self.period or self.horizon or max(_default_period(lives), interval))
        if self.policy and period < interval * (1 - ROUNDING):
            raise InputError(
                f"The failures are dated only to within {interval:g}, so they cannot show what "
                f"decisions every {period:g} would have cost. Give a period of at least "
                f"{interval:g}.",
                "period",
            )
        policy = self.policy and replace(self.policy, period=period)
        return Schedule(horizon=float(self.horizon or period), period=period, policy=policy)


def _default_period(lives: Lifetimes) -> float:
    if not lives.units:
        return 1.0
    moments = np.clip(
        _USUAL_PREDICTIONS / lives.counts.size, _FEWEST_MOMENTS_IN_A_LIFE, _MOMENTS_IN_A_LIFE
    )
    exact = np.average(lives.ends - lives.entries, weights=lives.counts) / moments
    candidates = _ROUND_NUMBERS * 10 ** np.floor(np.log10(exact))
    return float(f"{candidates[np.abs(np.log(candidates / exact)).argmin()]:.1g}")
