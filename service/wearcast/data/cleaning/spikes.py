"""Hampel's filter: a reading is a spike if it is far from the median of the readings around it.

It knows nothing of how a fleet wears, and screens many columns at once. So it serves where the
finer screen of `outliers.py` has no typical path to go by: for the single sensors of a
run-to-failure model, and for the typing errors in a table that no model has been fitted to.
"""

import numpy as np

from wearcast.numerics.arrays import Array, Floats


def find_spikes(
    values: Floats,
    *,
    window: int,
    tolerances: Floats,
    slope_tolerance: float = 0.0,
    relative_tolerance: float = 0.0,
) -> Array:
    """Return which of the (time, column) values are spikes. None of them may be NaN.

    The `window` is an odd number of readings, and there must be at least so many. A reading may
    differ from its window's median by the sum of three things: its own tolerance, `slope_tolerance`
    steps of the running median, and the share `relative_tolerance` of the median itself.
    """
    medians = _running_medians(values, window)
    slopes = np.zeros_like(medians)
    if len(medians) > 1:  # The slope is the lesser of the median's steps to either side.
        steps = np.abs(medians[1:] - medians[:-1])
        steps = np.concatenate([steps[:1], steps, steps[-1:]])
        slopes = np.minimum(steps[1:], steps[:-1])

    # Near the ends a window cannot be centred, so a reading is further along the slope from it.
    centred = np.arange(len(values)) - window // 2
    nearest = np.minimum(np.maximum(centred, 0), len(medians) - 1)
    distances = 1 + np.abs(centred - nearest)[:, None]
    medians = medians[nearest]
    allowed = tolerances + distances * slope_tolerance * slopes[nearest]
    return np.abs(values - medians) > allowed + relative_tolerance * np.abs(medians)


def _running_medians(values: Floats, window: int) -> Array:
    """Return the median of each whole window of rows.

    This is a bubble sort of all the windows at once, which stops when the middle one is in place.
    On a long record of many sensors it is several times as fast as sorting each window.
    """
    count, middle = len(values) - window + 1, window // 2
    rows = [values[offset : offset + count] for offset in range(window)]
    for last in range(window - 1, middle - 1, -1):
        for low in range(last):
            pair = rows[low], rows[low + 1]
            rows[low], rows[low + 1] = np.minimum(*pair), np.maximum(*pair)
    return rows[middle]
