"""How a run-to-failure model takes in the units that it is asked about."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from wearcast.data.files.options import ReadOptions
from wearcast.data.fingerprint import opening
from wearcast.data.units import UNNAMED, Fleet, Unit
from wearcast.errors import InputError
from wearcast.families.sensors.laws.sensing.part_lives import part_lives
from wearcast.families.sensors.prediction.reader import HistoryReader
from wearcast.numerics.arrays import Array, quietly
from wearcast.prognosis.inputs import FleetParts, Inputs, PartLife
from wearcast.prognosis.query import Query


@dataclass(frozen=True, eq=False, kw_only=True)
class SensorInputs(Inputs):
    reader: HistoryReader
    dropped_sensors: Collection[str]
    """The columns that the fleet had, and the model does not use."""
    covariate_names: Sequence[str]
    training_openings: Array
    """A hash of each training unit's first readings, or 0 where it had too few."""

    @property
    def names(self) -> tuple[str, ...]:
        return self.reader.sensors.columns

    def read_options(self, options: ReadOptions) -> ReadOptions:
        return replace(options, run_to_failure=True, optional_covariates=self.covariate_names)

    def columns_used(self, names: Sequence[str], chosen: str | None = None) -> dict[str, str]:
        if chosen is not None:
            raise InputError(
                "This model reads all its sensors together, so none can be chosen. Leave out the "
                "characteristic.",
                "characteristic",
            )
        sensors = self.reader.sensors.names
        if list(names) == [UNNAMED] and len(sensors) == 1:
            return {UNNAMED: sensors[0]}
        known = {*self.names, *self.dropped_sensors}
        unknown = [name for name in names if name not in known]
        absent = [name for name in self.names if name not in names]
        # An unknown column is refused only if it may be a misspelling of one that is absent.
        if unknown and absent:
            cause = f"There is no sensor {unknown[0]!r}" if unknown[0] else "Name the sensors"
            raise InputError(
                f"{cause}. The model also reads: {', '.join(absent)}. Correct the name, or leave "
                "it out.",
                f"unit.sensors.{unknown[0]}".rstrip("."),
            )
        return {name: name for name in names if name in known}

    def in_own_terms(self, unit: Unit) -> Unit:
        renaming = self.columns_used(list(unit.trajectories))
        paths = {name: unit.trajectories[given] for given, name in renaming.items()}
        return replace(unit, trajectories=paths)

    @quietly
    def parts_of(self, fleet: Fleet, query: Query) -> FleetParts:
        self.thresholds(query)  # This refuses a threshold.
        histories = [self.reader.histories(unit, query, asking=False) for unit in fleet.units]
        parts = part_lives(fleet, histories).fleet
        return FleetParts([PartLife(unit, unit) for unit in parts.units], parts.notices)

    def seen_in_training(self, fleet: Fleet) -> list[str]:
        openings = set(self.training_openings.tolist()) - {0}
        sensors = self.reader.sensors.names
        return [str(unit.id) for unit in fleet.units if opening(unit, sensors) in openings]
