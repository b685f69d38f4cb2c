"""Some training lives as arrays of health indices, which is the form that a fit works on."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from wearcast.families.sensors.fitting.lives.training_life import TrainingLife
from wearcast.families.sensors.laws.evidence import Evidence, Scatter
from wearcast.families.sensors.laws.groups import GroupMeans, IndexRecord
from wearcast.families.sensors.laws.sensing.indices import Indices
from wearcast.numerics.arrays import Array, Floats


@dataclass(frozen=True, eq=False)
class WhitenedRecords:
    """Records whose scatter is known, so that their paths and lives can be inferred."""

    evidence: Evidence
    ends: Floats
    weight: float = 1.0
    """How many of the fleet's units each record stands for."""


@dataclass(frozen=True, eq=False)
class Records:
    means: GroupMeans
    covariates: Floats
    """The (record, column) covariates."""
    ends: Floats
    """The age at which each record ends."""

    @classmethod
    def of(cls, lives: Sequence[TrainingLife], indices: Indices) -> Self:
        """Make one record of each whole life."""
        return cls.up_to(lives, indices, ages=[np.array([life.end]) for life in lives])

    @classmethod
    def up_to(cls, lives: Sequence[TrainingLife], indices: Indices, ages: Sequence[Floats]) -> Self:
        """Make a record of each life up to each of its own `ages`."""
        records, covariates = [], []
        for life, ages_of_life in zip(lives, ages, strict=True):
            values, precisions, _, _ = life.estimate(indices)
            for count in life.times.searchsorted(ages_of_life, side="right"):
                records.append(IndexRecord(life.times[:count], values[:count], precisions[:count]))
                covariates.append(life.covariates)
        return cls(GroupMeans.of(records), np.array(covariates), np.concatenate(ages))

    def take(self, chosen: Array) -> "Records":
        return Records(self.means.take(chosen), self.covariates[chosen], self.ends[chosen])

    def whiten(self, scatter: Scatter, weight: float = 1.0) -> WhitenedRecords:
        return WhitenedRecords(Evidence.of(self.means, scatter, self.covariates), self.ends, weight)
