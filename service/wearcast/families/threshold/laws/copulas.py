"""Copulas: how the increments of several characteristics move together.

A copula C(u₁, u₂, …) is the joint distribution function of variables that are each uniform. Here
each u is the probability of a smaller increment of one characteristic. The families follow their
standard definitions, rearranged to stay accurate near independence and in the corners of the unit
square.

In the formulas `p` holds the copula's parameters by name, and `xp` the array functions of NumPy or
of PyTensor. A family's `parameter` is declared with its default prior, which covers everything from
independence to strong dependence.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import partial
from typing import ClassVar

import numpy as np
from scipy import special

from wearcast.errors import InputError
from wearcast.families.threshold.laws.parameters import (
    Correlation,
    Excess,
    Parameter,
    Positive,
    Signed,
)
from wearcast.numerics import gaussian
from wearcast.numerics.arrays import NUMPY, Array, Floats, Ops, Params, away_from_zero, bisect

# This is the name under which a copula's parameter θ is reported.
DEPENDENCE = "dependence"
# A probability is kept this far from 0 and 1. A double can come only one digit nearer to 1.
_PROBABILITY_MARGIN = 1e-15
# Kendall's tau and Spearman's rho are integrated on this many nodes a side. That gives four
# decimals, even under strong dependence.
_QUADRATURE_NODES = 300


def inside(u: Array, xp: Ops = NUMPY) -> Array:
    """Return a probability that is kept off 0 and 1, where densities can be infinite."""
    return xp.minimum(xp.maximum(u, _PROBABILITY_MARGIN), 1 - _PROBABILITY_MARGIN)


class Copula(ABC):
    """`uniforms` holds one array of probabilities for each characteristic."""

    @abstractmethod
    def parameters(self, size: int) -> tuple[Parameter, ...]:
        """Return the parameters that join `size` characteristics, or refuse to join so many."""

    @abstractmethod
    def cdf(self, p: Params, uniforms: Sequence[Array]) -> Array: ...

    @abstractmethod
    def log_density(self, p: Params, uniforms: Sequence[Array], xp: Ops = NUMPY) -> Array: ...

    @abstractmethod
    def correlate(self, p: Params, independent: Sequence[Floats]) -> list[Floats]:
        """Turn independent uniform numbers into a sample of the copula."""

    @abstractmethod
    def kendall_tau(self, p: Params) -> float:
        """Return Kendall's tau of two characteristics, given the parameters of their `pair`."""

    def pair(self, p: Params, size: int, first: int, second: int) -> Params:
        """Return the parameters of the copula between two of `size` characteristics."""
        return p

    def spearman_rho(self, p: Params) -> float:
        """Return Spearman's rho of two characteristics, which is 12∬C − 3."""
        u, weights = _nodes_and_weights()
        return float(12 * weights @ self.cdf(p, [u[:, None], u]) @ weights - 3)


def _nodes_and_weights() -> tuple[Floats, Floats]:
    """Return the Gauss–Legendre nodes and weights for an integral from 0 to 1."""
    nodes, weights = np.polynomial.legendre.leggauss(_QUADRATURE_NODES)
    return (nodes + 1) / 2, weights / 2


class Independent(Copula):
    def parameters(self, size: int) -> tuple[Parameter, ...]:
        return ()

    def cdf(self, p: Params, uniforms: Sequence[Array]) -> Array:
        return np.prod(np.broadcast_arrays(*uniforms), axis=0)

    def log_density(self, p: Params, uniforms: Sequence[Array], xp: Ops = NUMPY) -> Array:
        return 0 * sum(uniforms)

    def correlate(self, p: Params, independent: Sequence[Floats]) -> list[Floats]:
        return list(independent)

    def kendall_tau(self, p: Params) -> float:
        return 0.0


