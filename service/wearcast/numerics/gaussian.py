"""The multivariate normal law, for many correlation matrices at once.

A matrix is held as rows of arrays, so that it broadcasts over draws. SciPy takes one at a time.
"""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
from scipy import special

from wearcast.numerics.arrays import NUMPY, SMALL, TINY, Array, Floats, Ops, away_from_zero

Triangle: TypeAlias = list[list[Array]]
"""The rows of a correlation matrix's Cholesky factor, each ending on the diagonal."""

Pairs: TypeAlias = Mapping[tuple[int, int], Array]
"""A value for each pair (i, j) of variables, where i < j."""

# For two variables, a Gauss–Legendre rule of this order is used.
_LEGENDRE_RULE = np.polynomial.legendre.leggauss(8)
# That rule is within 10⁻⁹ for a correlation below this.
_STRONG_CORRELATION = 0.85
# For three or more variables, the probability is a mean over this many points. More would be
# closer, but each point costs as much as a whole characteristic's survival.
_ORTHANT_POINTS = 48


def dot(left: Sequence[Array], right: Sequence[Array]) -> Array:
    """Return the inner product of two rows, as far as the shorter of them goes."""
    return sum(a * b for a, b in zip(left, right, strict=False))


def factor_from_partial(partial: Pairs, size: int, xp: Ops = NUMPY) -> Triangle:
    """Return the Cholesky factor, from each pair's correlation given the variables before both.

    Any partial correlations between −1 and 1 give a valid matrix (Lewandowski and others 2009).
    """
    rows = []
    for j in range(size):
        row, unexplained_sd = [], 1.0
        for i in range(j):
            row.append(partial[i, j] * unexplained_sd)
            unexplained_sd = unexplained_sd * xp.sqrt(1 - partial[i, j] ** 2)
        rows.append([*row, unexplained_sd])
    return rows


def factor_from_correlation(correlation: Pairs, size: int) -> Triangle:
    """Return the Cholesky factor. Its diagonal is kept above 0, even for a singular matrix."""
    rows: Triangle = []
    for j in range(size):
        row: list[Array] = []
        for i in range(j):
            row.append((correlation[i, j] - dot(row, rows[i])) / rows[i][i])
        rows.append([*row, np.sqrt(np.maximum(1 - dot(row, row), SMALL))])
    return rows


def even_points(count: int, dimensions: int) -> Floats:
    """Return points spread evenly through the unit cube, in mirrored pairs (Roberts's sequence).

    SciPy's Sobol points would serve, but they are even only in powers of two, and importing
    `scipy.stats` would slow the start of the service.
    """
    # The steps are powers of the real root of xᵈ⁺¹ = x + 1, which generalises the golden ratio.
    ratio = np.roots([1, *[0] * (dimensions - 1), -1, -1]).real.max()
    index = np.arange(1, count // 2 + 1)[:, None]
    points = (0.5 + index * ratio ** -np.arange(1.0, dimensions + 1)) % 1
    return np.concatenate([points, 1 - points])


def orthant(limits: Sequence[Array], factor: Triangle) -> Array:
    """Return the probability that correlated standard normal variables are all below their limits.

    For three or more, this is Genz's separation of variables: each variable in turn is drawn below
    its limit, given those before it, and the chances of those limits are multiplied.
    """
    if len(limits) == 2:
        correlation, conditional_sd = factor[1]
        return _bivariate(limits[0], limits[1], correlation, conditional_sd)
    total, points = 0.0, even_points(_ORTHANT_POINTS, len(limits) - 1)
    for point in points:
        probability, scores = 1.0, list[Array]()
        for index, (limit, row) in enumerate(zip(limits, factor, strict=True)):
            below = special.ndtr((limit - dot(row, scores)) / row[-1])
            probability = probability * below
            if index < len(point):
                scores.append(special.ndtri(np.maximum(point[index] * below, TINY)))
        total = total + probability
    return total / len(points)


def _bivariate(x: Array, y: Array, correlation: Array, conditional_sd: Array) -> Array:
    """Return the bivariate normal distribution function. `conditional_sd` is √(1 − ρ²)."""
    is_moderate = np.abs(correlation).max() < _STRONG_CORRELATION
    method = _bivariate_by_quadrature if is_moderate else _bivariate_by_owens_t
    return np.maximum(method(x, y, correlation, conditional_sd), 0.0)


def _bivariate_by_quadrature(
    x: Array, y: Array, correlation: Array, conditional_sd: Array
) -> Array:
    """Use Drezner and Wesolowsky's (1990) integral over the angle θ whose sine is the correlation.

    The variable of integration is tan(θ/2), which needs no trigonometric function.
    """
    last_tangent, total = correlation / (1 + conditional_sd), 0.0
    product, half_squares = x * y, (x * x + y * y) / 2
    for node, weight in zip(*_LEGENDRE_RULE, strict=True):
        tangent = last_tangent * ((1 + node) / 2)
        secant_squared = 1 + tangent * tangent
        sine = 2 * tangent / secant_squared
        density = np.exp((product * sine - half_squares) / (1 - sine * sine))
        total = total + weight / secant_squared * density
    return special.ndtr(x) * special.ndtr(y) + last_tangent / (2 * np.pi) * total


def _bivariate_by_owens_t(x: Array, y: Array, correlation: Array, conditional_sd: Array) -> Array:
    """Use Owen's (1956) T function, which is exact but takes ten times as long."""
    x, y = away_from_zero(x, NUMPY), away_from_zero(y, NUMPY)
    first = special.owens_t(x, (y / x - correlation) / conditional_sd)
    second = special.owens_t(y, (x / y - correlation) / conditional_sd)
    return (special.ndtr(x) + special.ndtr(y) - (x * y < 0)) / 2 - first - second
