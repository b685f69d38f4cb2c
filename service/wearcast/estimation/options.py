"""What a user can ask of a fit."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral
from typing import Literal, TypeAlias, TypeVar, get_args

import numpy as np

from wearcast.data.cleaning.parts import Range
from wearcast.data.covariates import Covariate
from wearcast.data.units import Direction, Fleet
from wearcast.errors import InputError
from wearcast.prognosis.fitted import FittedModel
from wearcast.prognosis.query import check_number

AUTO = "auto"

Method: TypeAlias = Literal["mcmc", "mle"]
Progress: TypeAlias = Callable[[str, int, int], None]
"""Told the stage's name, how much of it is done, and how much there is."""

Thresholds: TypeAlias = float | Mapping[str, float] | None
"""One for all characteristics, or by name. None if they are relative, or the units' own."""

T = TypeVar("T")
_OF_THRESHOLDS = (
    *("model", "form", "copula", "measurement_error", "until_failure", "stress_link", "use_stress"),
    *("start_value", "direction", "relative_threshold", "priors", "prior_from"),
)
_RANGES = (("seed", 0, 2**32 - 1), ("draws", 50, 10**5), ("chains", 2, 64))


@dataclass(frozen=True, kw_only=True)
class FitOptions:
    """Where a mapping is allowed, it gives one value for each characteristic."""

    model: str | Mapping[str, str] = AUTO
    method: Method = "mcmc"
    form: Literal["rate", "level"] = "rate"
    copula: str | None = None
    """By default the one that the data supports, which may be `independent`."""
    measurement_error: bool | Mapping[str, bool] = False
    until_failure: bool | Mapping[str, bool] | None = None
    """Whether to leave out readings after a unit's failure. By default only `auto` may."""
    stress_link: str | None = None
    use_stress: float | None = None
    start_value: float | Mapping[str, float] | None = None
    """The value that every unit had at time 0, whether or not it was read then."""
    direction: Direction | Mapping[str, Direction] | None = None
    relative_threshold: float | Mapping[str, float] | None = None
    """In place of a threshold: a multiple of each unit's initial value."""
    valid_range: Sequence[float] | Mapping[str, Sequence[float]] | None = None
    keep_outliers: bool = False
    calibrate: bool | None = None
    """Whether to correct the intervals by held-out lives. By default only `auto` does."""
    run_to_failure: bool = False
    """Learn from sensors and failure times, with no threshold."""
    conditions: Sequence[str] = ()
    covariates: Sequence[str | Covariate] = ()
    priors: Mapping[str, str] = field(default_factory=dict)
    prior_from: FittedModel | None = None
    seed: int = 0
    draws: int = 1000
    chains: int = 4
    simulated: bool = False
    description: str | None = None
    progress: Progress | None = None

    def __post_init__(self) -> None:
        if self.method not in get_args(Method):
            raise InputError(f"There is no method {self.method!r}. Choose mcmc or mle.", "method")
        for name, least, most in _RANGES:
            value = getattr(self, name)
            if not (isinstance(value, Integral) and least <= int(value) <= most):
                remedy = f"Give an integer from {least} to {most}."
                raise InputError(f"{value!r} will not do for {name}. {remedy}", name)
        self._check_family()
        if self.method == "mle" and (self.priors or self.prior_from):
            raise InputError(
                "Maximum likelihood has no prior. Use the mcmc method, or leave the prior out.",
                "priors",
            )

    def _check_family(self) -> None:
        if self.prior_from and not self.prior_from.characteristics:
            raise InputError("Only a threshold model can be a prior. Name another.", "prior_from")
        for name in _OF_THRESHOLDS if self.run_to_failure else ("conditions",):
            value = getattr(self, name)
            if value not in ((), [], {}, getattr(FitOptions, name, None)):
                option = name.replace("_", " ")
                raise InputError(
                    f"A run-to-failure model chooses its own settings, and has no {option}. "
                    "Leave that out."
                    if self.run_to_failure
                    else f"Only a run-to-failure model has {option}. Add --run-to-failure.",
                    name,
                )

    @property
    def automatic(self) -> bool:
        """Whether any model is still to be chosen."""
        return (
            AUTO in self.model.values() if isinstance(self.model, Mapping) else self.model == AUTO
        )

    def covariates_of(self, fleet: Fleet) -> tuple[Covariate, ...]:
        return tuple(Covariate.of(c, fleet) if isinstance(c, str) else c for c in self.covariates)

    def report(self, stage: str, done: int = 0, total: int = 1) -> None:
        if self.progress:
            self.progress(stage, done, total)

    def counting(self, stage: str, results: Iterable[T], total: int) -> Iterator[T]:
        self.report(stage, 0, total)
        for done, result in enumerate(results, start=1):
            self.report(stage, done, total)
            yield result


def each_of(
    given: T | Mapping[str, T], names: tuple[str, ...], field: str, default: T
) -> dict[str, T]:
    """One value for each characteristic, from one for all or from some given by name."""
    if not isinstance(given, Mapping):
        return dict.fromkeys(names, given)
    for name in given:
        if name not in names:
            known = ", ".join(names) or "only one, which has no name"
            raise InputError(f"There is no characteristic {name!r}. The data has: {known}.", field)
    return {name: given.get(name, default) for name in names}


def valid_ranges(options: FitOptions, names: tuple[str, ...]) -> dict[str, Range]:
    found = {}
    for name, ends in each_of(options.valid_range, names, "valid_range", None).items():
        if ends is not None:
            if np.shape(ends) != (2,):
                raise InputError("Give the valid range as its low and high ends.", "valid_range")
            check_number(ends[0], "valid_range")
            check_number(ends[1], "valid_range", above=ends[0])
            found[name] = float(ends[0]), float(ends[1])
    return found
