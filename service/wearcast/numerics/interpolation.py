"""Monotone cubic interpolation of many short tables at once, after Fritsch and Carlson (1980).

SciPy's `PchipInterpolator` takes one grid at a time, and building it takes longer than all the
rest of tabulating a unit's life. Here each table has its own grid, and is filled in at fixed shares
of each cell.
"""

import numpy as np

from wearcast.numerics.arrays import Floats, differences

# Each cell is cut into this many pieces, which are short enough to be taken as straight.
PIECES_PER_CELL = 8
# A cubic stays monotone if the slope at each end is at most this multiple of the cell's own.
_MONOTONE_SLOPE_LIMIT = 3

_SHARES = np.arange(PIECES_PER_CELL) / PIECES_PER_CELL
# These are the cubic Hermite basis at those shares: for the rise, and for the slope at each end.
_FOR_RISE = _SHARES**2 * (3 - 2 * _SHARES)
_FOR_LEFT_SLOPE = _SHARES * (1 - _SHARES) ** 2
_FOR_RIGHT_SLOPE = _SHARES**2 * (_SHARES - 1)


def fill_in(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Return finer tables of a `y` that never falls, along the last axis. The two broadcast."""
    lengths, rises = differences(x), differences(y)
    secants = rises / lengths
    before, after = secants[..., :-1], secants[..., 1:]
    # An inner point's slope is that of the parabola through it and its two neighbours.
    inner = before * lengths[..., 1:] + after * lengths[..., :-1]
    inner /= lengths[..., 1:] + lengths[..., :-1]
    inner = np.minimum(inner, _MONOTONE_SLOPE_LIMIT * np.minimum(before, after))
    slopes = np.concatenate([secants[..., :1], inner, secants[..., -1:]], axis=-1)
    cubics = y[..., :-1, None] + rises[..., None] * _FOR_RISE
    cubics += (slopes[..., :-1] * lengths)[..., None] * _FOR_LEFT_SLOPE
    cubics += (slopes[..., 1:] * lengths)[..., None] * _FOR_RIGHT_SLOPE
    lines = x[..., :-1, None] + lengths[..., None] * _SHARES
    return (
        np.concatenate([lines.reshape(*x.shape[:-1], -1), x[..., -1:]], axis=-1),
        np.concatenate([cubics.reshape(*y.shape[:-1], -1), y[..., -1:]], axis=-1),
    )
