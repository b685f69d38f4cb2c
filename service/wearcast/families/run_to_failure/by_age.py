"""A run-to-failure model whose answers are those of a lifetime model.

It takes the same requests and tables as any run-to-failure model, and has the same document. The
readings give a unit its age, and are checked, but they do not change its life.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from wearcast.data.units import Unit
from wearcast.families.lifetime.model import LifetimeModel
from wearcast.families.sensors.laws.evidence import Scatter
from wearcast.families.sensors.laws.shape import PathShape
from wearcast.families.sensors.model import SensorModel
from wearcast.families.sensors.prediction.conditioning import Case
from wearcast.families.sensors.simulation import DrawnUnit
from wearcast.numerics.arrays import Array, Floats
from wearcast.prognosis.facts import Json
from wearcast.prognosis.life import LifeDistribution
from wearcast.prognosis.prognosis import Diagnosis, Prognosis
from wearcast.prognosis.query import Query

# This is the name of such a model in an artifact. Its document says "run-to-failure".
FAMILY = "run-to-failure-by-age"
# The keys of the lifetime model's stored arrays begin with this.
_PREFIX_OF_LIVES = "lives_"


@dataclass(frozen=True, eq=False, kw_only=True)
class AgeAloneModel(SensorModel):
    lives: LifetimeModel

    def condition(self, cases: Sequence[Case], query: Query, shapes: bool) -> list[Prognosis]:
        return [self._by_age(case, query) for case in cases]

    def _by_age(self, case: Case, query: Query) -> Prognosis:
        record = case.record
        covariates = {} if np.isnan(case.covariates).all() else record.unit.covariates
        part = Unit(age=record.part_age, covariates=covariates)
        prognosis = self.lives.prognosis(part, query, shapes=False)
        return replace(
            prognosis,
            record=record,
            life=replace(prognosis.life, failed=record.failure is not None),
            notices=(),  # The predictor of sensors gives these, from the whole record.
            diagnosis=Diagnosis.unknown(),
        )

    def draw_unit(self, rng: np.random.Generator) -> DrawnUnit:
        traits = {covariate.name: covariate.drawn(rng) for covariate in self.covariates}
        law = self._life_when_new(Unit(covariates=traits)) if traits else self._life_of_any_unit
        return DrawnUnit(
            covariates=traits,
            life=float(law.quantiles(rng.random())),
            coefficients=np.zeros((0, 2)),
            shape=PathShape(np.eye(2)),
            scatter=Scatter(noise=np.zeros(0), wander=np.zeros(0), inflation=np.ones(())),
        )

    @cached_property
    def _life_of_any_unit(self) -> LifeDistribution:
        return self._life_when_new(Unit())

    def _life_when_new(self, unit: Unit) -> LifeDistribution:
        return self.lives.prognosis(unit, Query(bounds=False), shapes=False).life.distribution

    @property
    def draws(self) -> dict[str, Floats]:
        return self.lives.draws

    @property
    def by_age_alone(self) -> bool:
        return True

    @property
    def least_format(self) -> int:
        return 4

    def to_record(self) -> tuple[Json, dict[str, Array]]:
        record, arrays = super().to_record()
        record_of_lives, arrays_of_lives = self.lives.to_record()
        arrays |= {_PREFIX_OF_LIVES + key: array for key, array in arrays_of_lives.items()}
        return record | {"family": FAMILY, "lives": record_of_lives}, arrays

    @classmethod
    def from_record(cls, record: Json, arrays: Mapping[str, Array]) -> Self:
        arrays_of_lives = {
            key.removeprefix(_PREFIX_OF_LIVES): arrays[key]
            for key in arrays
            if key.startswith(_PREFIX_OF_LIVES)
        }
        return cls(
            lives=LifetimeModel.from_record(record["lives"], arrays_of_lives),
            **cls.sensor_fields(record, arrays),
        )
