"""A run-to-failure model, and the plain record that the store keeps of it."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields, replace
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np
from scipy import special

from wearcast.data.cleaning.norms import Norms
from wearcast.data.covariates import Covariate
from wearcast.data.files.options import ReadOptions
from wearcast.data.fingerprint import opening
from wearcast.data.units import UNNAMED, Fleet, Unit
from wearcast.errors import InputError
from wearcast.families.sensors.prediction.conditioning.evidence import Scatter
from wearcast.families.sensors.prediction.conditioning.population import Population
from wearcast.families.sensors.prediction.conditioning.posterior import PathModel
from wearcast.families.sensors.prediction.conditioning.shape import PathShape
from wearcast.families.sensors.prediction.parameters import parameter_draws
from wearcast.families.sensors.prediction.prognosis import prognosis
from wearcast.families.sensors.prediction.sensing.history import History, histories
from wearcast.families.sensors.prediction.sensing.indices import Indices
from wearcast.families.sensors.prediction.sensing.lives import lives_of
from wearcast.families.sensors.prediction.sensing.regimes import Regimes
from wearcast.families.sensors.prediction.sensing.screening import Limits
from wearcast.families.sensors.prediction.sensing.sensors import Screened, Sensors
from wearcast.families.sensors.simulation import simulate
from wearcast.numerics.arrays import Array, Floats, quietly
from wearcast.prognosis.facts import Json
from wearcast.prognosis.fitted import FittedModel
from wearcast.prognosis.inputs import FleetParts, Inputs, PartLife
from wearcast.prognosis.prognosis import Prognosis
from wearcast.prognosis.query import Query, Step
from wearcast.prognosis.residuals import Residuals
from wearcast.prognosis.stress import past_and_future_stress

T = TypeVar("T")
FAMILY = "run-to-failure"


@dataclass(frozen=True, eq=False)
class RunToFailureModel(FittedModel):
    """Its one characteristic is the health index. With no indices, it knows only lifetimes."""

    sensors: Sensors
    dropped: Mapping[str, str]
    """The columns that it does not use, each with the reason."""
    indices: Indices
    scatter: Scatter
    paths: PathModel
    covariates: tuple[Covariate, ...]
    oldest: float
    step: float
    """The usual time between the fleet's readings."""
    openings: Array
    """Each training unit's fingerprint."""
    training_residuals: Floats
    """A sample, as normal scores."""

    @property
    def oldest_age(self) -> float:
        return self.oldest

    @cached_property
    def inputs(self) -> "SensorInputs":
        return SensorInputs(self)

    @property
    def norms(self) -> Mapping[str, Norms | None]:
        return self.cleaning.norms or {}

    @property
    def draws(self) -> dict[str, Floats]:
        return parameter_draws(self.paths.population, self.covariates)

    @property
    def least_format(self) -> int:
        return 3

    @cached_property
    def training(self) -> Fleet:
        """A sample of the fleet, as its indices: the health index, and then "2", "3" and so on."""
        names = (UNNAMED, *map(str, range(2, self.indices.count + 1)))
        return self.fleet_of(self.packed_training.units(names))

    def read(self, unit: Unit, keep_outliers: bool, asking: bool) -> tuple[Screened, list[History]]:
        screened = self.sensors.screened(unit, self.cleaning.valid_ranges, keep_outliers)
        norms = None if keep_outliers else self.norms.get(UNNAMED)
        return screened, histories(unit, screened, self.sensors.names, self.indices, norms, asking)

    @quietly
    def uncalibrated_prognoses(
        self, units: Sequence[Unit], query: Query, shapes: bool
    ) -> list[Prognosis | InputError]:
        self.inputs.thresholds(query)
        past_and_future_stress(None, Unit(), query)
        found: list[Prognosis | InputError] = []
        for unit in units:
            try:
                found.append(prognosis(self, self.inputs.in_own_terms(unit), query, shapes))
            except InputError as error:
                found.append(error)
            except np.linalg.LinAlgError:  # readings so large that their squares overflow
                message = "The model gives these readings no chance at all. Check their units."
                found.append(InputError(message, "unit"))
        return found

    def simulate(
        self,
        units: int,
        times: Sequence[float] | None = None,
        seed: int = 0,
        stress: float | None = None,
        plan: Sequence[Step] = (),
    ) -> Fleet:
        past_and_future_stress(None, Unit(), Query(stress=stress, stress_plan=plan))
        made = simulate(self, units, times, seed)
        return Fleet(made, self.time_unit, sensors=True, has_event_column=True)

    def residuals(self) -> Residuals | None:
        uniform = special.ndtr(self.training_residuals)
        return Residuals({UNNAMED: uniform}) if uniform.size else None

    def specification(self) -> Json:
        absent = dict.fromkeys(("threshold", "relative_threshold"))
        return {"model": FAMILY, "form": "level", "direction": "rising", **absent} | {
            "sensors": list(self.sensors.names),
            "conditions": list(self.sensors.conditions),
            "dropped_sensors": dict(self.dropped),
            "covariates": [each.describe() for each in self.covariates],
        }

    def to_record(self) -> tuple[Json, dict[str, Array]]:
        record, arrays = super().to_record()
        record |= {"family": FAMILY, "dropped": dict(self.dropped)}
        record |= {"sensors": self.sensors.names, "conditions": self.sensors.conditions}
        record |= {"covariates": list(map(asdict, self.covariates))}
        record |= {"oldest": self.oldest, "step": self.step}
        arrays |= {"openings": self.openings, "residuals": self.training_residuals}
        sensors, paths = self.sensors, self.paths
        parts = sensors.regimes, sensors.limits, self.indices, self.scatter
        for part in (*parts, paths.shape, paths.population):
            arrays |= {key: getattr(part, name) for name, key in _keys(type(part)).items()}
        return record, arrays

    @classmethod
    def from_record(cls, record: Json, arrays: Mapping[str, Array]) -> Self:
        def part(kind: type[T]) -> T:
            return kind(**{name: arrays[key] for name, key in _keys(kind).items()})

        names = tuple(record["sensors"]), tuple(record["conditions"])
        return cls(
            Sensors(*names, part(Regimes), part(Limits)),
            record["dropped"],
            part(Indices),
            part(Scatter),
            PathModel(part(PathShape), part(Population)),
            tuple(Covariate(**each) for each in record["covariates"]),
            record["oldest"],
            record["step"],
            arrays["openings"],
            arrays["residuals"],
            **cls.common_fields(record, arrays),
        )


