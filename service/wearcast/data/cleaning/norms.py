"""What is ordinary in one characteristic of a fleet. Readings are judged against this.

A level is a value times `sign`, so that wear always raises it. A step is the change of level from
one reading to the next. A unit's pace is its step divided by a typical unit's over the same ages.
`typical_wear.py` estimates the norms.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from wearcast.data.cleaning.scatter import robust_sd
from wearcast.numerics.arrays import SMALL, Array, Floats, differences

# A unit's pace at a step is the median of its paces at that step and at this many to each side. A
# bad reading spoils two of these seven, and so does not move the median.
PACE_NEIGHBOURS = 3
# A unit with fewer steps than this cannot show its own noise, and is given the fleet's.
FEWEST_STEPS_FOR_OWN_NOISE = 8
# A level is newer than new only if it is this many sd below a new unit's, which chance never is.
_NEWER_THAN_NEW_SDS = 6.0
# It must also be below a new unit's by this share of the fleet's whole rise. That decides in a
# fleet whose units all start at the same value.
_NEWER_THAN_NEW_SHARE_OF_RISE = 0.5


@dataclass(frozen=True)
class Norms:
    """The names of these fields are keys in stored models."""

    sign: float
    """This is 1 if wear raises the values, and −1 if it lowers them."""
    ages: Sequence[float]
    rises: Sequence[float]
    """How far a typical unit's level has risen by each of the `ages`, from 0 at the first."""
    start: float
    """The level of a typical new unit."""
    start_sd: float
    """The sd of that level between units."""
    largest: float
    """The size of the fleet's larger values, whatever their sign."""
    noise: float = 0.0
    """The part of a step's sd that does not depend on the step's size."""
    unevenness: float = 0.0
    """The other part of a step's sd, as a share of the step's expected size."""
    wanders: bool = False
    """Whether steps back are common in the fleet."""
    recovery: float = 0.0
    """How far a unit's level may go back of itself, as a resting battery's does."""
    leap: float = 0.0
    """How many sd too large the fleet's largest steps are. It is high if wear comes in jumps."""

    @property
    def whole_rise(self) -> float:
        """How far a typical unit's level rises over all the ages at which the fleet was read."""
        return self.rises[-1]

    @property
    def final_rate(self) -> float:
        """A typical unit's rate of wear at the last of the `ages`."""
        return (self.rises[-1] - self.rises[-2]) / (self.ages[-1] - self.ages[-2])

    def typical_rise(self, times: Floats) -> Array:
        """Return a typical unit's rise by these times. Past the `ages`, it keeps its final rate."""
        time_beyond = np.maximum(times - self.ages[-1], 0)
        return np.interp(times, self.ages, self.rises) + self.final_rate * time_beyond

    def on_clock(self, equivalent_ages: Callable[[Floats], Floats]) -> "Norms":
        """Return the norms for a unit whose times this function turns into the fleet's ages."""
        return _NormsOnClock(**vars(self), equivalent_ages=equivalent_ages)

    def newer_than_new(self, level: float) -> bool:
        """Say whether a level is so far below a new unit's that it cannot be a real one."""
        margin = max(
            _NEWER_THAN_NEW_SDS * self.start_sd, _NEWER_THAN_NEW_SHARE_OF_RISE * self.whole_rise
        )
        return bool(self.start - level > margin)

    def expected_steps(self, times: Floats, levels: Floats) -> Array:
        """Return a typical unit's steps at these times, each times this unit's pace around it."""
        typical_steps = np.maximum(differences(self.typical_rise(times)), SMALL * self.whole_rise)
        return typical_steps * _running_median(differences(levels) / typical_steps)

    def noise_of_unit(self, residuals: Floats) -> float:
        """Return the fleet's noise, or a unit's own if its steps' residuals show a larger one."""
        if residuals.size < FEWEST_STEPS_FOR_OWN_NOISE:
            return self.noise
        return max(self.noise, robust_sd(residuals))


@dataclass(frozen=True, kw_only=True)
class _NormsOnClock(Norms):
    """The norms for a unit that ages faster or slower than the fleet, as under another stress."""

    equivalent_ages: Callable[[Floats], Floats]

    def typical_rise(self, times: Floats) -> Array:
        return super().typical_rise(self.equivalent_ages(times))


def _running_median(paces: Floats) -> Array:
    """Return the median of each pace and its neighbours.

    The fleet's pace, which is 1, is added at each end, so that a path of one or two steps still has
    something to be judged by. Beyond that, the window is cut short.
    """
    padding = np.full(PACE_NEIGHBOURS - 1, np.inf)  # This sorts last, and is not counted.
    padded = np.concatenate([padding, [1.0], paces, [1.0], padding])
    rows = np.arange(paces.size)
    windows = padded[rows[:, None] + np.arange(2 * PACE_NEIGHBOURS + 1)]
    windows.sort(axis=1)
    counts = (windows < np.inf).sum(axis=1)
    return (windows[rows, (counts - 1) // 2] + windows[rows, counts // 2]) / 2
