"""The test of warnings, on units whose failures are known a fixed time ahead."""

import numpy as np
import pytest
from scipy import special

from wearcast.validation.lives.cases import Cases
from wearcast.validation.scores.held_out import HeldOut
from wearcast.validation.scores.warning import WarningTest

PROBITS = np.linspace(-6, 6, 241)


@pytest.fixture(scope="module")
def lives():
    """Exponential lives of mean 100, which enter at 10 and are censored at 150."""
    ends = 10 - 100 * np.log((np.arange(400) + 0.5) / 400)
    return Cases(
        units=np.arange(400),
        ages=np.full(400, 10.0),
        ends=np.minimum(ends, 150),
        failed=ends < 150,
        counts=np.ones(400),
    )


def score(test, means):
    """Return the score of exponential predictions with these means."""
    log_times = np.log(np.outer(means, -special.log_ndtr(-PROBITS)))
    return test.scores(HeldOut(test.cases, log_times, np.tile(PROBITS, (len(means), 1)))).sum()


def test_the_cases_stand_for_all_the_time_that_was_watched(lives):
    test = WarningTest.of(lives, usual_step=0.1)
    cases, spans = test.cases, lives.ends - lives.ages
    assert np.bincount(cases.units, cases.counts) == pytest.approx(spans)
    for horizon in test.horizons:
        fails = cases.failed & (cases.ends - cases.ages < horizon)
        assert cases.counts @ fails == pytest.approx(lives.failed @ np.minimum(spans, horizon))


def test_the_true_hazard_scores_best_though_the_cases_crowd_towards_failures(lives):
    test = WarningTest.of(lives, usual_step=0.1)
    too_high, right, too_low = (
        score(test, np.full(len(test.cases), mean)) for mean in (75, 100, 133)
    )
    assert right < min(too_high, too_low)


def test_a_warning_in_the_last_two_hundredth_of_a_life_counts(lives):
    test = WarningTest.of(lives, usual_step=0.1)
    is_warned = test.cases.failed & (test.cases.ends - test.cases.ages < 0.4)
    unwarned = score(test, np.full(is_warned.size, 100.0))
    assert score(test, np.where(is_warned, 0.2, 100.0)) < unwarned - 1
