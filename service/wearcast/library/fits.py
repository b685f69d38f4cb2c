"""Learning from a fleet."""

import warnings
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any, Unpack

from wearcast.data.dates import parse_date
from wearcast.data.files.options import ReadOptions
from wearcast.data.files.reading import read_fleet
from wearcast.data.files.sources.opening import Data
from wearcast.data.findings import for_fitting
from wearcast.data.units import Fleet
from wearcast.errors import InputError
from wearcast.estimation.options import FitOptions
from wearcast.families.fitters import fitter_for
from wearcast.families.threshold.fitting import comparison
from wearcast.library.arguments import Fitting, FittingOne
from wearcast.library.model import Model
from wearcast.scoring.workers import open_workers
from wearcast.validation import backtest as backtesting
from wearcast.validation.plant.schedule import ScheduleOptions


def fit(
    data: "Data | Fleet",
    threshold: float | Mapping[str, float] | None = None,
    *,
    characteristic: str | Sequence[str] = (),
    prior_from: Model | None = None,
    description: str | None = None,
    simulated: bool = False,
    **options: Unpack[FittingOne],
) -> Model:
    """Fit a model to a fleet's readings. Nothing is stored until `Model.publish`."""
    earlier = prior_from._fitted if prior_from else None
    settings = _settings(options, prior_from=earlier, description=description, simulated=simulated)
    fitted = fitter_for(settings).fit(_fleet(data, characteristic, settings), threshold, settings)
    if not fitted.converged:
        warnings.warn("The fit has not converged. See describe()['warnings'].", stacklevel=2)
    return Model(fitted)


def compare(
    data: "Data | Fleet",
    models: str | Sequence[str] = (),
    *,
    copulas: str | Sequence[str] = (),
    characteristic: str | Sequence[str] = (),
    scheduler: str | None = None,
    **options: Unpack[Fitting],
) -> dict[str, Any]:
    """Rank models by how well they predict a unit left out. The default list suits the data."""
    fleet = _fleet(data, characteristic, settings := _settings(options))
    with open_workers(scheduler) as mapper:
        return comparison.compare(fleet, _names(models), _names(copulas), settings, mapper)


def backtest(
    data: "Data | Fleet",
    threshold: float | Mapping[str, float] | None = None,
    *,
    folds: int = 5,
    split: str | date | None = None,
    horizon: float | None = None,
    period: float | None = None,
    planned_cost: float | None = None,
    failure_cost: float | None = None,
    characteristic: str | Sequence[str] = (),
    scheduler: str | None = None,
    **options: Unpack[FittingOne],
) -> dict[str, Any]:
    """Judge a model on the lives that each fold holds out, or on what followed the `split`."""
    schedule = ScheduleOptions(
        horizon=horizon, period=period, planned_cost=planned_cost, failure_cost=failure_cost
    )
    split_at = None if split is None else parse_date(str(split), "split")
    fleet = _fleet(data, characteristic, settings := _settings(options))
    with open_workers(scheduler) as mapper:
        return backtesting.backtest(
            fitter_for(settings), fleet, threshold, settings, folds, mapper, schedule, split_at
        )


def _settings(options: Mapping[str, Any], **more: Any) -> FitOptions:
    columns = {name: _names(options.get(name, ())) for name in ("conditions", "covariates")}
    return FitOptions(**{**options, **columns, **more})


def _fleet(data: "Data | Fleet", characteristic: str | Sequence[str], fit: FitOptions) -> Fleet:
    reading = ReadOptions(
        lifetimes=fit.lifetimes,
        run_to_failure=fit.run_to_failure,
        conditions=fit.conditions,
        covariates=list(map(str, fit.covariates)),
    )
    reading = fit.prior_from.inputs.read_options(reading) if fit.prior_from else reading
    fleet = data if isinstance(data, Fleet) else read_fleet(data, reading)
    if not all(unit.age_known for unit in fleet.units):
        raise InputError(
            "A fit needs units of known age. Read the table without age_unknown.", "data"
        )
    return for_fitting(fleet, _names(characteristic))


def _names(given: str | Sequence[str]) -> tuple[str, ...]:
    return (given,) if isinstance(given, str) else tuple(given)
