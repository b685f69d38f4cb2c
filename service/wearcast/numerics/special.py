"""Faster special functions, for survival probabilities. Each is exact where its series is not."""

import numpy as np
from scipy import special

from wearcast.numerics.arrays import NUMPY, Array, Ops

_TEMME_FROM, _TEMME_REACH = 3, 3.0  # the least shape and the greatest η at which the series holds
_FRACTION_FROM = 2.5


def gammainc(shape: Array, x: Array) -> Array:
    """Within 2·10⁻⁴, by Temme's (1992) uniform expansion of the normal quantile."""
    ratio = x / shape
    eta = np.copysign(np.sqrt(2 * np.abs(ratio - 1 - np.log(ratio))), ratio - 1)
    bounded, inverse = np.minimum(np.maximum(eta, -_TEMME_REACH), _TEMME_REACH), 1 / shape
    slope = -1 / 36 + inverse * 0.0054
    slope = slope + bounded * (1 / 1620 + bounded * 0.00045)
    correction = (1 / 3 + inverse * 0.008) + bounded * slope
    found = special.ndtr((eta + correction * inverse) * np.sqrt(shape))
    if (small := shape < _TEMME_FROM).any():
        small = np.broadcast_to(small, found.shape)
        found[small] = special.gammainc(*(each[small] for each in np.broadcast_arrays(shape, x)))
    return found


def erfcx(x: Array) -> Array:
    """Within a relative 10⁻⁵, by Laplace's continued fraction."""
    found = np.pi**-0.5 / (x + 0.5 / (x + 1 / (x + 1.5 / (x + 0.6))))
    if (small := x < _FRACTION_FROM).any():
        found[small] = special.erfcx(x[small])
    return found


FAST = Ops(**vars(NUMPY) | {"gammainc": gammainc, "erfcx": erfcx})
