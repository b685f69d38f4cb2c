"""Quantiles over the states of a fleet, against the laws that the states are drawn from."""

import numpy as np
import pytest
from scipy import stats

from wearcast.numerics.arrays import middles
from wearcast.prognosis.bounds import quantiles_over_states

TAILS = (0.05, 0.95)


def quantiles(values, tails=TAILS, weights=None):
    weights = np.ones(len(values)) if weights is None else weights
    return quantiles_over_states(values, weights / weights.sum(), tails)


def test_a_few_skewed_states_give_the_quantiles_of_their_law():
    law = stats.gamma(16)
    assert quantiles(law.ppf(middles(48))) == pytest.approx(law.ppf(TAILS), abs=0.2)


def test_one_wild_state_among_a_few_hardly_moves_the_bounds():
    values = np.append(stats.norm.ppf(middles(35)), 40.0)
    weights = np.append(np.ones(35), 0.1)
    assert quantiles(values, weights=weights) == pytest.approx(stats.norm.ppf(TAILS), abs=0.15)


def test_the_bounds_of_very_skewed_states_widen_with_the_level():
    values = stats.expon.ppf(middles(36))
    lower_bounds = quantiles(values, (0.1, 0.05, 0.01, 0.001, 1e-5))
    assert (np.diff(lower_bounds) < 0).all()


@pytest.mark.parametrize("uneven", [False, True])
def test_many_states_in_two_clusters_give_the_quantiles_of_the_clusters(uneven):
    """Moments would put both bounds well outside the states."""
    cluster = stats.norm.ppf(middles(200))
    weights = 1 + uneven * 0.2 * (np.arange(400) % 2)
    edge = 10 + stats.norm.ppf(0.9)
    found = quantiles(np.concatenate([cluster - 10, cluster + 10]), weights=weights)
    assert found == pytest.approx([-edge, edge], abs=0.02)
