"""What an answer says about a unit's covariates."""

import math
from collections.abc import Iterator, Mapping, Sequence

from wearcast.data.covariates import Covariate
from wearcast.data.units import Trait
from wearcast.messages.notices import Notice, some_of
from wearcast.messages.warnings import notice

# A number may lie outside the fleet's range by this share of that range. Further out, its effect on
# the life is a guess.
_TOLERATED_EXTRAPOLATION = 0.5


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
