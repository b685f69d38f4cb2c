"""Copulas: how the increments of several characteristics move together.

Each is written to stay accurate near independence and in the corners of the unit square.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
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

DEPENDENCE = "dependence"  # the name of θ

_EDGE = 1e-15  # as near to 1 as a double can come, with a digit to spare
_NODES = 300  # give tau and rho to four decimals, even under strong dependence


def inside(u: Array, xp: Ops = NUMPY) -> Array:
    """A probability, kept off the edges where densities are infinite."""
    return xp.minimum(xp.maximum(u, _EDGE), 1 - _EDGE)


class Copula(ABC):
    """`uniforms` holds one array of probabilities for each characteristic."""

    @abstractmethod
    def parameters(self, size: int) -> tuple[Parameter, ...]: ...

    @abstractmethod
    def cdf(self, p: Params, uniforms: Sequence[Array]) -> Array: ...

    @abstractmethod
    def log_density(self, p: Params, uniforms: Sequence[Array], xp: Ops = NUMPY) -> Array: ...

    @abstractmethod
    def correlate(self, p: Params, independent: Sequence[Floats]) -> list[Floats]:
        """Turn independent uniform numbers into a sample of the copula."""

    @abstractmethod
    def kendall_tau(self, p: Params) -> float: ...

    def pair(self, p: Params, size: int, first: int, second: int) -> Params:
        """The parameters of the copula between two of `size` characteristics."""
        return p

    def spearman_rho(self, p: Params) -> float:
        """12∬C − 3."""
        u, weights = _unit_interval()
        return float(12 * weights @ self.cdf(p, [u[:, None], u]) @ weights - 3)


def _unit_interval() -> tuple[Floats, Floats]:
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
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
    """Any number of characteristics, by partial correlations, so that every value is valid.

    `dependence_i_j` is the correlation of characteristics i and j given those before i.
    """

    @staticmethod
    def _names(size: int) -> dict[tuple[int, int], str]:
        pairs = [(i, j) for j in range(size) for i in range(j)]
        return {(i, j): DEPENDENCE + (f"_{i + 1}_{j + 1}" if size > 2 else "") for i, j in pairs}

    def _factor(self, p: Params, size: int, xp: Ops = NUMPY) -> gaussian.Triangle:
        partial = {pair: p[name] for pair, name in self._names(size).items()}
        return gaussian.factor_from_partial(partial, size, xp)

    def parameters(self, size: int) -> tuple[Parameter, ...]:
        return tuple(Correlation(name) for name in self._names(size).values())

    def cdf(self, p: Params, uniforms: Sequence[Array]) -> Array:
        scores = [special.ndtri(inside(u)) for u in uniforms]
        return gaussian.orthant(scores, self._factor(p, len(uniforms)))

    def log_density(self, p: Params, uniforms: Sequence[Array], xp: Ops = NUMPY) -> Array:
        total, residuals = 0.0, list[Array]()
        for u, row in zip(uniforms, self._factor(p, len(uniforms), xp), strict=True):
            score = xp.ndtri(inside(u, xp))
            residuals.append((score - gaussian.dot(row, residuals)) / row[-1])
            total = total + 0.5 * (score**2 - residuals[-1] ** 2) - xp.log(row[-1])
        return total

    def correlate(self, p: Params, independent: Sequence[Floats]) -> list[Floats]:
        scores = [special.ndtri(u) for u in independent]
        return [special.ndtr(gaussian.dot(row, scores)) for row in self._factor(p, len(scores))]

    def pair(self, p: Params, size: int, first: int, second: int) -> Params:
        factor = self._factor(p, size)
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
        """P(V ≤ v | U = u), which is ∂C/∂u."""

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
        u, v = inside(uniforms[0], xp), inside(uniforms[1], xp)
        return self._log_density(p[DEPENDENCE], u, v, xp)

    def correlate(self, p: Params, independent: Sequence[Floats]) -> list[Floats]:
        """Invert the conditional law, by bisection."""
        u, target = inside(independent[0]), independent[1]
        v = bisect(lambda at: self._conditional(p[DEPENDENCE], u, at), target, 0.0, 1.0)
        return [u, v]

    def kendall_tau(self, p: Params) -> float:
        """1 − 4∬ ∂C/∂u · ∂C/∂v."""
        u, weights = _unit_interval()
        slope = self._conditional(p[DEPENDENCE], u[:, None], u)
        return float(1 - 4 * weights @ (slope * slope.T) @ weights)


class Frank(Bivariate):
    """C = −ln(1 + (e^{−θu} − 1)(e^{−θv} − 1)/(e^{−θ} − 1))/θ. Independent at θ = 0."""

    parameter = Signed(DEPENDENCE, 8.0)

    @staticmethod
    def _terms(theta: Array, u: Array, v: Array, xp: Ops) -> tuple[Array, Array]:
        """Two terms of one sign that sum to (1 − e^{−θ}) − (1 − e^{−θu})(1 − e^{−θv})."""
        first = -xp.exp(-theta * u) * xp.expm1(-theta * v)
        return first, -xp.exp(-theta * v) * xp.expm1(-theta * (1 - v))

    def _cdf(self, theta: Array, u: Array, v: Array) -> Array:
        theta = away_from_zero(theta, NUMPY)
        excess = np.expm1(-theta * u) * np.expm1(-theta * v) / np.expm1(-theta)
        whole = np.add(*self._terms(theta, u, v, NUMPY)) / -np.expm1(-theta)
        return -np.where(excess > -0.5, np.log1p(np.maximum(excess, -0.5)), np.log(whole)) / theta

    def _conditional(self, theta: Array, u: Array, v: Array) -> Array:
        first, second = self._terms(away_from_zero(theta, NUMPY), u, v, NUMPY)
        return first / (first + second)

    def _log_density(self, theta: Array, u: Array, v: Array, xp: Ops) -> Array:
        theta = away_from_zero(theta, xp)
        first, second = self._terms(theta, u, v, xp)
        return xp.log(-theta * xp.expm1(-theta) / (first + second) ** 2) - theta * (u + v)


class Clayton(Bivariate):
    """C = (u^{−θ} + v^{−θ} − 1)^{−1/θ}. Independent as θ → 0; small increments go together."""

    parameter = Excess(DEPENDENCE, 3.0)

    @staticmethod
    def _log_sum(theta: Array, u: Array, v: Array, xp: Ops) -> Array:
        large, small = -theta * xp.log(xp.minimum(u, v)), -theta * xp.log(xp.maximum(u, v))
        return large + xp.log1p(-xp.exp(small - large) * xp.expm1(-small))

    def _cdf(self, theta: Array, u: Array, v: Array) -> Array:
        return np.exp(-self._log_sum(theta, u, v, NUMPY) / theta)

    def _conditional(self, theta: Array, u: Array, v: Array) -> Array:
        return (self._cdf(theta, u, v) / u) ** (1 + theta)

    def _log_density(self, theta: Array, u: Array, v: Array, xp: Ops) -> Array:
        log_sum = self._log_sum(theta, u, v, xp)
        return xp.log1p(theta) - (1 + theta) * xp.log(u * v) - (2 + 1 / theta) * log_sum


class Gumbel(Bivariate):
    """C = exp(−((−ln u)^θ + (−ln v)^θ)^{1/θ}). Independent at θ = 1; large ones go together."""

    parameter = Excess(DEPENDENCE, 2.0, floor=1.0)

    @staticmethod
    def _norm(theta: Array, u: Array, v: Array, xp: Ops) -> Array:
        return xp.exp(xp.logaddexp(theta * xp.log(-xp.log(u)), theta * xp.log(-xp.log(v))) / theta)

    def _cdf(self, theta: Array, u: Array, v: Array) -> Array:
        return np.exp(-self._norm(theta, u, v, NUMPY))

    def _conditional(self, theta: Array, u: Array, v: Array) -> Array:
        norm = self._norm(theta, u, v, NUMPY)
        return np.exp(-norm) / u * (-np.log(u) / norm) ** (theta - 1)

    def _log_density(self, theta: Array, u: Array, v: Array, xp: Ops) -> Array:
        x, y, norm = -xp.log(u), -xp.log(v), self._norm(theta, u, v, xp)
        return x + y - norm + (theta - 1) * xp.log(x * y / norm**2) + xp.log1p((theta - 1) / norm)


class Joe(Bivariate):
    """C = 1 − (a + b − ab)^{1/θ} with a = (1 − u)^θ and b = (1 − v)^θ. Independent at θ = 1."""

    parameter = Excess(DEPENDENCE, 3.0, floor=1.0)

    @staticmethod
    def _log_sum(theta: Array, u: Array, v: Array, xp: Ops) -> Array:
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
    """C = 2θuv/(s + √(s² − 4θ(θ − 1)uv)) with s = 1 + (θ − 1)(u + v). Independent at θ = 1."""

    parameter = Positive(DEPENDENCE, spread=2.0)

    @staticmethod
    def _discriminant(theta: Array, u: Array, v: Array) -> Array:
        """s² − 4θ(θ − 1)uv, as a sum of terms that are never negative."""
        return (1 - u - v) ** 2 + theta * (2 * (u * (1 - u) + v * (1 - v)) + theta * (u - v) ** 2)

    def _cdf(self, theta: Array, u: Array, v: Array) -> Array:
        s = 1 + (theta - 1) * (u + v)
        return 2 * theta * u * v / (s + np.sqrt(self._discriminant(theta, u, v)))

    def _conditional(self, theta: Array, u: Array, v: Array) -> Array:
        lean = 1 - u - v + theta * (u - v)
        return 0.5 - lean / (2 * np.sqrt(self._discriminant(theta, u, v)))

    def _log_density(self, theta: Array, u: Array, v: Array, xp: Ops) -> Array:
        mixed = u * v + (1 - u) * (1 - v) + theta * (u * (1 - v) + v * (1 - u))
        return xp.log(theta * mixed) - 1.5 * xp.log(self._discriminant(theta, u, v))


class Amh(Bivariate):
    """C = uv/(1 − θ(1 − u)(1 − v)), of Ali, Mikhail and Haq. Only weak dependence."""

    parameter = Correlation(DEPENDENCE)

    def _cdf(self, theta: Array, u: Array, v: Array) -> Array:
        return u * v / (1 - theta * (1 - u) * (1 - v))

    def _conditional(self, theta: Array, u: Array, v: Array) -> Array:
        return v * (1 - theta * (1 - v)) / (1 - theta * (1 - u) * (1 - v)) ** 2

    def _log_density(self, theta: Array, u: Array, v: Array, xp: Ops) -> Array:
        gap = 1 - theta * (1 - u) * (1 - v)
        return xp.log((1 - theta) * gap + 2 * theta * u * v) - 3 * xp.log(gap)


INDEPENDENT = "independent"
_FAMILIES = Independent, Gaussian, Frank, Clayton, Gumbel, Joe, Plackett, Amh
COPULAS: dict[str, Copula] = {family.__name__.lower(): family() for family in _FAMILIES}
