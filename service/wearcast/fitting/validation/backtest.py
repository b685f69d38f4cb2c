"""How well remaining life would have been predicted, for units that the fit never saw."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

from wearcast.data.units import Fleet, Unit
from wearcast.errors import InputError, notices_where
from wearcast.fitting.families import family_of
from wearcast.fitting.options import FitOptions
from wearcast.fitting.preparation import Thresholds
from wearcast.fitting.scores import LEVEL, SHARES_OF_LIFE
from wearcast.fitting.truncation import life_of
from wearcast.fitting.validation.predictions import Prediction, predicted, scores, truncated
from wearcast.inference.fitted import Json
from wearcast.inference.query import Query
from wearcast.numerics.arrays import quietly

Mapper: TypeAlias = Callable[[Callable[[Any], Any], Any], Iterable[Any]]
"""Like `map`. Its tasks can be pickled, so it may run them anywhere."""

_FEWEST_UNITS = 3


@dataclass(frozen=True, eq=False)
class _Fold:
    number: int
    training: Fleet
    held_out: list[tuple[Unit, Unit]]
    """Each as it was cleaned, which gives its life, and as it was read."""
    threshold: Thresholds
    options: FitOptions


def backtest(
    fleet: Fleet, threshold: Thresholds, options: FitOptions, folds: int = 5, mapper: Mapper = map
) -> Json:
    """Unit i is held out in fold i mod `folds`. An automatic choice is made anew in each.

    Each part of a unit counts as one. Bad readings are put back, for each fold to find anew.
    """
    (pairs, notices), data = family_of(options).lives(fleet, threshold, options)
    units = [as_read for _, as_read in pairs]
    if not isinstance(folds, int) or folds < 2 or len(units) < _FEWEST_UNITS:
        raise InputError(
            f"Cannot make {folds} fold(s) of {len(units)} unit(s). Use at least two folds and "
            "three units.",
            "folds",
        )
    folds, quiet = min(folds, len(units)), replace(options, progress=None)
    others = [tuple(u for at, u in enumerate(units) if at % folds != k) for k in range(folds)]
    tasks = [
        _Fold(k + 1, replace(fleet, units=kept), pairs[k::folds], threshold, quiet)
        for k, kept in enumerate(others)
    ]
    results = list(options.counting("Backtesting", mapper(_run, tasks), folds))
    summaries, by_unit = [each for each, _ in results], [u for _, found in results for u in found]
    scored = scores(by_unit, sum(each["failed"] for each in summaries))
    own = notices_where(
        not_converged=not all(each["converged"] for each in summaries)
        and "The fit of some folds did not converge. Their predictions are scored all the same."
    )
    return {
        "model": dict(options.model) if isinstance(options.model, Mapping) else options.model,
        "method": summaries[0]["method"],
        "threshold": dict(threshold) if isinstance(threshold, Mapping) else threshold,
        "relative_threshold": options.relative_threshold,
        "credible_level": LEVEL,
        "data": data,
        "folds": summaries,
        **scored,
        "warnings": [each.as_dict() for each in (*notices, *own)] + scored["warnings"],
    }


@quietly
def _run(fold: _Fold) -> tuple[Json, list[list[Prediction]]]:
    model = family_of(fold.options).fit_for_answers(fold.training, fold.threshold, fold.options)
    lives = [life_of(model, unit) for unit, _ in fold.held_out]
    summary = {
        "fold": fold.number,
        "units": len(lives),
        "failed": sum(failed for _, failed in lives),
        "model": model.describe()["model"],
        "method": model.facts["method"],
        "converged": model.converged,
    }
    query, by_unit = Query(outliers="keep" if fold.options.keep_outliers else "ignore"), []
    for both, (life, failed) in zip(fold.held_out, lives, strict=True):
        pasts = truncated(*both, life, None if failed else SHARES_OF_LIFE)
        by_unit.append(predicted(model, pasts, query, life, not failed, fold.number))
    return summary, by_unit
