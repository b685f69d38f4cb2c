"""A fitted model of any family: all that answers, validation, scoring and the report may know.

A family must say how to predict (`uncalibrated_prognoses`), how to describe itself
(`specification`, `draws` and `oldest_age`), and how to be stored (`to_record` and `from_record`).
Everything else has a default, which stands for a model that lacks it.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self, Unpack

from wearcast.data.cleaning.fleets import Cleaning
from wearcast.data.units import Direction, Fleet, Unit
from wearcast.errors import InputError
from wearcast.messages.notices import Notice
from wearcast.numerics.arrays import Array, Floats
from wearcast.prognosis.calibration import Calibration
from wearcast.prognosis.facts import Facts, Json
from wearcast.prognosis.inputs import Inputs
from wearcast.prognosis.prognosis import Prognosis
from wearcast.prognosis.query import Query, Step
from wearcast.prognosis.residuals import Residuals
from wearcast.prognosis.stress import Stress
from wearcast.prognosis.training import Training
from wearcast.prognosis.trust import extrapolation_doubts, model_doubts


class CharacteristicSummary(NamedTuple):
    """A measured value that fails at a threshold."""

    name: str
    direction: Direction
    threshold: float
    start: float
    """The age at which the fleet was first read."""
    end: float
    """The age at which the fleet was last read."""
    logarithmic: bool
    """Whether the model describes the value's logarithm, so that its rates are relative ones."""


