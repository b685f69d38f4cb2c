"""A run-to-failure model whose answers are those of a hazard model.

It takes the same requests and tables as any run-to-failure model, and the predictor of sensors
gives it the same doubts and cautions. It has no health index, and so forecasts nothing but a life.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from wearcast.errors import InputError
from wearcast.families.hazard.model import HazardModel
from wearcast.families.hazard.prediction.predictor import Question, Risk, predict_risks
from wearcast.families.run_to_failure.records import record_of
from wearcast.families.sensors.model import SensorModel
from wearcast.families.sensors.prediction.conditioning import Case
from wearcast.families.sensors.simulation import DrawnUnit
from wearcast.messages.notices import Notice, some_of
from wearcast.messages.warnings import notice
from wearcast.numerics.arrays import Array, Floats
from wearcast.prognosis.facts import Json
from wearcast.prognosis.prognosis import Diagnosis, Prognosis
from wearcast.prognosis.query import Query

# This is the name of such a model in an artifact. Its document says "run-to-failure".
FAMILY = "run-to-failure-by-recent-readings"
# The keys of the hazard model's stored arrays begin with this.
_PREFIX_OF_HAZARD = "hazard"


@dataclass(frozen=True, eq=False, kw_only=True)
class RecentReadingsModel(SensorModel):
    hazard: HazardModel

    def condition(self, cases: Sequence[Case], query: Query, shapes: bool) -> list[Prognosis]:
        questions = [
            Question(
                record=record_of(case.history, self.sensors, case.covariates),
                age=case.record.part_age,
                age_known=case.record.age_known,
            )
            for case in cases
        ]
        risks = predict_risks(self.hazard, questions, query.tails if query.bounds else None)
        return [self._prognosis(case, risk) for case, risk in zip(cases, risks, strict=True)]

    def _prognosis(self, case: Case, risk: Risk) -> Prognosis:
        contributions = {self.sensors.names[at]: value for at, value in risk.contributions.items()}
        return Prognosis(
            record=case.record,
            life=replace(risk.life, failed=case.record.failure is not None),
            notices=(*risk.notices, *self._doubt_of_impossible_readings(case)),
            reach=self.oldest,
            head_start=risk.head_start,
            diagnosis=replace(Diagnosis.unknown(), contributions=contributions),
        )

    def _doubt_of_impossible_readings(self, case: Case) -> Iterator[Notice]:
        """Yield a doubt if the last reading is one that the screening kept only for being last."""
        last = case.history.screened.standardised[case.history.rows[-1:]]
        if columns := np.flatnonzero(self.sensors.limits.impossible(last)).tolist():
            which = some_of([self.sensors.names[column] for column in columns])
            how = f"the last reading of {which} is far outside their range"
            yield notice("unlike_population", how=how)

    def draw_unit(self, rng: np.random.Generator) -> DrawnUnit:
        raise InputError(
            f"Model {self.name} learned the risk that follows from readings, and not the paths "
            "that readings take, so it cannot simulate units. Choose another.",
            "name",
        )

    @property
    def draws(self) -> dict[str, Floats]:
        traits = [
            f"{covariate.name}={level}" if level else covariate.name
            for covariate in self.covariates
            for level in covariate.levels or [""]
        ]
        return self.hazard.draws(self.sensors.names, [*traits, *self.sensors.conditions])

    @property
    def least_format(self) -> int:
        return 4

    def to_record(self) -> tuple[Json, dict[str, Array]]:
        record, arrays = super().to_record()
        return record | {"family": FAMILY}, arrays | self.hazard.to_arrays(_PREFIX_OF_HAZARD)

    @classmethod
    def from_record(cls, record: Json, arrays: Mapping[str, Array]) -> Self:
        fields = cls.sensor_fields(record, arrays)
        fields["sensors"] = replace(fields["sensors"], keeps_warnings=True)
        return cls(hazard=HazardModel.from_arrays(arrays, _PREFIX_OF_HAZARD), **fields)
