"""Turning a part's record into what is known at each of its landmarks."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from wearcast.families.hazard.laws.record import Record
from wearcast.families.hazard.laws.views import VIEW_COUNT, Viewer, mean_conditions
from wearcast.numerics.arrays import Array, Floats


class Landmarks(NamedTuple):
    ages: Floats
    traits: Floats
    """The (landmark, trait) covariates, and then the usage of each condition.

    Each is in sds from the fleet's mean, or is NaN if it is not known.
    """
    views: Floats
    """The (landmark, sensor, view) views."""

    @classmethod
    def joined(cls, groups: Sequence[Self]) -> Self:
        return cls(*map(np.concatenate, zip(*groups, strict=True)))

    def take(self, chosen: Array) -> Self:
        return type(self)(*(values[chosen] for values in self))


@dataclass(frozen=True, eq=False, kw_only=True)
class Landmarker:
    """The names of these fields are keys in stored models."""

    viewer: Viewer
    trait_means: Floats
    trait_sds: Floats

    def at_rows(self, record: Record, rows: Array, starts: Array = 0) -> Landmarks:
        """Return the landmarks at some readings. Each sees the sensors from its row in `starts`."""
        return self.with_views(record, rows, self.viewer.views(record, rows, starts))

    def with_views(self, record: Record, rows: Array, views: Floats) -> Landmarks:
        """Return the landmarks at some readings, whose views are given."""
        covariates = np.tile(record.covariates, (rows.size, 1))
        return Landmarks(
            ages=record.times[rows],
            traits=self._standardised(np.hstack([covariates, mean_conditions(record, rows)])),
            views=views,
        )

    def unread(self, record: Record, ages: Floats) -> Landmarks:
        """Return landmarks at which nothing is known but the part's age and covariates."""
        traits = np.append(record.covariates, np.full(record.conditions.shape[1], np.nan))
        return Landmarks(
            ages=ages,
            traits=np.tile(self._standardised(traits), (ages.size, 1)),
            views=np.full((ages.size, self.viewer.logged.size, VIEW_COUNT), np.nan),
        )

    def _standardised(self, traits: Floats) -> Floats:
        return (traits - self.trait_means) / self.trait_sds
