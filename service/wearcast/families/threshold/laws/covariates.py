"""Covariates act on a unit's clock, each as a factor on its life.

A number's factor is for one standard deviation more. A category's are against its commonest level.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice

import numpy as np

from wearcast.data.covariates import Covariate
from wearcast.data.units import Trait
from wearcast.families.threshold.laws.effects import Effect
from wearcast.families.threshold.laws.parameters import Parameter, Positive
from wearcast.numerics.arrays import NUMPY, TINY, Array, Floats, Ops, Params

UNKNOWN = "missing covariate"


@dataclass(frozen=True)
class LifeFactors:
    covariates: tuple[Covariate, ...] = ()
    spreads: Mapping[str, float] = field(default_factory=dict)
    """The prior sd of each covariate's log factors, which is small for a weak one."""

    def __bool__(self) -> bool:
        return bool(self.covariates)

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        return tuple(
            Positive(name, spread=self.spreads.get(each.name, 1.0), penalised=True)
            for each in self.covariates
            for name in names_of(each)
        )

    def columns(self, given: Mapping[str, Trait]) -> Floats:
        """One for each factor. What is not known is put at the fleet's mean."""
        found: list[float] = []
        for each in self.covariates:
            own = each.columns(given.get(each.name))
            own = (list(each.shares) or [0.0]) if np.isnan(own[0]) else own
            found += own[bool(each.levels) :]
        return np.array(found)

    def missing(self, given: Mapping[str, Trait]) -> tuple[str, ...]:
        return tuple(c.name for c in self.covariates if np.isnan(c.columns(given.get(c.name))[0]))

    def speed(self, p: Params, columns: Array, xp: Ops = NUMPY) -> Array:
        logs = (xp.log(p[each.name]) * columns[at] for at, each in enumerate(self.parameters))
        return xp.exp(-sum(logs)) * p.get(UNKNOWN, 1.0)

    def unknown(self, names: Collection[str]) -> Effect:
        return Unknown(UNKNOWN, tuple(each for each in self.covariates if each.name in names))


@dataclass(frozen=True)
class Unknown(Effect):
    """Covariates that a unit lacks, as a log-normal effect with the spread that they cause."""

    covariates: tuple[Covariate, ...]

    @property
    def spread_name(self) -> str:
        return names_of(self.covariates[0])[0]

    def parameters(self, fixed: Parameter | None) -> tuple[Parameter, ...]:
        return ()

    def width(self, p: Params, xp: Ops = NUMPY) -> Array:
        variance: Array = TINY
        for each in self.covariates:
            logs = [xp.log(p[name]) for name in names_of(each)]
            shares = list(islice(each.shares, 1, None)) or [1.0]
            mean = sum(map(np.multiply, shares, logs)) * bool(each.levels)
            variance = variance + sum(s * x**2 for s, x in zip(shares, logs, strict=True)) - mean**2
        return xp.sqrt(variance)

    def value(self, p: Params, score: Array, xp: Ops = NUMPY) -> Array:
        return xp.exp(self.width(p, xp) * score)


def names_of(covariate: Covariate) -> list[str]:
    own = [f"{covariate.name}={level}" for level in covariate.levels[1:]] or [covariate.name]
    return [f"life_factor.{each}" for each in own]
