"""A fitted run-to-failure model: what it consists of, how it is described, and how it is stored."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np
from scipy import special

from wearcast.data.covariates import Covariate
from wearcast.data.units import UNNAMED, Fleet, Unit
from wearcast.errors import InputError
from wearcast.families.sensors.inputs import SensorInputs
from wearcast.families.sensors.laws.evidence import Scatter
from wearcast.families.sensors.laws.parameters import parameter_draws
from wearcast.families.sensors.laws.paths import PathModel
from wearcast.families.sensors.laws.population import Population
from wearcast.families.sensors.laws.sensing.envelope import Envelope
from wearcast.families.sensors.laws.sensing.indices import Indices
from wearcast.families.sensors.laws.sensing.limits import Limits
from wearcast.families.sensors.laws.sensing.regimes import Regimes
from wearcast.families.sensors.laws.sensing.sensors import Sensors
from wearcast.families.sensors.laws.shape import PathShape
from wearcast.families.sensors.prediction.conditioning import Case, Conditioner
from wearcast.families.sensors.prediction.excursions import Watch
from wearcast.families.sensors.prediction.predictor import Predictor
from wearcast.families.sensors.prediction.reader import HistoryReader
from wearcast.families.sensors.simulation import DrawnUnit, Simulator, draw_from_population
from wearcast.numerics.arrays import Array, Floats, quietly
from wearcast.prognosis.facts import Json
from wearcast.prognosis.fitted import FittedModel
from wearcast.prognosis.prognosis import Prognosis
from wearcast.prognosis.query import Query, Step
from wearcast.prognosis.residuals import Residuals
from wearcast.prognosis.stress import past_and_future_stress

T = TypeVar("T")

# This is the family's name in a stored model and in the model document.
FAMILY = "run-to-failure"
# Each field of these parts of a model is stored as an array, under "<prefix>_<field name>".
_ARRAY_PREFIXES: dict[Any, str] = {
    Regimes: "regimes",
    Limits: "limits",
    Indices: "indices",
    Envelope: "envelope",
    Scatter: "scatter",
    PathShape: "shape",
    Population: "population",
}


@dataclass(frozen=True, eq=False, kw_only=True)
class SensorModel(FittedModel):
    """A model that takes units' sensors. A subclass says what life follows from them."""

    sensors: Sensors
    dropped: Mapping[str, str]
    """The columns that the model does not use, each with the reason."""
    envelope: Envelope
    indices: Indices
    covariates: tuple[Covariate, ...]
    oldest: float
    """The greatest age that any training unit reached."""
    step: float
    """The usual time between the fleet's readings."""
    openings: Array
    """A hash of each training unit's first readings, by which it can be recognised."""

    # Predicting

    @abstractmethod
    def condition(self, cases: Sequence[Case], query: Query, shapes: bool) -> list[Prognosis]:
        """Return each case's prognosis, without the warnings that follow from its record alone.

        `shapes` says whether to work out the shape of each unit's rate too.
        """

    @abstractmethod
    def draw_unit(self, rng: np.random.Generator) -> DrawnUnit:
        """Return a random new unit, for a simulation."""

    @quietly
    def uncalibrated_prognoses(
        self, units: Sequence[Unit], query: Query, shapes: bool
    ) -> list[Prognosis | InputError]:
        self.inputs.thresholds(query)  # This refuses a threshold.
        _refuse_stress(query)
        return self._predictor.prognoses(units, query, shapes)

    @cached_property
    def inputs(self) -> SensorInputs:
        reader = HistoryReader(
            sensors=self.sensors,
            indices=self.indices,
            valid_ranges=self.cleaning.valid_ranges,
            norms=(self.cleaning.norms or {}).get(UNNAMED),
        )
        return SensorInputs(
            reader=reader,
            dropped_sensors=self.dropped,
            covariate_names=[covariate.name for covariate in self.covariates],
            training_openings=self.openings,
        )

    @cached_property
    def _predictor(self) -> Predictor:
        return Predictor(
            inputs=self.inputs,
            reader=self.inputs.reader,
            watch=Watch(
                envelope=self.envelope,
                used=self.sensors.names,
                dropped=tuple(sorted(self.dropped)),
                valid_ranges=self.cleaning.valid_ranges,
                screens_spikes=not self.sensors.keeps_warnings,
            ),
            condition=self.condition,
            oldest_age=self.oldest,
            covariates=self.covariates,
            usual_step=self.step,
        )

    def simulate(
        self,
        units: int,
        times: Sequence[float] | None = None,
        seed: int = 0,
        stress: float | None = None,
        plan: Sequence[Step] = (),
    ) -> Fleet:
        _refuse_stress(Query(stress=stress, stress_plan=plan))
        simulator = Simulator(
            sensors=self.sensors,
            indices=self.indices,
            draw_unit=self.draw_unit,
            oldest_age=self.oldest,
            usual_step=self.step,
        )
        simulated = simulator.units(count=units, times=times, seed=seed)
        return Fleet(simulated, self.time_unit, sensors=True, has_event_column=True)

    # Describing

    @property
    def oldest_age(self) -> float:
        return self.oldest

    @cached_property
    def training(self) -> Fleet:
        """A sample of the fleet's indices. The health index has no name, and the next is "2"."""
        names = (UNNAMED, *map(str, range(2, self.indices.count + 1)))
        return self.fleet_of(self.packed_training.units(names))

    def specification(self) -> Json:
        return {
            "model": FAMILY,
            "form": "level",
            "direction": "rising",
            "threshold": None,
            "relative_threshold": None,
            "sensors": list(self.sensors.names),
            "conditions": list(self.sensors.conditions),
            "dropped_sensors": dict(self.dropped),
            "covariates": [covariate.describe() for covariate in self.covariates],
        }

    # Storing

    def to_record(self) -> tuple[Json, dict[str, Array]]:
        record, arrays = super().to_record()
        record |= {
            "dropped": dict(self.dropped),
            "sensors": self.sensors.names,
            "conditions": self.sensors.conditions,
            "covariates": list(map(asdict, self.covariates)),
            "oldest": self.oldest,
            "step": self.step,
        }
        arrays["openings"] = self.openings
        parts = self.sensors.regimes, self.sensors.limits, self.envelope, self.indices
        return record, arrays | _arrays_of(*parts)

    @classmethod
    def sensor_fields(cls, record: Json, arrays: Mapping[str, Array]) -> Json:
        """Return the stored fields of this class, with those of every model."""
        sensors = Sensors(
            names=tuple(record["sensors"]),
            conditions=tuple(record["conditions"]),
            regimes=_load(Regimes, arrays),
            limits=_load(Limits, arrays),
        )
        if arrays.keys() >= set(_array_keys(Envelope).values()):
            envelope = _load(Envelope, arrays)
        else:
            envelope = Envelope.of_limits(sensors.limits, len(record["dropped"]))
        return cls.common_fields(record, arrays) | {
            "sensors": sensors,
            "dropped": record["dropped"],
            "envelope": envelope,
            "indices": _load(Indices, arrays),
            "covariates": tuple(Covariate(**stored) for stored in record["covariates"]),
            "oldest": record["oldest"],
            "step": record["step"],
            "openings": arrays["openings"],
        }


