"""A fitted lifetime model: what it consists of, how it is described, and how it is stored."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from functools import cached_property
from typing import Self

import numpy as np

from wearcast.data.covariates import Covariate
from wearcast.data.units import Unit
from wearcast.errors import InputError
from wearcast.families.lifetime.inputs import LifetimeInputs
from wearcast.families.lifetime.laws.states import States
from wearcast.families.lifetime.prediction.predictor import Predictor
from wearcast.numerics.arrays import Array, Floats, quietly
from wearcast.prognosis.clock import Clock
from wearcast.prognosis.covariates import factor_names
from wearcast.prognosis.facts import Json
from wearcast.prognosis.fitted import FittedModel
from wearcast.prognosis.prognosis import Prognosis
from wearcast.prognosis.query import Query
from wearcast.prognosis.stress import Stress, past_and_future_stress

# This is the family's name in a stored model.
FAMILY = "lifetime"


@dataclass(frozen=True, eq=False, kw_only=True)
class LifetimeModel(FittedModel):
    modes: Mapping[str, States]
    """Each failure mode's states, with the commonest mode first. A single mode has no name."""
    estimates: Mapping[str, States] | None
    """Each mode's one state at the maximum of the likelihood, if the figures are to be at that."""
    parameter_draws: Mapping[str, Floats]
    covariates: tuple[Covariate, ...]
    tested_stress: Stress | None
    oldest: float
    """The greatest age at which any unit was seen."""
    oldest_equivalent_age: float
    """The most wear that any unit had, as an age at the reference stress."""

    # Predicting

    @quietly
    def uncalibrated_prognoses(
        self, units: Sequence[Unit], query: Query, shapes: bool
    ) -> list[Prognosis | InputError]:
        self.inputs.thresholds(query)  # This refuses a threshold.
        if self.stress is None or query.stress is not None or query.stress_plan:
            past_and_future_stress(self.stress, Unit(), query)  # This refuses a bad stress.
        return self._predictor.prognoses(units, query, shapes)

    @cached_property
    def inputs(self) -> LifetimeInputs:
        return LifetimeInputs(
            covariate_names=[covariate.name for covariate in self.covariates],
            training_digest=self.facts["data"].get("hash"),
        )

    @cached_property
    def _predictor(self) -> Predictor:
        commonest = next(iter(self.modes.values()))
        names = [name for covariate in self.covariates for name in factor_names(covariate)]
        factors = np.exp(np.median(commonest.log_factors, axis=1, keepdims=True))
        typical = dict(zip(names, factors, strict=True))
        if self.stress:
            coefficient = np.median(commonest.stress_coefficient, keepdims=True)
            typical[self.stress.parameter_name] = coefficient
        return Predictor(
            modes=self.modes,
            estimates=self.estimates,
            clock=Clock(self.stress, self.covariates, typical),
            oldest_equivalent_age=self.oldest_equivalent_age,
            has_failures=bool(self.facts["data"]["failures"]),
        )

    # Describing

    @property
    def from_lifetimes(self) -> bool:
        return True

    @property
    def stress(self) -> Stress | None:
        return self.tested_stress

    @property
    def oldest_age(self) -> float:
        return self.oldest

    @property
    def draws(self) -> dict[str, Floats]:
        return dict(self.parameter_draws)

    def specification(self) -> Json:
        laws = dict.fromkeys(mode["law"] for mode in self.facts["failure_modes"])
        return {
            "model": "+".join(laws),
            "lifetimes": True,
            "form": "rate",
            "direction": None,
            "threshold": None,
            "relative_threshold": None,
            "covariates": [covariate.describe() for covariate in self.covariates],
        }

    # Storing

    @property
    def least_format(self) -> int:
        return 4

    def to_record(self) -> tuple[Json, dict[str, Array]]:
        record, arrays = super().to_record()
        record |= {
            "family": FAMILY,
            "modes": list(self.modes),
            "has_estimates": self.estimates is not None,
            "parameters": list(self.parameter_draws),
            "covariates": list(map(asdict, self.covariates)),
            "stress": asdict(self.stress) if self.stress else None,
            "oldest": self.oldest,
            "oldest_equivalent_age": self.oldest_equivalent_age,
        }
        arrays["parameter_draws"] = np.array(list(self.parameter_draws.values()))
        for kind, by_mode in (("states", self.modes), ("estimate", self.estimates or {})):
            for number, states in enumerate(by_mode.values()):
                keys = _array_keys(kind, number)
                arrays |= {key: getattr(states, name) for name, key in keys.items()}
        return record, arrays

    @classmethod
    def from_record(cls, record: Json, arrays: Mapping[str, Array]) -> Self:
        def load(kind: str) -> dict[str, States]:
            return {
                mode: States(**{name: arrays[key] for name, key in _array_keys(kind, n).items()})
                for n, mode in enumerate(record["modes"])
            }

        return cls(
            modes=load("states"),
            estimates=load("estimate") if record["has_estimates"] else None,
            parameter_draws=dict(zip(record["parameters"], arrays["parameter_draws"], strict=True)),
            covariates=tuple(Covariate(**stored) for stored in record["covariates"]),
            tested_stress=Stress(**record["stress"]) if record["stress"] else None,
            oldest=record["oldest"],
            oldest_equivalent_age=record["oldest_equivalent_age"],
            **cls.common_fields(record, arrays),
        )


def _array_keys(kind: str, mode_number: int) -> dict[str, str]:
    """Map the fields of one mode's `States` to the keys of their stored arrays."""
    return {field.name: f"{kind}_{mode_number}_{field.name}" for field in fields(States)}
