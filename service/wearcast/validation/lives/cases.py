"""The cases of a held-out test: each is a unit at some age, with what then became of it.

The ages must be chosen without knowing a unit's life, and the survivors must be kept. Otherwise the
cases are the short lives of the fleet, and a right model misses them all.

A survivor that leaves the record early hides its outcome. The cases whose outcomes are known then
stand in for it, each weighted by the inverse of its chance of having stayed in the record (Graf and
others 1999).
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Self

import numpy as np

from wearcast.data.lifetimes import Lifetimes
from wearcast.numerics.arrays import ROUNDING, Array, Floats, middles
from wearcast.validation.lives.nonparametric import failed_share

# A case is followed only while its chance of staying in the record is above this, so that no
# outcome stands in for more than ten.
_LEAST_CHANCE_OF_STAYING = 0.1
# A fleet in service is taken to have units at this many even shares of each life.
_SHARES_IN_SERVICE = 20


@dataclass(frozen=True, eq=False, kw_only=True)
class Cases:
    """Each array has a value for each case. Ages count from the fitting of the part."""

    units: Array
    """The number of the unit. One unit's cases are not independent of each other."""
    ages: Floats
    ends: Floats
    """The age at which the unit failed, or was last known to work. It is after the case's age."""
    failed: Array
    counts: Floats
    """The number of like units that the case stands for."""

    @classmethod
    def through_life(cls, entries: Floats, ends: Floats, failed: Array, moments: int) -> Self:
        """Return each unit at those of so many ages at which it was watched and still working.

        The ages are the same for all. They are spread as those of a fleet in service are, so they
        reach the end of life.
        """
        in_service = entries[:, None] + np.outer(ends - entries, middles(_SHARES_IN_SERVICE))
        ages = np.quantile(in_service, middles(moments))
        units, at = np.nonzero((entries[:, None] <= ages) & (ages < ends[:, None]))
        return cls(
            units=units,
            ages=ages[at],
            ends=ends[units],
            failed=failed[units],
            counts=np.ones(units.size),
        )

    @classmethod
    def joined(cls, groups: Sequence[Self]) -> Self:
        def join(name: str, kind: type) -> Array:
            return np.concatenate([np.zeros(0, kind), *(getattr(group, name) for group in groups)])

        return cls(
            units=join("units", int),
            ages=join("ages", float),
            ends=join("ends", float),
            failed=join("failed", bool),
            counts=join("counts", float),
        )

    def __len__(self) -> int:
        return self.ages.size

    def take(self, chosen: Array) -> Self:
        return type(self)(**{f.name: getattr(self, f.name)[chosen] for f in fields(self)})

    def first_of_each_unit(self) -> Self:
        """Return one case for each unit, in order of unit."""
        return self.take(np.unique(self.units, return_index=True)[1])

    def lifetimes(self) -> Lifetimes:
        """Return the cases as lives that were each watched from the case's age."""
        upper = np.where(self.failed, self.ends, np.inf)
        return Lifetimes(lower=self.ends, upper=upper, counts=self.counts, entries=self.ages)

    @cached_property
    def followed_until(self) -> Floats:
        """The age up to which enough units stayed in the record to show each case's outcome."""
        ages, hazards = self._leaving
        at_start = hazards[ages.searchsorted(self.ages, "right")]
        last = hazards[1:].searchsorted(at_start - np.log(_LEAST_CHANCE_OF_STAYING), "right")
        return np.asarray(np.append(ages, np.inf)[last])

    def weights_until(self, limits: Floats) -> Floats:
        """Return each case's weight in a score of what happened up to these ages.

        It is 0 for a survivor that left the record sooner, and for a case not followed so far.
        """
        ages, hazards = self._leaving
        reached = limits * (1 - ROUNDING)
        at_start = hazards[ages.searchsorted(self.ages, "right")]
        at_outcome = hazards[ages.searchsorted(np.minimum(self.ends, reached))]
        is_known = (self.failed | (self.ends >= reached)) & (self.followed_until >= reached)
        weights: Floats = self.counts * np.exp(np.where(is_known, at_outcome - at_start, -np.inf))
        return weights

    @cached_property
    def _leaving(self) -> tuple[Floats, Floats]:
        """The ages at which survivors left the record, and −log of the chance of staying.

        The second array has one value for before the first age, and then one from each age on.
        """
        upper = np.where(self.failed, np.inf, self.ends)
        leavers = Lifetimes(lower=self.ends, upper=upper, counts=self.counts, entries=self.ages)
        estimate = failed_share(leavers)
        # Where every unit left, the chance is kept above 0, since others may enter later.
        staying = np.maximum(1 - estimate.hazards, ROUNDING)
        return estimate.ages, np.append(0.0, -np.log(staying).cumsum())
