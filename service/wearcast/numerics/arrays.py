"""The array operations that formulas may use, so that each formula is written once.

A formula takes an `Ops`, and so runs on NumPy when serving and on PyTensor when sampling. In the
threshold family, arrays broadcast over four axes, always in this order:

    (time, node, unit, draw)

A node is one value of a unit's effects, and a draw is one value of the model's parameters.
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

# This stands in for 0 in a divisor or a logarithm.
TINY = 1e-300
# This is nothing beside 1, and yet is not lost in rounding when it is added to 1.
SMALL = 1e-9
# Two numbers may differ by this share through the rounding of arithmetic alone.
ROUNDING = 1e-12
# Adding whole rows in a loop is faster than `np.cumsum` once a row has this many elements.
_WIDE_ROW = 200
# The fractional parts of this number's multiples are as evenly spread as any sequence can be.
_GOLDEN_SECTION = (math.sqrt(5) - 1) / 2

quietly = np.errstate(all="ignore")
"""This silences NumPy's warnings. Curves overflow far from the data, and the code allows for it."""

# glibc gives freed arrays back to the system, and faulting their pages in again takes as long as
# the arithmetic. It stops doing so for arrays smaller than the largest that it has seen freed, so
# one large array is made and freed here.
np.empty(2**24, np.uint8)


class Ops(SimpleNamespace):
    """The functions that a formula may call. `estimation/tensors.py` has them for PyTensor."""


_FUNCTIONS_BY_MODULE = {
    np: "abs exp expm1 log log1p logaddexp maximum minimum sqrt tanh where",
    special: "erfcx gammainc gammaln log_ndtr ndtr ndtri",
    recurrences: "pivots recur",
}
NUMPY = Ops(
    **{
        name: getattr(module, name)
        for module, names in _FUNCTIONS_BY_MODULE.items()
        for name in names.split()
    }
)


def finite(number: float) -> float | None:
    """Return the number, or None if it is infinite or NaN, which JSON cannot hold."""
    return float(number) if math.isfinite(number) else None


def away_from_zero(x: Array, xp: Ops) -> Array:
    """Return `x`, nudged off zero for a formula that has a removable singularity there."""
    return xp.where(xp.abs(x) < SMALL, SMALL, x)


def normalised(log_weights: Floats, axis: int | tuple[int, ...]) -> tuple[Floats, Floats]:
    """Return weights that sum to one over `axis`, and the log of what they summed to before."""
    peak = np.maximum(log_weights.max(axis=axis, keepdims=True), -1 / TINY)
    weights = np.exp(log_weights - peak)
    total = weights.sum(axis=axis, keepdims=True)
    return weights / np.maximum(total, TINY), (np.log(total) + peak).squeeze(axis)


def take_draws(array: Array, draws: slice | Array) -> Array:
    """Return some draws of an array. One that is the same for all draws is returned as it is."""
    return array[..., draws] if np.ndim(array) and array.shape[-1] > 1 else array


def differences(array: Floats) -> Floats:
    """Return the differences between neighbours along the last axis.

    The checks of `np.diff` cost more than its work on the small arrays of one request.
    """
    return array[..., 1:] - array[..., :-1]


def running_sums(array: Floats) -> Floats:
    """Return the cumulative sums along the first axis."""
    if array[0].size < _WIDE_ROW:
        return array.cumsum(axis=0)
    sums = array.copy()
    for row, previous in zip(sums[1:], sums, strict=False):
        row += previous
    return sums


def group_means(groups: Array, values: Floats, counts: Array) -> Array:
    """Return the mean of each numbered group, which has so many of the values.

    A mean is finite even where the sum overflows, as when a logger writes the largest number twice.
    """
    means = np.bincount(groups, weights=values) / counts
    if np.isfinite(means).all():
        return means
    divided_first = np.nan_to_num(np.bincount(groups, weights=values / counts[groups]))
    return np.where(np.isfinite(means), means, divided_first)


def weighted_quantiles(values: Floats, weights: Floats, levels: tuple[float, ...]) -> Array:
    """Return (level, ...) quantiles along the last axis. A value stands mid-way in its weight."""
    shape, count = values.shape[:-1], values.shape[-1]
    rows = np.arange(values.size // count)[:, None]
    order = values.reshape(-1, count).argsort(axis=1) + rows * count
    sorted_weights = np.broadcast_to(weights, values.shape).ravel()[order]
    ranks = sorted_weights.cumsum(axis=1) - sorted_weights / 2
    wanted = np.minimum(np.maximum(levels, ranks[:, :1]), ranks[:, -1:])
    # One interpolation serves all the rows, once each row's ranks are moved clear of the last's.
    sorted_values = values.ravel()[order].ravel()
    quantiles = np.interp(wanted + 2 * rows, (ranks + 2 * rows).ravel(), sorted_values)
    return quantiles.T.reshape(len(levels), *shape)


def middles(count: int) -> Floats:
    """Return the middles of `count` equal slices of the interval from 0 to 1."""
    return (np.arange(count, dtype=float) + 0.5) / count


def staggers(count: int) -> Floats:
    """Return `count` evenly spread shifts between −0.5 and 0.5, of which the first is 0."""
    return (np.arange(count, dtype=float) * _GOLDEN_SECTION + 0.5) % 1 - 0.5


def systematic_sample(weights: Floats, shares: Floats) -> Array:
    """Return the flat positions at which the running sum of the weights reaches these shares."""
    running = weights.cumsum()
    return np.minimum(np.searchsorted(running, running[-1] * shares), running.size - 1)


def bisect(
    cdf: Callable[[Floats], Floats], targets: Floats, low: float, high: float, halvings: int = 44
) -> Array:
    """Return where a distribution function meets each target: by halving, and then on a chord."""
    start, width = np.full(targets.shape, low), high - low
    below, above = np.zeros(targets.shape), np.ones(targets.shape)
    for _ in range(halvings):
        width /= 2
        value = cdf(start + width)
        is_short = value < targets
        start = start + width * is_short
        below, above = np.where(is_short, value, below), np.where(is_short, above, value)
    return start + width * (targets - below) / np.maximum(above - below, TINY)