_STORED_AS = {
    Regimes: "regimes",
    Limits: "limits",
    Indices: "indices",
    Scatter: "scatter",
    PathShape: "shape",
    Population: "population",
}


def _keys(kind: Any) -> dict[str, str]:
    return {each.name: f"{_STORED_AS[kind]}_{each.name}" for each in fields(kind)}


@dataclass(frozen=True, eq=False)
class SensorInputs(Inputs):
    model: RunToFailureModel

    @property
    def names(self) -> tuple[str, ...]:
        return (*self.model.sensors.names, *self.model.sensors.conditions)

    def read_options(self, options: ReadOptions) -> ReadOptions:
        names = [each.name for each in self.model.covariates]
        return replace(options, run_to_failure=True, optional_covariates=names)

    def columns_used(
        self, names: Sequence[str], chosen: str | None = None
    ) -> dict[str, str] | None:
        if chosen is not None:
            raise InputError("This model reads all its sensors. Leave it out.", "characteristic")
        if list(names) == [UNNAMED] and len(self.model.sensors.names) == 1:
            return {UNNAMED: self.model.sensors.names[0]}
        strangers = [each for each in names if each not in (*self.names, *self.model.dropped)]
        # With one of the model's own missing, a stranger may be that one misspelt.
        if strangers and (absent := [each for each in self.names if each not in names]):
            cause = f"There is no sensor {strangers[0]!r}" if strangers[0] else "Name the sensors"
            raise InputError(
                f"{cause}. The model also reads: {', '.join(absent)}. Correct the name, or leave "
                "it out.",
                f"unit.sensors.{strangers[0]}".rstrip("."),
            )
        return {each: each for each in names if each not in strangers}

    def in_own_terms(self, unit: Unit) -> Unit:
        names = self.columns_used(list(unit.trajectories)) or {}
        return replace(unit, trajectories={n: unit.trajectories[old] for old, n in names.items()})

    @quietly
    def parts_of(self, fleet: Fleet, query: Query) -> FleetParts:
        self.thresholds(query)
        read = [
            self.model.read(unit, query.outliers == "keep", asking=False)[1] for unit in fleet.units
        ]
        parts = lives_of(fleet, read)
        return FleetParts([PartLife(each, each) for each in parts.fleet.units], parts.fleet.notices)

    def seen_in_training(self, fleet: Fleet) -> list[str]:
        known = set(self.model.openings.tolist()) - {0}
        return [str(u.id) for u in fleet.units if opening(u, self.model.sensors.names) in known]
