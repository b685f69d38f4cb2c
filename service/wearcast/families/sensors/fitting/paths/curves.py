"""Learning the curves that paths are sums of, by functional principal components.

1. Each health index of each failed unit is smoothed over the share of its life, by an exponential
   or by a penalised spline.
2. The leading component of the smoothed paths is scaled to rise from 0 to 1. It and its complement
   are the first two curves, which carry a path from its start to its failure point.
3. The further curves are the principal components of what those two leave.
"""

import numpy as np
from scipy import special
from scipy.interpolate import BSpline

from wearcast.families.sensors.fitting.paths.records import Records
from wearcast.families.sensors.fitting.paths.scatter import estimate_scatter
from wearcast.families.sensors.fitting.settings import ShapeSettings
from wearcast.families.sensors.laws.evidence import Scatter
from wearcast.families.sensors.laws.shape import SHARES, PathShape
from wearcast.numerics.arrays import SMALL, Array, Floats

# A record shows the shape of its path only if it has this many readings, the fewest that can bend.
_FEWEST_READINGS = 3
# It must also span this share of its life, or most of its smoothed path would be extrapolation.
_LEAST_SHARE_OF_LIFE_READ = 0.5

# These rates per life are tried for an exponential. They run from −10, a path that levels off
# early, to 122, which rises in the last 1 % of life.
_RATES = np.sinh(np.linspace(-3.0, 5.5, 69))
# The cubic splines have a knot at each eighth of life, and two more near the end, where paths are
# steepest. `_SPLINES` is their basis.
_KNOTS = np.concatenate([[0.0] * 3, np.linspace(0, 7 / 8, 8), [15 / 16, 31 / 32], [1.0] * 4])
_SPLINES = PathShape(BSpline.design_matrix(SHARES, _KNOTS, 3).toarray())
# This is the penalty on third differences of a spline's coefficients. It is enough to bridge gaps
# in the readings, and too little to round off a knee.
_BENDING_PENALTY = 1e-3
# This far smaller penalty on first differences keeps a spline determined by only one or two
# readings.
_SLOPE_PENALTY = 1e-7

# The leading component must end above its start by this share of its range. Otherwise it goes out
# and comes back, and cannot be scaled from 0 to 1, so a straight line takes its place.
_LEAST_NET_RISE = 0.3


def learn_paths(failed: Records, settings: ShapeSettings) -> tuple[PathShape, Scatter]:
    """Return the curves and the scatter about them, from the records that show most of a life."""
    means = failed.means
    if not means.read.any():  # The sensors are not used, so any curves and scatter will do.
        ones = np.ones(means.values.shape[2])
        straight = PathShape(np.array([1 - SHARES, SHARES]).T)
        return straight, Scatter(noise=ones, wander=ones, inflation=np.ones(()))
    spans = means.times.max(axis=1) - means.times[:, 0]
    is_whole = means.read.sum(axis=1) >= _FEWEST_READINGS
    is_whole &= spans >= _LEAST_SHARE_OF_LIFE_READ * failed.ends
    records = failed.take(is_whole if is_whole.any() else means.read.any(axis=1))

    smooth = _fit_exponentials if settings.kind == "exponential" else _fit_splines
    paths = smooth(
        shares=records.means.times / records.ends[:, None],
        weights=records.means.read.astype(float),
        values=records.means.values,
    )
    shape = _principal_curves(paths.reshape(-1, SHARES.size), count=settings.curves)
    return shape, estimate_scatter(shape, records)


def _principal_curves(paths: Floats, count: int) -> PathShape:
    """Return up to `count` curves that span these (path, share) smoothed paths."""
    centred = paths - paths.mean(axis=1, keepdims=True)
    leading = np.linalg.svd(centred, full_matrices=False).Vh[0]
    net_rise = leading[-1] - leading[0]
    rising = SHARES
    if abs(net_rise) > _LEAST_NET_RISE * np.ptp(leading):
        rising = (leading - leading[0]) / net_rise
    first_two = np.array([1 - rising, rising])

    _, sizes, further = np.linalg.svd(paths - paths[:, [0, -1]] @ first_two, full_matrices=False)
    is_above_rounding = sizes > np.sqrt(SMALL) * np.abs(centred).max()
    further = further[is_above_rounding][: count - 2]
    peaks = np.take_along_axis(further, np.abs(further).argmax(axis=1)[:, None], axis=1)
    return PathShape(np.concatenate([first_two, further / peaks]).T.copy())


def _fit_exponentials(shares: Floats, weights: Floats, values: Floats) -> Array:
    """Return (unit, index, share) fits of a + b·exp(rate · share). A unit's indices share a rate.

    `shares` and `weights` are (unit, group), and `values` is (unit, group, index).
    """
    counts = weights.sum(axis=1)[:, None, None]
    mean_values = weights[:, None] @ values / counts
    # A straight-line regression on the (unit, rate, group) curves is solved for every rate at once.
    curves = _rising_exponential(_RATES[:, None], shares[:, None])
    mean_curves = curves @ weights[..., None] / counts
    centred = (curves - mean_curves) * weights[:, None]
    sums_of_squares = (centred**2).sum(axis=2, keepdims=True) + SMALL
    slopes = centred @ values / sums_of_squares

    units, best = np.arange(len(shares)), (slopes**2 * sums_of_squares).sum(axis=2).argmax(axis=1)
    best_curves = _rising_exponential(_RATES[best, None], SHARES) - mean_curves[units, best]
    return mean_values.swapaxes(1, 2) + slopes[units, best][..., None] * best_curves[:, None]


def _rising_exponential(rates: Array, shares: Array) -> Array:
    """Return (exp(rate · share) − 1) / (exp(rate) − 1), which is a straight line at rate 0."""
    return shares * special.exprel(rates * shares) / special.exprel(rates)


def _fit_splines(shares: Floats, weights: Floats, values: Floats) -> Array:
    """Return (unit, index, share) penalised splines. The arguments are as for the exponentials."""
    design = _SPLINES.at(shares) * weights[..., None]
    first = np.diff(np.eye(_SPLINES.size), 1, axis=0)
    third = np.diff(np.eye(_SPLINES.size), 3, axis=0)
    penalty = _BENDING_PENALTY * third.T @ third + _SLOPE_PENALTY * first.T @ first
    transposed = design.swapaxes(1, 2)
    coefficients = np.linalg.solve(transposed @ design + penalty, transposed @ values)
    return (_SPLINES.table @ coefficients).swapaxes(1, 2)
