"""Screening one characteristic of one part: which readings to leave out, and where it was reset.

1. Codes for "no reading", such as −999, are left out.
2. Outliers are left out, and the search is repeated, since the worst may have hidden others.
3. Nothing follows the last readings to show whether they are outliers, so they have rules of their
   own. If any are left out, step 2 is taken again.
4. What is left is searched for resets, and for a last leap towards failure.

A level is a value with its sign set so that wear raises it.
"""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from wearcast.data.cleaning.norms import Norms
from wearcast.data.cleaning.outliers import find_outliers
from wearcast.data.cleaning.resets import (
    Reset,
    find_resets,
    is_confirmed,
    largest_recovery,
    pace_before,
    readings_after_steps_back,
    renewal_time,
)
from wearcast.data.cleaning.steps import Steps, is_short_and_ordinary
from wearcast.data.units import Trajectory
from wearcast.errors import InputError
from wearcast.numerics.arrays import Array, Floats

NO_RECALIBRATIONS = np.zeros(0)

# These are what loggers and people write for no reading: nines, −1, and the ends of 16-bit numbers.
_NO_READING_CODES = re.compile(r"-?9{3,}(\.9+)?|-(1|9|99|99\.9+)|65535|32767|-32768")
# Such a number is taken for a code only beyond this many times the fleet's larger values, since
# within that it could be a real reading.
_CODE_TIMES_LARGEST = 2.0
# A negative one is also a code if the fleet's typical path stays this many sd above 0.
_ALWAYS_POSITIVE_SDS = 4.0
# A last reading is impossible at this many times the fleet's larger values, which is beyond even a
# slip of the decimal point.
_IMPOSSIBLE_TIMES_LARGEST = 20.0
# Fewer equal readings than this are common by chance, and do not show a stuck gauge.
_FEWEST_STUCK_READINGS = 3
# A gauge is stuck if it stood still while the unit should have worn by this many sd of the noise.
_STUCK_SDS = 4.0
# The searches for outliers in one path go through at most this many readings in all, so that a very
# long path cannot take quadratic time.
_MOST_READINGS_SEARCHED = 200_000
# Even the longest path is searched this many times, which is more than real ones need.
_FEWEST_SEARCHES = 8
# The end may be trimmed this many times for each search allowed, as trimming is so much cheaper.
_TRIMS_PER_SEARCH = 6


@dataclass(frozen=True, eq=False)
class ScreenedPath:
    kept: Trajectory
    ignored: dict[str, Trajectory] = field(default_factory=dict)
    """The readings that were left out, by the reason."""
    resets: list[Reset] = field(default_factory=list)
    doubtful: int = 0
    """How many of the last readings leap towards failure, with nothing to confirm them."""


class _BadEnd(NamedTuple):
    readings: int
    """How many of the last readings are to be left out."""
    reason: str


