"""Unit effects: what differs from one unit to the next.

An effect is driven by a score z, roughly standard normal across the fleet. Quadrature and
sampling work on scores; the effect turns a score into the unit's own value of its `target`.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from wearcast.models.arrays import NUMPY, Array, Floats, Ops, Params
from wearcast.models.distributions import STANDARD_NORMAL, Distribution
from wearcast.models.parameters import Excess, Parameter


@dataclass(frozen=True)
class Effect(ABC):
    target: str

    @property
    def mean_name(self) -> str:
        return f"{self.target}_mean"

    @property
    @abstractmethod
    def spread_name(self) -> str: ...

    @abstractmethod
    def value(self, p: Params, score: Array, xp: Ops = NUMPY) -> Array: ...

    def parameters(self, fixed: Parameter | None) -> tuple[Parameter, ...]:
        """The fleet-wide parameters that stand in for the `fixed` one, if the model has it."""
        spread = Excess(self.spread_name, 0.4)
        return (replace(fixed, name=self.mean_name), spread) if fixed else (spread,)

    def log_density(self, p: Params, score: Array, xp: Ops = NUMPY) -> Array:
        return STANDARD_NORMAL.log_density(score, xp)

    def sample(self, p: Params, rng: np.random.Generator) -> Floats:
        """One score for each element of the parameters."""
        return rng.standard_normal(np.shape(p[self.spread_name]))


@dataclass(frozen=True)
class Factor(Effect):
    """A log-normal multiplier with median 1."""

    @property
    def spread_name(self) -> str:
        return f"{self.target}_log_sd"

    def value(self, p: Params, score: Array, xp: Ops = NUMPY) -> Array:
        return xp.exp(p[self.spread_name] * score)


@dataclass(frozen=True)
class NormalEffect(Effect):
    """A parameter that is normal across units."""

    @property
    def spread_name(self) -> str:
        return f"{self.target}_sd"

    def parameters(self, fixed: Parameter | None) -> tuple[Parameter, ...]:
        assert fixed is not None
        return replace(fixed, name=self.mean_name), Excess(self.spread_name, fixed.typical)

    def value(self, p: Params, score: Array, xp: Ops = NUMPY) -> Array:
        return p[self.mean_name] + p[self.spread_name] * score


@dataclass(frozen=True)
class PositiveEffect(Effect):
    """A parameter that follows a positive law, given by its mean and coefficient of variation."""

    family: type[Distribution]
    reciprocal: bool = False
    """Whether the law is that of 1/target. The mean is then the target's harmonic one."""

    @property
    def spread_name(self) -> str:
        return f"{self.target}_cv"

    def _law_and_width(self, p: Params, xp: Ops) -> tuple[Distribution, Array]:
        """The law of the value over its mean, and the size of one score on a log scale."""
        variance = p[self.spread_name] ** 2
        return self.family.from_moments(1.0, variance, xp), self._width(p, xp)

    def _width(self, p: Params, xp: Ops) -> Array:
        return xp.sqrt(xp.log1p(p[self.spread_name] ** 2))

    def value(self, p: Params, score: Array, xp: Ops = NUMPY) -> Array:
        width = self._width(p, xp)
        return p[self.mean_name] * xp.exp((-width if self.reciprocal else width) * score)

    def log_density(self, p: Params, score: Array, xp: Ops = NUMPY) -> Array:
        law, width = self._law_and_width(p, xp)
        log_ratio = width * score
        return law.log_density(xp.exp(log_ratio), xp) + log_ratio + xp.log(width)

    def sample(self, p: Params, rng: np.random.Generator) -> Floats:
        law, width = self._law_and_width(p, NUMPY)
        return np.asarray(np.log(np.maximum(law.sample(rng), 1e-300)) / width)
