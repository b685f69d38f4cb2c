"""A model of age alone, which any model that reads a unit's condition must beat.

It assumes no law. Nelson and Aalen's estimate of the failed share is smoothed on lognormal
probability paper, by joining the centres of groups of its points, and is extended in a straight
line beyond them.
"""

from collections.abc import Iterator

import numpy as np
from scipy import special

from wearcast.data.lifetimes import Lifetimes
from wearcast.numerics.arrays import SMALL, TINY, Array, Floats
from wearcast.validation.lives.cases import Cases
from wearcast.validation.lives.folds import counts_by_fold
from wearcast.validation.lives.nonparametric import failed_share
from wearcast.validation.scores.held_out import HeldOut
from wearcast.validation.scores.life_scores import standard_errors_behind

# A remaining life is tabulated at these probits, which reach a chance of 10⁻⁹ on each side.
_PROBITS = np.linspace(-6, 6, 97)
# The line is extended by this many probits, which is far beyond any age that is asked about.
_EXTENSION = 100.0
# A model is worse than age alone if it is behind by this many standard errors, as one that is no
# worse is about once in 40 times.
_WORSE_STANDARD_ERRORS = 2.0
# Its score must also be this many times as large, since a smaller loss would change no decision.
_WORSE_RATIO = 1.1
# Fewer units than this give no standard error to speak of.
_FEWEST_UNITS_TO_COMPARE = 5


def predict_by_age(training: Lifetimes, cases: Cases) -> HeldOut:
    """Predict the cases from their ages, and from the lives of other units."""
    ages = cases.ages[:, None]
    later_survival = special.log_ndtr(-_PROBITS)
    law = _law_of(training)
    if law is None:
        # A constant hazard is all that so few failures can show. Half a failure keeps it above 0.
        exposure = training.counts @ (training.ends - training.entries)
        remaining = -later_survival * exposure / max(training.failures, 0.5) + np.zeros_like(ages)
    else:
        log_ages, probits = law
        survival = special.log_ndtr(-np.interp(np.log(np.maximum(ages, TINY)), log_ages, probits))
        later_probits = -special.ndtri_exp(survival + later_survival)
        remaining = np.exp(np.interp(later_probits, probits, log_ages)) - ages
    log_times = np.log(np.maximum(remaining, TINY))
    return HeldOut(cases, log_times, np.broadcast_to(_PROBITS, log_times.shape))


def cross_predict_by_age(cases: Cases) -> HeldOut:
    """Predict the cases from their ages, each by the units of the other folds."""
    folds = [
        (np.flatnonzero(is_held_out), predict_by_age(training, cases.take(is_held_out)))
        for is_held_out, training in _folds_by_life(cases)
    ]
    positions, predictions = zip(*folds, strict=True)
    return HeldOut.joined(predictions).take(np.concatenate(positions).argsort())


def is_worse_than_age(scores: Floats, by_age: Floats) -> bool:
    """Say whether a model is clearly worse than age alone. Both scores come by unit."""
    if scores.size < _FEWEST_UNITS_TO_COMPARE:
        return False
    return standard_errors_behind(scores, _WORSE_RATIO * by_age) > _WORSE_STANDARD_ERRORS


def _folds_by_life(cases: Cases) -> Iterator[tuple[Array, Lifetimes]]:
    """Yield a mask of each fold's cases, and the lives of the other folds' units.

    The units are dealt out in order of life, so the folds do not depend on the order of the data.
    A unit that stands for several goes whole into one fold, since each of its cases gets a single
    prediction. Each unit's cases must be in order of age.
    """
    units = cases.first_of_each_unit()
    unit_of_case = units.units.searchsorted(cases.units)
    ranks = np.lexsort([units.ages, units.failed, units.ends]).argsort()
    for is_in_fold in counts_by_fold(np.ones(len(units)))[:, ranks] > 0:
        if is_in_fold.any():
            yield is_in_fold[unit_of_case], units.take(~is_in_fold).lifetimes()


def _law_of(training: Lifetimes) -> tuple[Floats, Floats] | None:
    """Return some log ages and their probits of failure, or None if no slope can be seen."""
    estimate = failed_share(training)
    if estimate.ages.size < 2:
        return None
    # Each point is plotted halfway up its step.
    cumulative_hazards = estimate.hazards.cumsum() - estimate.hazards / 2
    points = np.array([np.log(estimate.ages + TINY), -special.ndtri_exp(-cumulative_hazards)])
    groups = np.array_split(points, max(round(np.sqrt(estimate.ages.size)), 2), axis=1)
    log_ages, probits = np.transpose([group.mean(axis=1) for group in groups])
    per_probit = (log_ages[-1] - log_ages[0]) / max(probits[-1] - probits[0], SMALL)
    if training.oldest > estimate.ages[-1]:  # The survivors show that no more failed by then.
        log_ages = np.append(log_ages, np.log(training.oldest))
        probits = np.append(probits, -special.ndtri_exp(-estimate.hazards.sum()))

    def extended(values: Floats, reach: float) -> Floats:
        return np.concatenate([values[:1] - reach, values, values[-1:] + reach])

    return extended(log_ages, _EXTENSION * per_probit), extended(probits, _EXTENSION)
