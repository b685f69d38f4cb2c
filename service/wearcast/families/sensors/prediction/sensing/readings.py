"""A unit's sensors side by side, with a row for each time at which any was read."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from wearcast.data.units import Unit
from wearcast.numerics.arrays import Array, Floats


class Readings(NamedTuple):
    """NaN is no reading."""

    times: Floats
    values: Floats
    """(time, sensor)."""
    conditions: Floats
    """(time, condition)."""

    @classmethod
    def of(cls, unit: Unit, sensors: Sequence[str], conditions: Sequence[str]) -> Self:
        paths = [unit.trajectories.get(name) for name in (*sensors, *conditions)]
        read = [path.times for path in paths[: len(sensors)] if path]
        times = np.unique(np.concatenate([np.zeros(0), *read]))
        table = np.full((times.size, len(paths)), np.nan)
        for column, path in enumerate(paths):
            if path and times.size:
                at = np.minimum(path.times.searchsorted(times), len(path) - 1)
                table[:, column] = np.where(path.times[at] == times, path.values[at], np.nan)
        return cls(times, table[:, : len(sensors)], table[:, len(sensors) :])

    def take(self, rows: Array) -> "Readings":
        return Readings(*(each[rows] for each in self))
