"""Reducing each unit's health indices to a fixed number of means of consecutive readings.

Each mean is weighted by its readings' precisions. Records of any length then have arrays of one
size, so that many units can be worked on at once, and a long record costs no more than a short one.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from wearcast.families.sensors.laws.algebra import invertible
from wearcast.numerics.arrays import TINY, Array, Floats

# A record is cut into this many groups, which are so short that a path is straight within each.
_GROUPS = 24
# The share of the record after each group's start is an even grid raised to this power. That makes
# the groups shorter towards the end, where a path is steepest.
_CROWDING_POWER = 1.3
_GROUP_STARTS = 1 - np.linspace(1, 0, _GROUPS + 1)[:-1] ** _CROWDING_POWER


class IndexRecord(NamedTuple):
    """One unit's health indices, at each time that it was read."""

    times: Floats
    values: Floats
    """The (time, index) estimates."""
    precisions: Floats
    """The (time, index, index) precisions of the estimates."""


class GroupMeans(NamedTuple):
    """The groups that a short record leaves empty come last, and are all zeros."""

    times: Floats
    """The (unit, group) mean times."""
    values: Floats
    """The (unit, group, index) means."""
    precisions: Floats
    """The (unit, group, index, index) precisions of the means."""

    @classmethod
    def of(cls, records: Sequence[IndexRecord]) -> Self:
        units, indices = len(records), records[0].values.shape[1]
        mean_times = np.zeros((units, _GROUPS))
        weighted_sums = np.zeros((units, _GROUPS, indices, 1))
        total_precisions = np.zeros((units, _GROUPS, indices, indices))
        for unit, (times, values, precisions) in enumerate(records):
            if not times.size:
                continue
            firsts = np.unique((_GROUP_STARTS * times.size).astype(int))
            used = unit, slice(firsts.size)
            weights = np.einsum("tii->t", precisions) + TINY
            mean_times[used] = np.add.reduceat(weights * times, firsts)
            mean_times[used] /= np.add.reduceat(weights, firsts)
            weighted_sums[used] = np.add.reduceat(precisions @ values[..., None], firsts)
            total_precisions[used] = np.add.reduceat(precisions, firsts)
        means: Array = np.linalg.solve(invertible(total_precisions), weighted_sums)[..., 0]
        return cls(mean_times, means, total_precisions)

    def take(self, units: Array) -> "GroupMeans":
        return GroupMeans(self.times[units], self.values[units], self.precisions[units])

    @property
    def read(self) -> Array:
        """Whether each group has any reading."""
        return self.precisions.any(axis=(-2, -1))


def shares_of_record(times: Floats) -> Array:
    """Return (unit, group) times as shares of their unit's last time."""
    return times / (times.max(axis=-1, keepdims=True) + TINY)


def wander_covariances(times: Floats) -> Array:
    """Return the (unit, group, group) covariances of a Wiener process that ends at variance 1."""
    shares = shares_of_record(times)
    return np.minimum(shares[:, :, None], shares[:, None])
