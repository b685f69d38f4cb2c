"""Whether a model needs a refit, judged from all the units, survivors included.

There are three tests. Together they ask for a refit of a right model about once in 20 times.

1. The one-sample log-rank test, on each unit's first prediction. The cumulative hazards up to the
   units' ends add up to the number of failures to expect. This finds lives that have changed.
2. The failures that were expected in each period, against those that were seen. This finds risks
   that are far out later in life.
3. The coverage of the 90 % intervals, through life. This finds a model that is too sure.

`survivors.py` keeps the first and the last from blaming a model for the failures that it prevented.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from scipy import special

from wearcast.messages.notices import Notice
from wearcast.numerics.arrays import TINY, Array, middles
from wearcast.prognosis.fitted import FittedModel
from wearcast.prognosis.life import LifeDistribution, RemainingLife
from wearcast.prognosis.query import Query
from wearcast.validation.held_out import HeldOut
from wearcast.validation.replay import served_lives, table_of
from wearcast.validation.risk import risk_scores
from wearcast.validation.scores import INTERVAL_LEVEL, INTERVAL_TAILS, coverage
from wearcast.validation.survivors import Survivors
from wearcast.validation.watched import WatchedLife, cases_at

# The log-rank test has this significance level on each side.
_LOG_RANK_LEVEL = 0.025
# It allows the hazard to be out by about this share, since no model is exactly right, and enough
# units would show any difference.
_HAZARD_TOLERANCE = 0.05
# A life counts as censored where its predicted risk reaches this, so that one very overdue unit
# cannot stand for many missing failures.
_LARGEST_RISK_COUNTED = 0.9
# A completed life's hazard is integrated in this many steps, which leaves an error of 10⁻⁴.
_HAZARD_STEPS = 50
# The test of the risks in each period has this level on each side, as it is only a safety net.
_PERIOD_LEVEL = 0.005
# It allows those risks to be out by about this share. They are widened by calibration, and a
# crossing between two readings is dated only roughly.
_PERIOD_TOLERANCE = 0.3
# The test of coverage asks whether the intervals hold less than this share of the lives.
_TOLERABLE_COVERAGE = 0.85
# It has this significance level. A right model is far from that coverage, and seldom fails it.
_COVERAGE_LEVEL = 0.05


def reason_to_refit(
    model: FittedModel, lives: Sequence[WatchedLife], held_out: HeldOut, query: Query, period: float
) -> Notice | None:
    """Return a doubt that says why the model needs a refit, or None if nothing shows that."""
    lives = [life for life in lives if life.end > life.entry]
    survivors = cache(partial(Survivors.of, model, lives, query))
    reason = (
        _lives_have_changed(_first_predictions(model, lives, query), survivors)
        or _risks_are_far_out(held_out, period)
        or _covers_too_few(held_out, survivors)
    )
    if reason is None:
        return None
    return Notice("poor_coverage", f"{reason} Refit it, with these units among its data.", "doubt")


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
    return served, bounds.by_state.uncalibrated or served, bounds.lower, bounds.upper


def _lives_have_changed(first: _FirstPredictions, survivors: Callable[[], Survivors]) -> str | None:
    # The bounds show how unsure the model is of its own parameters, which all the units share.
    most, fewest = (_log_rank_counts(bound).expected for bound in (first.shortest, first.longest))
    own_sd = np.log(most / fewest) / (2 * special.ndtri(INTERVAL_TAILS[1]))
    tolerance = float(np.hypot(_HAZARD_TOLERANCE, own_sd))
    # Calibration widens the tails on purpose, so a count that suits either version is no fault.
    sides = {
        _side_of(_log_rank_counts(version), tolerance, _LOG_RANK_LEVEL)
        for version in (first.served, first.uncalibrated)
    }
    observed, expected = _log_rank_counts(first.served)
    if sides == {-1}:
        if_left = _Counts(observed + _most_prevented(first.served, survivors()), expected)
        sides.add(_side_of(if_left, tolerance, _LOG_RANK_LEVEL))
    if sides not in ({1}, {-1}):
        return None
    finding = "fail sooner" if sides == {1} else "last longer"
    evidence = f"they failed at {observed / expected:.2g} times its rate"
    return (
        f"These units {finding} than the model expects: "
        f"{evidence if observed else 'none failed in time'}, which is too far out for chance."
    )


class _Counts(NamedTuple):
    observed: float
    expected: float


def _log_rank_counts(held_out: HeldOut) -> _Counts:
    cases = held_out.cases
    risks = held_out.risks(cases.ends - cases.ages)
    return _Counts(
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


def _risks_are_far_out(held_out: HeldOut, period: float) -> str | None:
    # Horizons that overlap would count a failure twice, so these reach only to the next prediction.
    risk = risk_scores(held_out, period)
    counts = _Counts(risk["observed_failures"], risk["expected_failures"])
    if not _side_of(counts, _PERIOD_TOLERANCE, _PERIOD_LEVEL):
        return None
    return (
        f"Period by period, the model expected {counts.expected:.3g} failures, and there were "
        f"{counts.observed}."
    )


def _side_of(counts: _Counts, tolerance: float, level: float) -> int:
    """Return 1 if a count is too high for chance, −1 if it is too low, and otherwise 0.

    The count is Poisson, with a mean that is gamma with a coefficient of variation of `tolerance`.
    That makes it negative binomial. The count itself goes half to each side (a mid-p value).
    """
    (observed, expected), shape = counts, tolerance**-2
    at_most, fewer = special.betainc(shape, [observed + 1, observed], shape / (shape + expected))
    below = (at_most + (fewer if observed else 0.0)) / 2
    return int(below > 1 - level) - int(below < level)


def _covers_too_few(held_out: HeldOut, survivors: Callable[[], Survivors]) -> str | None:
    """Test the coverage by a one-sided binomial test.

    A unit's predictions miss together, so the test counts units and not predictions.
    """
    if not len(held_out.cases):
        return None
    units = held_out.cases.first_of_each_unit().counts.sum()

    def is_too_low(covered: float) -> bool:
        missed = max(units * (1 - covered), TINY)
        p_value = special.betainc(missed, units - missed + 1, 1 - _TOLERABLE_COVERAGE)
        return bool(p_value < _COVERAGE_LEVEL)

    covered = coverage(held_out)
    if not (is_too_low(covered) and is_too_low(survivors().coverage(held_out))):
        return None
    return (
        f"The model's 90 % intervals held only {covered:.0%} of these lives, which is too few for "
        "chance."
    )
