"""Two special functions, several times as fast as SciPy's and accurate enough for a survival.

Each falls back on SciPy's where its own series does not hold.
"""

import numpy as np
from scipy import special

from wearcast.numerics.arrays import NUMPY, Array, Ops

# Temme's expansion holds for a shape of at least this.
_LEAST_SHAPE = 3
# Its correction is a polynomial in η, which holds up to this size. Beyond it, the probability is
# so near 0 or 1 that the correction can stay as it is there.
_LARGEST_ETA = 3.0
# The continued fraction holds for an argument of at least this.
_LEAST_FRACTION_ARGUMENT = 2.5


def gammainc(shape: Array, x: Array) -> Array:
    """Return the gamma distribution function to within 2·10⁻⁴, by Temme's (1992) expansion.

    The probit is √shape·(η + correction/shape), where η²/2 = r − 1 − log r and r = x/shape. The
    correction's fractions are Temme's, and its decimals are fitted to stand for the later terms.
    """
    ratio, inverse_shape = x / shape, 1 / shape
    eta = np.copysign(np.sqrt(2 * np.abs(ratio - 1 - np.log(ratio))), ratio - 1)
    bounded_eta = np.minimum(np.maximum(eta, -_LARGEST_ETA), _LARGEST_ETA)
    slope = -1 / 36 + inverse_shape * 0.0054
    slope = slope + bounded_eta * (1 / 1620 + bounded_eta * 0.00045)
    correction = (1 / 3 + inverse_shape * 0.008) + bounded_eta * slope
    probability = special.ndtr((eta + correction * inverse_shape) * np.sqrt(shape))
    if (is_small := shape < _LEAST_SHAPE).any():
        shape, x, is_small = np.broadcast_arrays(shape, x, is_small)
        probability[is_small] = special.gammainc(shape[is_small], x[is_small])
    return probability


def erfcx(x: Array) -> Array:
    """Return exp(x²)·erfc(x) to within a relative 10⁻⁵, by Laplace's continued fraction.

    The 0.6 stands for the rest of the fraction, which is cut off there.
    """
    values = np.pi**-0.5 / (x + 0.5 / (x + 1 / (x + 1.5 / (x + 0.6))))
    if (is_small := x < _LEAST_FRACTION_ARGUMENT).any():
        values[is_small] = special.erfcx(x[is_small])
    return values


FAST = Ops(**vars(NUMPY) | {"gammainc": gammainc, "erfcx": erfcx})
"""NumPy's operations, with these two functions in place of SciPy's."""
