"""Turning a fleet's records into lives: each part becomes a unit, which failed or was censored.

A part is what is in service between two replacements.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from wearcast.data.cleaning.account import Account, account_of, cleaning_notices, part_id
from wearcast.data.cleaning.parts import Part
from wearcast.data.units import Event, Fleet, Unit
from wearcast.families.sensors.laws.sensing.history import History
from wearcast.messages.notices import Notice

_FAILURES_ASSUMED = Notice(
    "failures_assumed",
    "The table has no event column, so each unit's last reading is taken for its failure. If some "
    "units were still running, add an event column, and write failed in it only where a unit "
    "failed.",
    "note",
)


@dataclass(frozen=True, eq=False)
class PartLives:
    fleet: Fleet
    """Each unit has a part's readings as they were given, and ends as failed or removed."""
    histories: list[History]
    """The history of each of those units."""
    account: Account
    failures_assumed: bool
    """Whether no failure or removal was on record, so that each part is taken to have failed."""


def part_lives(fleet: Fleet, histories: Sequence[Sequence[History]]) -> PartLives:
    """Cut up a fleet, given each unit's histories. A part whose life ends at time 0 is left out."""
    has_endings = any(event.ends_life for unit in fleet.units for event in unit.events)
    failures_assumed = not (fleet.has_event_column or has_endings)
    every_part, units, kept_histories = [], [], []
    for unit, of_unit in zip(fleet.units, histories, strict=True):
        for number, history in enumerate(of_unit, start=1):
            as_unit = _part_as_unit(
                replace(unit, id=part_id(unit, number)),
                history.part,
                replaced_at=of_unit[number].part.start if number < len(of_unit) else None,
                failures_assumed=failures_assumed,
            )
            every_part.append((as_unit, history.part))
            if as_unit.events[-1].time > 0:
                units.append(as_unit)
                kept_histories.append(history)

    notices = [*fleet.notices]
    notices += cleaning_notices(every_part, total_readings=fleet.readings, named=True)
    if failures_assumed:
        notices.append(_FAILURES_ASSUMED)
    return PartLives(
        fleet=replace(fleet, units=tuple(units), notices=tuple(notices), has_event_column=True),
        histories=kept_histories,
        account=account_of(every_part, several=True),
        failures_assumed=failures_assumed,
    )


def _part_as_unit(
    unit: Unit, part: Part, *, replaced_at: float | None, failures_assumed: bool
) -> Unit:
    """Return the part as a unit whose times are counted from its fitting."""
    paths = {
        name: path.take((path.times >= part.start) & (path.times < (replaced_at or math.inf)))
        for name, path in unit.trajectories.items()
    }
    last_read = max((path.times[-1] for path in paths.values() if path), default=part.start)
    ending = next((event for event in part.events if event.ends_life), None)
    if ending is None:
        stated_age = unit.age or 0.0
        if failures_assumed and stated_age <= (replaced_at or last_read):
            ending = Event(last_read, "failed")
        else:
            ending = Event(replaced_at or max(stated_age, last_read), "removed")

    declared = [
        event for event in part.events if event.kind == "recalibrated" and not event.assumed
    ]
    events = [event._replace(time=float(event.time - part.start)) for event in (*declared, ending)]
    paths = {name: path.until(ending.time).shifted(-part.start) for name, path in paths.items()}
    return replace(unit, trajectories=paths, age=None, events=tuple(events), in_service=None)
