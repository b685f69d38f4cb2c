"""Taking a sample without random numbers, so that a fit always gives the same model."""

from collections.abc import Sequence
from typing import NamedTuple, Self, TypeVar

import numpy as np

from wearcast.numerics.arrays import Array

T = TypeVar("T")


def even_sample(items: Sequence[T], most: int) -> list[T]:
    """Return at most so many of the items, at even intervals from the first to the last."""
    positions = np.linspace(0, len(items) - 1, min(most, len(items)))
    return [items[position] for position in positions.round().astype(int)]


class Sample(NamedTuple):
    """Even samples of a fleet's failed units and of its censored ones, as their positions."""

    failed: Array
    censored: Array
    per_failed: float
    """How many of the fleet's failed units each of those in the sample stands for."""
    per_censored: float

    @classmethod
    def of(cls, is_failed: Array, most_failed: int, most_censored: int) -> Self:
        whole = cls(np.flatnonzero(is_failed), np.flatnonzero(~is_failed), 1.0, 1.0)
        return whole.at_most(most_failed, most_censored)

    def at_most(self, most_failed: int, most_censored: int) -> Self:
        failed = np.array(even_sample(self.failed, most_failed), int)
        censored = np.array(even_sample(self.censored, most_censored), int)
        return type(self)(
            failed=failed,
            censored=censored,
            per_failed=self.per_failed * self.failed.size / failed.size,
            per_censored=self.per_censored * self.censored.size / max(censored.size, 1),
        )

    @property
    def censored_weight(self) -> float:
        """The weight that keeps the censored units in proportion, if a failed one has weight 1."""
        return self.per_censored / self.per_failed
