"""Random effects: what differs from one unit to the next.

An effect is driven by a score z, which is roughly standard normal across the fleet. Quadrature and
sampling work on scores, and the effect turns a score into the unit's own value of its `target`.

In the formulas `p` holds the fleet's parameters by name, and `xp` the array functions of NumPy or
of PyTensor.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from wearcast.families.threshold.laws.parameters import Excess, Parameter
from wearcast.numerics.arrays import NUMPY, TINY, Array, Floats, Ops, Params
from wearcast.numerics.distributions import STANDARD_NORMAL, Distribution

# This is the mean of the default prior on an effect's relative spread: units differ by some 40 %.
_TYPICAL_RELATIVE_SPREAD = 0.4
# This is added to a squared coefficient of variation. A narrower law's density is lost in rounding.
_LEAST_RELATIVE_VARIANCE = 1e-8


@dataclass(frozen=True)
class Effect(ABC):
    target: str
    """The name of the parameter, or of the factor, that differs between units."""

    @property
    def mean_name(self) -> str:
        return f"{self.target}_mean"

    @property
    @abstractmethod
    def spread_name(self) -> str:
        """The name of the fleet's parameter that says how much units differ."""

    @abstractmethod
    def value(self, p: Params, score: Array, xp: Ops = NUMPY) -> Array:
        """Return the target's value for a unit with this score."""

    def width(self, p: Params, xp: Ops = NUMPY) -> Array:
        """Return how far a score of 1 moves the value, or its log if the effect multiplies."""
        return p[self.spread_name]

    def parameters(self, fixed: Parameter | None) -> tuple[Parameter, ...]:
        """Return the fleet's parameters that describe this effect.

        `fixed` is the parameter that the target would be if all units were alike, and a mean takes
        its place. It is None for a target that is only a factor, which needs no mean.
        """
        spread = Excess(self.spread_name, typical=_TYPICAL_RELATIVE_SPREAD)
        if fixed is None:
            return (spread,)
        return replace(fixed, name=self.mean_name), spread

    def log_density(self, p: Params, score: Array, xp: Ops = NUMPY) -> Array:
        """Return the log density of a score across the fleet."""
        return STANDARD_NORMAL.log_density(score, xp)

    def sample(self, p: Params, rng: np.random.Generator) -> Floats:
        """Draw one score for each element of the parameters' arrays."""
        return rng.standard_normal(np.shape(p[self.spread_name]))


@dataclass(frozen=True)
class AddedEffect(Effect):
    """An unknown that an answer adds to a fitted model, to integrate it out with the effects."""

    @property
    def spread_name(self) -> str:
        raise TypeError(f"The spread of {self.target} is not among a model's parameters.")

    def parameters(self, fixed: Parameter | None) -> tuple[Parameter, ...]:
        return ()


@dataclass(frozen=True)
class Factor(Effect):
    """A log-normal multiplier with median 1, which is exp(log_sd · z)."""

    @property
    def spread_name(self) -> str:
        return f"{self.target}_log_sd"

    def value(self, p: Params, score: Array, xp: Ops = NUMPY) -> Array:
        return xp.exp(p[self.spread_name] * score)


@dataclass(frozen=True)
class NormalEffect(Effect):
    """A parameter that is normal across units, which is mean + sd · z."""

    @property
    def spread_name(self) -> str:
        return f"{self.target}_sd"

    def parameters(self, fixed: Parameter | None) -> tuple[Parameter, ...]:
        assert fixed is not None
        return replace(fixed, name=self.mean_name), Excess(self.spread_name, typical=fixed.typical)

    def value(self, p: Params, score: Array, xp: Ops = NUMPY) -> Array:
        return p[self.mean_name] + p[self.spread_name] * score


@dataclass(frozen=True)
class PositiveEffect(Effect):
    """A parameter that follows a positive law, given by its mean and coefficient of variation.

    The value is mean · exp(width · z), where the width is the log sd of a log-normal law with that
    coefficient of variation. The score is then only roughly normal. Its exact density follows from
    the law by a change of variables.
    """

    family: type[Distribution]
    reciprocal: bool = False
    """Whether the law is that of 1/target. The mean is then the target's harmonic mean."""

    @property
    def spread_name(self) -> str:
        return f"{self.target}_cv"

    def _relative_variance(self, p: Params) -> Array:
        return p[self.spread_name] ** 2 + _LEAST_RELATIVE_VARIANCE

    def _law_of_ratio(self, p: Params, xp: Ops) -> Distribution:
        """Return the law of the value divided by its mean."""
        return self.family.from_moments(1.0, self._relative_variance(p), xp)

    def width(self, p: Params, xp: Ops = NUMPY) -> Array:
        return xp.sqrt(xp.log1p(self._relative_variance(p)))

    def value(self, p: Params, score: Array, xp: Ops = NUMPY) -> Array:
        width = self.width(p, xp)
        return p[self.mean_name] * xp.exp((-width if self.reciprocal else width) * score)

    def log_density(self, p: Params, score: Array, xp: Ops = NUMPY) -> Array:
        width = self.width(p, xp)
        log_ratio = width * score
        of_ratio = self._law_of_ratio(p, xp).log_density(xp.exp(log_ratio), xp)
        return of_ratio + log_ratio + xp.log(width)

    def sample(self, p: Params, rng: np.random.Generator) -> Floats:
        ratio = np.maximum(self._law_of_ratio(p, NUMPY).sample(rng), TINY)
        return np.asarray(np.log(ratio) / self.width(p, NUMPY))
