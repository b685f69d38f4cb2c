"""The steps between one unit's readings, scored against its fleet's norms.

A level is a value with its sign set so that wear raises it. Step i goes from reading i to reading
i + 1. Its expected size is a typical unit's step at those ages, times this unit's pace nearby, and

    score = (size − expected) / √(noise² + (unevenness · expected)²)

A dropout is a reading of exactly 0, which is what many gauges give when they fail to read.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from wearcast.data.cleaning.norms import FEWEST_STEPS_FOR_OWN_NOISE, PACE_NEIGHBOURS, Norms
from wearcast.data.cleaning.scatter import running_sd
from wearcast.data.units import Trajectory
from wearcast.numerics.arrays import SMALL, Array, Floats

# A reading can be an outlier only if it is this many sd out and as many back. Under 1 % of clean
# readings go so far.
OUTLIER_SCORE = 4.0
# A dropout needs only this score, since it is a far likelier fault than any other.
DROPOUT_SCORE = math.sqrt(8.0)
# A last reading that is this many sd short of what was due is suspect. The limit is lower than for
# an outlier, because believing such a reading would lengthen the life.
_SHORTFALL_SCORE = 3.0
# A step ahead is a leap from this score. The limit is high, as steps of real wear have a long tail.
_LEAP_SCORE = 6.0
# A leap is also this many times the step before it, which a path that merely steepens is not.
_LEAP_TIMES_PREVIOUS_STEP = 3.0
# Uneven wear can make a step small, but can hardly take it backwards. So the part of a step that is
# below 0 is scored with only this share of the unevenness.
_UNEVENNESS_SHARE_BACKWARDS = 0.3
# A departure of less than this share of a step is a dip, which a model can absorb, and no fault.
_MATERIAL_SHARE_OF_STEP = 0.25


@dataclass(frozen=True, eq=False)
class Steps:
    norms: Norms
    times: Floats
    levels: Floats
    recalibrations: Floats
    """The times at which the gauge is known to have been recalibrated."""

    @classmethod
    def of(cls, path: Trajectory, norms: Norms, recalibrations: Floats) -> "Steps":
        return cls(norms, path.times, norms.sign * path.values, recalibrations)

    @cached_property
    def sizes(self) -> Floats:
        return self.levels[1:] - self.levels[:-1]

    @cached_property
    def expected(self) -> Array:
        return self.norms.expected_steps(self.times, self.levels)

    @cached_property
    def noise(self) -> float:
        return self.norms.noise_of_unit(self.sizes - self.expected)

    @cached_property
    def local_noise(self) -> Array:
        """The noise at each step. A long path shows where its gauge is noisier than elsewhere."""
        return running_sd(self.sizes - self.expected, least=self.noise)

    @cached_property
    def gauges(self) -> Array:
        """For each reading, how many recalibrations came before it."""
        return np.searchsorted(self.recalibrations, self.times, side="right")

    @cached_property
    def scores(self) -> Array:
        """Each step's score. A step across a recalibration says nothing, and scores 0."""
        scores = self.score(sizes=self.sizes, expected=self.expected, noise=self.local_noise)
        if self.recalibrations.size:
            scores[self.gauges[1:] != self.gauges[:-1]] = 0.0
        return scores

    @property
    def last_change(self) -> int:
        """The last reading that differs from the one before it, or 0 if all are equal."""
        return int(np.flatnonzero(self.sizes).max(initial=-1)) + 1

    @property
    def are_ordinary(self) -> bool:
        """Whether nothing is suspect, so that the search for bad readings can be skipped."""
        if self.sizes[-1] == 0 or self.falls_short(self.levels.size - 1):
            return False
        limit = DROPOUT_SCORE if 0 in self.levels[1:] else OUTLIER_SCORE
        return bool(np.abs(self.scores).max() < limit)

    def score(self, sizes: Floats, expected: Floats, noise: Floats) -> Array:
        """Return the scores of any changes of level, which need not be between neighbours."""
        uneven_sd = self.norms.unevenness * expected
        standstill = np.minimum(expected, 0.0)  # A unit that is going back is expected to go on so.
        forwards = (np.maximum(sizes, standstill) - expected) / np.hypot(noise, uneven_sd)
        backwards_sd = np.hypot(noise, _UNEVENNESS_SHARE_BACKWARDS * uneven_sd)
        return forwards + np.minimum(sizes - standstill, 0.0) / backwards_sd

    def least_departure(self, expected: Floats) -> Array:
        """Return the smallest departure from the path that matters, beside steps of these sizes."""
        return np.maximum(_MATERIAL_SHARE_OF_STEP * np.abs(expected), self.noise)

    def falls_short(self, reading: int) -> bool:
        """Say whether a reading is no more worn than the one before, when it clearly should be."""
        step = reading - 1
        if self.sizes[step] > 0 or self.gauges[step] != self.gauges[reading]:
            return False
        is_dropout = self.levels[reading] == 0 and self.sizes[step] < -self.noise
        return bool(is_dropout or self.scores[step] < -_SHORTFALL_SCORE)

    def leaps(self, reading: int) -> bool:
        """Say whether a reading is much more worn than the ones before it can account for."""
        step = reading - 1
        at_previous_rate = 0.0
        if step:
            previous_gap, gap = np.diff(self.times[step - 1 : reading + 1])
            at_previous_rate = self.sizes[step - 1] * gap / previous_gap
        usual_size = max(self.expected[step], at_previous_rate)
        return bool(
            self.scores[step] > max(_LEAP_SCORE, self.norms.leap)
            and self.sizes[step] > _LEAP_TIMES_PREVIOUS_STEP * usual_size
        )


def is_short_and_ordinary(path: Trajectory, norms: Norms) -> bool:
    """Say whether a path is short, rises at every step, and has no suspect score.

    This repeats `Steps.are_ordinary` in plain Python, for speed. Most units of a fleet in service
    are of this kind, and on so few numbers NumPy's calls cost several times the arithmetic. False
    means only that `Steps` must decide.
    """
    if not 0 < len(path) - 1 < FEWEST_STEPS_FOR_OWN_NOISE:
        return False
    levels = [norms.sign * value for value in path.values.tolist()]
    sizes = [after - before for before, after in pairwise(levels)]
    if min(sizes) <= 0 or 0 in levels[1:]:
        return False
    rises = norms.typical_rise(path.times).tolist()
    typical_steps = [after - before for before, after in pairwise(rises)]
    if not min(typical_steps) > SMALL * norms.whole_rise:
        return False
    paces = [size / typical for size, typical in zip(sizes, typical_steps, strict=True)]
    paces = [1.0, *paces, 1.0]  # The fleet's own pace stands at each end.
    for centre, (size, typical) in enumerate(zip(sizes, typical_steps, strict=True), start=1):
        window = sorted(paces[max(centre - PACE_NEIGHBOURS, 0) : centre + PACE_NEIGHBOURS + 1])
        expected = typical * (window[(len(window) - 1) // 2] + window[len(window) // 2]) / 2
        sd = math.hypot(norms.noise, norms.unevenness * expected)
        if not abs(size - expected) < OUTLIER_SCORE * sd:
            return False
    return True
