"""Covariates, as in an accelerated failure time model: each is a factor on a unit's life.

    speed of the clock = exp(−Σₖ xₖ · ln factorₖ)

A number has one column x, which is standardised, so its factor is for one standard deviation more.
A category has a column of 0 or 1 for each level but the first, against which its factors count.

In the formulas `p` holds parameters by name, and `xp` the array functions of NumPy or PyTensor.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property

from wearcast.data.covariates import Covariate
from wearcast.data.units import Trait
from wearcast.families.threshold.laws.effects import Effect
from wearcast.families.threshold.laws.parameters import Parameter, Positive
from wearcast.numerics.arrays import NUMPY, TINY, Array, Floats, Ops, Params
from wearcast.prognosis.covariates import factor_names, unit_columns

# This is the name of the effect on the clock that stands in for the covariates that a unit lacks.
UNKNOWN = "missing covariate"
# Until shrinkage has measured it, a log factor has this prior sd, which is a factor of 2.7 on life.
_UNSHRUNK_SPREAD = 1.0


@dataclass(frozen=True)
class LifeFactors:
    """A model's covariates. This is false if it has none."""

    covariates: tuple[Covariate, ...] = ()
    spreads: Mapping[str, float] = field(default_factory=dict)
    """The prior sd of each covariate's log factors, which is small for a weak covariate."""

    def __bool__(self) -> bool:
        return bool(self.covariates)

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        return tuple(
            Positive(
                name, spread=self.spreads.get(covariate.name, _UNSHRUNK_SPREAD), penalised=True
            )
            for covariate in self.covariates
            for name in factor_names(covariate)
        )

    def columns(self, given: Mapping[str, Trait]) -> Floats:
        """Return a unit's x for each factor. A missing covariate is put at the fleet's mean."""
        return unit_columns(self.covariates, given)

    def speed(self, p: Params, columns: Array, xp: Ops = NUMPY) -> Array:
        """Return the factor on the speed of the clock of a unit with these columns."""
        log_life = sum(
            xp.log(p[factor.name]) * columns[index] for index, factor in enumerate(self.parameters)
        )
        return xp.exp(-log_life) * p.get(UNKNOWN, 1.0)

    def unknown(self, names: Collection[str]) -> Effect:
        """Return the effect that stands in for the covariates of these names."""
        lacking = tuple(covariate for covariate in self.covariates if covariate.name in names)
        return MissingCovariates(UNKNOWN, lacking)


@dataclass(frozen=True)
class MissingCovariates(Effect):
    """The covariates that a unit lacks, as a log-normal effect with the spread that they cause."""

    covariates: tuple[Covariate, ...]

    @property
    def spread_name(self) -> str:
        """The effect has no parameter of its own, so a factor gives `sample` its array shape."""
        return factor_names(self.covariates[0])[0]

    def parameters(self, fixed: Parameter | None) -> tuple[Parameter, ...]:
        return ()

    def width(self, p: Params, xp: Ops = NUMPY) -> Array:
        """Return the fleet's sd of the log life due to these covariates, taken as independent."""
        variance: Array = TINY
        for covariate in self.covariates:
            log_factors = [xp.log(p[name]) for name in factor_names(covariate)]
            if covariate.levels:
                levels = list(zip(covariate.shares[1:], log_factors, strict=True))
                mean = sum(share * log_factor for share, log_factor in levels)
                mean_square = sum(share * log_factor**2 for share, log_factor in levels)
                variance = variance + mean_square - mean**2
            else:  # A number's column has a variance of 1.
                variance = variance + log_factors[0] ** 2
        return xp.sqrt(variance)

    def value(self, p: Params, score: Array, xp: Ops = NUMPY) -> Array:
        return xp.exp(self.width(p, xp) * score)
