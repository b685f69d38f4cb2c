"""Reading a unit's sensors with what a fitted model knows of them."""

from collections.abc import Mapping
from dataclasses import dataclass

from wearcast.data.cleaning.norms import Norms
from wearcast.data.cleaning.parts import Range
from wearcast.data.units import Unit
from wearcast.families.sensors.laws.sensing.history import History, histories_of
from wearcast.families.sensors.laws.sensing.indices import Indices
from wearcast.families.sensors.laws.sensing.sensors import Sensors
from wearcast.prognosis.query import Query


@dataclass(frozen=True, eq=False, kw_only=True)
class HistoryReader:
    sensors: Sensors
    indices: Indices
    valid_ranges: Mapping[str, Range]
    norms: Norms | None
    """What is ordinary in the fleet's health index."""

    def histories(self, unit: Unit, query: Query, *, asking: bool) -> list[History]:
        """Return the history of each of the unit's parts. The last is the one in service.

        When `asking` for a life, a last reading that would lengthen it is left out more readily.
        """
        keep_outliers = query.outliers == "keep"
        return histories_of(
            unit,
            self.sensors.screen(unit, self.valid_ranges, keep_outliers=keep_outliers),
            names=self.sensors.names,
            indices=self.indices,
            norms=None if keep_outliers else self.norms,
            asking=asking,
        )
