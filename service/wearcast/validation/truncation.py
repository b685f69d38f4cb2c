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
    """When the unit failed or, if it did not, when it was last read."""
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
    return ObservedLife(unit.last_read, failed=False)


def truncate(unit: Unit, time: float) -> Unit | None:
    """Return the unit as it was known at a time, or None if it had not been read twice by then."""
    paths = {name: path.until(time * (1 + ROUNDING)) for name, path in unit.trajectories.items()}
    if not any(len(path) >= 2 for path in paths.values()):
        return None
    events = tuple(event for event in unit.events if event.time <= time and not event.ends_life)
    early = replace(unit, trajectories=paths, age=None, events=events)
    return early.under(unit.load.until(early.last_read) if unit.load else None)
