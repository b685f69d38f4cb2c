"""Splitting a plant's history at a date, into what was known then and what followed."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Self

from wearcast.data.cleaning.account import unit_id_of
from wearcast.data.dates import iso, seconds_in
from wearcast.data.units import Event, Fleet, Unit
from wearcast.errors import InputError
from wearcast.prognosis.inputs import PartLife
from wearcast.validation.lives.truncation import known_at
from wearcast.validation.lives.watched import WatchedLife


@dataclass(frozen=True, eq=False)
class Split:
    fleet: Fleet
    date: datetime
    units: dict[str | None, Unit]
    ages: dict[str | None, float]
    """Each unit's age on the date. It is negative for one that entered service later."""

    @classmethod
    def of(cls, fleet: Fleet, date: datetime) -> Self:
        seconds, ages = seconds_in(fleet.time_unit), {}
        for unit in fleet.units:
            if unit.in_service and seconds:
                ages[unit.id] = (date - unit.in_service).total_seconds() / seconds
        if not fleet.units or len(ages) < len(fleet.units):
            raise InputError(
                "A split needs the date of every reading. Give dates as the times, or give each "
                "unit's in-service date with times in a calendar unit, such as days.",
                "split",
            )
        return cls(fleet, date, {unit.id: unit for unit in fleet.units}, ages)

    def known_fleet(self, parts: Sequence[PartLife]) -> Fleet:
        """Return the records as they stood on the date. `parts` are those of the whole fleet."""
        endings: dict[str | None, list[Event]] = defaultdict(list)
        for part in parts:
            endings[self._unit_of(part).id] += [
                event._replace(time=part.start + event.time)
                for event in part.cleaned.events
                if event.ends_life
            ]
        units = []
        for unit in self.fleet.units:
            known = replace(known_at(unit, self.ages[unit.id]), age=None)
            if self.fleet.sensors:
                known = self._with_state(known, endings[unit.id])
            if known.trajectories or known.events:
                units.append(known)
        if not units:
            raise InputError(f"Nothing had been read by {iso(self.date)}. Split later.", "split")
        has_events = self.fleet.has_event_column or self.fleet.sensors
        return replace(self.fleet, units=tuple(units), has_event_column=has_events)

    def known_parts(self, parts: Sequence[PartLife]) -> list[PartLife]:
        """Return the parts that had been fitted by the date, as they then stood."""
        known = [known_at(part.cleaned, self._age_of(part)) for part in parts]
        return [PartLife(unit, unit) for unit in known if unit.trajectories or unit.events]

    def later_lives(self, lives: Sequence[WatchedLife]) -> list[WatchedLife]:
        """Return the lives that went on after the date, each asked about on it and every period."""
        later = [
            replace(
                life,
                entry=max(life.entry, age),
                phase=age,
                whole_unit=self._unit_of(life.part),
            )
            for life in lives
            if (age := self._age_of(life.part)) < life.end
        ]
        if not later:
            raise InputError(f"No unit was working after {iso(self.date)}. Split sooner.", "split")
        return later

    def _with_state(self, unit: Unit, endings: Sequence[Event]) -> Unit:
        """Say whether the unit was working on the date, which its readings cannot show."""
        age = self.ages[unit.id]
        if not any(event.ends_life for event in self.units[unit.id].events):
            # The table left its failures to be read from where the readings end.
            past = (event for event in endings if event.kind == "failed" and event.time <= age)
            unit = replace(unit, events=(*unit.events, *past))
        went_on = any(event.time > age for event in endings)
        return replace(unit, age=age) if went_on and age > 0 else unit

    def _unit_of(self, part: PartLife) -> Unit:
        return self.units.get(part.cleaned.id) or self.units[unit_id_of(str(part.cleaned.id))]

    def _age_of(self, part: PartLife) -> float:
        return self.ages[self._unit_of(part).id] - part.start
