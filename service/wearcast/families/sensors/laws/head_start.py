"""The head start of a unit whose age is not known: how old it was when its clock began.

Its prior is that of a stationary renewal process, which describes a part that is met at a random
moment in a plant that replaces parts as they fail. With f the density of the fleet's lives,

    p(head start h, life L) = f(L) / mean life,   for 0 ≤ h < L

So every age is as likely as its chance of being reached, and long lives are met more often. The
posterior of h is proportional to the likelihood of the readings at their times plus h, with the
life integrated out. It is found by the same adaptive quadrature as a life's, and is then
represented by a few of its quantiles, with fixed chances.
"""

import numpy as np
from scipy import special

from wearcast.families.sensors.laws.clocks import Clocks, UnitOnItsOwnClock
from wearcast.families.sensors.laws.life_posterior import adaptive_posterior, log_life_limits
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


def head_starts(unit: UnitOnItsOwnClock, model: PathModel) -> tuple[Clocks, float]:
    """Return the posterior of the head start, and the log likelihood with it integrated out.

    The typical life stands in for the mean life, which Student's t makes infinite.
    """
    typical_life = model.population.typical_life
    offset = _OFFSET_SHARE_OF_LIFE * typical_life

    def clocks_at(points: Floats) -> Clocks:
        return Clocks.begun_late(np.maximum(np.exp(points) - offset, 0.0))

    def log_density(_: Array, points: Floats) -> Array:
        log_likelihoods = unit.log_likelihoods(model, clocks_at(points))
        return (log_likelihoods + points - np.log(typical_life))[None]

    first = np.log(offset)
    last = np.logaddexp(first, log_life_limits(model.population)[1])
    posterior = adaptive_posterior(log_density, first + (last - first) * _FIRST_GRID[None])
    clocks = clocks_at(posterior.quantiles(special.ndtr(_PROBITS)))
    return clocks._replace(chances=_CHANCES), posterior.log_masses.item()
