"""Two recurrences along the first axis.

Many series are run abreast, a step at a time. A few are laid end to end, and run by LAPACK.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy  # loads scipy.linalg only when a model needs it
from numpy.typing import NDArray

_Floats = NDArray[np.float64]
_MANY = 120  # series, from which a NumPy call for each step costs less than LAPACK
_OVERFLOWING = 1e60  # below this, no product in a recurrence can overflow


def recur(carry: _Floats, fresh: _Floats) -> Any:
    """xⱼ = freshⱼ + carryⱼ·xⱼ₋₁, with nothing before the first."""
    if not _many(carry, fresh):
        return _end_to_end(_substitute, carry, fresh)
    found = np.array(np.broadcast_arrays(carry, fresh)[1], order="C")
    for own, before, share in zip(found[1:], found, carry[1:], strict=False):
        own += share * before
    return found


def pivots(link: _Floats, diagonal: _Floats) -> Any:
    """xⱼ = diagonalⱼ − linkⱼ²/xⱼ₋₁: the pivots of a positive definite tridiagonal matrix."""
    if not _many(link, diagonal):
        return _end_to_end(_factorise, link, diagonal)
    found = np.array(np.broadcast_arrays(link, diagonal)[1], order="C")
    for own, before, square in zip(found[1:], found, link[1:] ** 2, strict=False):
        own -= square / before
    return found


def _many(links: _Floats, values: _Floats) -> bool:
    return len(links) == len(values) and np.broadcast(links[0], values[0]).size >= _MANY


def _substitute(links: _Floats, values: _Floats) -> Any:
    band = np.zeros((values.size, 2))
    band[:-1, 1] = -links
    return scipy.linalg.blas.dtbsv(1, band.T, values, lower=1, diag=1)


def _factorise(links: _Floats, values: _Floats) -> Any:
    found, _, stopped_at = scipy.linalg.lapack.dpttrf(values, links)
    return found * np.nan if stopped_at else found


def _end_to_end(run: Callable[[_Floats, _Floats], Any], links: _Floats, values: _Floats) -> Any:
    both = np.empty((2, *np.broadcast(links, values).shape[::-1]))
    both[0].T[...], both[1].T[...] = links, values
    both[0, ..., 0] = 0.0
    if len(both[0].T) == 1:
        return both[1].T
    found = run(both[0].ravel()[1:], both[1].ravel()).reshape(both.shape[1:])
    if not np.isfinite(found[..., -1]).all():  # blank what overflowed, and spoil no other series
        unsound = ~(np.abs(both) < _OVERFLOWING).all(axis=(0, -1))
        both[0, unsound], both[1, unsound] = 0.0, 1.0
        found = run(both[0].ravel()[1:], both[1].ravel()).reshape(both.shape[1:])
        found[unsound] = np.nan
    return np.ascontiguousarray(found.T)
