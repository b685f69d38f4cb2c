"""How a prediction of a life is scored."""

import numpy as np

from wearcast.numerics.arrays import Array

SHARES_OF_LIFE = (0.3, 0.5, 0.7)
LEVEL, TAILS = 0.9, (0.05, 0.95)
LONGEST = 3.0  # in true lives: a cap on predictions, so that one wild one cannot swamp a mean


def interval_score(lower: Array, upper: Array, truth: Array) -> Array:
    """Gneiting and Raftery's: the width, plus 20 times any miss for a 90 % interval."""
    miss = np.maximum(lower - truth, 0) + np.maximum(truth - upper, 0)
    return upper - lower + 2 / (1 - LEVEL) * miss
