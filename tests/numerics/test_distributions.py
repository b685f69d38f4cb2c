from itertools import product

import mpmath
import numpy as np
import pytest
from scipy import special, stats

from wearcast.numerics.distributions import (
    Gamma,
    InverseGaussian,
    LogNormal,
    Normal,
    PositiveNormal,
)

GRID = list(product([0.03, 2.0, 700.0], [0.4, 30.0]))
LAWS = {
    "inverse gaussian": lambda a, b: (InverseGaussian(a, b), stats.invgauss(a / b, scale=b)),
    "gamma": lambda a, b: (Gamma(b, a), stats.gamma(b, scale=1 / a)),
    "normal": lambda a, b: (Normal(a, b), stats.norm(a, b**0.5)),
    "lognormal": lambda a, b: (
        LogNormal(Normal(np.log(a), 1 / b)),
        stats.lognorm(b**-0.5, scale=a),
    ),
    "positive normal": lambda a, b: (
        PositiveNormal(a, b),
        stats.truncnorm(-a / b**0.5, np.inf, a, b**0.5),
    ),
}


@pytest.mark.parametrize("name", LAWS)
@pytest.mark.parametrize(("first", "second"), GRID)
def test_matches_scipy(name, first, second):
    law, oracle = LAWS[name](first, second)
    chances = np.array([0.001, 0.2, 0.5, 0.9, 0.999])
    x = oracle.ppf(chances)
    np.testing.assert_allclose(law.log_density(x), oracle.logpdf(x), rtol=1e-8, atol=1e-9)
    np.testing.assert_allclose(law.cdf(x), chances, rtol=1e-6)
    many = LAWS[name](np.full(4000, first), second)[0].sample(np.random.default_rng(0))
    assert stats.kstest(many, oracle.cdf).pvalue > 0.001


@pytest.mark.parametrize("name", ["inverse gaussian", "lognormal"])
def test_cumulants_match_scipy(name):
    law, oracle = LAWS[name](2.0, 30.0)
    mean, variance, skewness = oracle.stats("mvs")
    assert [law.mean, law.variance, law.third_cumulant] == pytest.approx(
        [mean, variance, skewness * variance**1.5]
    )
    assert law.mean_matching(law.variance, law.third_cumulant) == pytest.approx(mean)


def test_inverse_gaussian_cdf_where_pymc_is_wrong():
    assert InverseGaussian(2.0, 30.0).cdf(1.5) == pytest.approx(0.158636, abs=1e-6)


@pytest.mark.parametrize(
    ("x", "mean", "shape"),
    [
        (2, 1.65, 590),
        (1.0001, 1, 1e9),
        (0.9999, 1, 1e9),
        (1e-3, 1, 0.5),
        (1e4, 1, 0.01),
        (3, 1e8, 2),
    ],
)
def test_inverse_gaussian_cdf_matches_mpmath_where_the_usual_formula_overflows(x, mean, shape):
    with mpmath.workdps(60):
        root, ratio = mpmath.sqrt(mpmath.mpf(shape) / x), mpmath.mpf(x) / mean
        exact = mpmath.ncdf(root * (ratio - 1)) + mpmath.exp(
            2 * mpmath.mpf(shape) / mean
        ) * mpmath.ncdf(-root * (ratio + 1))
    assert InverseGaussian(mean, shape).cdf(x) == pytest.approx(float(exact), rel=1e-9)


@pytest.mark.parametrize("shape", [1e-3, 1.0, 1e12])
def test_inverse_gaussian_cdf_is_a_cdf_into_the_far_tails(shape):
    found = InverseGaussian(1.0, shape).cdf(np.geomspace(1e-12, 1e12, 5001))
    assert (np.diff(found) > -1e-15).all()
    assert found[[0, -1]].tolist() == [0, 1]


def test_inverse_gaussian_draws_stay_positive_at_a_huge_mean():
    draws = InverseGaussian(np.full(50_000, 1e8), 2.0).sample(np.random.default_rng(0))
    assert draws.min() > 0
    assert np.median(draws) == pytest.approx(2 / special.ndtri(0.75) ** 2, rel=0.03)  # Lévy's law
