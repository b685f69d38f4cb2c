"""The scores of the held-out test, against brute force and against lives that were not censored."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

from wearcast.prognosis.life import LifeDistribution
from wearcast.validation.fit_checks.calibration import best_calibration
from wearcast.validation.fit_checks.self_check import self_check
from wearcast.validation.lives.cases import Cases
from wearcast.validation.scores.age_alone import cross_predict_by_age, predict_by_age
from wearcast.validation.scores.held_out import HeldOut
from wearcast.validation.scores.life_scores import coverage, interval_scores, log_scores
from wearcast.validation.scores.risk import risk_scores

UNITS, SD, HORIZON = 6000, 0.3, 20.0
PROBITS = np.linspace(-6, 6, 121)
RNG = np.random.default_rng(0)
# A unit's log life is normal about a centre of its own, which a right model knows.
CENTRES = np.log(100) + RNG.normal(0, 0.3, UNITS)
LIVES = np.exp(CENTRES + RNG.normal(0, SD, UNITS))
CENSORING = {
    "none": np.full(UNITS, np.inf),
    "at random": RNG.uniform(0, 250, UNITS),
    "all young": np.full(UNITS, 60.0),
}


def cases_with(censoring):
    ends = np.minimum(LIVES, CENSORING[censoring])
    return Cases.through_life(np.zeros(UNITS), ends, ends == LIVES, moments=4)


def predictions(cases, factor=1.0, sd=SD):
    """Return the predictions of a model whose lives are this multiple of the truth."""
    law = stats.lognorm(sd, scale=factor * np.exp(CENTRES[cases.units, None]))
    ages = cases.ages[:, None]
    remaining = np.maximum(law.isf(law.sf(ages) * special.ndtr(-PROBITS)) - ages, 1e-12)
    return HeldOut(cases, np.log(remaining), np.broadcast_to(PROBITS, remaining.shape))


def test_the_table_answers_as_each_life_does():
    lives = [
        LifeDistribution(np.log([1.0, 2, 4, 9]), np.array([-8.0, -1, 1, 8])),
        LifeDistribution(np.log([3.0, 50]), np.array([-8.0, -0.5])),  # It may never fail.
    ]
    table = HeldOut.of(cases_with("none").take(slice(2)), lives)
    for horizon in (1.5, 3.5, 100.0):
        expected = [1 - life.reliability(np.array(horizon)) for life in lives]
        assert table.risks(horizon) == pytest.approx(expected, abs=1e-12)
    for probability in (0.05, 0.5):
        expected = [life.quantiles(probability) for life in lives]
        assert table.quantiles(probability) == pytest.approx(expected)


def test_the_ages_do_not_depend_on_a_units_own_life_and_reach_its_end():
    cases = cases_with("none")
    assert np.unique(cases.ages).size == 4
    assert np.mean(cases.ages / cases.ends > 0.9) > 0.03


def test_without_censoring_the_scores_are_the_textbook_ones():
    cases = cases_with("none").take(slice(1500))
    table = predictions(cases)
    law = stats.lognorm(SD, scale=np.exp(CENTRES[cases.units]))
    risks = 1 - law.sf(cases.ages + HORIZON) / law.sf(cases.ages)
    failed = cases.ends <= cases.ages + HORIZON
    scores = risk_scores(table, HORIZON)
    assert scores["observed_failures"] == failed.sum()
    assert scores["expected_failures"] == pytest.approx(risks.sum(), rel=2e-3)
    assert scores["brier_score"] == pytest.approx(np.mean((risks - failed) ** 2), rel=2e-3)
    pairs = stats.mannwhitneyu(risks[failed], risks[~failed]).statistic
    assert scores["auc"] == pytest.approx(pairs / failed.sum() / (~failed).sum(), abs=1e-3)
    densities = cases.ends * law.pdf(cases.ends) / law.sf(cases.ages)
    assert log_scores(table).sum() == pytest.approx(-np.log(densities + 0.01).mean(), abs=0.01)


def test_censoring_leaves_the_scores_as_they_would_have_been():
    seen = cases_with("at random")
    whole = replace(seen, ends=LIVES[seen.units], failed=np.ones(len(seen), bool))
    censored, truth = (risk_scores(predictions(cases), HORIZON) for cases in (seen, whole))
    assert censored["observed_failures"] < 0.97 * truth["observed_failures"]
    assert censored["brier_score"] == pytest.approx(truth["brier_score"], rel=0.02)
    assert censored["auc"] == pytest.approx(truth["auc"], abs=0.005)
    of_life = [interval_scores(predictions(cases)).sum() for cases in (seen, whole)]
    assert of_life[0] == pytest.approx(of_life[1], rel=0.08)


@pytest.mark.parametrize("censoring", CENSORING)
def test_a_right_model_is_seen_to_be_right_however_the_fleet_is_censored(censoring):
    cases = cases_with(censoring)
    right = predictions(cases)
    risk = risk_scores(right, HORIZON)
    chance = 3 * np.sqrt(2 * risk["observed_failures"])  # The horizons overlap.
    assert risk["expected_failures"] == pytest.approx(risk["observed_failures"], abs=chance)
    assert coverage(right) == pytest.approx(0.9, abs=0.01)
    calibration = best_calibration(right.take(cases.units < 2000)).calibration
    assert calibration.widening <= 1.05
    assert calibration.spread <= 0.04
    for wrong in ({"factor": 0.8}, {"factor": 1.25}, {"sd": SD / 1.5}, {"sd": SD * 1.5}):
        for score in (interval_scores, log_scores):
            assert score(right).sum() < score(predictions(cases, **wrong)).sum()


@pytest.mark.parametrize("censoring", ["none", "at random"])
def test_a_model_that_is_too_sure_is_widened_until_it_covers(censoring):
    calibrated = best_calibration(predictions(cases_with(censoring).take(slice(3000)), sd=SD / 1.4))
    assert calibrated.facts["coverage_before"] < 0.84
    assert 0.9 <= calibrated.facts["coverage_after"] < 0.92


@pytest.mark.parametrize("censoring", CENSORING)
def test_age_alone_gives_the_fleets_own_law(censoring):
    cases = cases_with(censoring)
    law = stats.lognorm(np.hypot(0.3, SD), scale=100)
    young = cases.take(cases.ages < 40)
    predicted = predict_by_age(cases.first_of_each_unit().lifetimes(), young).risks(HORIZON)
    expected = 1 - law.sf(young.ages + HORIZON) / law.sf(young.ages)
    np.testing.assert_allclose(predicted, expected, rtol=0.1, atol=0.003)


def test_age_alone_does_not_depend_on_the_order_of_the_units():
    cases = cases_with("at random").take(slice(300))
    renumbered = replace(cases, units=cases.units.max() - cases.units)
    first, second = (cross_predict_by_age(each).risks(HORIZON) for each in (cases, renumbered))
    np.testing.assert_allclose(first, second)


def test_only_a_model_that_is_worse_than_age_alone_has_that_doubt():
    cases = cases_with("at random").take(slice(400))
    right, wrong = (self_check(predictions(cases, factor)) for factor in (1.0, 2.5))
    assert right.summary["score"] < right.summary["score_by_age_alone"]
    assert (right.notices, [notice.code for notice in wrong.notices]) == ((), ["worse_than_age"])
