"""The fit of a hazard model, against a general optimiser and the laws that made the data."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats

from tests.support import short_warnings
from tests.support.short_warnings import record_of
from wearcast.families.hazard.fitting.fit import HazardFit
from wearcast.families.hazard.fitting.likelihood import Likelihood
from wearcast.families.hazard.fitting.lives import Life, Outcomes
from wearcast.families.hazard.fitting.newton import minimise
from wearcast.families.hazard.fitting.sensing import learn_viewer
from wearcast.families.hazard.laws.hazard import Knots
from wearcast.families.hazard.laws.landmarks import Landmarks
from wearcast.families.hazard.prediction.predictor import Question, predict_risks

WEIBULL = stats.weibull_min(2, scale=100)


def lives_of(kind, count):
    lives = []
    for unit in short_warnings.fleet_of(kind, count):
        paths = unit.trajectories
        record = record_of(paths["a"].times, np.transpose([path.values for path in paths.values()]))
        lives.append(Life(record=record, entry=0.0, end=short_warnings.life_of(unit), failed=True))
    return lives


def test_newtons_method_finds_the_minimum_that_a_general_optimiser_does():
    rng, count = np.random.default_rng(0), 200
    features = rng.random((count, 4)) - 0.5
    remaining = rng.exponential(10 * np.exp(-features @ [3, 0, -1, 1]))
    numbers = np.arange(count)
    outcomes = Outcomes(numbers, numbers, np.minimum(remaining, 20), remaining < 20, np.ones(count))
    landmarks = Landmarks(rng.uniform(1, 30, count), rng.normal(size=(count, 1)), None)
    knots = Knots(log_ages=np.log([1, 10, 50]), log_lags=np.log([1, 5, 50]))
    likelihood = Likelihood.of(knots, landmarks, features, outcomes, step=1.0)
    parameters, converged = minimise(likelihood)

    limits = [(None, None)] * likelihood.free_count + [(0, None)] * 8
    general = optimize.minimize(
        lambda values: likelihood.loss(values)[0], likelihood.start(), bounds=limits, tol=1e-13
    )
    assert converged
    assert parameters == pytest.approx(general.x, abs=0.002)
    assert 0 < (parameters == 0).sum() < 8


def test_a_sample_of_landmarks_stands_for_them_all_and_keeps_those_before_each_failure():
    lives = lives_of(short_warnings.silent, 150)
    times = [life.record.times for life in lives]
    sample = Outcomes.sampled(lives, times)
    remaining = np.concatenate([life.end - life.record.times for life in lives])
    assert sample.rows.size < remaining.size / 4
    assert (sample.remaining < 2).sum() == (remaining < 2).sum()
    for lag in (5, 50, np.inf):
        stood_for = sample.counts @ (sample.remaining < lag)
        assert stood_for == pytest.approx((remaining < lag).sum(), rel=0.02)


def test_only_a_sensor_whose_noise_grows_with_its_level_is_taken_in_logs():
    assert learn_viewer(lives_of(short_warnings.burst, 15)).logged.all()
    for kind in (short_warnings.offset, short_warnings.two_faults):
        assert not learn_viewer(lives_of(kind, 15)).logged.any()


def watched_weibull_lives(count, seed):
    """Return lives that are watched from mid-life for a short time, so that most are censored.

    A covariate of 1 doubles the hazard, and so does a load of 1.
    """
    rng, lives = np.random.default_rng(seed), []
    while len(lives) < count:
        covariate, load = rng.integers(2, size=2)
        life, entry = (
            WEIBULL.rvs(random_state=rng) / 2 ** ((covariate + load) / 2),
            rng.uniform(0, 90),
        )
        end = min(life, entry + 24)
        if (times := np.arange(entry, end, 6.0)).size:
            record = record_of(times, rng.normal(size=(times.size, 1)), covariates=[covariate])
            record = replace(record, conditions=np.full((times.size, 1), float(load)))
            lives.append(Life(record=record, entry=entry, end=end, failed=life == end))
    return lives


def life_at_40(model, covariate, load):
    record = record_of(np.arange(4.0, 41, 6), np.zeros((7, 1)), covariates=[covariate])
    record = replace(record, conditions=np.full((7, 1), load))
    (risk,) = predict_risks(model, [Question(record, age=40.0, age_known=True)], (0.05, 0.95))
    return risk.life


def test_censoring_late_entry_covariates_and_usage_give_back_the_true_law():
    lives = watched_weibull_lives(3000, seed=0)
    assert np.mean([life.failed for life in lives]) < 0.4
    model, converged = HazardFit(lives, step=6.0).model()
    assert converged
    for covariate, load in ((0, 0.0), (0, 1.0), (1, 0.0), (1, 1.0)):
        law = stats.weibull_min(2, scale=100 / 2 ** ((covariate + load) / 2))
        exact = law.isf(law.sf(40) / 2) - 40
        assert life_at_40(model, covariate, load).median == pytest.approx(exact, rel=0.1)


@pytest.mark.slow
def test_the_bounds_hold_the_true_reliability_as_often_as_they_claim():
    exact, held, estimates, widths = WEIBULL.sf(60) / WEIBULL.sf(40), [], [], []
    for seed in range(60):
        model, _ = HazardFit(watched_weibull_lives(200, seed), step=6.0).model()
        estimate, lower, upper = np.ravel(life_at_40(model, 0, 0.0).reliability(np.array([20.0])))
        held.append(lower <= exact <= upper)
        estimates.append(estimate)
        widths.append(upper - lower)
    assert np.mean(held) >= 0.82
    assert np.mean(widths) == pytest.approx(2 * 1.645 * np.std(estimates), rel=0.3)