class Gaussian(Copula):
    """The copula of a multivariate normal law, which can join any number of characteristics.

    Its parameters are partial correlations, since any values of those make a valid matrix.
    `dependence_i_j` is the correlation of characteristics i and j, given those before i.
    """

    @staticmethod
    def _names(size: int) -> dict[tuple[int, int], str]:
        """Return the name of the parameter of each pair of characteristics."""
        if size == 2:
            return {(0, 1): DEPENDENCE}
        return {(i, j): f"{DEPENDENCE}_{i + 1}_{j + 1}" for j in range(size) for i in range(j)}

    def _cholesky(self, p: Params, size: int, xp: Ops = NUMPY) -> gaussian.Triangle:
        """Return the rows of the Cholesky factor of the correlation matrix."""
        correlations = {pair: p[name] for pair, name in self._names(size).items()}
        return gaussian.factor_from_partial(correlations, size, xp)

    def parameters(self, size: int) -> tuple[Parameter, ...]:
        return tuple(Correlation(name) for name in self._names(size).values())

    def cdf(self, p: Params, uniforms: Sequence[Array]) -> Array:
        scores = [special.ndtri(inside(u)) for u in uniforms]
        return gaussian.orthant(scores, self._cholesky(p, len(uniforms)))

    def log_density(self, p: Params, uniforms: Sequence[Array], xp: Ops = NUMPY) -> Array:
        """Divide the joint density of the normal scores by the product of their own densities."""
        total = 0.0
        residuals: list[Array] = []
        for u, row in zip(uniforms, self._cholesky(p, len(uniforms), xp), strict=True):
            score = xp.ndtri(inside(u, xp))
            residuals.append((score - gaussian.dot(row, residuals)) / row[-1])
            total = total + 0.5 * (score**2 - residuals[-1] ** 2) - xp.log(row[-1])
        return total

    def correlate(self, p: Params, independent: Sequence[Floats]) -> list[Floats]:
        scores = [special.ndtri(u) for u in independent]
        return [special.ndtr(gaussian.dot(row, scores)) for row in self._cholesky(p, len(scores))]

    def pair(self, p: Params, size: int, first: int, second: int) -> Params:
        factor = self._cholesky(p, size)
        return {DEPENDENCE: gaussian.dot(factor[first], factor[second])}

    def kendall_tau(self, p: Params) -> float:
        return float(2 / np.pi * np.arcsin(p[DEPENDENCE]))


class Bivariate(Copula):
    """A one-parameter family for two characteristics, symmetric in them."""

    parameter: ClassVar[Parameter]

    @abstractmethod
    def _cdf(self, theta: Array, u: Array, v: Array) -> Array: ...

    @abstractmethod
    def _conditional(self, theta: Array, u: Array, v: Array) -> Array:
        """Return P(V ≤ v | U = u), which is ∂C/∂u."""

    @abstractmethod
    def _log_density(self, theta: Array, u: Array, v: Array, xp: Ops) -> Array: ...

    def parameters(self, size: int) -> tuple[Parameter, ...]:
        if size != 2:
            raise InputError(
                f"The {type(self).__name__} copula takes two characteristics, and there are "
                f"{size}. Use the gaussian or independent copula, or choose two.",
                "copula",
            )
        return (self.parameter,)

    def cdf(self, p: Params, uniforms: Sequence[Array]) -> Array:
        return self._cdf(p[DEPENDENCE], inside(uniforms[0]), inside(uniforms[1]))

    def log_density(self, p: Params, uniforms: Sequence[Array], xp: Ops = NUMPY) -> Array:
        u, v = (inside(uniform, xp) for uniform in uniforms)
        return self._log_density(p[DEPENDENCE], u, v, xp)

    def correlate(self, p: Params, independent: Sequence[Floats]) -> list[Floats]:
        """Keep the first number as u, and take v at the second's quantile of V given U = u."""
        u = inside(independent[0])
        given_u = partial(self._conditional, p[DEPENDENCE], u)
        return [u, bisect(given_u, independent[1], low=0.0, high=1.0)]

    def kendall_tau(self, p: Params) -> float:
        """Return 1 − 4∬ ∂C/∂u · ∂C/∂v. By symmetry, one slope is the other's transpose."""
        u, weights = _nodes_and_weights()
        slope = self._conditional(p[DEPENDENCE], u[:, None], u)
        return float(1 - 4 * weights @ (slope * slope.T) @ weights)


