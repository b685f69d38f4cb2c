"""A unit of unknown age against weighted simulation, on a model that is written down."""

import numpy as np
import pytest

from tests.families.sensors.laws.test_life_posterior import (
    COVARIANCE,
    MEANS,
    MODEL,
    SDS,
    TAILS,
    WANDER,
    WEIGHTS,
    curves,
)
from wearcast.families.sensors.laws.clocks import UnitOnItsOwnClock
from wearcast.families.sensors.laws.evidence import Evidence, Scatter
from wearcast.families.sensors.laws.groups import GroupMeans, IndexRecord
from wearcast.families.sensors.laws.head_start import head_starts
from wearcast.families.sensors.laws.life_posterior import life_posterior, paths_over_lives
from wearcast.families.sensors.prediction.forecast import IndexPath
from wearcast.families.sensors.prediction.life import remaining_lives
from wearcast.families.sensors.prediction.worn_for_age import chances_of_such_wear

TIMES, NOISE, HORIZON = np.array([2.0, 10, 20]), 0.1, 15.0
SCATTER = Scatter(np.ones(2), WANDER, np.ones(()))
CHANCES = np.array([0.5, *TAILS])
DRAWS = 300_000


def read(times, values):
    precisions = np.tile(np.eye(2) / NOISE**2, (times.size, 1, 1))
    means = GroupMeans.of([IndexRecord(times, values, precisions)])
    return means, Evidence.as_fleet(means, SCATTER, np.array([[np.nan]]))


@pytest.fixture(scope="module")
def population():
    rng = np.random.default_rng(0)
    modes = rng.choice(2, DRAWS, p=WEIGHTS)
    return MEANS[modes] + rng.multivariate_normal(0 * SDS, COVARIANCE, DRAWS)


@pytest.fixture(scope="module")
def plant(population):
    """Parts are met at a random point of their lives, and long lives the more often."""
    rng, lives = np.random.default_rng(1), np.exp(population[:, :1])
    starts = rng.uniform(0, lives)
    ages = np.minimum(starts + np.append(TIMES, TIMES[-1] + HORIZON), lives)
    steps = np.diff(ages, prepend=0) / np.column_stack([ages[:, [2, 2, 2]], lives])
    paths = curves(ages / lives) @ population[:, 2:].reshape(-1, 2, 3).swapaxes(1, 2)
    paths += rng.normal(0, np.sqrt(steps[..., None] * WANDER)).cumsum(axis=1)
    left = (lives - starts - TIMES[-1])[:, 0]
    return starts[:, 0], left, paths, lives[:, 0] * (left > 0)


@pytest.mark.parametrize("health", [[0, 0.05, 0.05], [0.2, 0.3, 0.35], [0.45, 0.6, 0.85]])
def test_the_head_start_the_life_and_the_forecast_agree_with_simulation(plant, health):
    true_head_starts, left, true_paths, weights = plant
    values = np.outer(health, [1, 0.3])
    weights = weights * np.exp(-((true_paths[:, :3] - values) ** 2).sum(axis=(1, 2)) / NOISE**2 / 2)

    def expected(draws, chances=CHANCES):
        return np.quantile(draws, chances, weights=weights, method="inverted_cdf")

    means, from_new = read(TIMES, values)
    unit = UnitOnItsOwnClock(means=means, as_stated=from_new, scatter=SCATTER, age=TIMES[-1])
    clocks, _ = head_starts(unit, MODEL)
    evidence, ages = unit.evidence(clocks), clocks.ages(TIMES[-1])[0]
    posterior = life_posterior(MODEL, evidence, ages)
    paths = paths_over_lives(MODEL, evidence, posterior)
    (life,) = remaining_lives(
        posterior, paths, MODEL.population, ages=ages, clocks=clocks, tails=TAILS
    )
    path = IndexPath(
        model=MODEL,
        evidence=evidence,
        posterior=posterior,
        clocks=clocks,
        age=TIMES[-1],
        wander=WANDER[0],
    )
    assert np.median(clocks.head_starts) == pytest.approx(expected(true_head_starts, 0.5), rel=0.02)
    assert life.reliability(expected(left))[0] == pytest.approx(1 - CHANCES, abs=0.01)
    forecast = path.values(np.array([HORIZON]), TAILS)[0, :, 0]
    assert forecast == pytest.approx(expected(true_paths[:, 3, 0]), abs=0.01)
    median, lower, upper = life.quantiles(0.5)
    assert 0.7 * median < lower < median < upper < 1.3 * median


@pytest.mark.parametrize(("age", "health"), [(10, 0.25), (50, 0.5), (110, 0.9)])
def test_the_chance_of_so_much_wear_at_an_age_agrees_with_simulation(population, age, health):
    working = population[population[:, 0] > np.log(age)]
    readings = (curves(age / np.exp(working[:, 0])) * working[:, 2:5]).sum(axis=1)
    readings += np.random.default_rng(2).normal(0, np.sqrt(NOISE**2 + WANDER[0]), len(working))
    means, evidence = read(np.array([float(age)]), np.array([[health, 0]]))
    (chance,) = chances_of_such_wear(MODEL, SCATTER, means, evidence)
    assert chance == pytest.approx(np.mean(readings > health), rel=0.05)
