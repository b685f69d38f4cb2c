"""The array operations that formulas may use, so that each is written once.

A formula takes an `Ops` and runs on NumPy when serving and on PyTensor when sampling. Arrays
broadcast over four axes, always in this order:

    (time, node, unit, draw)

A node is one value of a unit's effects, and a draw one value of the model's parameters.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import special

from wearcast.models import recurrences

Array: TypeAlias = Any
"""A float, a NumPy array or a PyTensor variable."""

Floats: TypeAlias = NDArray[np.float64]
Params: TypeAlias = Mapping[str, Array]


@dataclass(frozen=True)
class Ops:
    abs: Callable[..., Array]
    erfcx: Callable[..., Array]
    exp: Callable[..., Array]
    expm1: Callable[..., Array]
    gammainc: Callable[..., Array]
    gammaln: Callable[..., Array]
    log: Callable[..., Array]
    log1p: Callable[..., Array]
    logaddexp: Callable[..., Array]
    maximum: Callable[..., Array]
    minimum: Callable[..., Array]
    ndtr: Callable[..., Array]
    ndtri: Callable[..., Array]
    pivots: Callable[..., Array]
    recur: Callable[..., Array]
    sqrt: Callable[..., Array]
    tanh: Callable[..., Array]
    where: Callable[..., Array]


NUMPY = Ops(
    abs=np.abs,
    erfcx=special.erfcx,
    exp=np.exp,
    expm1=np.expm1,
    gammainc=special.gammainc,
    gammaln=special.gammaln,
    log=np.log,
    log1p=np.log1p,
    logaddexp=np.logaddexp,
    maximum=np.maximum,
    minimum=np.minimum,
    ndtr=special.ndtr,
    ndtri=special.ndtri,
    pivots=recurrences.pivots,
    recur=recurrences.linear,
    sqrt=np.sqrt,
    tanh=np.tanh,
    where=np.where,
)


def away_from_zero(x: Array, xp: Ops) -> Array:
    """`x`, nudged off a removable singularity at zero."""
    return xp.where(xp.abs(x) < 1e-10, 1e-10, x)


def normalised(log_weights: Floats, axis: int | tuple[int, ...]) -> tuple[Floats, Floats]:
    """Weights that sum to one over `axis`, and the log of what they summed to before."""
    peak = np.maximum(log_weights.max(axis=axis, keepdims=True), -1e300)
    weights = np.exp(log_weights - peak)
    total = weights.sum(axis=axis, keepdims=True)
    return weights / np.maximum(total, 1e-300), (np.log(total) + peak).squeeze(axis)


def take_units(array: Array, units: Array) -> Array:
    """Some units of an array. One that is the same for all units is returned as it is."""
    return array[..., units, :] if np.ndim(array) > 1 and array.shape[-2] > 1 else array


def take_draws(array: Array, draws: slice) -> Array:
    """Some draws of an array. One that is the same for all draws is returned as it is."""
    return array[..., draws] if np.ndim(array) and array.shape[-1] > 1 else array


def rises(array: Floats) -> Floats:
    """`np.diff`, whose checks cost more than its work on the small arrays of one request."""
    return array[..., 1:] - array[..., :-1]
