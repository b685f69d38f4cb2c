"""The keyword arguments that several functions share, for editors and type checkers."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypedDict

from wearcast.data.files.options import DateOrder, DecimalMark, Layout
from wearcast.data.units import Direction


class Reading(TypedDict, total=False):
    layout: Layout
    unit_column: str | Sequence[str]
    time_column: str
    value_column: str | Sequence[str]
    characteristic_column: str
    stress_column: str
    age_column: str
    in_service_column: str
    threshold_column: str
    event_column: str
    ignore_column: str | Sequence[str]
    covariates: str | Sequence[str]
    lifetimes: bool
    run_to_failure: bool
    conditions: str | Sequence[str]
    in_service: str
    age_unknown: bool
    time_unit: str
    value_unit: str
    stress_unit: Literal["C", "K", "F"]
    increments: bool
    average_repeats: bool
    query: str
    sheet: str
    encoding: str
    delimiter: str
    decimal: DecimalMark
    date_order: DateOrder


class Fitting(TypedDict, total=False):
    method: Literal["mcmc", "mle"]
    form: Literal["rate", "level"]
    measurement_error: bool | Mapping[str, bool]
    start_value: float | Mapping[str, float]
    direction: Direction | Mapping[str, Direction]
    stress_link: Literal["arrhenius", "power", "exponential"]
    use_stress: float
    valid_range: Sequence[float] | Mapping[str, Sequence[float]]
    keep_outliers: bool
    seed: int
    draws: int
    chains: int


class FittingOne(Fitting, total=False):
    model: str | Mapping[str, str]
    relative_threshold: float | Mapping[str, float]
    copula: str
    calibrate: bool
    pace_changes: bool
    until_failure: bool | Mapping[str, bool]
    priors: Mapping[str, str]
    lifetimes: bool
    run_to_failure: bool
    conditions: str | Sequence[str]
    covariates: str | Sequence[str]


class Asking(TypedDict, total=False):
    threshold: float
    thresholds: Mapping[str, float]
    relative_threshold: float
    outliers: Literal["ignore", "keep"]
    stress: float
    stress_plan: Sequence[Any]
    """Each step is a dictionary with a `from` and a `stress`."""
    credible_level: float
    joint: Literal["accurate", "published"]
    bounds: bool