@dataclass(frozen=True, eq=False, kw_only=True)
class FittedModel(ABC):
    facts: Facts
    time_unit: str | None = None
    value_unit: str | None = None
    packed_training: Training = field(default_factory=Training)
    cleaning: Cleaning = field(default_factory=Cleaning)
    calibration: Calibration | None = None
    name: str = "unpublished"
    version: int = 0

    # Predicting

    @abstractmethod
    def uncalibrated_prognoses(
        self, units: Sequence[Unit], query: Query, shapes: bool
    ) -> list[Prognosis | InputError]:
        """Return each unit's prognosis, before the calibration and doubts that all families share.

        A bad query is raised, and a bad unit gets its error in its place.

        `shapes` says whether to work out the shape of each unit's rate too.
        """

    def prognoses(
        self, units: Sequence[Unit], query: Query, shapes: bool = True
    ) -> list[Prognosis | InputError]:
        """Return each unit's prognosis or error. It is faster without the rate `shapes`."""
        return [
            self._calibrate(result) if isinstance(result, Prognosis) else result
            for result in self.uncalibrated_prognoses(units, query, shapes)
        ]

    def prognosis(self, unit: Unit, query: Query, shapes: bool = True) -> Prognosis:
        (result,) = self.prognoses([unit], query, shapes)
        if isinstance(result, InputError):
            raise result
        return result

    def _calibrate(self, prognosis: Prognosis) -> Prognosis | InputError:
        """Correct the life's spread, and add the model's doubts and those of extrapolation."""
        if self.by_age_alone and not prognosis.record.age_known:
            return InputError(
                f"Model {self.name} knows a unit only by its age. Give the age since it was new, "
                "or the greatest that it could be.",
                "unit.age_known",
            )
        if self.calibration:
            prognosis = self.calibration.apply(prognosis)
        doubts = (*self.doubts, *extrapolation_doubts(prognosis))
        return replace(prognosis, notices=(*prognosis.notices, *doubts)) if doubts else prognosis

    # Describing

    @abstractmethod
    def specification(self) -> Json:
        """Return the family's own part of the model document."""

    @property
    @abstractmethod
    def draws(self) -> dict[str, Floats]:
        """Each parameter's (chain, draw). Under maximum likelihood they approximate a posterior."""

    @property
    @abstractmethod
    def oldest_age(self) -> float:
        """The age up to which the fleet was observed. It gives plots and forecasts their scale."""

    def describe(self) -> Json:
        """Return the model document."""
        document: Json = {"name": self.name, "version": self.version, **self.specification()}
        document |= {"time_unit": self.time_unit, "value_unit": self.value_unit, "stress": None}
        if self.stress:
            tested_range = [self.stress.low, self.stress.high]
            document["stress"] = asdict(self.stress) | {"range": tested_range}
        ranges = {name: list(ends) for name, ends in self.cleaning.valid_ranges.items()}
        if len(self.inputs.names) > 1:
            document["valid_ranges"] = ranges
        else:
            document["valid_range"] = next(iter(ranges.values()), None)
        return {**document, **self.facts}

    @property
    def draw_groups(self) -> dict[str, dict[str, Floats]]:
        """The draws, with a further group for any that are not paired with the main ones."""
        return {"posterior": self.draws}

    @property
    def converged(self) -> bool:
        return "diagnostics" not in self.facts or bool(self.facts["diagnostics"]["converged"])

    @cached_property
    def doubts(self) -> list[Notice]:
        """The doubts about the fit, which every answer repeats."""
        return model_doubts(self.facts)

    def named(self, name: str, version: int) -> Self:
        return replace(self, name=name, version=version)

    def with_facts(self, **more: Unpack[Facts]) -> Self:
        return replace(self, facts=self.facts | more)

    # Storing

    def to_record(self) -> tuple[Json, dict[str, Array]]:
        """Return the model as JSON and plain arrays. A family adds its own to these."""
        training, arrays = self.packed_training.to_record()
        record = {
            "time_unit": self.time_unit,
            "value_unit": self.value_unit,
            "facts": self.facts,
            "calibration": asdict(self.calibration) if self.calibration else None,
            "training": training,
            "cleaning": asdict(self.cleaning),
        }
        return record, arrays

    @classmethod
    @abstractmethod
    def from_record(cls, record: Json, arrays: Mapping[str, Array]) -> Self:
        """Rebuild the model. `common_fields` gives the fields of this base class."""

    @staticmethod
    def common_fields(record: Json, arrays: Mapping[str, Array]) -> Json:
        calibration = record.get("calibration")
        return {
            "facts": record["facts"],
            "time_unit": record["time_unit"],
            "value_unit": record["value_unit"],
            "packed_training": Training.from_record(record["training"], arrays),
            "calibration": Calibration(**calibration) if calibration else None,
            "cleaning": Cleaning.from_dict(record.get("cleaning", {})),
        }

    @property
    def least_format(self) -> int:
        """The oldest format of artifact whose readers would not misread this model."""
        is_not_celsius = self.stress and self.stress.thermal and self.stress.scale != "C"
        cleaning = self.cleaning
        if cleaning.valid_ranges or cleaning.seasons or self.calibration or is_not_celsius:
            return 2
        return 1

    def __reduce__(self) -> tuple[Any, ...]:
        """Travel between processes as a record, since the parts of a model hold lambdas."""
        return self.from_record, self.to_record(), {"name": self.name, "version": self.version}

    # What only some families have

    @property
    def from_lifetimes(self) -> bool:
        """Whether the model learned from a table of lifetimes.

        Such a model knows a unit by its age and has no readings. A row of its tables may stand for
        many units.
        """
        return False

    @property
    def by_age_alone(self) -> bool:
        """Whether the model's answers take no account of a unit's condition."""
        return self.from_lifetimes

    @cached_property
    def inputs(self) -> Inputs:
        return Inputs()

    @cached_property
    def characteristics(self) -> tuple[CharacteristicSummary, ...]:
        """The measured values that have thresholds."""
        return ()

    @cached_property
    def characteristic_names(self) -> tuple[str, ...]:
        return tuple(characteristic.name for characteristic in self.characteristics)

    @property
    def several(self) -> bool:
        """Whether a unit has several characteristics, and fails when any of them does."""
        return len(self.characteristics) > 1

    @property
    def stress(self) -> Stress | None:
        return None

    @property
    def reference_stress(self) -> float | None:
        return self.stress.reference if self.stress else None

    @cached_property
    def training(self) -> Fleet:
        """The readings that the model was fitted to."""
        return self.fleet_of(self.packed_training.units(self.characteristic_names))

    def fleet_of(self, units: tuple[Unit, ...]) -> Fleet:
        """Return these units as a fleet in the model's units of measure."""
        if self.stress is None:
            return Fleet(units, self.time_unit, self.value_unit)
        stress = self.stress
        return Fleet(units, self.time_unit, self.value_unit, stress.name, stress_unit=stress.unit)

    def residuals(self) -> Residuals | None:
        """Return the residuals of the training readings, if the model has any."""
        return None

    def simulate(
        self,
        units: int,
        times: Sequence[float] | None = None,
        seed: int = 0,
        stress: float | None = None,
        plan: Sequence[Step] = (),
    ) -> Fleet:
        raise InputError(f"Model {self.name} cannot simulate units. Choose another.", "name")
