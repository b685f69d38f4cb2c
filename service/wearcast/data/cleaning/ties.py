"""Restoring the ties that the rounding of arithmetic has broken.

Much depends on whether two numbers are equal: a gauge that stands still, a step that goes back, a
start that all units share, a reading right on the threshold. A spreadsheet or a database may hand
over 0.30000000000000004 for 0.3, and that must change none of those verdicts.

There are two ways to restore them, for two needs.

- `with_ties_restored` looks at one trajectory, and changes it only where it shows such damage. A
  threshold model works on the steps between readings, which rounding every reading would coarsen.
- `to_significant_digits` rounds every number, whatever its neighbours. A run-to-failure model pools
  the readings of all its units to find a gauge's division, so its ties must hold between units.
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
# Where every number is rounded, it keeps this many significant digits, which is more than any gauge
# shows and fewer than arithmetic spoils.
_SIGNIFICANT_DIGITS = 10
# Powers of ten are exact in floating point up to this one.
_LARGEST_EXACT_POWER = 22


def with_ties_restored(paths: Mapping[str, Trajectory]) -> dict[str, Trajectory]:
    return {name: _restored_path(path) for name, path in paths.items()}


def to_significant_digits(values: Floats) -> Floats:
    """Round the values. Those that are too small or too large to round exactly stay as they are."""
    with np.errstate(all="ignore"):
        decimals = _SIGNIFICANT_DIGITS - 1 - np.floor(np.log10(np.abs(values)))
        powers = 10.0 ** np.abs(decimals)
        rounded = np.where(
            decimals >= 0, np.rint(values * powers) / powers, np.rint(values / powers) * powers
        )
    return np.where(np.abs(decimals) <= _LARGEST_EXACT_POWER, rounded, values)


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
