"""How many units of a fleet will fail.

Given the parameters, units fail independently. The parameters are shared, though, so the count is
a mixture over draws, and much wider than if each unit's uncertainty were its own.
"""

import numpy as np

from wearcast.models.arrays import Array, Floats


def count_interval(chances: Floats, weights: Floats, tails: tuple[float, float]) -> tuple[int, int]:
    """Quantiles of the number of failures. `chances` is (unit, draw); `weights` are the draws'."""
    below = (weights @ count_distribution(chances)).cumsum()
    lower, upper = np.minimum(np.searchsorted(below, tails), len(chances))
    return int(lower), int(upper)


def count_distribution(chances: Floats) -> Array:
    """(draw, count): the Poisson-binomial law, by multiplying generating polynomials in pairs."""
    units, draws = chances.shape
    padded = np.zeros((1 << (units - 1).bit_length(), draws))
    padded[:units] = chances
    laws = np.stack([1 - padded, padded], axis=-1)
    while len(laws) > 1:
        size = 2 * laws.shape[-1]
        spectra = np.fft.rfft(laws, size)
        laws = np.fft.irfft(spectra[::2] * spectra[1::2], size)
    return np.maximum(laws[0, :, : units + 1], 0.0)
