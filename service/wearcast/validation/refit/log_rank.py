"""The one-sample log-rank test of whether units last as long as a model first expected.

Each unit is predicted once, as it begins to be watched. If the model is right, the cumulative
hazards at the units' ends add up to the number of failures to expect, however they are censored:

    E = Σ −log R(end)

The number of failures is then close to Poisson with that mean (Breslow 1975).
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from wearcast.numerics.arrays import TINY, Array, middles
from wearcast.prognosis.fitted import FittedModel
from wearcast.prognosis.life import LifeDistribution, RemainingLife
from wearcast.prognosis.query import Query
from wearcast.validation.lives.watched import WatchedLife, cases_at
from wearcast.validation.plant.replay import served_lives, table_of
from wearcast.validation.refit.survivors import Survivors
from wearcast.validation.scores.held_out import HeldOut
from wearcast.validation.scores.life_scores import INTERVAL_LEVEL, INTERVAL_TAILS

# The log-rank test has this significance level on each side.
_LOG_RANK_LEVEL = 0.025
# It allows the hazard to be out by about this share, since no model is exactly right, and enough
# units would show any difference.
_HAZARD_TOLERANCE = 0.05
# With the model's own uncertainty it allows no more than this. A gamma law that is wider has nearly
# all its mass at 0, so that a single failure would seem too many.
_LARGEST_TOLERANCE = 1.0
# A life counts as censored where its predicted risk reaches this, so that one very overdue unit
# cannot stand for many missing failures.
_LARGEST_RISK_COUNTED = 0.9
# A completed life's hazard is integrated in this many steps, which leaves an error of 10⁻⁴.
_HAZARD_STEPS = 50


class Counts(NamedTuple):
    observed: float
    expected: float


def change_in_lives(
    model: FittedModel,
    lives: Sequence[WatchedLife],
    query: Query,
    survivors: Callable[[], Survivors],
) -> str | None:
    """Return a sentence that says how the lives differ from the model's, if that is shown."""
    first = _first_predictions(model, lives, query)
    dating_errors = np.array([life.dating_error for life in lives])
    # The bounds show how unsure the model is of its own parameters, which all the units share.
    most, fewest = (_log_rank_counts(bound).expected for bound in (first.shortest, first.longest))
    own_sd = np.log(most / fewest) / (2 * special.ndtri(INTERVAL_TAILS[1]))
    tolerance = min(float(np.hypot(_HAZARD_TOLERANCE, own_sd)), _LARGEST_TOLERANCE)
    # Calibration widens the tails on purpose, and a failure may be dated early or late. A count
    # that suits any of these versions is no fault.
    versions = [
        _log_rank_counts(predictions, delays=sign * dating_errors)
        for predictions in (first.served, first.uncalibrated)
        for sign in (-1, 1)
    ]
    sides = {side_of(counts, tolerance, _LOG_RANK_LEVEL) for counts in versions}
    observed, expected = _log_rank_counts(first.served)
    if sides == {-1}:
        if_left = Counts(observed + _most_prevented(first.served, survivors()), expected)
        sides.add(side_of(if_left, tolerance, _LOG_RANK_LEVEL))
    if sides not in ({1}, {-1}):
        return None
    finding = "fail sooner" if sides == {1} else "last longer"
    evidence = f"they failed at {observed / expected:.2g} times its rate"
    return (
        f"These units {finding} than the model expects: "
        f"{evidence if observed else 'none failed in time'}, which is too far out for chance."
    )


def side_of(counts: Counts, tolerance: float, level: float) -> int:
    """Return 1 if a count is too high for chance, −1 if it is too low, and otherwise 0.

    The count is Poisson, with a mean that is gamma with a coefficient of variation of `tolerance`.
    That makes it negative binomial. The count itself goes half to each side (a mid-p value).
    """
    (observed, expected), shape = counts, tolerance**-2
    at_most, fewer = special.betainc(shape, [observed + 1, observed], shape / (shape + expected))
    below = (at_most + (fewer if observed else 0.0)) / 2
    return int(below > 1 - level) - int(below < level)


class _FirstPredictions(NamedTuple):
    served: HeldOut
    uncalibrated: HeldOut
    shortest: HeldOut
    """The lower bound of each life, for the uncertainty of the parameters."""
    longest: HeldOut


def _first_predictions(
    model: FittedModel, lives: Sequence[WatchedLife], query: Query
) -> _FirstPredictions:
    entries = [np.array([life.entry]) for life in lives]
    query = replace(query, bounds=True, credible_level=INTERVAL_LEVEL)
    curves = zip(*map(_curves_of, served_lives(model, lives, entries, query)), strict=True)
    cases = cases_at(lives, entries)
    return _FirstPredictions(*(HeldOut.of(cases, tables) for tables in curves))


def _curves_of(life: RemainingLife) -> tuple[LifeDistribution, ...]:
    """Return a life's table for each field of `_FirstPredictions`."""
    served, bounds = table_of(life), life.bounds
    if life.spent or bounds is None:
        return (served,) * len(_FirstPredictions._fields)
    return served, bounds.uncalibrated or served, bounds.lower, bounds.upper


def _log_rank_counts(held_out: HeldOut, delays: Array = 0.0) -> Counts:
    """Return the counts as they would be if each life had ended later by its delay."""
    cases = held_out.cases
    risks = held_out.risks(cases.ends + delays - cases.ages)
    return Counts(
        observed=float(cases.counts @ (cases.failed & (risks <= _LARGEST_RISK_COUNTED))),
        expected=float(cases.counts @ _cumulative_hazards(risks)) + TINY,
    )


def _cumulative_hazards(risks: Array) -> Array:
    return -np.log1p(-np.minimum(risks, _LARGEST_RISK_COUNTED))


def _most_prevented(first: HeldOut, survivors: Survivors) -> float:
    """Return an upper bound on the failures that were prevented by removing worn units.

    Completing a survivor's life adds its chance of failing to the observed count, and its further
    hazard to the expected one. The two cancel on average, unless the worn units were picked out.
    """
    first = first.take(~first.cases.failed)
    cases = first.cases
    so_far = _cumulative_hazards(first.risks(cases.ends - cases.ages))
    to_come = _cumulative_hazards(1.0) - so_far
    steps = -np.expm1(-so_far - np.outer(middles(_HAZARD_STEPS), to_come))
    lasting = 1 - np.mean([survivors.ended_by(first, risk) for risk in steps], axis=0)
    prevented = survivors.ended_by(first, _LARGEST_RISK_COUNTED) - to_come * lasting
    by_chance = -special.ndtri(_LOG_RANK_LEVEL) * np.sqrt(cases.counts @ prevented**2)
    return max(float(cases.counts @ prevented + by_chance), 0.0)
