"""The lives that a hazard model learns from, and a weighted sample of their landmarks.

Every reading before the end of a life is a landmark. A late entry needs no correction, since a
landmark is compared only with what came after it. A large fleet is thinned as in a case-control
study: the landmarks just before a failure are all kept, and each of the others that is kept stands
for those that are not.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from wearcast.families.hazard.laws.record import Record
from wearcast.numerics.arrays import Array, Floats

# A fit keeps about this many landmarks. More take longer and add little, as neighbours are alike.
_MOST_LANDMARKS = 4000
# Beside its nearness to a failure, a landmark has the importance of one that is this share of the
# fleet's greatest age before a failure. About half of those kept are then of sound parts.
_ORDINARY_LAG_SHARE = 0.15


@dataclass(frozen=True, eq=False, kw_only=True)
class Life:
    record: Record
    entry: float
    """The age from which the part was watched."""
    end: float
    failed: bool
    """Whether the part failed at the `end`. If not, it was still working then."""

    @property
    def landmark_count(self) -> int:
        return int(self.record.times.searchsorted(self.end))


class Outcomes(NamedTuple):
    """What followed each of some landmarks."""

    lives: Array
    """The position of the landmark's life."""
    rows: Array
    """The row of the landmark in that life's record."""
    remaining: Floats
    failed: Array
    counts: Floats
    """The number of the fleet's landmarks that this one stands for."""

    @classmethod
    def sampled(cls, lives: Sequence[Life], times: Sequence[Floats]) -> Self:
        """Return a sample of the landmarks at these times of each life, in the same order."""
        sizes = [of_life.size for of_life in times]
        positions = np.repeat(np.arange(len(lives)), sizes)
        ends = np.array([life.end for life in lives])
        failed = np.array([life.failed for life in lives])[positions]
        remaining = ends[positions] - np.concatenate(times)
        chances = _chances_of_keeping(failed * ends.max() / remaining + 1 / _ORDINARY_LAG_SHARE)
        is_kept = np.diff(np.floor(chances.cumsum() + 0.5), prepend=0.0) > 0
        rows = np.concatenate([np.arange(size) for size in sizes])
        every = cls(positions, rows, remaining, failed, counts=1 / chances)
        return every.take(is_kept)

    def take(self, chosen: Array) -> Self:
        return type(self)(*(values[chosen] for values in self))

    @property
    def is_last_before_failure(self) -> Array:
        """Whether each landmark is the last one kept of a life that failed."""
        return self.failed & (np.diff(self.lives, append=-1) != 0)


def _chances_of_keeping(importances: Floats) -> Array:
    """Return chances that add up to the size of the sample, in proportion unless they reach 1."""
    if importances.size <= _MOST_LANDMARKS:
        return np.ones(importances.size)
    falling = np.sort(importances)[::-1]
    # If the first i landmarks are certain to be kept, the others share the remaining places.
    factors = (_MOST_LANDMARKS - np.arange(falling.size)) / falling[::-1].cumsum()[::-1]
    return np.minimum(importances * factors[np.argmax(factors * falling <= 1)], 1.0)