class Frank(Bivariate):
    """C = −ln(1 + (e^{−θu} − 1)(e^{−θv} − 1)/(e^{−θ} − 1))/θ, which is independence at θ = 0."""

    parameter = Signed(DEPENDENCE, typical=8.0)

    @staticmethod
    def _terms(theta: Array, u: Array, v: Array, xp: Ops) -> tuple[Array, Array]:
        """Return two terms of one sign that sum to (1 − e^{−θ}) − (1 − e^{−θu})(1 − e^{−θv})."""
        first = -xp.exp(-theta * u) * xp.expm1(-theta * v)
        return first, -xp.exp(-theta * v) * xp.expm1(-theta * (1 - v))

    def _cdf(self, theta: Array, u: Array, v: Array) -> Array:
        theta = away_from_zero(theta, NUMPY)
        excess = np.expm1(-theta * u) * np.expm1(-theta * v) / np.expm1(-theta)
        whole = np.add(*self._terms(theta, u, v, NUMPY)) / -np.expm1(-theta)
        # `whole` is 1 + `excess`. Its log is the more accurate below ½, and `log1p` is above.
        return -np.where(excess > -0.5, np.log1p(np.maximum(excess, -0.5)), np.log(whole)) / theta

    def _conditional(self, theta: Array, u: Array, v: Array) -> Array:
        first, second = self._terms(away_from_zero(theta, NUMPY), u, v, NUMPY)
        return first / (first + second)

    def _log_density(self, theta: Array, u: Array, v: Array, xp: Ops) -> Array:
        theta = away_from_zero(theta, xp)
        first, second = self._terms(theta, u, v, xp)
        return xp.log(-theta * xp.expm1(-theta) / (first + second) ** 2) - theta * (u + v)


class Clayton(Bivariate):
    """C = (u^{−θ} + v^{−θ} − 1)^{−1/θ}, which is independence as θ → 0.

    It ties small increments together more than large ones.
    """

    parameter = Excess(DEPENDENCE, typical=3.0)

    @staticmethod
    def _log_sum(theta: Array, u: Array, v: Array, xp: Ops) -> Array:
        """Return ln(u^{−θ} + v^{−θ} − 1), without forming powers that could overflow."""
        large = -theta * xp.log(xp.minimum(u, v))
        small = -theta * xp.log(xp.maximum(u, v))
        return large + xp.log1p(-xp.exp(small - large) * xp.expm1(-small))

    def _cdf(self, theta: Array, u: Array, v: Array) -> Array:
        return np.exp(-self._log_sum(theta, u, v, NUMPY) / theta)

    def _conditional(self, theta: Array, u: Array, v: Array) -> Array:
        return (self._cdf(theta, u, v) / u) ** (1 + theta)

    def _log_density(self, theta: Array, u: Array, v: Array, xp: Ops) -> Array:
        log_sum = self._log_sum(theta, u, v, xp)
        return xp.log1p(theta) - (1 + theta) * xp.log(u * v) - (2 + 1 / theta) * log_sum


class Gumbel(Bivariate):
    """C = exp(−((−ln u)^θ + (−ln v)^θ)^{1/θ}), which is independence at θ = 1.

    It ties large increments together more than small ones.
    """

    parameter = Excess(DEPENDENCE, typical=2.0, floor=1.0)

    @staticmethod
    def _norm(theta: Array, u: Array, v: Array, xp: Ops) -> Array:
        """Return ((−ln u)^θ + (−ln v)^θ)^{1/θ}."""
        return xp.exp(xp.logaddexp(theta * xp.log(-xp.log(u)), theta * xp.log(-xp.log(v))) / theta)

    def _cdf(self, theta: Array, u: Array, v: Array) -> Array:
        return np.exp(-self._norm(theta, u, v, NUMPY))

    def _conditional(self, theta: Array, u: Array, v: Array) -> Array:
        norm = self._norm(theta, u, v, NUMPY)
        return np.exp(-norm) / u * (-np.log(u) / norm) ** (theta - 1)

    def _log_density(self, theta: Array, u: Array, v: Array, xp: Ops) -> Array:
        x, y = -xp.log(u), -xp.log(v)
        norm = self._norm(theta, u, v, xp)
        return x + y - norm + (theta - 1) * xp.log(x * y / norm**2) + xp.log1p((theta - 1) / norm)


