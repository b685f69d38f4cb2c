"""What an answer says of a unit's covariates."""

import math
from collections.abc import Iterator, Mapping, Sequence

from wearcast.data.covariates import Covariate
from wearcast.data.units import Trait
from wearcast.errors import Notice, some_of
from wearcast.inference.warnings import notice

_BEYOND = 0.5  # of the fleet's range: further out, a number's effect is a guess


def covariate_notices(known: Sequence[Covariate], given: Mapping[str, Trait]) -> Iterator[Notice]:
    if unused := [name for name in given if all(name != each.name for each in known)]:
        yield notice("covariates_ignored", which=some_of(list(map(repr, unused))))
    for each in known:
        value = given.get(each.name)
        first, margin = each.columns(value)[0], _BEYOND * (each.high - each.low)
        if value is None:
            yield notice("missing_covariate", name=each.name)
        elif math.isnan(first):
            yield notice(
                "unseen_category", name=each.name, value=value, seen=", ".join(each.levels)
            )
        elif not (each.levels or each.low - margin <= float(value) <= each.high + margin):
            yield notice("unseen_covariate", each=each, value=float(value))
