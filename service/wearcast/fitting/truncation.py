"""Units whose lives are known, truncated part-way."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from wearcast.data.units import Fleet, Trajectory, Unit, sign_of
from wearcast.inference.fitted import FittedModel
from wearcast.models.characteristic import Characteristic
from wearcast.numerics.arrays import ROUNDING


def crossing(path: Trajectory, sign: float, threshold: float) -> float:
    """When the readings first reach the threshold, by linear interpolation. Infinite if never."""
    levels = sign * (path.values - threshold)
    if levels.max() < 0:
        return np.inf
    at = int((levels >= 0).argmax())
    around = slice(max(at - 1, 0), at + 1)
    return float(np.interp(0.0, levels[around], path.times[around]))


def life_of(
    model: FittedModel, unit: Unit, thresholds: Mapping[str, float] | None = None
) -> tuple[float, bool]:
    """When the unit failed or else was last read, and whether it failed."""
    thresholds = thresholds or {each.name: each.threshold for each in model.summaries}
    crossings = (
        crossing(path, sign_of(each.direction), unit.fails_at(each.name, thresholds[each.name]))
        for each in model.summaries
        if (path := unit.trajectories.get(each.name))
    )
    failure = min([np.inf, *crossings, *(e.time for e in unit.events if e.kind == "failed")])
    return (failure, True) if failure < np.inf else (unit.last_read, False)


def truncate(unit: Unit, time: float) -> Unit | None:
    """The unit with its readings up to a time, if it had two of something by then."""
    paths = {name: path.until(time * (1 + ROUNDING)) for name, path in unit.trajectories.items()}
    enough = any(len(path) >= 2 for path in paths.values())
    events = tuple(each for each in unit.events if each.time <= time and not each.ends_life)
    early = replace(unit, trajectories=paths, age=None, events=events)
    return early.under(unit.load and unit.load.until(early.last_read)) if enough else None


def until_failure(fleet: Fleet, each: Characteristic, threshold: float) -> Fleet:
    """The fleet with one characteristic's paths ending on their first reading past the threshold.

    When to stop depends only on what has been read so far, so the likelihood stays as it is.
    """

    def shortened(unit: Unit) -> Unit:
        path = unit.trajectories.get(each.name)
        limit = unit.fails_at(each.name, threshold)
        if not path or not (past := each.sign * (path.values - limit) >= 0).any():
            return unit
        kept = path.until(path.times[past.argmax()])
        return replace(unit, trajectories={**unit.trajectories, each.name: kept})

    return replace(fleet, units=tuple(map(shortened, fleet.units)))
