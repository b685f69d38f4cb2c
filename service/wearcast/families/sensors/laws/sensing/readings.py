"""A unit's sensors side by side, with a row for each time at which any of them was read."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from wearcast.data.units import Unit
from wearcast.numerics.arrays import Floats

# Readings are kept to this many significant digits. Two that differ only by the rounding of some
# earlier arithmetic are then equal, as those of a stuck sensor or a coarse gauge must be.
# `data/cleaning/ties.py` does the like for one trajectory, but these ties must hold between units.
_SIGNIFICANT_DIGITS = 10
# Floating point holds the powers of ten exactly up to this one.
_LARGEST_EXACT_POWER = 22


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
        table = _to_significant_digits(table)
        return cls(times, table[:, : len(sensors)], table[:, len(sensors) :])


def _to_significant_digits(values: Floats) -> Floats:
    """Round the values. Those that are too small or too large to round exactly stay as they are."""
    with np.errstate(all="ignore"):
        decimals = _SIGNIFICANT_DIGITS - 1 - np.floor(np.log10(np.abs(values)))
        powers = 10.0 ** np.abs(decimals)
        rounded = np.where(
            decimals >= 0, np.rint(values * powers) / powers, np.rint(values / powers) * powers
        )
    return np.where(np.abs(decimals) <= _LARGEST_EXACT_POWER, rounded, values)