class Joe(Bivariate):
    """C = 1 − (a + b − ab)^{1/θ} with a = (1 − u)^θ and b = (1 − v)^θ.

    It is independence at θ = 1, and ties large increments together more than small ones.
    """

    parameter = Excess(DEPENDENCE, typical=3.0, floor=1.0)

    @staticmethod
    def _log_sum(theta: Array, u: Array, v: Array, xp: Ops) -> Array:
        """Return ln(a + b − ab)."""
        log_a, log_b = theta * xp.log1p(-u), theta * xp.log1p(-v)
        return xp.logaddexp(log_a, log_b + xp.log(-xp.expm1(log_a)))

    def _cdf(self, theta: Array, u: Array, v: Array) -> Array:
        return -np.expm1(self._log_sum(theta, u, v, NUMPY) / theta)

    def _conditional(self, theta: Array, u: Array, v: Array) -> Array:
        log_ratio = np.log1p(-u) - self._log_sum(theta, u, v, NUMPY) / theta
        return -np.exp((theta - 1) * log_ratio) * np.expm1(theta * np.log1p(-v))

    def _log_density(self, theta: Array, u: Array, v: Array, xp: Ops) -> Array:
        log_sum = self._log_sum(theta, u, v, xp)
        corner = (theta - 1) * (xp.log1p(-u) + xp.log1p(-v))
        return corner + (1 / theta - 2) * log_sum + xp.log(theta - 1 + xp.exp(log_sum))


class Plackett(Bivariate):
    """C = 2θuv/(s + √(s² − 4θ(θ − 1)uv)) with s = 1 + (θ − 1)(u + v).

    It is independence at θ = 1.
    """

    parameter = Positive(DEPENDENCE, spread=2.0)

    @staticmethod
    def _discriminant(theta: Array, u: Array, v: Array) -> Array:
        """Return s² − 4θ(θ − 1)uv, as a sum of terms that are never negative."""
        return (1 - u - v) ** 2 + theta * (2 * (u * (1 - u) + v * (1 - v)) + theta * (u - v) ** 2)

    def _cdf(self, theta: Array, u: Array, v: Array) -> Array:
        s = 1 + (theta - 1) * (u + v)
        return 2 * theta * u * v / (s + np.sqrt(self._discriminant(theta, u, v)))

    def _conditional(self, theta: Array, u: Array, v: Array) -> Array:
        numerator = 1 - u - v + theta * (u - v)
        return 0.5 - numerator / (2 * np.sqrt(self._discriminant(theta, u, v)))

    def _log_density(self, theta: Array, u: Array, v: Array, xp: Ops) -> Array:
        mixed = u * v + (1 - u) * (1 - v) + theta * (u * (1 - v) + v * (1 - u))
        return xp.log(theta * mixed) - 1.5 * xp.log(self._discriminant(theta, u, v))


class Amh(Bivariate):
    """C = uv/(1 − θ(1 − u)(1 − v)), by Ali, Mikhail and Haq. Its dependence is weak."""

    parameter = Correlation(DEPENDENCE)

    def _cdf(self, theta: Array, u: Array, v: Array) -> Array:
        return u * v / (1 - theta * (1 - u) * (1 - v))

    def _conditional(self, theta: Array, u: Array, v: Array) -> Array:
        return v * (1 - theta * (1 - v)) / (1 - theta * (1 - u) * (1 - v)) ** 2

    def _log_density(self, theta: Array, u: Array, v: Array, xp: Ops) -> Array:
        denominator = 1 - theta * (1 - u) * (1 - v)
        return xp.log((1 - theta) * denominator + 2 * theta * u * v) - 3 * xp.log(denominator)


INDEPENDENT = "independent"
GAUSSIAN = "gaussian"
# These are the copulas, by the names that users give.
COPULAS: dict[str, Copula] = {
    INDEPENDENT: Independent(),
    GAUSSIAN: Gaussian(),
    "frank": Frank(),
    "clayton": Clayton(),
    "gumbel": Gumbel(),
    "joe": Joe(),
    "plackett": Plackett(),
    "amh": Amh(),
}
