"""Standard deviations that a few bad readings do not move.

Each is a quantile of the absolute residuals, divided by the same quantile for a standard normal
law. At the median, this is the usual median absolute deviation.
"""

from statistics import NormalDist

import numpy as np

from wearcast.numerics.arrays import Array, Floats

# A running sd is measured on stretches of at least this many residuals. Their median gives the sd
# to within about a quarter.
_RESIDUALS_PER_STRETCH = 24


def robust_sd(residuals: Floats, quantile: float = 0.5) -> float:
    """Return the sd of residuals that are centred on 0, from this quantile of their sizes."""
    rank = round(quantile * (residuals.size - 1))
    size = np.partition(np.abs(residuals), rank)[rank]
    return float(size / NormalDist().inv_cdf((1 + quantile) / 2))


def running_sd(residuals: Floats, least: float) -> Array:
    """Return an sd for each residual, interpolated between those of consecutive stretches.

    No sd is below `least`, which is also the answer where there are too few for two stretches.
    """
    stretches = residuals.size // _RESIDUALS_PER_STRETCH
    if stretches < 2:
        return np.full(residuals.size, least)
    sds = [robust_sd(stretch) for stretch in np.array_split(residuals, stretches)]
    positions = (np.arange(residuals.size) + 0.5) * stretches / residuals.size - 0.5
    return np.maximum(np.interp(positions, range(stretches), sds), least)
