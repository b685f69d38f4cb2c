"""A change of pace against weighted simulation, on a model that is written down."""

import numpy as np
import pytest

from tests.families.sensors.laws.test_head_start import CHANCES, NOISE, SCATTER, read
from tests.families.sensors.laws.test_life_posterior import (
    COVARIANCE,
    MEANS,
    MODEL,
    SDS,
    TAILS,
    WANDER,
    WEIGHTS,
    curves,
    drawn,
    evidence_of,
)
from wearcast.families.sensors.laws.change_of_pace import changes_of_pace
from wearcast.families.sensors.laws.clocks import Clocks, UnitOnItsOwnClock
from wearcast.families.sensors.laws.life_posterior import life_posterior, paths_over_lives
from wearcast.families.sensors.prediction.life import remaining_lives
from wearcast.families.sensors.prediction.speeding_up import ramp_scores

TIMES = np.array([20.0, 40, 50])
DRAWS = 300_000


def simulated(changes):
    """Return the lives left and the paths of units whose pace changes, or does not."""
    rng = np.random.default_rng(0)
    units = MEANS[rng.choice(2, DRAWS, p=WEIGHTS)]
    units += rng.multivariate_normal(0 * SDS, COVARIANCE, DRAWS)
    lives, moments = np.exp(units[:, :1]), rng.uniform(0, TIMES[-1], (DRAWS, 1))
    paces = 1 + changes * rng.lognormal(np.log(2), 1, (DRAWS, 1))
    ages = np.minimum(np.maximum(TIMES, moments + paces * (TIMES - moments)), lives)
    paths = curves(ages / lives) @ units[:, 2:].reshape(-1, 2, 3).swapaxes(1, 2)
    steps = np.diff(ages, prepend=0) / ages[:, -1:]
    paths += rng.normal(0, np.sqrt(steps[..., None] * WANDER)).cumsum(axis=1)
    return ((lives - ages[:, -1:]) / paces)[:, 0], paths


def test_the_bayes_factor_and_the_life_agree_with_simulation():
    values = np.outer([0.05, 0.2, 0.6], [1, 0.3])

    def likelihoods(left, paths):
        return (left > 0) * np.exp(-((paths - values) ** 2).sum(axis=(1, 2)) / NOISE**2 / 2)

    left, paths = simulated(changes=True)
    weights, if_steady = likelihoods(left, paths), likelihoods(*simulated(changes=False))

    means, as_stated = read(TIMES, values)
    unit = UnitOnItsOwnClock(means=means, as_stated=as_stated, scatter=SCATTER, age=TIMES[-1])
    clocks, log_likelihood = changes_of_pace(unit, MODEL)
    log_factor = log_likelihood - unit.log_likelihoods(MODEL, Clocks.ordinary(1)).item()
    assert log_factor == pytest.approx(np.log(weights.sum() / if_steady.sum()), abs=0.2)

    evidence, ages = unit.evidence(clocks), clocks.ages(TIMES[-1])[0]
    posterior = life_posterior(MODEL, evidence, ages)
    fitted = paths_over_lives(MODEL, evidence, posterior)
    (life,) = remaining_lives(
        posterior, fitted, MODEL.population, ages=ages, clocks=clocks, tails=TAILS
    )
    expected = np.quantile(left, CHANCES, weights=weights, method="inverted_cdf")
    assert life.reliability(expected)[0] == pytest.approx(1 - CHANCES, abs=0.04)
    median, lower, upper = life.quantiles(0.5)
    assert 0.7 * median < lower < median < upper < 1.3 * median


def test_the_ramp_scores_of_ordinary_units_are_standard_normal():
    rng, scores = np.random.default_rng(0), []
    for _ in range(150):
        times, values, covariate, _ = drawn(rng, lambda life: min(50, life), noise=0.03)
        evidence = evidence_of(times, values, covariate, noise=0.03)
        paths = paths_over_lives(MODEL, evidence, life_posterior(MODEL, evidence, times[-1:]))
        scores.append(ramp_scores(MODEL.shape, evidence, paths)[:, 0])
    assert np.mean(scores, axis=0) == pytest.approx(0, abs=0.25)
    assert np.std(scores, axis=0) == pytest.approx(1, abs=0.2)
