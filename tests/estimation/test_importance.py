"""The importance sampler, against laws whose moments and integrals are known."""

import numpy as np
import pytest
from scipy import special, stats

from wearcast.estimation.importance import importance_sample


def sample(log_density, centre, width=1.0):
    return importance_sample(
        log_density,
        centre=np.array(centre, float),
        axes=width * np.eye(len(centre)),
        rng=np.random.default_rng(0),
        proposals=2048,
        enough_effective_draws=1024,
        degrees_of_freedom=5,
    )


def test_a_poor_first_proposal_adapts_to_a_correlated_normal_law_and_finds_its_integral():
    law = stats.multivariate_normal([1.0, -2.0], [[4.0, 1.8], [1.8, 1.0]])
    weighted = sample(lambda points: law.logpdf(points.T) + 7.0, centre=[0.0, -1.0])
    draws = weighted.resample(1000, np.random.default_rng(1))
    assert weighted.effective_draws > 1024
    assert weighted.log_evidence == pytest.approx(7.0, abs=0.02)
    assert draws.mean(axis=1) == pytest.approx(law.mean, abs=0.1)
    assert np.cov(draws) == pytest.approx(law.cov, rel=0.1)


def test_a_skewed_law_of_one_variable_has_its_quantiles():
    """The density of the log of a gamma variable of shape 2 integrates to Γ(2)."""
    weighted = sample(lambda points: 2 * points[0] - np.exp(points[0]), centre=[np.log(2)])
    (draws,) = np.exp(weighted.resample(2000, np.random.default_rng(1)))
    probabilities = [0.05, 0.5, 0.95]
    assert np.quantile(draws, probabilities) == pytest.approx(
        stats.gamma(2).ppf(probabilities), rel=0.04
    )
    assert weighted.log_evidence == pytest.approx(special.gammaln(2), abs=0.02)


def test_a_proposal_that_meets_only_impossible_points_is_narrowed():
    weighted = sample(
        lambda points: np.where(np.abs(points).max(axis=0) < 1, 0, -np.inf), [0] * 6, 12
    )
    assert weighted.effective_draws > 0
    assert np.abs(weighted.resample(100, np.random.default_rng(1))).max() < 1


def test_a_density_that_is_impossible_everywhere_leaves_only_the_centre():
    weighted = sample(lambda points: np.full(points.shape[1], -np.inf), centre=[3.0])
    assert (weighted.effective_draws, weighted.log_evidence) == (0, -np.inf)
    assert (weighted.resample(5, np.random.default_rng(1)) == 3).all()
