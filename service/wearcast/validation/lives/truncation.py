"""The true lives of units, and those units as they were known part-way through their lives."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wearcast.data.units import Trajectory, Unit, sign_of
from wearcast.numerics.arrays import ROUNDING
from wearcast.prognosis.fitted import FittedModel


class ObservedLife(NamedTuple):
    time: float
    """When the unit failed or, if it did not, when it was last known to work."""
    failed: bool


def crossing_time(path: Trajectory, sign: float, threshold: float) -> float:
    """Return when the readings first reach the threshold, by interpolation, or else infinity.

    `sign` is 1 for a value that rises towards its threshold, and −1 for one that falls.
    """
    excess = sign * (path.values - threshold)
    if excess.max() < 0:
        return np.inf
    first_past = int((excess >= 0).argmax())
    either_side = slice(max(first_past - 1, 0), first_past + 1)
    return float(np.interp(0.0, excess[either_side], path.times[either_side]))


def life_of(
    model: FittedModel, unit: Unit, thresholds: Mapping[str, float] | None = None
) -> ObservedLife:
    """Return the life that a unit's record shows. `thresholds` stand in for the model's own."""
    failures = [event.time for event in unit.events if event.kind == "failed"]
    for characteristic in model.characteristics:
        if path := unit.trajectories.get(characteristic.name):
            usual = thresholds[characteristic.name] if thresholds else characteristic.threshold
            threshold = unit.fails_at(characteristic.name, usual)
            failures.append(crossing_time(path, sign_of(characteristic.direction), threshold))
    first_failure = min(failures, default=np.inf)
    if first_failure < np.inf:
        return ObservedLife(first_failure, failed=True)
    if model.characteristics:  # Only a reading can show that a threshold has not been reached.
        return ObservedLife(unit.last_read, failed=False)
    removals = (event.time for event in unit.events if event.ends_life)
    end = min(removals, default=max(unit.last_read, unit.age or 0.0))
    return ObservedLife(end, failed=False)


def known_at(unit: Unit, age: float) -> Unit:
    """Return the record of a unit as it stood when the unit was of this age."""
    reached = age * (1 + ROUNDING)
    paths = {
        name: early for name, path in unit.trajectories.items() if (early := path.until(reached))
    }
    events = tuple(event for event in unit.events if event.time <= reached)
    known = replace(unit, trajectories=paths, age=age, events=events)
    return known.under(unit.load.until(known.last_read) if unit.load else None)


def truncate(unit: Unit, time: float) -> Unit | None:
    """Return a part as it was at its last reading by a time, or None if that was not its second."""
    early = known_at(unit, time)
    if not any(len(path) >= 2 for path in early.trajectories.values()):
        return None
    events = tuple(event for event in early.events if not event.ends_life)
    return replace(early, age=None, events=events)
