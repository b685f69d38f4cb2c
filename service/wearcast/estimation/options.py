"""What a user can ask of a fit."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral
from typing import Literal, TypeAlias, TypeVar, get_args

import numpy as np

from wearcast.data.cleaning.parts import Range
from wearcast.data.covariates import Covariate
from wearcast.data.units import Direction, Fleet
from wearcast.errors import InputError
from wearcast.estimation.priors import known_value
from wearcast.prognosis.fitted import FittedModel
from wearcast.prognosis.query import check_number
from wearcast.runtime.extras import require

T = TypeVar("T")
Method: TypeAlias = Literal["mcmc", "mle"]
Progress: TypeAlias = Callable[[str, int, int], None]
"""A function that is told a stage's name, how much of it is done, and how much there is."""
Thresholds: TypeAlias = float | Mapping[str, float] | None
"""One threshold for all characteristics, or one by name. None leaves them to other options."""

# In place of a model's id, this asks for the model to be chosen automatically.
AUTO = "auto"

# A run-to-failure model refuses these options.
_THRESHOLD_ONLY_OPTIONS = (
    "model",
    "form",
    "copula",
    "measurement_error",
    "until_failure",
    "pace_changes",
    "stress_link",
    "use_stress",
    "start_value",
    "direction",
    "relative_threshold",
    "priors",
    "prior_from",
)
# A model of lifetimes refuses these options.
_OPTIONS_FOR_READINGS = (
    "run_to_failure",
    "form",
    "copula",
    "measurement_error",
    "until_failure",
    "pace_changes",
    "start_value",
    "direction",
    "relative_threshold",
    "valid_range",
    "keep_outliers",
    "calibrate",
    "prior_from",
)
# These are the least and most of each integer option. A seed has 32 bits. R-hat needs two chains
# and some dozens of draws, and the upper limits catch a slip that would exhaust the memory.
_INTEGER_RANGES = {"seed": (0, 2**32 - 1), "draws": (50, 100_000), "chains": (2, 64)}


