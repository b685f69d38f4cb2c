"""A unit's covariates as factors on its life, and what an answer says about them."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from wearcast.data.covariates import Covariate
from wearcast.data.units import Trait
from wearcast.messages.notices import Notice, some_of
from wearcast.messages.warnings import notice
from wearcast.numerics.arrays import Floats

# A number may lie outside the fleet's range by this share of that range. Further out, its effect on
# the life is a guess.
_TOLERATED_EXTRAPOLATION = 0.5


def factor_names(covariate: Covariate) -> list[str]:
    """Return the names of a covariate's parameters, such as `life_factor.supplier=B`."""
    if covariate.levels:
        return [f"life_factor.{covariate.name}={level}" for level in covariate.levels[1:]]
    return [f"life_factor.{covariate.name}"]


def factor_columns(covariate: Covariate, value: Trait | None) -> list[float]:
    """Return the power of each factor for a unit. A missing value is put at the fleet's mean."""
    columns = covariate.columns(value)
    if math.isnan(columns[0]):
        return list(covariate.shares[1:]) if covariate.levels else [0.0]
    return columns[1:] if covariate.levels else columns


def unit_columns(covariates: Sequence[Covariate], values: Mapping[str, Trait]) -> Floats:
    """Return the power to which each factor on the life is raised for a unit with these values.

    The covariates follow one another, and each has its factors in the order of `factor_names`.
    """
    by_covariate = (
        factor_columns(covariate, values.get(covariate.name)) for covariate in covariates
    )
    return np.array([column for columns in by_covariate for column in columns])


def missing_covariates(
    covariates: Sequence[Covariate], values: Mapping[str, Trait]
) -> tuple[str, ...]:
    """Return the covariates that are not given, or whose level the fleet did not have."""
    return tuple(
        covariate.name
        for covariate in covariates
        if math.isnan(covariate.columns(values.get(covariate.name))[0])
    )


def covariate_notices(
    covariates: Sequence[Covariate], values: Mapping[str, Trait]
) -> Iterator[Notice]:
    """Yield a notice wherever a unit's `values` do not fit a model's `covariates`."""
    names = {covariate.name for covariate in covariates}
    if unused := [repr(name) for name in values if name not in names]:
        yield notice("covariates_ignored", which=some_of(unused))
    for covariate in covariates:
        value = values.get(covariate.name)
        if value is None:
            yield notice("missing_covariate", name=covariate.name)
        elif math.isnan(covariate.columns(value)[0]):
            seen = ", ".join(covariate.levels)
            yield notice("unseen_category", name=covariate.name, value=value, seen=seen)
        elif not covariate.levels:
            margin = _TOLERATED_EXTRAPOLATION * (covariate.high - covariate.low)
            if not covariate.low - margin <= float(value) <= covariate.high + margin:
                yield notice("unseen_covariate", each=covariate, value=float(value))
