"""How a threshold model takes in the units that it is asked about."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from wearcast.data.cleaning.fleets import clean
from wearcast.data.files.options import ReadOptions
from wearcast.data.fingerprint import repeated_units
from wearcast.data.units import UNNAMED, Fleet, Unit
from wearcast.errors import InputError
from wearcast.families.threshold.prediction.reader import HistoryReader
from wearcast.prognosis.inputs import FleetParts, Inputs, PartLife, by_model_names
from wearcast.prognosis.query import Query


@dataclass(frozen=True, eq=False)
class ThresholdInputs(Inputs):
    reader: HistoryReader
    training: Callable[[], Fleet]
    """This unpacks the training readings, which only an evaluation needs."""

    @property
    def names(self) -> tuple[str, ...]:
        return self.reader.thresholds.names

    def read_options(self, options: ReadOptions) -> ReadOptions:
        covariates = self.reader.clock.covariates
        return replace(options, optional_covariates=[covariate.name for covariate in covariates])

    def columns_used(
        self, names: Sequence[str], chosen: str | None = None
    ) -> dict[str, str] | None:
        listed = ", ".join(names) or "it names none"
        if chosen is not None:
            if chosen not in names:
                raise InputError(
                    f"The table has no {chosen!r}. It has: {listed}.", "characteristic"
                )
            return {chosen: chosen if len(self.names) > 1 else self.names[0]}
        if self.names == (UNNAMED,) and len(names) > 1:
            raise InputError(
                f"The model is of one characteristic, and the table has: {listed}. Choose one.",
                "characteristic",
            )
        # Other characteristics are left out only if all the model's own are there. Otherwise one of
        # them may be a misspelling, so it is passed on and then refused.
        return {name: name for name in self.names} if set(self.names) < set(names) else None

    def in_own_terms(self, unit: Unit) -> Unit:
        trajectories = by_model_names(self.names, unit.trajectories, "unit.characteristics")
        with_names = {name: threshold for name, threshold in unit.thresholds.items() if name}
        thresholds = by_model_names(self.names, with_names, "unit.thresholds")
        return replace(
            unit, trajectories=trajectories, thresholds={**unit.thresholds, **thresholds}
        )

    def thresholds(self, query: Query) -> dict[str, float]:
        thresholds = self.reader.thresholds.for_query(query)
        return {
            name: threshold.value for name, threshold in zip(self.names, thresholds, strict=True)
        }

    def parts_of(self, fleet: Fleet, query: Query) -> FleetParts:
        reader = self.reader
        thresholds = dict(zip(self.names, reader.thresholds.for_query(query), strict=True))
        keep_outliers = query.outliers == "keep"
        cleaned = clean(
            fleet, reader.norms(), reader.cleaning.valid_ranges, keep_outliers, thresholds
        )
        return FleetParts([PartLife(*life) for life in cleaned.part_lives()], cleaned.fleet.notices)

    def seen_in_training(self, fleet: Fleet) -> list[str]:
        return repeated_units(fleet, self.training())
