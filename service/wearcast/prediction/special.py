"""Faster special functions, for survival probabilities. Each is exact where its series is not."""

from dataclasses import replace

import numpy as np
from scipy import special

from wearcast.models.arrays import NUMPY, Array


def gammainc(shape: Array, x: Array) -> Array:
    """Within 2·10⁻⁴, by Temme's uniform expansion of the normal quantile."""
    ratio = x / shape
    eta = np.copysign(np.sqrt(2 * np.abs(ratio - 1 - np.log(ratio))), ratio - 1)
    bounded, inverse = np.minimum(np.maximum(eta, -3.0), 3.0), 1 / shape
    slope = -1 / 36 + inverse * 0.0054
    correction = (1 / 3 + inverse * 0.008) + bounded * (
        slope + bounded * (1 / 1620 + bounded * 0.00045)
    )
    found = special.ndtr((eta + correction * inverse) * np.sqrt(shape))
    if (small := shape < 3).any():
        small = np.broadcast_to(small, found.shape)
        found[small] = special.gammainc(
            *(np.broadcast_to(a, found.shape)[small] for a in (shape, x))
        )
    return found


def erfcx(x: Array) -> Array:
    """Within a relative 10⁻⁵, by Laplace's continued fraction."""
    found = np.pi**-0.5 / (x + 0.5 / (x + 1 / (x + 1.5 / (x + 0.6))))
    if (small := x < 2.5).any():
        found[small] = special.erfcx(x[small])
    return found


FAST = replace(NUMPY, gammainc=gammainc, erfcx=erfcx)
