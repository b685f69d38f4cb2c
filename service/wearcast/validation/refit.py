"""Whether a model needs a refit, judged from all the units, survivors included.

There are three tests. Together they ask for a refit of a right model about once in 20 times.

1. The one-sample log-rank test, on each unit's first prediction. The cumulative hazards up to the
   units' ends add up to the number of failures to expect. This finds lives that have changed.
2. The failures that were expected within each horizon, against those that were seen. This finds
   risks that are far out later in life.
3. The coverage of the 90 % intervals, through life. This finds a model that is too sure.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from wearcast.messages.notices import Notice
from wearcast.numerics.arrays import TINY, Floats
from wearcast.prognosis.fitted import FittedModel
from wearcast.prognosis.life import LifeDistribution, RemainingLife
from wearcast.prognosis.query import Query
from wearcast.validation.cases import Cases
from wearcast.validation.held_out import HeldOut
from wearcast.validation.replay import served_lives, table_of
from wearcast.validation.risk import risk_scores
from wearcast.validation.schedule import Schedule
from wearcast.validation.scores import INTERVAL_LEVEL, INTERVAL_TAILS, coverage
from wearcast.validation.watched import WatchedLife, cases_at

# The log-rank test has this significance level on each side.
_LOG_RANK_LEVEL = 0.025
# It allows the hazard to be out by about this share, since no model is exactly right, and enough
# units would show any difference.
_HAZARD_TOLERANCE = 0.05
# A life counts as censored where its predicted risk reaches this, so that one very overdue unit
# cannot stand for dozens of missing failures.
_LARGEST_RISK_COUNTED = 0.99
# The test of the risks within a horizon has this level on each side, as it is only a safety net.
_HORIZON_LEVEL = 0.005
# It allows those risks to be out by about this share. They are widened by calibration, and a
# crossing between two readings is dated only roughly.
_HORIZON_TOLERANCE = 0.3
# The test of coverage asks whether the intervals hold less than this share of the lives.
_TOLERABLE_COVERAGE = 0.85
# It has this significance level. A right model is far from that coverage, and seldom fails it.
_COVERAGE_LEVEL = 0.05


def reason_to_refit(
    model: FittedModel,
    lives: Sequence[WatchedLife],
    held_out: HeldOut,
    query: Query,
    schedule: Schedule,
) -> Notice | None:
    """Return a doubt that says why the model needs a refit, or None if nothing shows that."""
    reason = (
        _lives_have_changed(model, lives, query)
        or _risks_are_far_out(held_out, schedule)
        or _covers_too_few(held_out)
    )
    if reason is None:
        return None
    return Notice("poor_coverage", f"{reason} Refit it, with these units among its data.", "doubt")


def _lives_have_changed(
    model: FittedModel, lives: Sequence[WatchedLife], query: Query
) -> str | None:
    watched = [life for life in lives if life.end > life.entry]
    entries = [np.array([life.entry]) for life in watched]
    cases, query = (
        cases_at(watched, entries),
        replace(query, bounds=True, credible_level=INTERVAL_LEVEL),
    )
    curves = zip(*map(_curves_of, served_lives(model, watched, entries, query)), strict=True)
    served, uncalibrated, most, fewest = (_risks_at_end(cases, tables) for tables in curves)
    # The bounds show how unsure the model is of its own parameters, which all the units share.
    bounds_in_sd = 2 * special.ndtri(INTERVAL_TAILS[1])
    own_sd = np.log(_expected(cases, most) / _expected(cases, fewest)) / bounds_in_sd
    # Calibration widens the tails on purpose, so a count that suits either version is no fault.
    sides = {
        _side_of(
            _observed(cases, risks),
            _expected(cases, risks),
            tolerance=np.hypot(_HAZARD_TOLERANCE, own_sd),
            level=_LOG_RANK_LEVEL,
        )
        for risks in (served, uncalibrated)
    }
    if sides not in ({1}, {-1}):
        return None
    ratio = _observed(cases, served) / _expected(cases, served)
    return (
        f"These units {'fail sooner' if sides == {1} else 'last longer'} than the model expects: "
        f"they failed at {ratio:.2g} times its rate, which is too far out for chance."
    )


def _curves_of(life: RemainingLife) -> tuple[LifeDistribution, ...]:
    """Return a life as it is served, as it was before calibration, and at its two bounds."""
    served, bounds = table_of(life), life.bounds
    if life.spent or bounds is None:
        return (served,) * 4
    return served, bounds.by_state.uncalibrated or served, bounds.lower, bounds.upper


def _risks_at_end(cases: Cases, tables: Sequence[LifeDistribution]) -> Floats:
    return np.asarray(HeldOut.of(cases, tables).risks(cases.ends - cases.ages))


def _expected(cases: Cases, risks: Floats) -> float:
    return float(cases.counts @ -np.log1p(-np.minimum(risks, _LARGEST_RISK_COUNTED))) + TINY


def _observed(cases: Cases, risks: Floats) -> float:
    return float(cases.counts @ (cases.failed & (risks <= _LARGEST_RISK_COUNTED)))


def _risks_are_far_out(held_out: HeldOut, schedule: Schedule) -> str | None:
    # Horizons that overlap would count a failure twice, so these reach only to the next prediction.
    risk = risk_scores(held_out, schedule.period)
    observed, expected = risk["observed_failures"], risk["expected_failures"]
    if not _side_of(observed, expected, tolerance=_HORIZON_TOLERANCE, level=_HORIZON_LEVEL):
        return None
    return (
        f"Period by period, the model expected {expected:.3g} failures, and there were {observed}."
    )


def _side_of(observed: float, expected: float, tolerance: float, level: float) -> int:
    """Return 1 if a count is too high for chance, −1 if it is too low, and otherwise 0.

    The count is Poisson, with a mean that is gamma with a coefficient of variation of `tolerance`.
    That makes it negative binomial. The count itself goes half to each side (a mid-p value).
    """
    shape = tolerance**-2
    at_most = special.betainc(shape, [observed + 1, observed], shape / (shape + expected))
    below = (at_most[0] + (at_most[1] if observed else 0.0)) / 2
    return int(below > 1 - level) - int(below < level)


def _covers_too_few(held_out: HeldOut) -> str | None:
    """Test the coverage by a one-sided binomial test.

    A unit's predictions miss together, so the test counts units and not predictions.
    """
    cases = held_out.cases
    if not len(cases):
        return None
    units = cases.counts[np.unique(cases.units, return_index=True)[1]].sum()
    covered = coverage(held_out)
    held = units * covered
    if (
        held >= units
        or special.betainc(units - held, held + 1, 1 - _TOLERABLE_COVERAGE) >= _COVERAGE_LEVEL
    ):
        return None
    return (
        f"The model's 90 % intervals held only {covered:.0%} of these lives, which is too few for "
        "chance."
    )
