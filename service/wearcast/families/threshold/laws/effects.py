"""Unit effects: what differs from one unit to the next.

An effect is driven by a score z, roughly standard normal across the fleet. Quadrature and
sampling work on scores; the effect turns a score into the unit's own value of its `target`.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from wearcast.families.threshold.laws.parameters import Excess, Parameter
from wearcast.numerics.arrays import NUMPY, TINY, Array, Floats, Ops, Params
from wearcast.numerics.distributions import STANDARD_NORMAL, Distribution

_TYPICAL_SPREAD = 0.4  # the default prior's mean: units that differ by some 40 %
_LEAST_VARIANCE = 1e-8  # below this, a density would be lost in rounding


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

    def width(self, p: Params, xp: Ops = NUMPY) -> Array:
        """How far one score moves the value, on the scale where it acts."""
        return p[self.spread_name]

    def parameters(self, fixed: Parameter | None) -> tuple[Parameter, ...]:
        """The fleet-wide parameters that stand in for the `fixed` one, if the model has it."""
        spread = Excess(self.spread_name, _TYPICAL_SPREAD)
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

    def _variance(self, p: Params) -> Array:
        return p[self.spread_name] ** 2 + _LEAST_VARIANCE

    def _law(self, p: Params, xp: Ops) -> Distribution:
        """The law of the value over its mean."""
        return self.family.from_moments(1.0, self._variance(p), xp)

    def width(self, p: Params, xp: Ops = NUMPY) -> Array:
        return xp.sqrt(xp.log1p(self._variance(p)))

    def value(self, p: Params, score: Array, xp: Ops = NUMPY) -> Array:
        width = self.width(p, xp)
        return p[self.mean_name] * xp.exp((-width if self.reciprocal else width) * score)

    def log_density(self, p: Params, score: Array, xp: Ops = NUMPY) -> Array:
        width = self.width(p, xp)
        log_ratio = width * score
        return self._law(p, xp).log_density(xp.exp(log_ratio), xp) + log_ratio + xp.log(width)

    def sample(self, p: Params, rng: np.random.Generator) -> Floats:
        ratio = np.maximum(self._law(p, NUMPY).sample(rng), TINY)
        return np.asarray(np.log(ratio) / self.width(p, NUMPY))
