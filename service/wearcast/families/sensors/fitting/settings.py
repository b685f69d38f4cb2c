"""The settings of a run-to-failure model, and fitting one under them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from wearcast.families.sensors.fitting.lives import Life
from wearcast.families.sensors.fitting.paths import Kind, fitted_curves, scatter_about, shape_of
from wearcast.families.sensors.fitting.population import Lifetimes
from wearcast.families.sensors.prediction.conditioning.evidence import Evidence, Means, Scatter
from wearcast.families.sensors.prediction.conditioning.shape import SHARES, PathShape
from wearcast.families.sensors.prediction.sensing.indices import Indices
from wearcast.numerics.arrays import Array, Floats

_FEWEST_READINGS, _COVERED = 3, 0.5  # that show a path, and the least share of its life they span


@dataclass(frozen=True)
class Shape:
    kind: Kind
    curves: int


@dataclass(frozen=True)
class Settings:
    indices: int
    modes: int = 1
    shape: Shape = Shape("learned", 4)
    inflation: float = 1.0
    """Of the scatter's variance in answers, for what the model does not capture."""

    def describe(self) -> dict[str, object]:
        shape = {"shape": self.shape.kind, "curves": self.shape.curves, "inflation": self.inflation}
        unused = {} if self.indices else dict.fromkeys(shape)
        return {"indices": self.indices, "modes": self.modes, **shape, **unused}


@dataclass(frozen=True, eq=False)
class Records:
    """Some lives, or their first parts, on one set of indices."""

    means: Means
    covariates: Floats
    ends: Floats

    @classmethod
    def of(cls, lives: Sequence[Life], indices: Indices, ages: Sequence[Floats] = ()) -> Self:
        """With `ages`, there is a record of each life up to each of its own."""
        rows = []
        for life, own in zip(lives, ages or [np.array([each.end]) for each in lives], strict=True):
            values, precisions, *_ = life.on(indices)
            for age, last in zip(own, life.times.searchsorted(own, "right"), strict=True):
                means = Means.of(life.times[:last], values[:last], precisions[:last])
                rows.append((means, life.covariates, age))
        each, covariates, ends = zip(*rows, strict=True)
        return cls(Means.stacked(each), np.array(covariates), np.array(ends))

    def take(self, chosen: Array) -> "Records":
        return Records(self.means.take(chosen), self.covariates[chosen], self.ends[chosen])

    def under(self, scatter: Scatter, weight: float = 1.0) -> Lifetimes:
        return Lifetimes(Evidence.of(self.means, scatter, self.covariates), self.ends, weight)


def learned_paths(failed: Records, shape: Shape) -> tuple[PathShape, Scatter]:
    """From the records that span most of their lives, if there are any."""
    read = failed.means.read
    if not read.any():
        ones = np.ones(failed.means.values.shape[2])
        return PathShape(np.array([1 - SHARES, SHARES]).T), Scatter(ones, ones, np.ones(()))
    spans = failed.means.times.max(axis=1) - failed.means.times[:, 0]
    whole = (read.sum(axis=1) >= _FEWEST_READINGS) & (spans >= _COVERED * failed.ends)
    own = failed.take(whole if whole.any() else read.any(axis=1))
    found = shape_of(fitted_curves(own.means, own.ends, shape.kind), shape.curves)
    return found, scatter_about(found, own.means, own.ends)
