"""Two recurrences along the first axis of an array, for each of the series that it holds.

Many series are run side by side, with one NumPy call for each step. For a few, those calls would
take most of the time, so the series are laid end to end and LAPACK runs through them in one call.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import scipy  # SciPy then loads scipy.linalg only when a model needs it.
from numpy.typing import NDArray

# `arrays` has the same two aliases, but it imports this module.
Array: TypeAlias = Any
Floats: TypeAlias = NDArray[np.float64]

# From this many series on, a NumPy call for each step costs less than LAPACK's run through them.
_MANY_SERIES = 120
# No product in a recurrence can overflow while all of its terms are smaller than this.
_SAFE_SIZE = 1e60


def recur(carry: Floats, fresh: Floats) -> Array:
    """Return x, where xⱼ = freshⱼ + carryⱼ·xⱼ₋₁ and x₀ = fresh₀."""
    if not _are_many(carry, fresh):
        return _run_end_to_end(_forward_substitution, carry, fresh)
    x = np.array(np.broadcast_arrays(carry, fresh)[1], order="C")
    for current, previous, share in zip(x[1:], x, carry[1:], strict=False):
        current += share * previous
    return x


def pivots(link: Floats, diagonal: Floats) -> Array:
    """Return x, where xⱼ = diagonalⱼ − linkⱼ²/xⱼ₋₁ and x₀ = diagonal₀.

    These are the pivots of a positive definite tridiagonal matrix, with `link` off its diagonal.
    """
    if not _are_many(link, diagonal):
        return _run_end_to_end(_tridiagonal_pivots, link, diagonal)
    x = np.array(np.broadcast_arrays(link, diagonal)[1], order="C")
    for current, previous, link_squared in zip(x[1:], x, link[1:] ** 2, strict=False):
        current -= link_squared / previous
    return x


def _are_many(links: Floats, values: Floats) -> bool:
    """Say whether to run side by side, which also needs both arrays to have every step."""
    return len(links) == len(values) and np.broadcast(links[0], values[0]).size >= _MANY_SERIES


def _forward_substitution(links: Floats, values: Floats) -> Array:
    """Solve the lower bidiagonal system that has ones on its diagonal and −links below it."""
    band = np.zeros((values.size, 2))
    band[:-1, 1] = -links
    return scipy.linalg.blas.dtbsv(1, band.T, values, lower=1, diag=1)


def _tridiagonal_pivots(links: Floats, values: Floats) -> Array:
    """Return the pivots, or NaN throughout if the matrix is not positive definite."""
    x, _, failed_at = scipy.linalg.lapack.dpttrf(values, links)
    return x * np.nan if failed_at else x


def _run_end_to_end(run: Callable[[Floats, Floats], Array], links: Floats, values: Floats) -> Array:
    """Run a recurrence through all the series as if they were one."""
    # Transposed, each series is contiguous. A first link of 0 parts it from the one before.
    terms = np.empty((2, *np.broadcast(links, values).shape[::-1]))
    all_links, all_values = terms
    all_links.T[...], all_values.T[...] = links, values
    all_links[..., 0] = 0.0
    if all_values.shape[-1] == 1:
        return all_values.T

    def run_all() -> Array:
        return run(all_links.ravel()[1:], all_values.ravel()).reshape(all_values.shape)

    x = run_all()
    if not np.isfinite(x[..., -1]).all():
        # One series that overflows spoils all those after it, so the others are run again alone.
        is_unsafe = ~(np.abs(terms) < _SAFE_SIZE).all(axis=(0, -1))
        all_links[is_unsafe], all_values[is_unsafe] = 0.0, 1.0
        x = run_all()
        x[is_unsafe] = np.nan
    return np.ascontiguousarray(x.T)
