"""What a unit's record says about the part that is in service now. Every family starts here."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

from wearcast.data.cleaning.parts import Part, Rules, Series, parts_of
from wearcast.data.units import Event, Unit
from wearcast.errors import InputError
from wearcast.messages.notices import Notice, some_of
from wearcast.messages.warnings import notice
from wearcast.numerics.arrays import ROUNDING
from wearcast.prognosis.query import check_not_negative

# A unit is overdue if the model gave it less than this chance of lasting from its last reading to
# its stated age.
OVERDUE_BELOW = 1e-3
# An assumed replacement is in doubt until the new part has this many readings. Fewer could be a run
# of bad ones.
_READINGS_TO_CONFIRM_AN_EVENT = 3

_WARNING_FOR_EVENT = {
    "replaced": "replacement_assumed",
    "recalibrated": "recalibration_assumed",
    "failed": "recorded_failure",
    "removed": "recorded_removal",
}


@dataclass(frozen=True, eq=False)
class ServiceRecord:
    unit: Unit
    part: Part
    age: float
    """The age on the unit's clock, which runs on through a replacement."""
    working_until: float
    """The last time on that clock at which the unit is known to have been working.

    A bad reading gives the unit its age, but does not show that it was working.
    """
    cleaned: bool = False
    """Whether the readings came already cleaned and adjusted, as a model's training readings do."""

    @classmethod
    def of(cls, unit: Unit, rules: Rules) -> Self:
        """Clean a unit's readings. Its characteristics must have the names that `rules` has."""
        part, age = parts_of(unit, rules)[-1], _age_of(unit)
        if unit.age is None and part.ignored:
            return cls(unit, part, age, working_until=_last_good_reading(part))
        return cls(unit, part, age, working_until=age)

    @classmethod
    def working(cls, unit: Unit, part: Part) -> Self:
        """Make the record of a unit whose failure would be on record, so it works until its age."""
        age = _age_of(unit)
        return cls(unit, part, age, working_until=age)

    @classmethod
    def as_it_stands(cls, unit: Unit) -> Self:
        """Make the record of a unit whose readings have been cleaned already."""
        series = {name: Series(path, 0.0, 0) for name, path in unit.trajectories.items() if path}
        age = unit.last_read
        return cls(unit, Part(None, series, [], []), age, working_until=age, cleaned=True)

    @property
    def part_age(self) -> float:
        return self.age - self.part.start

    @property
    def age_known(self) -> bool:
        """Whether the part's age counts from new, as it does after any replacement on record."""
        return self.unit.age_known or self.part.renewed_at is not None

    @property
    def failure(self) -> Event | None:
        return next((event for event in self.part.events if event.kind == "failed"), None)

    @property
    def doubtful(self) -> bool:
        """Whether the last readings leap towards failure, with nothing to confirm them."""
        return any(series.doubtful for series in self.part.series.values()) and not self.failure

    def without_doubtful(self) -> Self:
        """Return the record as it would be if the doubtful last readings had not been taken."""
        kept = {}
        for name, series in self.part.series.items():
            readings = series.readings.take(slice(len(series.readings) - series.doubtful))
            kept[name] = Series(readings, series.offset, 0)
        part = replace(self.part, series=kept)
        working_until = _last_good_reading(part) if self.unit.age is None else self.age
        return replace(self, part=part, working_until=working_until)

    def doubts(self, several: bool, life_without: float) -> Iterator[Notice]:
        """Yield one doubt for each characteristic whose last readings are doubtful.

        The doubt quotes the very last reading, and `life_without`, which is the median life without
        the doubtful ones. Here and below, `several` says whether a message must name the
        characteristic.
        """
        life = f"{life_without:.4g}" if math.isfinite(life_without) else "too long to estimate"
        for name, series in self.part.series.items():
            if series.doubtful:
                yield notice(
                    "doubtful_reading",
                    name if several else "",
                    value=series.readings.values[-1] - series.offset,
                    time=self.part.start + series.readings.times[-1],
                    life=life,
                )

    def notices(self, several: bool) -> Iterator[Notice]:
        """Yield all that the cleaning has to tell."""
        part = self.part
        yield from self.notice_of_ignored(named=False)
        last_ignored = {reading.characteristic: reading.time for reading in part.ignored}
        for name, time in last_ignored.items():
            series = part.series.get(name)
            if not series or time > part.start + series.readings.times[-1]:
                yield notice("last_reading_ignored", name if several else "", time=time)
        yield from self.notices_of_events(several)

    def notice_of_ignored(self, named: bool) -> Iterator[Notice]:
        """Yield a warning of any readings left out. With `named`, each names its characteristic."""
        if ignored := self.part.ignored:
            cases = [f"{reading.reading(named)} at time {reading.time:g}" for reading in ignored]
            yield notice("ignored_readings", count=len(ignored), which=some_of(cases))

    def notices_of_events(self, several: bool) -> Iterator[Notice]:
        for event in self.part.events:
            if not (event.assumed or event.ends_life):
                continue
            name = event.characteristic if several else None
            warning = notice(_WARNING_FOR_EVENT[event.kind], name or "", time=event.time)
            readings = max(
                (len(series.readings) for series in self.part.series.values()), default=0
            )
            if event.assumed and readings < _READINGS_TO_CONFIRM_AN_EVENT:
                warning = replace(warning, severity="doubt")
            yield warning


def _last_good_reading(part: Part) -> float:
    """Return the time on the unit's clock of the part's last good reading, or of its fitting."""
    times = (float(series.readings.times[-1]) for series in part.series.values())
    return part.start + max(times, default=0.0)


def _age_of(unit: Unit) -> float:
    """Return the unit's stated age or, if it has none, the time of its last reading or event."""
    last_event = max((event.time for event in unit.events), default=0.0)
    last, kind = max((unit.last_read, "reading"), (last_event, "event"))
    if unit.age is None:
        return last
    check_not_negative(unit.age, "unit.age")
    if unit.age < last * (1 - ROUNDING):
        raise InputError(
            f"The age {unit.age:g} is before the last {kind}, at {last:g}. "
            "Give a later age or leave it out.",
            "unit.age",
        )
    return max(float(unit.age), last)
