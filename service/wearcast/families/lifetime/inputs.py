"""How a lifetime model takes in the units that it is asked about."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NoReturn

from wearcast.data.files.options import ReadOptions
from wearcast.data.units import Fleet
from wearcast.errors import InputError
from wearcast.prognosis.inputs import Inputs
from wearcast.prognosis.query import Query


@dataclass(frozen=True)
class LifetimeInputs(Inputs):
    covariate_names: Sequence[str]

    def read_options(self, options: ReadOptions) -> ReadOptions:
        return replace(options, lifetimes=True, optional_covariates=self.covariate_names)

    def parts_of(self, fleet: Fleet, query: Query) -> NoReturn:
        raise InputError(
            "This model learned from lifetimes, and cannot be scored on units' readings. Add the "
            "new lifetimes to its table, refit, and look at the probability plot in the report.",
            "name",
        )
