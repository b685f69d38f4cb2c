"""The array operations that formulas may use, so that each is written once.

A formula takes an `Ops` and runs on NumPy when serving and on PyTensor when sampling. Arrays
broadcast over four axes, always in this order:

    (time, node, unit, draw)

A node is one value of a unit's effects, and a draw one value of the model's parameters.
"""

import math
from collections.abc import Callable, Mapping
from types import SimpleNamespace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import special

from wearcast.numerics import recurrences

Array: TypeAlias = Any
"""A float, a NumPy array or a PyTensor variable."""

Floats: TypeAlias = NDArray[np.float64]
Params: TypeAlias = Mapping[str, Array]

TINY = 1e-300  # stands in for 0 in a divisor or a logarithm
SMALL = 1e-9  # is nothing beside 1, and yet is not lost in rounding when added to it
ROUNDING = 1e-12  # the share by which two numbers may differ through arithmetic alone
_WIDE = 200  # elements in a row
_WINSOR = 4.0  # mean absolute deviations: 3.2 sd of a normal law, whose sd then shrinks by 0.1 %
_TURNING = 2.0  # skewness times score: the expansion turns back at 3

quietly = np.errstate(all="ignore")
"""Curves overflow far from the data. That is expected, and every such case is dealt with."""

# glibc gives freed arrays back to the system, and faulting their pages in again takes as long as
# the arithmetic. It stops doing so for those smaller than the largest that it has seen freed.
np.empty(2**24, np.uint8)


class Ops(SimpleNamespace):
    """The functions that a formula may call. fitting/sampling/tensors.py has their twins."""


_SOURCES = {
    np: "abs exp expm1 log log1p logaddexp maximum minimum sqrt tanh where",
    special: "erfcx gammainc gammaln ndtr ndtri",
    recurrences: "pivots recur",
}
NUMPY = Ops(**{name: getattr(home, name) for home, own in _SOURCES.items() for name in own.split()})


def finite(number: float) -> float | None:
    """JSON has no infinity and no NaN."""
    return float(number) if math.isfinite(number) else None


def away_from_zero(x: Array, xp: Ops) -> Array:
    """`x`, nudged off a removable singularity at zero."""
    return xp.where(xp.abs(x) < SMALL, SMALL, x)


def normalised(log_weights: Floats, axis: int | tuple[int, ...]) -> tuple[Floats, Floats]:
    """Weights that sum to one over `axis`, and the log of what they summed to before."""
    peak = np.maximum(log_weights.max(axis=axis, keepdims=True), -1 / TINY)
    weights = np.exp(log_weights - peak)
    total = weights.sum(axis=axis, keepdims=True)
    return weights / np.maximum(total, TINY), (np.log(total) + peak).squeeze(axis)


def take_draws(array: Array, draws: slice | Array) -> Array:
    """Some draws of an array. One that is the same for all draws is returned as it is."""
    return array[..., draws] if np.ndim(array) and array.shape[-1] > 1 else array


def differences(array: Floats) -> Floats:
    """`np.diff`, whose checks cost more than its work on the small arrays of one request."""
    return array[..., 1:] - array[..., :-1]


def running_sums(array: Floats) -> Floats:
    """Along the first axis, where `np.cumsum` takes several times as long on wide rows."""
    if array[0].size < _WIDE:
        return array.cumsum(axis=0)
    found = array.copy()
    for own, before in zip(found[1:], found, strict=False):
        own += before
    return found


def group_means(groups: Array, values: Floats, counts: Array) -> Array:
    """They are finite even where a sum is not, as when a logger writes the largest number twice."""
    means = np.bincount(groups, weights=values) / counts
    if np.isfinite(means).all():
        return means
    by_shares = np.nan_to_num(np.bincount(groups, weights=values / counts[groups]))
    return np.where(np.isfinite(means), means, by_shares)


def weighted_quantiles(values: Floats, weights: Floats, levels: tuple[float, ...]) -> Array:
    """(level, ...): quantiles along the last axis, each value standing mid-way in its weight."""
    shape, count = values.shape[:-1], values.shape[-1]
    rows = np.arange(values.size // count)[:, None]
    order = values.reshape(-1, count).argsort(axis=1) + rows * count
    mass = np.broadcast_to(weights, values.shape).ravel()[order]
    rank = mass.cumsum(axis=1) - mass / 2
    wanted = np.minimum(np.maximum(levels, rank[:, :1]), rank[:, -1:])
    # One call serves all rows, once each is moved clear of the one before.
    found = np.interp(wanted + 2 * rows, (rank + 2 * rows).ravel(), values.ravel()[order].ravel())
    return found.T.reshape(len(levels), *shape)


def moment_quantiles(values: Floats, weights: Floats, levels: tuple[float, ...]) -> Array:
    """The same from the mean, sd and skewness, by Cornish and Fisher's expansion.

    The values are winsorised first, since a rare wild one moves the moments but not the quantiles.
    """
    centre = (values * weights).sum(axis=-1, keepdims=True)
    reach = _WINSOR * (np.abs(values - centre) * weights).sum(axis=-1, keepdims=True)
    values = np.minimum(np.maximum(values, centre - reach), centre + reach)
    mean = (values * weights).sum(axis=-1)
    apart = values - mean[..., None]
    squares = apart * apart * weights
    variance = squares.sum(axis=-1)
    sd, scores = np.sqrt(variance), special.ndtri(levels).reshape(-1, *[1] * mean.ndim)
    lean = (squares * apart).sum(axis=-1) / (variance + TINY)
    most = sd * min(1.0, _TURNING / np.abs(scores).max())
    return mean + sd * scores + np.minimum(np.maximum(lean, -most), most) * ((scores**2 - 1) / 6)


def bisect(
    rising: Callable[[Floats], Floats], targets: Floats, low: float, high: float, halvings: int = 44
) -> Array:
    """Where a distribution function meets each target: by halving, and then along a chord."""
    start, below, above = np.full(targets.shape, low), 0 * targets, 0 * targets + 1
    width = high - low
    for _ in range(halvings):
        width /= 2
        value = rising(start + width)
        short = value < targets
        start = start + width * short
        below, above = np.where(short, value, below), np.where(short, above, value)
    return start + width * (targets - below) / np.maximum(above - below, TINY)


def hermite_basis(shares: Floats) -> Floats:
    """(3, share): a cubic within a cell, per its whole rise and per each end's slope × length."""
    return np.array(
        [shares**2 * (3 - 2 * shares), shares * (1 - shares) ** 2, shares**2 * (shares - 1)]
    )
