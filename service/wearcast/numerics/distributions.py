"""The laws that increments and unit effects follow.

SciPy has them all, but these also work on PyTensor's symbols, through the operations `xp`, and
they check no arguments, which would take longer than the formulas.

Each law keeps its usual parameters, and not a mean and a variance. A term of the density that does
not involve a unit's effects is then worked out once, and broadcast over the nodes of those effects.

`stretched(size, noise)` returns the law of the same kind whose mean is multiplied by `size`, and
whose standard deviation is multiplied by `size` times `noise`.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, Self

import numpy as np

from wearcast.numerics.arrays import NUMPY, Array, Floats, Ops

_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
_ROOT_HALF = math.sqrt(0.5)


class Distribution(Protocol):
    @classmethod
    def from_moments(cls, mean: Array, variance: Array, xp: Ops = NUMPY) -> Self: ...
    @property
    def mean(self) -> Array: ...
    @property
    def variance(self) -> Array: ...
    def log_density(self, x: Array, xp: Ops = NUMPY) -> Array: ...
    def cdf(self, x: Array, xp: Ops = NUMPY) -> Array: ...
    def sample(self, rng: np.random.Generator) -> Floats: ...


@dataclass(frozen=True)
class InverseGaussian:
    """The density is √(λ/2πx³) · exp(−λ(x − μ)²/2μ²x), with mean μ and shape λ."""

    mean: Array
    shape: Array

    @classmethod
    def from_moments(cls, mean: Array, variance: Array, xp: Ops = NUMPY) -> Self:
        return cls(mean, mean * mean * mean / variance)

    @cached_property
    def variance(self) -> Array:
        return self.mean * self.mean * self.mean / self.shape

    @property
    def third_cumulant(self) -> Array:
        return 3 * self.variance**2 / self.mean

    @staticmethod
    def mean_matching(variance: Array, third_cumulant: Array) -> Array:
        """Return the mean of the inverse Gaussian law that has these two cumulants."""
        return 3 * variance**2 / third_cumulant

    def stretched(self, size: Array, noise: Array) -> "InverseGaussian":
        return InverseGaussian(self.mean * size, self.shape * (size / noise**2))

    def log_density(self, x: Array, xp: Ops = NUMPY) -> Array:
        precision = self.shape / x
        constant = 0.5 * xp.log(precision) - (xp.log(x) + _LOG_ROOT_TWO_PI)
        return constant - 0.5 * precision * (x / self.mean - 1) ** 2

    def cdf(self, x: Array, xp: Ops = NUMPY) -> Array:
        """Return Φ(a) + exp(2λ/μ)·Φ(−b). With erfcx, the second term cannot overflow."""
        root = xp.sqrt(self.shape / x)
        ratio = root * (x / self.mean)
        a, b = ratio - root, ratio + root
        return xp.ndtr(a) + 0.5 * xp.exp(-0.5 * a * a) * xp.erfcx(b * _ROOT_HALF)

    def sample(self, rng: np.random.Generator) -> Floats:
        """Use Michael, Schucany and Haas's method, from the larger root so that nothing cancels."""
        size = np.broadcast(self.mean, self.shape).shape
        y = self.mean * rng.standard_normal(size) ** 2 / (2 * self.shape)
        root = 1 + y + np.sqrt(y * (y + 2))
        return np.asarray(self.mean * np.where(rng.random(size) * (1 + root) < 1, root, 1 / root))


@dataclass(frozen=True)
class Gamma:
    """The density is bᵃ xᵃ⁻¹ e⁻ᵇˣ / Γ(a), with shape a and rate b."""

    shape: Array
    rate: Array

    @classmethod
    def from_moments(cls, mean: Array, variance: Array, xp: Ops = NUMPY) -> Self:
        rate = mean / variance
        return cls(mean * rate, rate)

    @property
    def mean(self) -> Array:
        return self.shape / self.rate

    @property
    def variance(self) -> Array:
        return self.shape / self.rate**2

    def stretched(self, size: Array, noise: Array) -> "Gamma":
        return Gamma(self.shape / noise**2, self.rate / (size * noise**2))

    def log_density(self, x: Array, xp: Ops = NUMPY) -> Array:
        log_x = xp.log(x)
        constant = (self.shape - 1) * log_x - xp.gammaln(self.shape)
        return constant + self.shape * xp.log(self.rate) - self.rate * x

    def cdf(self, x: Array, xp: Ops = NUMPY) -> Array:
        return xp.gammainc(self.shape, self.rate * x)

    def sample(self, rng: np.random.Generator) -> Floats:
        return np.asarray(rng.gamma(self.shape, 1 / self.rate))