def screen(
    path: Trajectory,
    norms: Norms,
    recalibrations: Floats = NO_RECALIBRATIONS,
    *,
    threshold: float = 0.0,
    asking: bool = False,
) -> ScreenedPath:
    """Screen a path whose gauge is known to have been recalibrated at these times.

    The `threshold` shows how large a real value can be. When `asking` for a life, and not fitting,
    a last reading that would lengthen the life is left out more readily.
    """
    largest = max(norms.largest, abs(threshold))
    codes = _positions_of_codes(path.values, norms, largest)
    if not codes and _is_ordinary(path, norms, recalibrations):
        return ScreenedPath(path)

    reasons = np.full(len(path), "", dtype="U10")
    reasons[codes] = "impossible"
    if codes and _is_ordinary(without_codes := path.take(reasons == ""), norms, recalibrations):
        return ScreenedPath(without_codes, {"impossible": path.take(reasons != "")})

    searches_left = max(_FEWEST_SEARCHES, _MOST_READINGS_SEARCHED // len(path))
    trims_left = _TRIMS_PER_SEARCH * searches_left
    while (kept := np.flatnonzero(reasons == "")).size > 1:
        steps = Steps.of(path.take(kept), norms, recalibrations)
        if searches_left:
            searches_left -= 1
            is_outlier = find_outliers(steps)
            if is_outlier.any():
                reasons[kept[is_outlier]] = "outlier"
                continue
        bad_end = _bad_end(steps, largest, asking)
        if bad_end is None:
            return ScreenedPath(
                kept=path.take(kept),
                ignored=_by_reason(path, reasons),
                resets=find_resets(steps),
                doubtful=_count_doubtful(steps),
            )
        reasons[kept[-bad_end.readings :]] = bad_end.reason
        trims_left -= 1
        if not trims_left:
            raise InputError(
                "The last readings are too irregular to tell which are sound. Check the gauge, "
                "give a valid range, or keep the outliers.",
                "unit",
            )
    return ScreenedPath(path.take(kept), _by_reason(path, reasons))


def is_code_for_no_reading(value: float) -> bool:
    """Say whether a number is one that loggers write for no reading. It may still be a real one."""
    return _NO_READING_CODES.fullmatch(f"{value:.10g}") is not None


def _is_ordinary(path: Trajectory, norms: Norms, recalibrations: Floats) -> bool:
    if len(path) < 2 or is_short_and_ordinary(path, norms):
        return True
    return Steps.of(path, norms, recalibrations).are_ordinary


def _by_reason(path: Trajectory, reasons: Array) -> dict[str, Trajectory]:
    return {reason: path.take(reasons == reason) for reason in set(reasons.tolist()) - {""}}


def _positions_of_codes(values: Floats, norms: Norms, largest: float) -> list[int]:
    """Return where the values are codes for no reading, and far from all that the fleet reads."""
    highest = _CODE_TIMES_LARGEST * largest
    least_typical = min(norms.sign * norms.start, norms.sign * (norms.start + norms.whole_rise))
    is_always_positive = least_typical > _ALWAYS_POSITIVE_SDS * (norms.start_sd + norms.noise)
    lowest = 0.0 if is_always_positive else -highest
    return [
        position
        for position, value in enumerate(values.tolist())
        if not lowest <= value <= highest and is_code_for_no_reading(value)
    ]


def _count_doubtful(steps: Steps) -> int:
    """Count the equal readings that end the path, if the first of them is a leap."""
    last = steps.last_change
    return steps.levels.size - last if last and steps.leaps(last) else 0


def _bad_end(steps: Steps, largest: float, asking: bool) -> _BadEnd | None:
    return (
        _impossible_end(steps, largest)
        or _unconfirmed_step_back(steps, asking)
        or _stuck_end(steps, asking)
    )


def _impossible_end(steps: Steps, largest: float) -> _BadEnd | None:
    """Find last readings that leap far beyond both the fleet's values and the unit's own."""
    sizes = np.abs(steps.levels)
    possible = np.flatnonzero(sizes <= _IMPOSSIBLE_TIMES_LARGEST * largest)
    if not possible.size or possible[-1] == sizes.size - 1:
        return None
    first = possible[-1] + 1
    if sizes[first] > _IMPOSSIBLE_TIMES_LARGEST * sizes[first - 1] and steps.leaps(first):
        return _BadEnd(sizes.size - first, "impossible")
    return None


def _unconfirmed_step_back(steps: Steps, asking: bool) -> _BadEnd | None:
    """Find last readings that step back, are not a new part's, and are not yet confirmed."""
    count, last = steps.levels.size, steps.last_change
    suspects = readings_after_steps_back(steps)[-1:]
    if last and (asking or steps.levels[last] == 0) and steps.falls_short(last):
        suspects.append(last)
    for first in suspects:
        if renewal_time(steps, first, count) is None and not is_confirmed(steps, first):
            is_usual = -steps.sizes[first - 1] <= max(largest_recovery(steps), steps.noise)
            return _BadEnd(count - first, "recovery" if is_usual else "outlier")
    return None


def _stuck_end(steps: Steps, asking: bool) -> _BadEnd | None:
    """Find last readings that repeat the one before them, while the unit would have worn."""
    count, first = steps.levels.size, steps.last_change
    repeats = count - first - 1
    if repeats and asking and steps.falls_short(count - 1):
        return _BadEnd(repeats, "stuck")
    if count - first < _FEWEST_STUCK_READINGS:
        return None
    at_first, at_last = steps.norms.typical_rise(steps.times[[first, -1]])
    wear_due = min(pace_before(steps, first), 1) * (at_last - at_first)
    return _BadEnd(repeats, "stuck") if wear_due > _STUCK_SDS * steps.noise else None
