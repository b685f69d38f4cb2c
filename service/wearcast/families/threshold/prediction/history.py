"""One unit's readings, in a threshold model's own terms."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

from wearcast.data.loads import Load
from wearcast.families.threshold.laws.panel import Path
from wearcast.families.threshold.laws.system import Unknowns
from wearcast.messages.notices import Notice
from wearcast.prognosis.service_record import ServiceRecord


@dataclass(frozen=True, eq=False)
class CharacteristicHistory:
    path: Path
    """The readings as levels. With no readings, it has only the fleet's starting point."""
    threshold: float
    failed: bool = False
    """Whether an exact reading is past the threshold, or a failure is on record."""
    start_sd: float = 0.0
    """The sd of the distance to the threshold, if that depends on a start that was not read."""
    gauge_offset: float = 0.0
    """The path and threshold are on the part's first gauge, which read this much above today's."""
    is_worn_for_age: bool = False
    """Whether the first reading is more worn than any unit of that age could be."""
    notices: Sequence[Notice] = ()


@dataclass(frozen=True, eq=False)
class History:
    """All its times count from the fitting of the present part."""

    record: ServiceRecord
    characteristics: tuple[CharacteristicHistory, ...]
    load: Load | None
    """The part's past and future stress, if the model has a stress."""
    notices: tuple[Notice, ...] = ()
    unknowns: Unknowns = field(default_factory=Unknowns)
    head_start: float = 0.0
    """If the part's age is not known, the mean of how long it had been in service by time 0."""

    @property
    def age(self) -> float:
        return self.record.part_age

    @property
    def is_worn_for_age(self) -> bool:
        return any(part.is_worn_for_age for part in self.characteristics)

    @property
    def stress(self) -> float | None:
        """The stress from now on, until a plan changes it."""
        return float(self.load.since(self.age).stresses[0]) if self.load else None

    @cached_property
    def origin(self) -> float:
        """The time from which the part can fail.

        That is when it was last known to work, or the start of the model's curve if that is later.
        """
        last_reading = min(float(part.path.times[-1]) for part in self.characteristics)
        return max(self.record.working_until - self.record.part.start, last_reading)

    @cached_property
    def steps(self) -> int:
        """The number of changes from one reading to the next, over all the characteristics."""
        return sum(part.path.steps for part in self.characteristics)
