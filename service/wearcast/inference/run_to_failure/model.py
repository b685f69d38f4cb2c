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
from wearcast.data.units import UNNAMED, Fleet, Threshold, Unit
from wearcast.errors import InputError
from wearcast.inference.fitted import CharacteristicSummary, FittedModel, Json, Lives, Residuals
from wearcast.inference.prognosis import Prognosis
from wearcast.inference.query import Query, Step
from wearcast.inference.run_to_failure.conditioning.evidence import Scatter
from wearcast.inference.run_to_failure.conditioning.population import Population
from wearcast.inference.run_to_failure.conditioning.posterior import PathModel
from wearcast.inference.run_to_failure.conditioning.shape import PathShape
from wearcast.inference.run_to_failure.parameters import parameter_draws
from wearcast.inference.run_to_failure.prognosis import prognosis
from wearcast.inference.run_to_failure.sensing.history import History, histories
from wearcast.inference.run_to_failure.sensing.indices import Indices
from wearcast.inference.run_to_failure.sensing.lives import lives_of
from wearcast.inference.run_to_failure.sensing.regimes import Regimes
from wearcast.inference.run_to_failure.sensing.screening import Limits
from wearcast.inference.run_to_failure.sensing.sensors import Screened, Sensors
from wearcast.inference.run_to_failure.simulation import simulate
from wearcast.numerics.arrays import Array, Floats, quietly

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

    @cached_property
    def summaries(self) -> tuple[CharacteristicSummary, ...]:
        return (CharacteristicSummary(UNNAMED, "rising", np.inf, 0.0, self.oldest, False),)

    @property
    def inputs(self) -> tuple[str, ...]:
        return (*self.sensors.names, *self.sensors.conditions)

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

    def reading(self, options: ReadOptions) -> ReadOptions:
        names = [each.name for each in self.covariates]
        return replace(options, run_to_failure=True, optional_covariates=names)

    def used(self, names: Sequence[str], chosen: str | None = None) -> dict[str, str] | None:
        if chosen is not None:
            raise InputError("This model reads all its sensors. Leave it out.", "characteristic")
        if list(names) == [UNNAMED] and len(self.sensors.names) == 1:
            return {UNNAMED: self.sensors.names[0]}
        strangers = [each for each in names if each not in (*self.inputs, *self.dropped)]
        # With one of the model's own missing, a stranger may be that one misspelt.
        if strangers and (absent := [each for each in self.inputs if each not in names]):
            cause = f"There is no sensor {strangers[0]!r}" if strangers[0] else "Name the sensors"
            raise InputError(
                f"{cause}. The model also reads: {', '.join(absent)}. Correct the name, or leave "
                "it out.",
                f"unit.sensors.{strangers[0]}".rstrip("."),
            )
        return {each: each for each in names if each not in strangers}

    def in_own_terms(self, unit: Unit) -> Unit:
        names = self.used(list(unit.trajectories)) or {}
        return replace(unit, trajectories={n: unit.trajectories[old] for old, n in names.items()})

    def thresholds_for(self, query: Query) -> tuple[Threshold, ...]:
        if query.stated_thresholds:
            raise InputError(
                "This model learned from failures, and has no threshold. Leave it out.", "threshold"
            )
        return (Threshold(np.inf),)

    def read(self, unit: Unit, keep_outliers: bool, asking: bool) -> tuple[Screened, list[History]]:
        screened = self.sensors.screened(unit, self.cleaning.valid_ranges, keep_outliers)
        norms = None if keep_outliers else self.norms.get(UNNAMED)
        return screened, histories(unit, screened, self.sensors.names, self.indices, norms, asking)

    @quietly
    def own_prognoses(
        self, units: Sequence[Unit], query: Query, shapes: bool
    ) -> list[Prognosis | InputError]:
        self.thresholds_for(query)
        self.stresses_for(Unit(), query)
        found: list[Prognosis | InputError] = []
        for unit in units:
            try:
                found.append(prognosis(self, self.in_own_terms(unit), query, shapes))
            except InputError as error:
                found.append(error)
            except np.linalg.LinAlgError:  # readings so large that their squares overflow
                message = "The model gives these readings no chance at all. Check their units."
                found.append(InputError(message, "unit"))
        return found

    @quietly
    def lives_in(self, fleet: Fleet, query: Query) -> Lives:
        self.thresholds_for(query)
        read = [self.read(unit, query.outliers == "keep", asking=False)[1] for unit in fleet.units]
        parts = lives_of(fleet, read)
        return Lives([(each, each) for each in parts.fleet.units], parts.fleet.notices)

    def seen(self, fleet: Fleet) -> list[str]:
        known = set(self.openings.tolist()) - {0}
        return [str(u.id) for u in fleet.units if opening(u, self.sensors.names) in known]

    def simulate(
        self,
        units: int,
        times: Sequence[float] | None = None,
        seed: int = 0,
        stress: float | None = None,
        plan: Sequence[Step] = (),
    ) -> Fleet:
        self.stresses_for(Unit(), Query(stress=stress, stress_plan=plan))
        made = simulate(self, units, times, seed)
        return Fleet(made, self.time_unit, sensors=True, has_event_column=True)

    def residuals(self) -> Residuals:
        uniform = special.ndtr(self.training_residuals)
        return Residuals({UNNAMED: uniform} if uniform.size else {}, np.zeros((1, 0)), [])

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
