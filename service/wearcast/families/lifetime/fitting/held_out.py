"""The held-out test of a lifetime model: fitting it again without each fold of its units.

The folds are fitted by maximum likelihood, which takes hundredths of a second.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from wearcast.data.lifetimes import Lifetimes
from wearcast.errors import InputError
from wearcast.numerics.arrays import Floats, middles, systematic_sample
from wearcast.prognosis.fitted import FittedModel
from wearcast.prognosis.query import Query
from wearcast.validation.lives.cases import Cases
from wearcast.validation.lives.watched import cases_at, counts_by_fold, watch_lifetimes, with_counts
from wearcast.validation.plant.replay import served_lives, table_of
from wearcast.validation.scores.held_out import HeldOut

# With this many folds, each is fitted to four fifths of the units, and so is much like the whole.
_FOLDS = 5
# A unit is predicted at up to this many ages.
_MOMENTS = 3
# This many rows stand for all the failures, and as many for the survivors. Each may have covariates
# of its own, and so need predictions of its own.
_MOST_ROWS_OF_EACH_KIND = 100


def cross_predict(lifetimes: Lifetimes, fit: Callable[[Lifetimes], FittedModel]) -> HeldOut:
    """Return the served predictions of each fold. A fold that cannot be fitted is left out."""
    sample = _sample_of(lifetimes)
    moments = Cases.through_life(sample.entries, sample.ends, sample.failed, _MOMENTS)
    lives, folds = watch_lifetimes(sample), []
    for number, in_fold in enumerate(counts_by_fold(sample.counts, _FOLDS)):
        others, held_out = sample.counts - in_fold, with_counts(lives, in_fold)
        ages = [moments.ages[moments.units == life.number] for life in held_out]
        if not (others.any() and held_out):
            continue
        with suppress(InputError):
            model = fit(replace(sample, counts=others).take(others > 0))
            tables = map(table_of, served_lives(model, held_out, ages, Query(bounds=False)))
            cases = cases_at(held_out, ages)
            # A row may have units in several folds, and they are not the same units.
            folds.append(HeldOut.of(replace(cases, units=_FOLDS * cases.units + number), [*tables]))
    return HeldOut.joined(folds)


def _sample_of(lifetimes: Lifetimes) -> Lifetimes:
    """Return some rows in order of age, with counts that stand for the rest."""
    ordered = lifetimes.take(np.lexsort([lifetimes.entries, lifetimes.failed, lifetimes.ends]))
    counts = _thinned(ordered.counts * ordered.failed) + _thinned(ordered.counts * ~ordered.failed)
    return replace(ordered, counts=counts).take(counts > 0)


def _thinned(counts: Floats) -> Floats:
    """Return whole counts with the same total, of which only a systematic sample are above 0."""
    if np.count_nonzero(counts) <= _MOST_ROWS_OF_EACH_KIND:
        return counts
    rows = systematic_sample(counts / counts.sum(), middles(_MOST_ROWS_OF_EACH_KIND))
    shares = np.diff(np.linspace(0, counts.sum(), _MOST_ROWS_OF_EACH_KIND + 1).round())
    return np.bincount(rows, shares, counts.size).astype(float)
