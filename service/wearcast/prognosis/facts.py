"""The typed records of what a fit reports. They are stored, and served, as the model document.

These are typed dictionaries and not classes, so that a stored model keeps every field that its own
release wrote. A family's facts leave out the keys that do not apply to it.
"""

from typing import Any, NotRequired, TypedDict

Json = dict[str, Any]


class ParameterSummary(TypedDict):
    estimate: float
    sd: float | None
    """This is None where the draws are so spread that it overflows."""
    lower: float
    upper: float
    r_hat: NotRequired[float]
    ess: NotRequired[float]
    """The effective sample size."""
    mcse: NotRequired[float]
    """The Monte Carlo standard error of the estimate."""


class Diagnostics(TypedDict):
    """Whether the fit converged. The figures are None for a method that is not MCMC."""

    converged: bool
    max_r_hat: float | None
    min_ess: float | None
    divergences: int | None
    chains: NotRequired[int]
    draws: NotRequired[int]
    thinning: NotRequired[int]


class DataSummary(TypedDict):
    """What identifies the data of a fit."""

    units: int
    readings: int
    hash: NotRequired[str]
    readings_used: NotRequired[int]
    failures: NotRequired[int]


class EarlierModel(TypedDict):
    """The model whose posterior was this fit's prior."""

    name: str
    version: int
    data_hashes: list[str | None]
    """The data of that model and of its own forerunners, which must not be counted twice."""


class CalibrationSummary(TypedDict):
    widening: float
    spread: float
    extrapolation_spread: float
    reading_weight: NotRequired[float]
    predictions: int
    coverage_before: float | None
    coverage_after: float | None


class HeldOutSummary(TypedDict):
    """How the model did on its own units, each held out in turn."""

    units: int
    failures: int
    predictions: int
    coverage: float
    score: float
    """The mean interval score of the log life."""
    score_by_age_alone: float | None
    """This is None where too few units failed."""


class SuddenFailureSummary(TypedDict):
    failures: int
    parameters: dict[str, ParameterSummary]


class ChangedUnit(TypedDict):
    id: str | None
    characteristic: str | None
    time: float
    factor: float


class PaceChangeSummary(TypedDict):
    """The changes of pace that a fit found among its own units."""

    count: int
    units: list[ChangedUnit]


class Facts(TypedDict, total=False):
    """What is said about a fit beyond the model itself.

    The entries that are plain JSON are read only by people. `api/responses/models.py` gives their
    fields.
    """

    method: str
    description: str | None
    simulated: bool
    seed: int
    published_at: str
    libraries: dict[str, str]
    warnings: list[dict[str, str]]

    data: DataSummary
    ignored_readings: list[Json]
    events: list[Json]
    until_failure: bool
    """Whether the readings after each unit's failure were left out."""
    units: list[Json]
    example: Json

    priors: dict[str, str]
    prior_from: EarlierModel | None
    parameters: dict[str, ParameterSummary]
    criteria: dict[str, float | None]
    diagnostics: Diagnostics
    calibration: CalibrationSummary | None
    held_out: HeldOutSummary | None

    # These belong to threshold models.
    selection: Json | None
    goodness_of_fit: Json | None
    dependence: Json | None
    sudden_failure: SuddenFailureSummary | None
    pace_changes: PaceChangeSummary | None

    # These belong to run-to-failure models.
    settings: Json
    cross_validation: Json
    regimes: list[Json]
    indices: list[Json]
    failure_modes: list[Json]
    """Lifetime models have this too."""

    # This belongs to lifetime models.
    observed: list[Json]
    """The failed share by age, with no law assumed, as the points of a probability plot."""
