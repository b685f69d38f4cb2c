"""Restoring the ties that the rounding of arithmetic has broken.

Much depends on whether two numbers are equal: a gauge that stands still, a step that goes back, a
start that all units share, a reading right on the threshold. A spreadsheet or a database may hand
over 0.30000000000000004 for 0.3, and that must change none of those verdicts.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from wearcast.data.units import Trajectory
from wearcast.numerics.arrays import Floats

# Numbers that differ by no more than this share are the same. No gauge is so fine, and a long chain
# of arithmetic loses less.
_SAME_SHARE = 1e-11
# A gauge shows at most this many digits. It is so far short of that share that numbers with more
# digits are hardly ever mistaken for such readings.
_MOST_DIGITS = 9
# Powers of ten are exact in floating point up to this one.
_LARGEST_EXACT_POWER = 22


def with_ties_restored(paths: Mapping[str, Trajectory]) -> dict[str, Trajectory]:
    return {name: _restored_path(path) for name, path in paths.items()}


def _restored_path(path: Trajectory) -> Trajectory:
    if len(path) < 2:
        return path
    values = _as_written(path.values)
    if values is None:
        values = _with_equal_neighbours(path.values)
    return path if values is path.values else replace(path, values=values)


def _as_written(numbers: Floats) -> Floats | None:
    """Return the short decimals that all the numbers stand for, or None if they are not such."""
    largest = np.abs(numbers).max()
    places = _MOST_DIGITS - 1 - math.floor(math.log10(largest)) if 0 < largest < math.inf else 0
    if abs(places) > _LARGEST_EXACT_POWER:
        return None
    decimals = numbers.round(places)
    errors = np.abs(decimals - numbers)
    if not errors.any():
        return numbers
    return decimals if (errors <= _SAME_SHARE * np.abs(numbers)).all() else None


def _with_equal_neighbours(values: Floats) -> Floats:
    """Give each run of values that are the same, but for rounding, the value of its first."""
    moves = np.abs(values[1:] - values[:-1]) > _SAME_SHARE * np.abs(values[1:])
    if moves.all():
        return values
    starts_a_run = np.append(True, moves)
    return np.asarray(values[starts_a_run][starts_a_run.cumsum() - 1])
