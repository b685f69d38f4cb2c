"""A fleet's records as lives: each part is a unit of its own, which failed or was censored."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from wearcast.data.cleaning.account import Account, account_of, cleaning_notices, part_id
from wearcast.data.cleaning.parts import Part
from wearcast.data.units import Event, Fleet, Unit
from wearcast.families.sensors.prediction.sensing.history import History
from wearcast.messages.notices import notices_where


@dataclass(frozen=True, eq=False)
class PartLives:
    fleet: Fleet
    """Each unit has its readings as they were given, and ends in `failed` or `removed`."""
    histories: list[History]
    account: Account


def lives_of(fleet: Fleet, histories: Sequence[Sequence[History]]) -> PartLives:
    """Where no event is on record, every part ran until it failed."""
    recorded = fleet.has_event_column or any(e.ends_life for u in fleet.units for e in u.events)
    units, kept, every = [], [], list[tuple[Unit, Part]]()
    for unit, own in zip(fleet.units, histories, strict=True):
        ends = [*(each.part.start for each in own[1:]), None]
        for number, (history, end) in enumerate(zip(own, ends, strict=True), start=1):
            made = _as_unit(replace(unit, id=part_id(unit, number)), history.part, end, recorded)
            every.append((made, history.part))
            if made.events[-1].time > 0:
                units.append(made)
                kept.append(history)
    notices = (*fleet.notices, *cleaning_notices(every, total_readings=fleet.readings, named=True))
    notices += tuple(
        notices_where(
            failures_assumed=not recorded
            and "The table has no event column, so each unit's last reading is taken for its "
            "failure. If some were still running, add one, with failed on the rows of those that "
            "did."
        )
    )
    lives = replace(fleet, units=tuple(units), notices=notices, has_event_column=True)
    return PartLives(lives, kept, account_of(every, several=True))


def _as_unit(unit: Unit, part: Part, replaced: float | None, recorded: bool) -> Unit:
    paths = {
        name: path.take((path.times >= part.start) & (path.times < (replaced or float("inf"))))
        for name, path in unit.trajectories.items()
    }
    last = max((path.times[-1] for path in paths.values() if path), default=part.start)
    ending = next((each for each in part.events if each.ends_life), None)
    if ending is None and (recorded or (unit.age or 0.0) > (replaced or last)):
        ending = Event(replaced or max(unit.age or 0.0, last), "removed")
    elif ending is None:
        ending = Event(last, "failed")
    shifts = [e for e in part.events if e.kind == "recalibrated" and not e.assumed]
    events = [e._replace(time=float(e.time - part.start)) for e in (*shifts, ending)]
    paths = {name: path.until(ending.time).shifted(-part.start) for name, path in paths.items()}
    return replace(unit, trajectories=paths, age=None, events=tuple(events), in_service=None)
