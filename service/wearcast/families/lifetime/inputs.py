"""How a lifetime model takes in the units that it is asked about."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from wearcast.data.files.options import ReadOptions
from wearcast.prognosis.inputs import Inputs


@dataclass(frozen=True)
class LifetimeInputs(Inputs):
    covariate_names: Sequence[str]

    def read_options(self, options: ReadOptions) -> ReadOptions:
        return replace(options, lifetimes=True, optional_covariates=self.covariate_names)
