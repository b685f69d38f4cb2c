"""What a caller may ask. It is checked here once, for the routes, the commands and Python alike."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal, NamedTuple

from wearcast.data.units import Threshold, stated_thresholds
from wearcast.errors import InputError

_JUST_BELOW_ONE = math.nextafter(1.0, 0.0)


def check_number(
    value: object, field: str, above: float = -math.inf, below: float = math.inf
) -> None:
    """Refuse anything but a finite number that is strictly between the two limits."""
    if isinstance(value, Real) and not isinstance(value, bool) and above < float(value) < below:
        return
    sides = {"above": above, "below": below}
    limits = [f"{word} {limit:g}" for word, limit in sides.items() if math.isfinite(limit)]
    remedy = f"Give a finite number {' and '.join(limits)}".rstrip()
    raise InputError(f"{value!r} will not do for {field}. {remedy}.", field)


def check_not_negative(value: float, field: str) -> None:
    check_number(value, field)
    if value < 0:
        raise InputError(f"{value:g} will not do for {field}. Give 0 or more.", field)


class Step(NamedTuple):
    """One change of stress in a plan."""

    start: float
    """How long after the unit's age the change comes."""
    stress: float


def plan_of(steps: Iterable[Any]) -> tuple[Step, ...]:
    """Return a checked plan in order of time, from steps or from objects of `from` and `stress`."""
    plan = []
    for position, step in enumerate(steps):
        field = f"stress_plan.{position}"
        if not isinstance(step, Step):
            if not (isinstance(step, Mapping) and step.keys() == {"from", "stress"}):
                raise InputError('Give each step of the plan a "from" and a "stress".', field)
            step = Step(step["from"], step["stress"])
        check_not_negative(step.start, f"{field}.from")
        check_number(step.stress, f"{field}.stress")
        plan.append(step)
    if len({step.start for step in plan}) < len(plan):
        raise InputError("Two steps start at the same time. Keep one.", "stress_plan")
    return tuple(sorted(plan))


@dataclass(frozen=True)
class Query:
    horizons: Sequence[float] | None = None
    """Times ahead of the unit's age."""
    probabilities: Sequence[float] | None = None
    """Probabilities of having failed: 0.1 asks for the B10 life."""
    threshold: float | None = None
    thresholds: Mapping[str, float] | None = None
    credible_level: float = 0.9
    stress: float | None = None
    """The stress from now on. By default a unit stays at its own."""
    joint: Literal["accurate", "published"] = "accurate"
    """How several characteristics are joined. `published` applies the copula to their survival."""
    relative_threshold: float | None = None
    """A threshold that is a multiple of each unit's initial value."""
    outliers: Literal["ignore", "keep"] = "ignore"
    stress_plan: Sequence[Step] = ()
    """Later changes of stress. Until the first, the unit goes on as it would without a plan."""
    bounds: bool = True
    """Whether to give the bounds that are due to the uncertainty of the parameters."""
    has_default_probabilities: bool = False
    """Whether the probabilities were filled in, so that the caller did not ask about their ages."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "stress_plan", plan_of(self.stress_plan or ()))
        for index, horizon in enumerate(() if self.horizons is None else self.horizons):
            check_not_negative(horizon, f"horizons.{index}")
        for index, chance in enumerate(() if self.probabilities is None else self.probabilities):
            check_number(chance, f"probabilities.{index}", above=0, below=1)
        for name, threshold in (self.thresholds or {}).items():
            check_number(threshold, f"thresholds.{name}")
        for name in ("threshold", "relative_threshold", "stress"):
            if getattr(self, name) is not None:
                check_number(getattr(self, name), name)
        check_number(self.credible_level, "credible_level", above=0, below=1)
        if self.joint not in ("accurate", "published"):
            raise InputError(f"{self.joint!r} will not do. Choose accurate or published.", "joint")
        if not isinstance(self.bounds, bool):
            raise InputError(f"{self.bounds!r} will not do. Give true or false.", "bounds")
        if self.outliers not in ("ignore", "keep"):
            raise InputError(f"{self.outliers!r} will not do. Choose ignore or keep.", "outliers")

    @property
    def stated_thresholds(self) -> dict[str, Threshold]:
        return stated_thresholds(self.threshold, self.thresholds, self.relative_threshold)

    @property
    def tails(self) -> tuple[float, float]:
        """The probabilities below the lower bound and below the upper. Neither rounds to 1."""
        return (1 - self.credible_level) / 2, min((1 + self.credible_level) / 2, _JUST_BELOW_ONE)


@dataclass(frozen=True)
class Policy:
    """What a maintenance decision is to be based on."""

    risk_limit: float = 0.01
    """The highest probability of failing before the next inspection that is acceptable."""
    planned_cost: float | None = None
    failure_cost: float | None = None
    """The whole cost of a failure, the replacement included."""
    period: float | None = None
    """The time until the unit is asked about again, and between the later chances to replace it."""

    def __post_init__(self) -> None:
        check_number(self.risk_limit, "risk_limit", above=0, below=1)
        if self.period is not None:
            check_number(self.period, "period", above=0)
        costs = {"planned_cost": self.planned_cost, "failure_cost": self.failure_cost}
        if any(cost is not None for cost in costs.values()):
            for name, cost in costs.items():
                if cost is None:
                    raise InputError("Give both planned_cost and failure_cost, or neither.", name)
                check_number(cost, name, above=0)

    @property
    def costs(self) -> tuple[float, float]:
        """The planned cost and the cost of a failure, for a policy that has them."""
        assert self.planned_cost is not None
        assert self.failure_cost is not None
        return self.planned_cost, self.failure_cost


class Rejected(NamedTuple):
    """A unit of a fleet that could not be read. It keeps its place among the results."""

    unit_id: str | None
    error: InputError
