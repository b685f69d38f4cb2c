"""A unit's sensors side by side, with a row for each time at which any of them was read."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from wearcast.data.cleaning.ties import to_significant_digits
from wearcast.data.units import Unit
from wearcast.numerics.arrays import Floats


class Readings(NamedTuple):
    """NaN stands for no reading."""

    times: Floats
    values: Floats
    """The (time, sensor) readings."""
    conditions: Floats
    """The (time, condition) operating conditions, such as speed or load."""

    @classmethod
    def of(cls, unit: Unit, sensors: Sequence[str], conditions: Sequence[str]) -> Self:
        """Line up these columns. A condition at a time when no sensor was read is dropped."""
        paths = [unit.trajectories.get(name) for name in (*sensors, *conditions)]
        sensor_times = [path.times for path in paths[: len(sensors)] if path]
        times = np.unique(np.concatenate([np.zeros(0), *sensor_times]))
        table = np.full((times.size, len(paths)), np.nan)
        for column, path in enumerate(paths):
            if path:
                nearest = np.minimum(path.times.searchsorted(times), len(path) - 1)
                is_read = path.times[nearest] == times
                table[:, column] = np.where(is_read, path.values[nearest], np.nan)
        table = to_significant_digits(table)
        return cls(times, table[:, : len(sensors)], table[:, len(sensors) :])
