"""The curves that failed units' paths are sums of, and the scatter about them."""

from typing import Literal

import numpy as np
from scipy import special
from scipy.interpolate import BSpline

from wearcast.families.sensors.prediction.conditioning.evidence import Means, Scatter
from wearcast.families.sensors.prediction.conditioning.shape import SHARES, PathShape
from wearcast.families.sensors.prediction.sensing.indices import regular
from wearcast.numerics.arrays import SMALL, TINY, Array, Floats

Kind = Literal["exponential", "learned"]

_RATES = np.sinh(np.linspace(-3.0, 5.5, 69))  # k·L: from −10, to 122 for a rise in the last 1 %
_KNOTS = np.concatenate([[0.0] * 3, np.linspace(0, 7 / 8, 8), [15 / 16, 31 / 32], [1.0] * 4])
_SPLINES = PathShape(BSpline.design_matrix(SHARES, _KNOTS, 3).toarray())
_STIFFNESS = 1e-3  # on third differences: enough to bridge gaps, and too little to round a knee
_ONE_WAY = 0.3  # the least share of its range by which the mean curve must end above its start
_LOG_RATIOS = np.linspace(-14.0, 4.0, 37)  # of the wander's variance to that of an index
_VAGUE = 1e-4  # the precision of a coefficient before any reading, for an index that rises by 1


def fitted_curves(means: Means, lives: Floats, kind: Kind) -> Array:
    """(curve, share): each index of each unit."""
    shares, weights = means.times / lives[:, None], means.read * 1.0
    found = (_exponentials if kind == "exponential" else _splines)(shares, weights, means.values)
    return found.reshape(-1, SHARES.size)


def shape_of(curves: Floats, size: int) -> PathShape:
    """The leading curve from 0 to 1, and the principal components of what that leaves."""
    centred = curves - curves.mean(axis=1, keepdims=True)
    leading = np.linalg.svd(centred, full_matrices=False)[2][0]
    rise = leading[-1] - leading[0]
    rising = (leading - leading[0]) / rise if abs(rise) > _ONE_WAY * np.ptp(leading) else SHARES
    ends = np.array([1 - rising, rising])
    _, sizes, others = np.linalg.svd(curves - curves[:, [0, -1]] @ ends, full_matrices=False)
    others = others[sizes > np.sqrt(SMALL) * np.abs(centred).max()][: size - 2]
    peaks = np.take_along_axis(others, np.abs(others).argmax(axis=1)[:, None], axis=1)
    return PathShape(np.concatenate([ends, others / peaks]).T.copy())


def _exponentials(shares: Floats, weights: Floats, values: Floats) -> Array:
    """(unit, index, share). A unit's indices share the rate that fits them best."""

    def rising(rates: Array, at: Array) -> Array:
        return at * special.exprel(rates * at) / special.exprel(rates)

    count = weights.sum(axis=1)[:, None, None]
    curves = rising(_RATES[:, None], shares[:, None])
    middles, level = curves @ weights[..., None] / count, weights[:, None] @ values / count
    curves = (curves - middles) * weights[:, None]
    sizes = (curves**2).sum(axis=2, keepdims=True) + SMALL
    slopes = curves @ values / sizes
    best = np.arange(len(shares)), (slopes**2 * sizes).sum(axis=2).argmax(axis=1)
    own = rising(_RATES[best[1], None], SHARES) - middles[best]
    return level.swapaxes(1, 2) + slopes[best][..., None] * own[:, None]


def _splines(shares: Floats, weights: Floats, values: Floats) -> Array:
    design = _SPLINES.at(shares) * weights[..., None]
    first, third = (np.diff(np.eye(_SPLINES.size), order, axis=0) for order in (1, 3))
    normal = design.swapaxes(1, 2) @ design + _STIFFNESS * (
        third.T @ third + _VAGUE * first.T @ first
    )
    return (_SPLINES.table @ np.linalg.solve(normal, design.swapaxes(1, 2) @ values)).swapaxes(1, 2)


def scatter_about(shape: PathShape, means: Means, lives: Floats) -> Scatter:
    """By restricted maximum likelihood, for each index by itself."""
    variances = np.linalg.inv(regular(means.precisions)).diagonal(axis1=2, axis2=3)
    roots = means.read[..., None] / np.sqrt(variances)
    design = shape.at(means.times / lives[:, None])
    wander = np.minimum(means.shares[:, :, None], means.shares[:, None])
    found = [
        _components(root, design, wander, values)
        for root, values in zip(
            roots.transpose(2, 0, 1), means.values.transpose(2, 0, 1), strict=True
        )
    ]
    noises, wanders = np.reshape(found, (-1, 2)).T
    return Scatter(noises, wanders, np.ones(()))


def _components(
    roots: Floats, design: Floats, wander: Floats, values: Floats
) -> tuple[float, float]:
    """The variances of noise and wander, from the contrasts that no path can explain."""
    free = np.maximum((roots > 0).sum(axis=1) - design.shape[2], 0)
    paths = np.linalg.qr(roots[..., None] * design)[0]
    contrasts = np.eye(design.shape[1]) - paths @ paths.swapaxes(1, 2)
    weighted = contrasts * roots[:, None]
    spreads, axes = np.linalg.eigh(weighted @ wander @ weighted.swapaxes(1, 2))
    real = np.arange(spreads.shape[1])[::-1] < free[:, None]
    squares = ((weighted @ values[..., None]).swapaxes(1, 2) @ axes)[:, 0][real] ** 2
    spreads = np.maximum(spreads[real], 0.0)

    def noise(log_ratio: float) -> float:
        """One more contrast, of the nominal size, keeps it from 0."""
        return float((1 + (squares / (1 + np.exp(log_ratio) * spreads)).sum()) / (1 + squares.size))

    def deviance(log_ratio: float) -> float:
        widths = np.log1p(np.exp(log_ratio) * spreads).sum()
        return float((1 + squares.size) * np.log(noise(log_ratio) + TINY) + widths)

    best = min(_LOG_RATIOS, key=deviance)
    return noise(best), noise(best) * np.exp(best)
