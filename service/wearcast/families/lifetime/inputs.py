"""How a lifetime model takes in the units that it is asked about."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from wearcast.data.files.options import ReadOptions
from wearcast.data.units import Fleet
from wearcast.prognosis.inputs import Inputs


@dataclass(frozen=True)
class LifetimeInputs(Inputs):
    covariate_names: Sequence[str]
    training_digest: str | None

    def read_options(self, options: ReadOptions) -> ReadOptions:
        return replace(options, lifetimes=True, optional_covariates=self.covariate_names)

    def seen_in_training(self, fleet: Fleet) -> list[str]:
        """Only the whole table can be recognised, since the model keeps none of its rows."""
        is_same = fleet.lifetimes is not None and fleet.lifetimes.digest == self.training_digest
        return ["these very lifetimes"] if is_same else []