@dataclass(frozen=True, kw_only=True)
class FitOptions:
    """Where a mapping is allowed, it gives one value for each characteristic."""

    model: str | Mapping[str, str] = AUTO
    method: Method = "mcmc"
    form: Literal["rate", "level"] = "rate"
    copula: str | None = None
    """By default it is the one that the data supports, which may be `independent`."""
    measurement_error: bool | Mapping[str, bool] = False
    until_failure: bool | Mapping[str, bool] | None = None
    """Whether to leave out readings after a unit's failure. By default only `auto` may."""
    stress_link: str | None = None
    use_stress: float | None = None
    start_value: float | Mapping[str, float] | None = None
    """The value that every unit had at time 0, whether or not it was read then."""
    direction: Direction | Mapping[str, Direction] | None = None
    relative_threshold: float | Mapping[str, float] | None = None
    """A threshold given as a multiple of each unit's initial value."""
    valid_range: Sequence[float] | Mapping[str, Sequence[float]] | None = None
    keep_outliers: bool = False
    calibrate: bool | None = None
    """Whether to correct the intervals by held-out lives. By default only `auto` does."""
    pace_changes: bool | None = None
    """Whether to allow for a unit's changing pace. By default only `auto` does."""
    run_to_failure: bool = False
    """Whether to learn from sensors and failure times, with no threshold."""
    lifetimes: bool = False
    """Whether to learn from the ages at which units failed or were still working."""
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
        for name, (least, most) in _INTEGER_RANGES.items():
            value = getattr(self, name)
            if not (isinstance(value, Integral) and least <= int(value) <= most):
                remedy = f"Give an integer from {least} to {most}."
                raise InputError(f"{value!r} will not do for {name}. {remedy}", name)
        self._check_family()
        are_known = self.lifetimes and None not in map(known_value, self.priors.values())
        if self.method == "mle" and (self.prior_from or (self.priors and not are_known)):
            raise InputError(
                "Maximum likelihood has no prior. Use the mcmc method, or leave the prior out.",
                "priors",
            )

    def _check_family(self) -> None:
        """Refuse the options that belong to another family than the one that is being fitted."""
        if self.prior_from and not self.prior_from.characteristics:
            raise InputError("Only a threshold model can be a prior. Name another.", "prior_from")
        for name in _OPTIONS_FOR_READINGS:
            if self.lifetimes and self._is_given(name):
                flag = name.replace("_", "-")
                raise InputError(
                    f"A model of lifetimes has no use for --{flag}. Leave it out.", name
                )
        for name in _THRESHOLD_ONLY_OPTIONS:
            if self.run_to_failure and self._is_given(name):
                raise InputError(
                    "A run-to-failure model chooses its own settings, and has no "
                    f"{name.replace('_', ' ')}. Leave that out.",
                    name,
                )
        if not self.run_to_failure and self._is_given("conditions"):
            raise InputError(
                "Only a run-to-failure model has conditions. Add --run-to-failure.", "conditions"
            )

    def _is_given(self, name: str) -> bool:
        """Say whether an option is neither empty nor at its default."""
        default = getattr(FitOptions, name, None)
        return getattr(self, name) not in ((), [], {}, default)

    def check_installed(self) -> None:
        """Import the libraries that the method needs, or say which extra to install."""
        if self.method != "mcmc":
            return
        # On import, ArviZ 0.x warns that its 1.0 is coming.
        with warnings.catch_warnings(action="ignore", category=FutureWarning):
            for module in ("pymc", "nutpie", "arviz"):
                require(module, "fit", "Fitting by MCMC")

    @property
    def automatic(self) -> bool:
        """Whether any model is still to be chosen."""
        if isinstance(self.model, Mapping):
            return AUTO in self.model.values()
        return self.model == AUTO

    @property
    def allows_pace_changes(self) -> bool:
        return self.automatic if self.pace_changes is None else self.pace_changes

    def covariates_of(self, fleet: Fleet) -> tuple[Covariate, ...]:
        """Return the covariates. Any that is only a name gets its scale from the fleet."""
        return tuple(
            Covariate.of(covariate, fleet) if isinstance(covariate, str) else covariate
            for covariate in self.covariates
        )

    def report(self, stage: str, done: int = 0, total: int = 1) -> None:
        if self.progress:
            self.progress(stage, done, total)

    def counting(self, stage: str, results: Iterable[T], total: int) -> Iterator[T]:
        """Yield the results, and report each as one more of `total` that is done."""
        self.report(stage, 0, total)
        for done, result in enumerate(results, start=1):
            self.report(stage, done, total)
            yield result


def by_characteristic(
    given: T | Mapping[str, T], names: tuple[str, ...], field: str, default: T
) -> dict[str, T]:
    """Return an option's value for each characteristic in `names`.

    `given` is one value for all, or some by name, and the others then take the default. An error
    about a name blames the option `field`.
    """
    if not isinstance(given, Mapping):
        return dict.fromkeys(names, given)
    for name in given:
        if name not in names:
            known = ", ".join(names) or "only one, which has no name"
            raise InputError(f"There is no characteristic {name!r}. The data has: {known}.", field)
    return {name: given.get(name, default) for name in names}


def valid_ranges(options: FitOptions, names: tuple[str, ...]) -> dict[str, Range]:
    """Return the checked range of valid values of each characteristic that was given one."""
    ranges = {}
    given = by_characteristic(options.valid_range, names, field="valid_range", default=None)
    for name, ends in given.items():
        if ends is None:
            continue
        if np.shape(ends) != (2,):
            raise InputError("Give the valid range as its low and high ends.", "valid_range")
        low, high = ends
        check_number(low, "valid_range")
        check_number(high, "valid_range", above=low)
        ranges[name] = float(low), float(high)
    return ranges
