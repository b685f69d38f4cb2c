"""How a prediction of a life is scored."""

import numpy as np

from wearcast.numerics.arrays import Array

# A unit is predicted from its readings up to each of these shares of its life.
SHARES_OF_LIFE = (0.3, 0.5, 0.7)
# The intervals that are scored claim to hold the life with this probability.
INTERVAL_LEVEL = 0.9
# These are the probabilities below the two ends of such an interval.
INTERVAL_TAILS = (0.05, 0.95)
# A prediction is capped at this many true lives, so that one wild one cannot swamp a mean.
LONGEST_PREDICTION = 3.0


def interval_score(lower: Array, upper: Array, truth: Array) -> Array:
    """Return Gneiting and Raftery's (2007) score: the width, plus 20 times any miss at 90 %."""
    miss = np.maximum(lower - truth, 0) + np.maximum(truth - upper, 0)
    return upper - lower + 2 / (1 - INTERVAL_LEVEL) * miss
