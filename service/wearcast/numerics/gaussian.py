"""The multivariate normal law, with a matrix held as rows of arrays so that it broadcasts."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
from scipy import special

from wearcast.numerics.arrays import NUMPY, SMALL, TINY, Array, Floats, Ops, away_from_zero

Triangle: TypeAlias = list[list[Array]]
"""The rows of a correlation matrix's Cholesky factor, each ending on the diagonal."""

Pairs: TypeAlias = Mapping[tuple[int, int], Array]

_LEGENDRE, _SMOOTH_BELOW = np.polynomial.legendre.leggauss(8), 0.85  # within 10⁻⁹ up to there
_ORTHANT_POINTS = 48  # bounds the error in the reliability of three or more characteristics


def dot(left: Sequence[Array], right: Sequence[Array]) -> Array:
    """The inner product, as far as the shorter of the two goes."""
    return sum(a * b for a, b in zip(left, right, strict=False))


def factor_from_partial(partial: Pairs, size: int, xp: Ops = NUMPY) -> Triangle:
    rows = []
    for j in range(size):
        row, left = [], 1.0
        for i in range(j):
            row.append(partial[i, j] * left)
            left = left * xp.sqrt(1 - partial[i, j] ** 2)
        rows.append([*row, left])
    return rows


def factor_from_correlation(correlation: Pairs, size: int) -> Triangle:
    rows: Triangle = []
    for j in range(size):
        row: list[Array] = []
        for i in range(j):
            row.append((correlation[i, j] - dot(row, rows[i])) / rows[i][i])
        rows.append([*row, np.sqrt(np.maximum(1 - dot(row, row), SMALL))])
    return rows


def even_points(count: int, dimensions: int) -> Floats:
    """Points spread evenly through the unit cube, in mirrored pairs (Roberts's sequence)."""
    ratio = np.roots([1, *[0] * (dimensions - 1), -1, -1]).real.max()  # xᵈ⁺¹ = x + 1
    index = np.arange(1, count // 2 + 1)[:, None]
    points = (0.5 + index * ratio ** -np.arange(1.0, dimensions + 1)) % 1
    return np.concatenate([points, 1 - points])


def orthant(limits: Sequence[Array], factor: Triangle) -> Array:
    """The probability that every standard normal variable is below its limit."""
    if len(limits) == 2:
        return _bivariate(*limits, *factor[1])
    total, points = 0.0, even_points(_ORTHANT_POINTS, len(limits) - 1)
    for point in points:  # Genz's separation of variables
        probability, scores = 1.0, list[Array]()
        for index, (limit, row) in enumerate(zip(limits, factor, strict=True)):
            below = special.ndtr((limit - dot(row, scores)) / row[-1])
            probability = probability * below
            if index < len(point):
                scores.append(special.ndtri(np.maximum(point[index] * below, TINY)))
        total = total + probability
    return total / len(points)


def _bivariate(x: Array, y: Array, correlation: Array, residual: Array) -> Array:
    """By Drezner and Wesolowsky's (1990) integral or, at ten times the cost, Owen's T function."""
    if np.abs(correlation).max() < _SMOOTH_BELOW:
        end, total = correlation / (1 + residual), 0.0  # the tangent of half the angle
        product, squares = x * y, (x * x + y * y) / 2
        for node, weight in zip(*_LEGENDRE, strict=True):
            tangent = end * ((1 + node) / 2)
            spread = 1 + tangent * tangent
            sine = 2 * tangent / spread
            total = total + weight / spread * np.exp((product * sine - squares) / (1 - sine * sine))
        return np.maximum(special.ndtr(x) * special.ndtr(y) + end / (2 * np.pi) * total, 0.0)
    x, y = away_from_zero(x, NUMPY), away_from_zero(y, NUMPY)
    first = special.owens_t(x, (y / x - correlation) / residual)
    second = special.owens_t(y, (x / y - correlation) / residual)
    return np.maximum((special.ndtr(x) + special.ndtr(y) - (x * y < 0)) / 2 - first - second, 0.0)