@dataclass(frozen=True, eq=False, kw_only=True)
class RunToFailureModel(SensorModel):
    """A model of lives and paths. One that was stored in format 3 may have no indices."""

    scatter: Scatter
    paths: PathModel
    training_residuals: Floats
    """A sample of the training units' residuals, which should be standard normal."""

    def condition(self, cases: Sequence[Case], query: Query, shapes: bool) -> list[Prognosis]:
        conditioner = Conditioner(
            model=self.paths,
            scatter=self.scatter,
            sensor_names=self.sensors.names,
            oldest_age=self.oldest,
        )
        return conditioner.prognoses(cases, query, shapes)

    def draw_unit(self, rng: np.random.Generator) -> DrawnUnit:
        return draw_from_population(self.paths, self.scatter, self.covariates, rng)

    @property
    def draws(self) -> dict[str, Floats]:
        return parameter_draws(self.paths.population, self.covariates)

    def residuals(self) -> Residuals | None:
        if not self.training_residuals.size:
            return None
        return Residuals({UNNAMED: special.ndtr(self.training_residuals)})

    @property
    def least_format(self) -> int:
        return 3

    def to_record(self) -> tuple[Json, dict[str, Array]]:
        record, arrays = super().to_record()
        arrays["residuals"] = self.training_residuals
        arrays |= _arrays_of(self.scatter, self.paths.shape, self.paths.population)
        return record | {"family": FAMILY}, arrays

    @classmethod
    def from_record(cls, record: Json, arrays: Mapping[str, Array]) -> Self:
        return cls(
            scatter=_load(Scatter, arrays),
            paths=PathModel(_load(PathShape, arrays), _load(Population, arrays)),
            training_residuals=arrays["residuals"],
            **cls.sensor_fields(record, arrays),
        )


def _arrays_of(*parts: object) -> dict[str, Array]:
    return {
        key: getattr(part, name) for part in parts for name, key in _array_keys(type(part)).items()
    }


def _load(kind: type[T], arrays: Mapping[str, Array]) -> T:
    return kind(**{name: arrays[key] for name, key in _array_keys(kind).items()})


def _array_keys(kind: Any) -> dict[str, str]:
    """Map the fields of one part of a model to the keys of their stored arrays."""
    return {field.name: f"{_ARRAY_PREFIXES[kind]}_{field.name}" for field in fields(kind)}


def _refuse_stress(query: Query) -> None:
    """Raise the error that any model without a stress gives to a query that has one."""
    past_and_future_stress(None, Unit(), query)
