"""Finding the lasting steps back that nobody declared, and telling a new part from a new gauge.

A reset is a single step back that stands out from the scatter of the other steps. It is a new part
if the readings begin again near a new unit's level and then wear on. Otherwise it is taken for a
recalibration. The sensors family also looks for a smaller step, which is lost in the noise of one
reading and shows only in a regression on a dozen. That needs dense readings and each sensor's share
in the level, so it is kept apart, in that family's `recalibration.py`.

A level is a value with its sign set so that wear raises it. A unit's pace is its wear as a multiple
of a typical unit's.
"""

from dataclasses import dataclass

import numpy as np

from wearcast.data.cleaning.steps import Steps

# A step back counts when it is this many sd short of the expected step. Normal noise goes so far
# once in 300,000 steps.
_STEP_BACK_SCORE = 4.5
# In a fleet whose steps often go back, the medians of this many readings to each side are compared.
_READINGS_EACH_SIDE = 5
# Those medians must show this share of the step, or it was only two noisy readings.
_LASTING_SHARE_OF_STEP = 0.6
# A step back is confirmed by this many further steps, so that a short run of bad readings is not.
_CONFIRMING_STEPS = 3
# A step back of less than this share of the fleet's whole rise is slight. Believing it wrongly
# moves the level little, so it is confirmed by one step fewer.
_SLIGHT_SHARE_OF_RISE = 0.15
# A step back of up to this many times the fleet's usual recovery may still be a recovery.
_RECOVERY_MARGIN = 1.5
# A new part starts within this many sd of the fleet's start, as all but 1 in 15,000 do.
_NEW_PART_SDS = 4.0
# Before its first reading, a new part is allowed to have worn at this many times the old one's
# pace.
_NEW_PART_PACE_FACTOR = 1.5
# A replacement takes away at least this share of the old part's wear.
_LEAST_SHARE_OF_WEAR_LOST = 0.5
# It also takes away this share of the fleet's whole rise. A part that had worn less was as good as
# new, so nothing is gained by restarting its clock.
_LEAST_SHARE_OF_RISE_LOST = 0.1
# Readings must move on by this share of the wear that was due, or the gauge may simply be dead.
_LEAST_SHARE_OF_PROGRESS = 0.25
# Progress is measured between the medians of this share of the readings at each end of a stretch.
_END_SHARE_OF_STRETCH = 0.25
# Each of those medians is of at most this many readings, which is enough to quell the noise.
_MOST_END_READINGS = 10
# A unit's pace is taken to be at least this, since a short or noisy path can show none at all.
_LEAST_PACE = 0.5


@dataclass(frozen=True)
class Reset:
    """A lasting step back that nobody declared."""

    previous_time: float
    """The time of the last reading before the step."""
    time: float
    """The time of the first reading after it."""
    size: float
    renewed_at: float | None
    """When a new part would have been fitted, or None if the readings are not a new part's."""


def find_resets(steps: Steps) -> list[Reset]:
    """Return the steps back that are a new part, or are too large to be a recovery."""
    firsts = readings_after_steps_back(steps)
    resets = []
    for first, end in zip(firsts, [*firsts[1:], steps.levels.size], strict=False):
        size, renewed_at = -steps.sizes[first - 1], renewal_time(steps, first, end)
        if renewed_at is not None or size > largest_recovery(steps):
            previous_time, time = steps.times[first - 1 : first + 1].tolist()
            resets.append(Reset(previous_time, time, size, renewed_at))
    return resets


def readings_after_steps_back(steps: Steps) -> list[int]:
    """Return the readings that are much less worn than the one before."""
    is_material = steps.sizes < -steps.least_departure(steps.expected)
    readings: list[int] = (
        np.flatnonzero(is_material & (steps.scores < -_STEP_BACK_SCORE)) + 1
    ).tolist()
    if steps.norms.wanders:
        return [reading for reading in readings if _step_lasts(steps, reading)]
    return readings


