"""What a unit's record says of the part that is in service now. Every family starts from this."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

from wearcast.data.cleaning.parts import Part, Rules, Series, parts_of
from wearcast.data.units import Event, Unit
from wearcast.errors import InputError, Notice, some_of
from wearcast.inference.query import check_not_negative
from wearcast.inference.warnings import notice
from wearcast.numerics.arrays import ROUNDING

OVERDUE_BELOW = 1e-3  # the chance of lasting from the last reading to the stated age
_SURE = 3  # readings of a part that was only assumed: fewer could be a run of bad ones


@dataclass(frozen=True, eq=False)
class ServiceRecord:
    unit: Unit
    part: Part
    age: float
    """On the unit's clock, which runs on through a replacement."""
    working_until: float
    """On that clock too. A bad reading gives the unit its age, but does not show it working."""
    cleaned: bool = False
    """Whether the readings came cleaned and adjusted, as a model's training readings do."""

    @classmethod
    def of(cls, unit: Unit, rules: Rules) -> Self:
        """The unit's characteristics must have the names that `rules` has for them."""
        part, age = parts_of(unit, rules)[-1], _age(unit)
        good = [float(each.readings.times[-1]) for each in part.series.values()]
        unproven = unit.age is None and part.ignored
        return cls(unit, part, age, part.start + max(good, default=0.0) if unproven else age)

    @classmethod
    def working(cls, unit: Unit, part: Part) -> Self:
        """Of a unit whose failure would be on record, so that any reading shows it working."""
        return cls(unit, part, age := _age(unit), age)

    @classmethod
    def as_it_stands(cls, unit: Unit) -> Self:
        """Of a unit whose readings have been cleaned already."""
        series = {name: Series(path, 0.0, 0) for name, path in unit.trajectories.items() if path}
        return cls(unit, Part(None, series, [], []), unit.last_read, unit.last_read, True)

    @property
    def failure(self) -> Event | None:
        return next((each for each in self.part.events if each.kind == "failed"), None)

    @property
    def doubtful(self) -> bool:
        """Whether the last readings leap towards failure, with nothing to confirm them."""
        return any(each.doubtful for each in self.part.series.values()) and not self.failure

    def without_doubtful(self) -> Self:
        series = {
            name: Series(own.readings.take(slice(len(own.readings) - own.doubtful)), own.offset, 0)
            for name, own in self.part.series.items()
        }
        good = self.part.start + max(float(each.readings.times[-1]) for each in series.values())
        until = good if self.unit.age is None else self.age
        return replace(self, part=replace(self.part, series=series), working_until=until)

    def doubts(self, several: bool, life_without: float) -> Iterator[Notice]:
        life = f"{life_without:.4g}" if math.isfinite(life_without) else "beyond reckoning"
        for name, own in self.part.series.items():
            if own.doubtful:
                time = self.part.start + own.readings.times[-1]
                value = own.readings.values[-1] - own.offset
                yield notice("doubtful_reading", name * several, value=value, time=time, life=life)

    def notices(self, several: bool) -> Iterator[Notice]:
        part = self.part
        yield from self.notice_of_ignored(named=False)
        for name, time in {
            e.characteristic: e.time for e in part.ignored if e.reason != "recovery"
        }.items():
            own = part.series.get(name)
            if not own or time > part.start + own.readings.times[-1]:
                yield notice("last_reading_ignored", name * several, time=time)
        yield from self.notices_of_events(several)

    def notice_of_ignored(self, named: bool) -> Iterator[Notice]:
        if ignored := self.part.ignored:
            which = some_of([f"{each.reading(named)} at time {each.time:g}" for each in ignored])
            yield notice("ignored_readings", count=len(ignored), which=which)

    def notices_of_events(self, several: bool) -> Iterator[Notice]:
        part = self.part
        for event in part.events:
            if event.assumed or event.ends_life:
                of = (event.characteristic or "") * several
                said = notice(_EVENT_CODES[event.kind], of, time=event.time)
                few = max((len(each.readings) for each in part.series.values()), default=0) < _SURE
                yield replace(said, severity="doubt") if event.assumed and few else said


_EVENT_CODES = {
    "replaced": "replacement_assumed",
    "recalibrated": "recalibration_assumed",
    "failed": "recorded_failure",
    "removed": "recorded_removal",
}


def _age(unit: Unit) -> float:
    event = max((each.time for each in unit.events), default=0.0)
    last, what = max((unit.last_read, "reading"), (event, "event"))
    if unit.age is None:
        return last
    check_not_negative(unit.age, "unit.age")
    if unit.age < last * (1 - ROUNDING):
        raise InputError(
            f"The age {unit.age:g} is before the last {what}, at {last:g}. "
            "Give a later age or leave it out.",
            "unit.age",
        )
    return max(float(unit.age), last)
