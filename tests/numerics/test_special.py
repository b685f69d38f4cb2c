import mpmath
import numpy as np
import pytest
from scipy import special

from wearcast.numerics.special import erfcx, gammainc


@pytest.mark.parametrize("shape", [0.05, 2.9, 3.0, 7.0, 80.0, 5000.0])
def test_gammainc_matches_mpmath(shape):
    x = special.gammaincinv(shape, special.ndtr(np.linspace(-5, 5, 41)))
    exact = np.array([float(mpmath.gammainc(shape, 0, each, regularized=True)) for each in x])
    found = gammainc(np.array([shape]), x)
    np.testing.assert_allclose(found, exact, atol=2e-4)
    np.testing.assert_allclose(special.ndtri(found), special.ndtri(exact), atol=0.03)


def test_erfcx_matches_scipy():
    x = np.concatenate([np.linspace(-3, 6, 200), np.geomspace(6, 1e12, 50)])
    np.testing.assert_allclose(erfcx(x), special.erfcx(x), rtol=1e-5)
