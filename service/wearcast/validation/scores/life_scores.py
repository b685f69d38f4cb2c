"""How predictions of lives are scored. Each score of a held-out test counts the survivors.

A score comes as each unit's part of the mean, so that two models can be compared in paired standard
errors. Lower is better.
"""

import numpy as np
from scipy import special

from wearcast.numerics.arrays import ROUNDING, TINY, Array, Floats
from wearcast.validation.lives.cases import Cases
from wearcast.validation.scores.held_out import HeldOut

# A unit that failed is also predicted from its readings up to each of these shares of its life.
SHARES_OF_LIFE = (0.3, 0.5, 0.7)
# The intervals that are scored claim to hold the life with this probability.
INTERVAL_LEVEL = 0.9
# These are the probabilities below the two ends of such an interval.
INTERVAL_TAILS = (0.05, 0.95)
# Such a prediction is capped at this many true lives, so that one wild one cannot swamp a mean.
LONGEST_PREDICTION = 3.0
# For the same reason, a prediction of a log life is drawn in to within this factor of the truth.
_WILDEST_FACTOR = 10.0
# This is added to the likelihood of each outcome, so that one wild miss cannot decide a choice.
_LEAST_LIKELIHOOD = 0.01
# A density is the slope of the risk across this share of the remaining life, to each side.
_DENSITY_STEP = 0.02


def interval_score(lower: Array, upper: Array, truth: Array) -> Array:
    """Return Gneiting and Raftery's (2007) score: the width, plus 20 times any miss at 90 %."""
    miss = np.maximum(lower - truth, 0) + np.maximum(truth - upper, 0)
    return upper - lower + 2 / (1 - INTERVAL_LEVEL) * miss


def interval_scores(held_out: HeldOut) -> Floats:
    """Return each unit's part of the mean interval score of the log life.

    The life and its interval are both cut off at the age to which the case was followed.
    """
    cases = held_out.cases
    limits = cases.followed_until
    truth = np.minimum(cases.ends, limits)
    ends = np.minimum([cases.ages + held_out.quantiles(tail) for tail in INTERVAL_TAILS], limits)
    lower, upper = np.log(np.clip(ends / truth, 1 / _WILDEST_FACTOR, _WILDEST_FACTOR))
    return parts_by_unit(cases, interval_score(lower, upper, 0.0), cases.weights_until(limits))


def log_scores(held_out: HeldOut) -> Floats:
    """Return each unit's part of the mean of −log likelihood, which is the censored log score."""
    return parts_by_unit(held_out.cases, case_log_scores(held_out), held_out.cases.counts)


def case_log_scores(held_out: HeldOut) -> Array:
    """Return each case's −log likelihood.

    A failure's likelihood is the density of its log life, and a survivor's is its reliability.
    """
    cases = held_out.cases
    remaining = cases.ends - cases.ages
    step = _DENSITY_STEP * remaining
    rise = held_out.risks(remaining + step) - held_out.risks(remaining - step)
    likelihoods = np.where(
        cases.failed, cases.ends * rise / (2 * step), 1 - held_out.risks(remaining)
    )
    return -np.log(likelihoods + _LEAST_LIKELIHOOD)


def coverage(held_out: HeldOut) -> float:
    """Return the share of the lives that the 90 % intervals hold.

    A survivor counts by its predicted chance of ending inside its interval, given that it lasted as
    long as it did (Haider and others 2020). So a right model covers 90 % whatever is censored.
    """
    cases, (low, high) = held_out.cases, INTERVAL_TAILS
    probits = held_out.probits_at(cases.ends - cases.ages)
    risks, reliability = special.ndtr(probits), special.ndtr(-probits)
    of_survivors = np.maximum(high - np.maximum(risks, low), 0.0) / reliability
    held = np.where(cases.failed, (low <= risks) & (risks <= high), of_survivors)
    return float(np.average(held, weights=cases.counts))


def parts_by_unit(cases: Cases, scores: Floats, weights: Floats) -> Floats:
    """Return each unit's part of the weighted mean of the cases' scores, in order of unit."""
    _, units = np.unique(cases.units, return_inverse=True)
    return np.bincount(units, scores * weights) / max(weights.sum(), TINY)


def standard_errors_behind(scores: Floats, others: Floats) -> float:
    """Return by how many standard errors one model's score is worse than another's."""
    excess = scores - others
    return float(excess.sum() / (excess.std() * np.sqrt(excess.size) + ROUNDING))
