"""A backtest: fitting a model to some of a fleet's record, and judging it on the rest.

The record is divided either by unit, into folds, or at a date.
"""

import statistics
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from functools import partial
from itertools import compress
from typing import NamedTuple

import numpy as np

from wearcast.data.dates import iso
from wearcast.data.lifetimes import Lifetimes
from wearcast.data.units import Fleet
from wearcast.errors import InputError
from wearcast.estimation.fitter import Fitter
from wearcast.estimation.options import FitOptions, Thresholds
from wearcast.messages.notices import Notice
from wearcast.numerics.arrays import Array, Floats
from wearcast.prognosis.facts import Json
from wearcast.prognosis.fitted import FittedModel
from wearcast.prognosis.inputs import PartLife
from wearcast.prognosis.query import Query
from wearcast.runtime.parallel import Mapper
from wearcast.validation.judging import Fold, judge
from wearcast.validation.lives.folds import counts_by_fold
from wearcast.validation.lives.split import Split
from wearcast.validation.lives.watched import (
    WatchedLife,
    lifetimes_of,
    watch_lifetimes,
    watch_parts,
    with_counts,
)
from wearcast.validation.plant.schedule import ScheduleOptions
from wearcast.validation.scores.life_scores import INTERVAL_LEVEL

# With fewer units than this, some fold would be fitted to a single unit.
_FEWEST_UNITS = 3

# This fits a model to each of some fleets.
_FitEach = Callable[[Sequence[Fleet]], list[FittedModel]]


class _Folds(NamedTuple):
    folds: list[Fold]
    known_lives: Lifetimes
    """The lives that give the default period its scale."""


def backtest(
    fitter: Fitter,
    fleet: Fleet,
    threshold: Thresholds,
    options: FitOptions,
    folds: int = 5,
    mapper: Mapper = map,
    schedule: ScheduleOptions | None = None,
    split: datetime | None = None,
) -> Json:
    """Hold unit i out in fold i mod `folds`, or hold out all that came after the `split`.

    Each part of a unit counts as a unit. An automatic choice is made anew in each fold, and the bad
    readings are put back for each fold to find anew.
    """
    history = Split.of(fleet, split) if split else None
    (parts, fleet_notices), data = fitter.parts_to_hold_out(fleet, threshold, options)
    fit = partial(_fit, fitter=fitter, threshold=threshold, options=replace(options, progress=None))

    def fit_each(fleets: Sequence[Fleet]) -> list[FittedModel]:
        return list(options.counting("Fitting the folds", mapper(fit, fleets), len(fleets)))

    if history:
        divided = _split_at_date(history, parts, fit_each)
    elif fleet.lifetimes is not None:
        divided = _folds_of_lifetimes(fleet, fleet.lifetimes, folds, fit_each)
    else:
        divided = _folds_of_parts(fleet, parts, folds, fit_each)

    options.report("Predicting the held-out units")
    query = Query(outliers="keep" if options.keep_outliers else "ignore")
    interval = fleet.lifetimes.usual_interval if fleet.lifetimes else 0.0
    timing = (schedule or ScheduleOptions()).for_lives(divided.known_lives, interval)
    scores, _ = judge(divided.folds, query, timing, mapper)
    summaries = [_summary_of(fold) for fold in divided.folds]
    notices = list(fleet_notices)
    if not all(summary["converged"] for summary in summaries):
        message = "The fit of some folds did not converge. Their predictions are scored even so."
        notices.append(Notice("not_converged", message))
    return {
        "model": dict(options.model) if isinstance(options.model, Mapping) else options.model,
        "method": statistics.mode(summary["method"] for summary in summaries),
        "threshold": dict(threshold) if isinstance(threshold, Mapping) else threshold,
        "relative_threshold": options.relative_threshold,
        "time_unit": fleet.time_unit,
        "credible_level": INTERVAL_LEVEL,
        "data": data,
        "split": iso(split) if split else None,
        "folds": summaries,
        **scores,
        "warnings": [notice.as_dict() for notice in notices] + scores["warnings"],
    }


def _fit(fleet: Fleet, fitter: Fitter, threshold: Thresholds, options: FitOptions) -> FittedModel:
    return fitter.fit_for_answers(fleet, threshold, options)


def _folds_of_parts(
    fleet: Fleet, parts: Sequence[PartLife], folds: int, fit_each: _FitEach
) -> _Folds:
    dealt = _deal(np.ones(len(parts)), folds)
    models = fit_each([
        replace(fleet, units=tuple(part.as_read for part in compress(parts, in_fold == 0)))
        for in_fold in dealt
    ])  # fmt: skip
    # Each fold's model has its own view of the lives, since it may have learned the threshold.
    return _paired(models, dealt, lambda model: watch_parts(model, parts))


def _folds_of_lifetimes(
    fleet: Fleet, lifetimes: Lifetimes, folds: int, fit_each: _FitEach
) -> _Folds:
    dealt = _deal(lifetimes.counts, folds)
    models = fit_each([
        replace(fleet, lifetimes=replace(lifetimes, counts=others).take(others > 0))
        for others in lifetimes.counts - dealt
    ])  # fmt: skip
    lives = watch_lifetimes(lifetimes)
    return _paired(models, dealt, lambda _: lives)


def _deal(counts: Floats, folds: int) -> Array:
    units = int(counts.sum())
    if not isinstance(folds, int) or folds < 2 or units < _FEWEST_UNITS:
        raise InputError(
            f"Cannot make {folds} fold(s) of {units} unit(s). Use at least two folds and three "
            "units.",
            "folds",
        )
    return counts_by_fold(counts, min(folds, units))


def _paired(
    models: Sequence[FittedModel], dealt: Array, watch: Callable[[FittedModel], list[WatchedLife]]
) -> _Folds:
    """Give each model its own fold's lives. `dealt` has the (fold, life) numbers of units."""
    folds = []
    for number, (model, in_fold) in enumerate(zip(models, dealt, strict=True), start=1):
        lives = watch(model)
        others = with_counts(lives, dealt.sum(axis=0) - in_fold)
        held_out = with_counts(lives, in_fold)
        folds.append(
            Fold(number=number, model=model, lives=held_out, other_lives=lifetimes_of(others))
        )
    return _Folds(folds, lifetimes_of(lives))


def _split_at_date(history: Split, parts: Sequence[PartLife], fit_each: _FitEach) -> _Folds:
    try:
        (model,) = fit_each([history.known_fleet(parts)])
    except InputError as error:
        raise InputError(f"As the record stood on {iso(history.date)}: {error}", "split") from None
    known = lifetimes_of(watch_parts(model, history.known_parts(parts)))
    later = history.later_lives(watch_parts(model, parts))
    return _Folds([Fold(number=1, model=model, lives=later, other_lives=known)], known)


def _summary_of(fold: Fold) -> Json:
    return {
        "fold": fold.number,
        "units": int(sum(life.count for life in fold.lives)),
        "failed": int(sum(life.count for life in fold.lives if life.failed)),
        "model": fold.model.describe()["model"],
        "method": fold.model.facts["method"],
        "converged": fold.model.converged,
    }