def largest_recovery(steps: Steps) -> float:
    """Return the largest step back that the unit may have taken of itself."""
    return _RECOVERY_MARGIN * steps.norms.recovery


def is_confirmed(steps: Steps, first: int) -> bool:
    """Say whether the readings from `first` on show that the step back to them was real."""
    norms, size = steps.norms, -steps.sizes[first - 1]
    steps_needed = _CONFIRMING_STEPS
    if size < _SLIGHT_SHARE_OF_RISE * norms.whole_rise:
        steps_needed -= 1
    if np.count_nonzero(steps.sizes[first:]) < steps_needed:
        return False
    if norms.newer_than_new(steps.levels[first]):
        return False
    return size <= largest_recovery(steps) or _wears_on(steps, first, steps.levels.size)


def renewal_time(steps: Steps, first: int, end: int) -> float | None:
    """Return when a new part was fitted, if the readings `first` to `end` are a new one's."""
    norms, pace = steps.norms, pace_before(steps, first)
    previous_time, time = steps.times[first - 1 : first + 1]
    previous_wear, wear = steps.levels[first - 1 : first + 1] - norms.start

    greatest_age = norms.ages[0] + time - previous_time
    slack = _NEW_PART_SDS * np.hypot(norms.start_sd, steps.noise)
    most_wear = _NEW_PART_PACE_FACTOR * pace * norms.typical_rise(np.array(greatest_age))
    looks_new = -slack < wear < most_wear + slack
    least_loss = max(
        _LEAST_SHARE_OF_WEAR_LOST * previous_wear,
        _LEAST_SHARE_OF_RISE_LOST * norms.whole_rise,
        largest_recovery(steps),
    )
    if not (looks_new and previous_wear - wear > least_loss and _wears_on(steps, first, end)):
        return None

    # The new part is dated by its wear, unless that is within the scatter of new parts.
    typical_wear = wear / pace if wear > slack / 2 else 0.0
    age = min(np.interp(typical_wear, norms.rises, norms.ages), greatest_age)
    return float(max(time - age, previous_time))


def pace_before(steps: Steps, reading: int) -> float:
    """Return the unit's pace from its first reading up to this one."""
    at_first, at_reading = steps.norms.typical_rise(steps.times[[0, reading]])
    pace = steps.expected[:reading].sum() / max(at_reading - at_first, steps.noise)
    return float(max(pace, _LEAST_PACE))


def _step_lasts(steps: Steps, reading: int) -> bool:
    """Say whether the step back to a reading also shows between the readings around it."""
    before = steps.levels[:reading][-_READINGS_EACH_SIDE:]
    after = steps.levels[reading:][:_READINGS_EACH_SIDE]
    (typical_step,) = np.diff(steps.norms.typical_rise(steps.times[reading - 1 : reading + 1]))
    wear_between_medians = typical_step * (before.size + after.size) / 2
    shift = np.median(after) - np.median(before) - wear_between_medians
    return bool(shift < _LASTING_SHARE_OF_STEP * steps.sizes[reading - 1])


def _wears_on(steps: Steps, first: int, end: int) -> bool:
    """Say whether the readings from `first` up to `end` move on, as a working gauge's do."""
    norms = steps.norms
    count = min(max(int(_END_SHARE_OF_STRETCH * (end - first)), 1), _MOST_END_READINGS)
    early, late = slice(first, first + count), slice(end - count, end)
    rise = np.median(steps.levels[late]) - np.median(steps.levels[early])
    duration = np.median(steps.times[late]) - np.median(steps.times[early])
    typical_rate = norms.whole_rise / (norms.ages[-1] - norms.ages[0])
    rise_due = min(pace_before(steps, first), 1) * typical_rate * duration
    return bool(rise > max(_LEAST_SHARE_OF_PROGRESS * rise_due, steps.noise / np.sqrt(count)))
