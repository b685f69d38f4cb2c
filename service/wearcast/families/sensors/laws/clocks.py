"""How a unit's own clock may map to the fleet's, on which the paths and lives were learned.

    fleet age = head start + time + (pace − 1) · max(time − change, 0)

An ordinary unit has no head start and a pace of 1. Any other unit is given several clocks, each
with a chance. The model is conditioned on each of them, and the results are mixed.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wearcast.families.sensors.laws.evidence import Evidence, Scatter
from wearcast.families.sensors.laws.groups import GroupMeans
from wearcast.families.sensors.laws.life_posterior import life_posterior
from wearcast.families.sensors.laws.paths import PathModel
from wearcast.numerics.arrays import Array, Floats


class Clocks(NamedTuple):
    """The clocks that some units may have. They are in order, so the middle one is typical."""

    head_starts: Floats
    """The (unit, clock) ages at which the clocks began."""
    changes: Floats
    """The (unit, clock) times at which the pace changed."""
    paces: Floats
    """The (unit, clock) paces since then, as multiples of the pace before."""
    chances: Floats
    """The chance of each clock, which is the same for all the units."""

    @classmethod
    def ordinary(cls, units: int) -> "Clocks":
        """Return the clocks of units that were new at time 0, and have kept their pace."""
        return cls.begun_late(np.zeros((units, 1)))

    @classmethod
    def begun_late(cls, head_starts: Floats) -> "Clocks":
        """Return equally likely clocks that differ only in their (unit, clock) head starts."""
        shape = head_starts.shape
        return cls(head_starts, np.zeros(shape), np.ones(shape), np.full(shape[1], 1 / shape[1]))

    @property
    def middle(self) -> int:
        """The position of the typical clock."""
        return self.chances.size // 2

    def take(self, units: slice) -> "Clocks":
        return Clocks(self.head_starts[units], self.changes[units], self.paces[units], self.chances)

    def ages(self, times: Floats | float) -> Array:
        """Return the (..., clock) ages on the fleet's clock, at (..., 1) times on the unit's."""
        return self.head_starts + times + (self.paces - 1) * np.maximum(times - self.changes, 0.0)

    def paces_at(self, times: Floats) -> Array:
        """Return the (..., clock) paces at (..., 1) times on the unit's clock."""
        return np.where(times >= self.changes, self.paces, 1.0)


@dataclass(frozen=True, eq=False, kw_only=True)
class UnitOnItsOwnClock:
    means: GroupMeans
    """The unit's readings, on its own clock."""
    as_stated: Evidence
    """What they would say if that clock were the fleet's."""
    scatter: Scatter
    age: float
    """The time on that clock until which the unit is known to have worked."""

    def evidence(self, clocks: Clocks) -> Evidence:
        """Return the evidence with a row for each clock. All have the unit's own scatter."""
        copies = np.zeros(clocks.chances.size, int)
        means = self.means.take(copies)
        means = means._replace(times=clocks.ages(self.means.times.T).T * means.read)
        evidence = Evidence.as_fleet(means, self.scatter, self.as_stated.covariates[copies])
        return evidence.inflated(self.as_stated.variance_factors)

    def log_likelihoods(self, model: PathModel, clocks: Clocks) -> Array:
        """Return the log density of the readings and of lasting so long, less one constant."""
        evidence = self.evidence(clocks)
        posterior = life_posterior(model, evidence, clocks.ages(self.age)[0])
        return posterior.log_masses - evidence.log_determinants / 2
