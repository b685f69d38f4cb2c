"""Making a path rise strictly, for processes that cannot stand still or fall."""

import numpy as np

from wearcast.numerics.arrays import ROUNDING, Floats


def pool(times: Floats, levels: Floats, exact_start: bool) -> tuple[Floats, Floats]:
    """Merge each run of ties and dips into one reading, at the run's mean time and level.

    The runs are those of isotonic regression, so one reading that is too high does not mask those
    after it. The first and last times are kept, so that the path still covers the unit's age. With
    an `exact_start`, the first level is kept too.
    """
    if (levels[1:] > levels[:-1]).all():
        return times, levels
    from scipy.optimize import isotonic_regression  # It is slow to import, and seldom needed.

    fitted = isotonic_regression(levels).x
    if exact_start:
        fitted = np.maximum(fitted, levels[0])
        fitted[0] = levels[0]
    resolution = ROUNDING * np.abs(levels).max()
    run_numbers = np.cumsum(np.diff(fitted, prepend=fitted[0]) > resolution)
    run_lengths = np.bincount(run_numbers)
    pooled_times = np.bincount(run_numbers, weights=times) / run_lengths
    pooled_times[0] = times[0]
    pooled_times[-1] = times[-1]
    return pooled_times, np.bincount(run_numbers, weights=fitted) / run_lengths
