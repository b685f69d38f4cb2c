"""Telling the user what the cleaning of a fleet left out, and which events it assumed.

Each part comes with a unit that gives it its id.
"""

from collections.abc import Sequence
from typing import Any, TypedDict

from wearcast.data.cleaning.parts import Part
from wearcast.data.units import EventKind, Unit
from wearcast.messages.notices import Notice, some_of

# An account lists at most this many readings and as many events, as it is stored with the model.
_MOST_LISTED = 1000


class Account(TypedDict):
    ignored_readings: list[dict[str, Any]]
    events: list[dict[str, Any]]


def part_id(unit: Unit, number: int) -> str | None:
    """Return the id of a unit's first, second or later part. The first keeps the unit's own."""
    return unit.id if number == 1 else f"{unit.id} (part {number})"


def unit_id_of(later_part_id: str) -> str:
    """Return the id of the unit whose second or later part has this id."""
    return later_part_id.rpartition(" (part ")[0]


def account_of(parts: Sequence[tuple[Unit, Part]], several: bool) -> Account:
    """List the ignored readings and the events. With `several`, each names its characteristic."""
    ignored: list[dict[str, Any]] = []
    events: list[dict[str, Any]] = []
    for unit, part in parts:
        ignored += [{"unit": unit.id, **reading.as_dict(several)} for reading in part.ignored]
        events += [{"unit": unit.id, **event.as_dict(several)} for event in part.events]
    return Account(ignored_readings=ignored[:_MOST_LISTED], events=events[:_MOST_LISTED])


def cleaning_notices(
    parts: Sequence[tuple[Unit, Part]], *, total_readings: int, named: bool
) -> list[Notice]:
    """Return a fit's warnings. With `named`, each ignored reading names its characteristic."""
    notices = []
    ignored = [
        f"{reading.reading(named)} of {unit.id!r} at time {reading.time:g}"
        for unit, part in parts
        for reading in part.ignored
    ]
    if ignored:
        message = (
            f"{len(ignored):,} of {total_readings:,} readings are left out as bad: "
            f"{some_of(ignored)}. --keep-outliers keeps those that are within the valid range."
        )
        notices.append(Notice("ignored_readings", message, "note"))
    if replaced := _assumed_events(parts, "replaced"):
        message = (
            "Readings begin again like a new part's, so a replacement is assumed for "
            f"{some_of(replaced)}. Each part counts as a unit. If something else happened, record "
            "it in an event column."
        )
        notices.append(Notice("replacement_assumed", message, "note"))
    if recalibrated := _assumed_events(parts, "recalibrated"):
        message = (
            "Readings step back and stay there, so a recalibration is assumed for "
            f"{some_of(recalibrated)}. The step is not counted as wear. If something else "
            "happened, record it in an event column."
        )
        notices.append(Notice("recalibration_assumed", message, "note"))
    return notices


def _assumed_events(parts: Sequence[tuple[Unit, Part]], kind: EventKind) -> list[str]:
    return [
        f"{unit.id!r} at time {event.time:.6g}"
        for unit, part in parts
        for event in part.events
        if event.assumed and event.kind == kind
    ]
