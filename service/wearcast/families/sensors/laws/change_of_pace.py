"""The posterior of when a unit began to wear faster, and by how much.

The change is equally likely at any moment before the last reading, and the pace's excess over 1 is
lognormal. A slowing is not considered, since it would lengthen the life.

A recent great change and an earlier small one explain much the same readings, so the posterior is
a narrow ridge, which a grid would miss. It is found by adaptive multiple importance sampling
(Cornuet et al., 2012). Each round places a fixed pattern of points by a normal law that is fitted
to the rounds before, and every point is weighted against the mixture of all those laws.

A point is the probit of the share of the record since the change, and the standardised log of the
excess pace. Its prior is therefore the standard normal law.
"""

import numpy as np
from scipy import special

from wearcast.families.sensors.laws.clocks import Clocks, UnitOnItsOwnClock
from wearcast.families.sensors.laws.paths import PathModel
from wearcast.numerics.arrays import Array, Floats, middles, normalised

# The pace's excess over 1 has this median, so that a threefold pace is typical of a change.
_MEDIAN_EXCESS_PACE = 2.0
# The log of that excess has this sd, which puts 95 % of the paces between 1.3 and 15.
_LOG_SD_OF_EXCESS_PACE = 1.0

# Each round has this many points. It is a Fibonacci number, which makes their lattice even.
_POINTS_PER_ROUND = 34
# There are this many rounds. The first covers the prior, and the others close in on the ridge.
_ROUNDS = 4
# Each round's covariance is the posterior's, plus this share of the last round's. That keeps the
# search wide while a single point has all the weight.
_KEPT_SHARE_OF_COVARIANCE = 0.15
# The posterior is represented by this many equally likely clocks. It is odd, to have a middle one.
_CLOCKS = 31

_GOLDEN_RATIO = (1 + np.sqrt(5)) / 2
_PATTERN = special.ndtri(
    np.column_stack(
        [middles(_POINTS_PER_ROUND), (0.5 + _GOLDEN_RATIO * np.arange(_POINTS_PER_ROUND)) % 1]
    )
)


def changes_of_pace(unit: UnitOnItsOwnClock, model: PathModel) -> tuple[Clocks, float]:
    """Return the posterior of the change, and the log likelihood with it integrated out."""
    last_read = unit.means.times.max()
    prior = np.zeros(2), np.eye(2)
    laws = [prior]
    points, log_likelihoods = np.zeros((0, 2)), np.zeros(0)
    for _ in range(_ROUNDS):
        centre, covariance = laws[-1]
        added = centre + _PATTERN @ np.linalg.cholesky(covariance).T
        points = np.concatenate([points, added])
        of_added = unit.log_likelihoods(model, _clocks_at(added, last_read))
        log_likelihoods = np.concatenate([log_likelihoods, of_added])

        of_laws = np.logaddexp.reduce([_log_normal_density(points, *law) for law in laws])
        log_weights = log_likelihoods + _log_normal_density(points, *prior) - of_laws
        weights, _ = normalised(log_weights, axis=0)
        spread = np.cov(points.T, aweights=weights, ddof=0)
        laws.append((weights @ points, spread + _KEPT_SHARE_OF_COVARIANCE * covariance))

    by_pace = points[:, 1].argsort()
    chosen = by_pace[weights[by_pace].cumsum().searchsorted(middles(_CLOCKS))]
    log_likelihood = np.logaddexp.reduce(log_weights) - np.log(_POINTS_PER_ROUND)
    return _clocks_at(points[chosen], last_read), float(log_likelihood)


def _clocks_at(points: Floats, last_read: float) -> Clocks:
    """Return one unit's equally likely clocks, with one for each point."""
    probits, scores = points.T[:, None]
    return Clocks.begun_late(np.zeros_like(probits))._replace(
        changes=last_read * special.ndtr(-probits),
        paces=1 + _MEDIAN_EXCESS_PACE * np.exp(_LOG_SD_OF_EXCESS_PACE * scores),
    )


def _log_normal_density(points: Floats, centre: Floats, covariance: Floats) -> Array:
    """Return the log density of a normal law at the points, less a constant of their dimension."""
    offsets = points - centre
    squares = (offsets @ np.linalg.inv(covariance) * offsets).sum(axis=1)
    return -(squares + np.linalg.slogdet(covariance)[1]) / 2
