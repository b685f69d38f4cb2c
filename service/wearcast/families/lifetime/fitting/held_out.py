"""The held-out test of a lifetime model: fitting it again without each fold of its units.

The folds are fitted by maximum likelihood, which takes hundredths of a second.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from wearcast.data.lifetimes import Lifetimes
from wearcast.errors import InputError
from wearcast.numerics.arrays import Array, Floats, middles, systematic_sample
from wearcast.prognosis.fitted import FittedModel
from wearcast.prognosis.query import Query
from wearcast.validation.lives.cases import Cases
from wearcast.validation.lives.folds import counts_by_fold
from wearcast.validation.lives.watched import watch_lifetimes
from wearcast.validation.plant.replay import served_lives, table_of
from wearcast.validation.scores.held_out import HeldOut

# A unit is predicted at up to this many ages.
_MOMENTS = 3
# This many rows stand for all the failures, and as many for the survivors. Each may have covariates
# of its own, and so need predictions of its own.
_MOST_ROWS_OF_EACH_KIND = 100


def cross_predict(lifetimes: Lifetimes, fit: Callable[[Lifetimes], FittedModel]) -> HeldOut:
    """Return held-out predictions of a sample of the lives, each at several ages."""
    sample = _sample_of(lifetimes)
    cases = Cases.through_life(sample.entries, sample.ends, sample.failed, _MOMENTS)
    return predict_folds(sample, cases, dealt=counts_by_fold(sample.counts), fit=fit)


def predict_folds(
    lifetimes: Lifetimes, cases: Cases, dealt: Array, fit: Callable[[Lifetimes], FittedModel]
) -> HeldOut:
    """Return the served prediction of each case, from a fit to the units of the other folds.

    `dealt` has the (fold, row) numbers of units. Each case is of one unit of a row, and they are in
    order of row. A fold that cannot be fitted is left out.
    """
    lives, tables = watch_lifetimes(lifetimes), []
    for fold, in_fold in enumerate(dealt):
        others = lifetimes.counts - in_fold
        held_out = cases.take(in_fold[cases.units] > 0)
        if not (others.any() and len(held_out)):
            continue
        rows = np.unique(held_out.units)
        ages = [held_out.ages[held_out.units == row] for row in rows]
        # A row may have units in several folds, and they are not the same units.
        held_out = replace(
            held_out,
            units=len(dealt) * held_out.units + fold,
            counts=held_out.counts * in_fold[held_out.units],
        )
        with suppress(InputError):
            model = fit(replace(lifetimes, counts=others).take(others > 0))
            answers = served_lives(model, [lives[row] for row in rows], ages, Query(bounds=False))
            tables.append(HeldOut.of(held_out, list(map(table_of, answers))))
    return HeldOut.joined(tables)


def _sample_of(lifetimes: Lifetimes) -> Lifetimes:
    """Return some rows in order of age, with counts that stand for the rest."""
    ordered = lifetimes.take(np.lexsort([lifetimes.entries, lifetimes.failed, lifetimes.ends]))
    counts = _sample_counts(ordered.counts * ordered.failed)
    counts = counts + _sample_counts(ordered.counts * ~ordered.failed)
    return replace(ordered, counts=counts).take(counts > 0)


def _sample_counts(counts: Floats) -> Floats:
    """Return whole counts with the same total, of which only a systematic sample are above 0."""
    if np.count_nonzero(counts) <= _MOST_ROWS_OF_EACH_KIND:
        return counts
    rows = systematic_sample(counts / counts.sum(), middles(_MOST_ROWS_OF_EACH_KIND))
    shares = np.diff(np.linspace(0, counts.sum(), _MOST_ROWS_OF_EACH_KIND + 1).round())
    return np.bincount(rows, shares, counts.size).astype(float)
