"""The bivariate normal distribution function, against its integral over one of the variables."""

import numpy as np
import pytest
from scipy import integrate, special, stats

from wearcast.numerics.gaussian import orthant


@pytest.mark.parametrize("correlation", [-0.99, -0.84, 0.3, 0.84, 0.99])
@pytest.mark.parametrize(("x", "y"), [(0.3, 0.5), (-1.0, 1.2), (2.0, -0.5)])
def test_two_variables_are_below_their_limits_as_often_as_the_integral_says(x, y, correlation):
    conditional_sd = np.sqrt(1 - correlation**2)

    def density(first):
        return stats.norm.pdf(first) * special.ndtr((y - correlation * first) / conditional_sd)

    exact, _ = integrate.quad(density, -9, x, epsabs=1e-12, epsrel=1e-12)
    found = orthant(np.array([x, y]), [[1.0], [correlation, conditional_sd]])
    assert found == pytest.approx(exact, abs=1e-9)