@dataclass(frozen=True)
class Normal:
    mean: Array
    variance: Array

    @classmethod
    def from_moments(cls, mean: Array, variance: Array, xp: Ops = NUMPY) -> Self:
        return cls(mean, variance)

    def stretched(self, size: Array, noise: Array) -> "Normal":
        return Normal(self.mean * size, self.variance * (size * noise) ** 2)

    def log_density(self, x: Array, xp: Ops = NUMPY) -> Array:
        constant = -0.5 * xp.log(self.variance) - _LOG_ROOT_TWO_PI
        return constant - (x - self.mean) ** 2 * (0.5 / self.variance)

    def cdf(self, x: Array, xp: Ops = NUMPY) -> Array:
        return xp.ndtr((x - self.mean) / xp.sqrt(self.variance))

    def sample(self, rng: np.random.Generator) -> Floats:
        return np.asarray(rng.normal(self.mean, np.sqrt(self.variance)))


@dataclass(frozen=True)
class LogNormal:
    """The law of a variable whose logarithm has the normal law `log`."""

    log: Normal

    @classmethod
    def from_moments(cls, mean: Array, variance: Array, xp: Ops = NUMPY) -> Self:
        log_variance = xp.log1p(variance / mean**2)
        return cls(Normal(xp.log(mean) - log_variance / 2, log_variance))

    @property
    def mean(self) -> Array:
        return np.exp(self.log.mean + self.log.variance / 2)

    @property
    def variance(self) -> Array:
        return self.mean**2 * np.expm1(self.log.variance)

    @property
    def third_cumulant(self) -> Array:
        excess = np.expm1(self.log.variance)
        return self.mean**3 * excess**2 * (excess + 3)

    @staticmethod
    def mean_matching(variance: Array, third_cumulant: Array) -> Array:
        """Return the mean of the lognormal law that has these two cumulants.

        Its skewness is c³ + 3c, where c is the coefficient of variation. That cubic is solved for
        c.
        """
        skewness = third_cumulant / variance**1.5
        return np.sqrt(variance) / (2 * np.sinh(np.arcsinh(skewness / 2) / 3))

    def log_density(self, x: Array, xp: Ops = NUMPY) -> Array:
        return self.log.log_density(xp.log(x), xp) - xp.log(x)

    def cdf(self, x: Array, xp: Ops = NUMPY) -> Array:
        return self.log.cdf(xp.log(x), xp)

    def sample(self, rng: np.random.Generator) -> Floats:
        return np.exp(self.log.sample(rng))


@dataclass(frozen=True)
class PositiveNormal:
    """A normal law cut off at zero. Its `mean` and `variance` are those before the cut."""

    mean: Array
    variance: Array

    @classmethod
    def from_moments(cls, mean: Array, variance: Array, xp: Ops = NUMPY) -> Self:
        return cls(mean, variance)

    def _share_above_zero(self, xp: Ops) -> Array:
        return xp.ndtr(self.mean / xp.sqrt(self.variance))

    def log_density(self, x: Array, xp: Ops = NUMPY) -> Array:
        uncut = Normal(self.mean, self.variance)
        return uncut.log_density(x, xp) - xp.log(self._share_above_zero(xp))

    def cdf(self, x: Array, xp: Ops = NUMPY) -> Array:
        return 1 - Normal(-self.mean, self.variance).cdf(-x, xp) / self._share_above_zero(xp)

    def sample(self, rng: np.random.Generator) -> Floats:
        uniform = rng.random(np.broadcast(self.mean, self.variance).shape)
        above = self._share_above_zero(NUMPY) * uniform
        return np.asarray(self.mean - np.sqrt(self.variance) * NUMPY.ndtri(above))


STANDARD_NORMAL = Normal(0.0, 1.0)
