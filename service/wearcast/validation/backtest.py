"""A backtest: k-fold cross-validation of remaining life, over the units of a fleet."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from wearcast.data.units import Fleet
from wearcast.errors import InputError
from wearcast.estimation.fitter import Fitter
from wearcast.estimation.options import FitOptions, Thresholds
from wearcast.messages.notices import Notice
from wearcast.numerics.arrays import quietly
from wearcast.prognosis.facts import Json
from wearcast.prognosis.inputs import PartLife
from wearcast.prognosis.query import Query
from wearcast.runtime.parallel import Mapper
from wearcast.validation.predictions import Prediction, predict_through_life, summarise
from wearcast.validation.scores import INTERVAL_LEVEL
from wearcast.validation.truncation import life_of

# With fewer units than this, some fold would be fitted to a single unit.
_FEWEST_UNITS = 3


@dataclass(frozen=True, eq=False, kw_only=True)
class _Fold:
    """All that one fold needs, so that it can run in another process."""

    number: int
    fitter: Fitter
    training: Fleet
    held_out: list[PartLife]
    threshold: Thresholds
    options: FitOptions


def backtest(
    fitter: Fitter,
    fleet: Fleet,
    threshold: Thresholds,
    options: FitOptions,
    folds: int = 5,
    mapper: Mapper = map,
) -> Json:
    """Hold unit i out in fold i mod `folds`, fit the rest, and score the predictions of its life.

    Each part of a unit counts as a unit. An automatic choice is made anew in each fold, and the bad
    readings are put back for each fold to find anew.
    """
    (parts, fleet_notices), data = fitter.parts_to_hold_out(fleet, threshold, options)
    if not isinstance(folds, int) or folds < 2 or len(parts) < _FEWEST_UNITS:
        raise InputError(
            f"Cannot make {folds} fold(s) of {len(parts)} unit(s). Use at least two folds and "
            "three units.",
            "folds",
        )
    folds, tasks = min(folds, len(parts)), []
    for index in range(folds):
        training = (part.as_read for at, part in enumerate(parts) if at % folds != index)
        tasks.append(
            _Fold(
                number=index + 1,
                fitter=fitter,
                training=replace(fleet, units=tuple(training)),
                held_out=parts[index::folds],
                threshold=threshold,
                options=replace(options, progress=None),
            )
        )
    results = list(options.counting("Backtesting", mapper(_run_fold, tasks), folds))
    summaries = [summary for summary, _ in results]
    by_unit = [unit for _, units in results for unit in units]
    scores = summarise(by_unit, failed=sum(summary["failed"] for summary in summaries))
    notices = list(fleet_notices)
    if not all(summary["converged"] for summary in summaries):
        message = "The fit of some folds did not converge. Their predictions are scored even so."
        notices.append(Notice("not_converged", message))
    return {
        "model": dict(options.model) if isinstance(options.model, Mapping) else options.model,
        "method": summaries[0]["method"],
        "threshold": dict(threshold) if isinstance(threshold, Mapping) else threshold,
        "relative_threshold": options.relative_threshold,
        "credible_level": INTERVAL_LEVEL,
        "data": data,
        "folds": summaries,
        **scores,
        "warnings": [notice.as_dict() for notice in notices] + scores["warnings"],
    }


@quietly
def _run_fold(fold: _Fold) -> tuple[Json, list[list[Prediction]]]:
    """Return a summary of the fold's fit, and the predictions for each of its held-out units."""
    model = fold.fitter.fit_for_answers(fold.training, fold.threshold, fold.options)
    lives = [life_of(model, part.cleaned) for part in fold.held_out]
    summary = {
        "fold": fold.number,
        "units": len(lives),
        "failed": sum(life.failed for life in lives),
        "model": model.describe()["model"],
        "method": model.facts["method"],
        "converged": model.converged,
    }
    query = Query(outliers="keep" if fold.options.keep_outliers else "ignore")
    by_unit = [
        predict_through_life(model, part, life, query, fold.number)
        for part, life in zip(fold.held_out, lives, strict=True)
    ]
    return summary, by_unit
