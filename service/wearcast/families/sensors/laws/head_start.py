"""The head start of a unit whose age is not known: how old it was when its clock began.

Its prior is that of a stationary renewal process, which describes a part that is met at a random
moment in a plant that replaces parts as they fail. With f the density of the fleet's lives,

    p(head start h, life L) = f(L) / mean life,   for 0 ≤ h < L

So every age is as likely as its chance of being reached, and long lives are met more often. The
posterior of h is proportional to the likelihood of the readings at their times plus h, with the
life integrated out. It is found by the same adaptive quadrature as a life's, and is then
represented by a few of its quantiles, with fixed chances.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from wearcast.families.sensors.laws.evidence import Evidence, Scatter
from wearcast.families.sensors.laws.groups import GroupMeans
from wearcast.families.sensors.laws.life_posterior import (
    adaptive_posterior,
    life_posterior,
    log_life_limits,
)
from wearcast.families.sensors.laws.paths import PathModel
from wearcast.numerics.arrays import Array, Floats

# A head start is represented by its quantiles at these probits. They are close enough together for
# the lives that follow from them to overlap, and the middle one is the median.
_PROBITS = np.linspace(-3.0, 3.0, 15)
_CHANCES = special.softmax(-(_PROBITS**2) / 2)
# The quadrature is in log(h + s), where s is this share of the fleet's typical life. Its points are
# then evenly spaced while a unit is young, and further apart in the tail of long lives.
_OFFSET_SHARE_OF_LIFE = 0.25
# Its first grid is at these shares of its range, most of which is that tail.
_FIRST_GRID = np.linspace(0, 1, 11) ** 2


class HeadStarts(NamedTuple):
    """The values that some units' head starts may have."""

    values: Floats
    """The (unit, value) head starts, from the least to the greatest."""
    chances: Floats
    """The chance of each value, which is the same for all the units."""

    @classmethod
    def none(cls, units: int) -> "HeadStarts":
        """Return the head starts of units whose clocks began when they were new."""
        return cls(np.zeros((units, 1)), np.ones(1))


@dataclass(frozen=True, eq=False, kw_only=True)
class UnitOfUnknownAge:
    means: GroupMeans
    """The unit's readings, on its own clock."""
    from_new: Evidence
    """What they would say if that clock had begun when the unit was new."""
    scatter: Scatter
    age: float
    """The time on that clock until which the unit is known to have worked."""

    def evidence(self, head_starts: Floats) -> Evidence:
        """Return the evidence with a row for each head start. All have the unit's own scatter."""
        copies = np.zeros(head_starts.size, int)
        means = self.means.take(copies)
        means = means._replace(times=means.times + head_starts[:, None] * means.read)
        evidence = Evidence.as_fleet(means, self.scatter, self.from_new.covariates[copies])
        return evidence.inflated(self.from_new.variance_factors)

    def log_likelihoods(self, model: PathModel, head_starts: Floats) -> Array:
        """Return the log density of the readings and of lasting so long, less one constant."""
        evidence = self.evidence(head_starts)
        posterior = life_posterior(model, evidence, self.age + head_starts)
        return posterior.log_masses - evidence.log_determinants / 2

    def head_starts(self, model: PathModel) -> tuple[HeadStarts, float]:
        """Return the posterior of the head start, and the log likelihood with it integrated out.

        The typical life stands in for the mean life, which Student's t makes infinite.
        """
        typical_life = model.population.typical_life
        offset = _OFFSET_SHARE_OF_LIFE * typical_life

        def head_starts_at(points: Floats) -> Floats:
            return np.maximum(np.exp(points) - offset, 0.0)

        def log_density(_: Array, points: Floats) -> Array:
            log_likelihoods = self.log_likelihoods(model, head_starts_at(points[0]))
            return (log_likelihoods + points - np.log(typical_life))[None]

        first = np.log(offset)
        last = np.logaddexp(first, log_life_limits(model.population)[1])
        posterior = adaptive_posterior(log_density, first + (last - first) * _FIRST_GRID[None])
        values = head_starts_at(posterior.quantiles(special.ndtr(_PROBITS)))
        return HeadStarts(values, _CHANCES), posterior.log_masses.item()
