"""The life under two independent causes, against every pair of the two causes' states."""

import numpy as np
import pytest
from scipy import stats

from wearcast.numerics.arrays import middles
from wearcast.prognosis.bounds import bounds_over_states
from wearcast.prognosis.competing_risks import with_competing_cause
from wearcast.prognosis.life import LifeBounds, LifeByState, LifeDistribution, RemainingLife, probit

TAILS = (0.05, 0.95)
TIMES = np.geomspace(1e-3, 300, 400)


def life_of(by_state):
    weights = np.full(by_state.shape[1], 1 / by_state.shape[1])
    curves, log_times = bounds_over_states(TIMES, by_state, weights, TAILS), np.log(TIMES)
    bounds = LifeBounds(
        lower=LifeDistribution(log_times, curves.probits[0]),
        upper=LifeDistribution(log_times, curves.probits[1]),
        mean_factors=tuple(curves.mean_factors),
        by_state=LifeByState(by_state, weights),
    )
    return RemainingLife(LifeDistribution(log_times, probit(by_state.mean(axis=1))), bounds)


@pytest.mark.parametrize(("rate", "doubt"), [(0.01, 0.3), (0.05, 0.6), (0.3, 0.3)])
def test_bounds_are_quantiles_over_all_pairs_of_states(rate, doubt):
    medians = 10 * np.exp(0.15 * stats.norm.ppf(middles(100)))
    by_wear = stats.lognorm(0.3, scale=medians).sf(TIMES[:, None])
    rates = rate * np.random.default_rng(0).lognormal(0, doubt, 256)
    by_shock = np.exp(-np.outer(TIMES, rates))
    pairs = (by_wear[:, :, None] * by_shock[:, None, :]).reshape(TIMES.size, -1)

    life = with_competing_cause(life_of(by_wear), by_shock, TIMES, 0.0, TAILS)

    value, *bounds = life.reliability(TIMES)
    np.testing.assert_allclose(value, pairs.mean(axis=1), atol=1e-6)
    np.testing.assert_allclose(bounds, np.quantile(pairs, TAILS, axis=1), atol=0.03)
    means = np.trapezoid(pairs, TIMES, axis=0)
    assert life.mean() == pytest.approx([means.mean(), *np.quantile(means, TAILS)], rel=0.03)

    horizons = life.quantiles(np.array([0.1, 0.5]))[0]
    rows = TIMES.searchsorted(horizons)
    assert life.failure_by_state(TIMES[rows]).std(axis=1) == pytest.approx(
        pairs[rows].std(axis=1), rel=0.2
    )
