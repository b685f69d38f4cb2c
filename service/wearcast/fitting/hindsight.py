"""Units whose ends are known, seen as they were part-way through their lives."""

from dataclasses import replace

import numpy as np

from wearcast.data.units import Trajectory, Unit
from wearcast.models.arrays import Array

SHARES_OF_LIFE = (0.3, 0.5, 0.7)
LONGEST = 3.0
"""Predictions are capped at so many true lives, so that one wild one cannot swamp a mean."""


def crossing(path: Trajectory, sign: float, threshold: float) -> float:
    """When the readings first reach the threshold, by linear interpolation. Infinite if never."""
    levels = sign * (path.values - threshold)
    if levels.max() < 0:
        return np.inf
    at = int((levels >= 0).argmax())
    around = slice(max(at - 1, 0), at + 1)
    return float(np.interp(0.0, levels[around], path.times[around]))


def as_of(unit: Unit, time: float) -> Unit | None:
    """The unit with its readings up to a time, if it had two of something by then."""
    paths = {name: path.until(time * (1 + 1e-12)) for name, path in unit.trajectories.items()}
    enough = any(len(path) >= 2 for path in paths.values())
    return replace(unit, trajectories=paths, age=None) if enough else None


def interval_score(lower: Array, upper: Array, truth: Array, level: float = 0.9) -> Array:
    """Gneiting and Raftery's: the width, plus 20 times any miss for a 90 % interval."""
    miss = np.maximum(lower - truth, 0) + np.maximum(truth - upper, 0)
    return upper - lower + 2 / (1 - level) * miss
