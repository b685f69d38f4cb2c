"""Finding the units that may be far more worn than any of the fleet was at their age.

This is a prior predictive check. Given the failure mode and the life L, a unit's health index at
time t is normal, with the mean and variance of Σ coefficient · curve(t / L) + wander + noise. The
check mixes those laws over the modes and over the lives that are longer than t, and asks how
seldom a unit would read as high as this one lately did.
"""

import numpy as np
from scipy import special

from wearcast.families.sensors.laws.algebra import invertible
from wearcast.families.sensors.laws.evidence import Evidence, Scatter
from wearcast.families.sensors.laws.groups import GroupMeans
from wearcast.families.sensors.laws.paths import PathModel
from wearcast.families.sensors.prediction.forecast import health_coefficients
from wearcast.numerics.arrays import TINY, Array, Floats, middles

# A unit looks worn for its age if a unit of that age had less than this chance of reading so high.
# That only selects it for a stricter test, which is too costly to give to every unit.
_LEAST_CHANCE_OF_SUCH_WEAR = 0.01
# The index is averaged over each of these numbers of last groups of readings. The short average
# shows a steep rise without resting on one reading, and the long one a level that noise hides.
_GROUPS_AVERAGED = np.array([3, 9])
# The lives are summed over at these shares of their law. They crowd towards the shortest lives,
# which are the ones that can explain much wear.
_CROWDING_POWER = 4
_EVEN_SHARES = middles(32)
_LIFE_SHARES = _EVEN_SHARES**_CROWDING_POWER
_LIFE_WEIGHTS = np.diff(np.linspace(0, 1, _EVEN_SHARES.size + 1) ** _CROWDING_POWER)


def look_worn_for_age(
    model: PathModel, scatter: Scatter, means: GroupMeans, evidence: Evidence
) -> Array:
    """Say of each unit whether it reads as more worn than nearly all of its age."""
    if not evidence.index_count:
        return np.zeros(len(means.times), bool)
    chances = chances_of_such_wear(model, scatter, means, evidence)
    return means.read.any(axis=1) & (chances < _LEAST_CHANCE_OF_SUCH_WEAR)


def chances_of_such_wear(
    model: PathModel, scatter: Scatter, means: GroupMeans, evidence: Evidence
) -> Array:
    """Return the chance that a working unit of each one's age would read as worn as it does."""
    population, times = model.population, means.times.max(axis=1)
    log_lives, weights = population.lives_beyond(np.log(times + TINY), _LIFE_SHARES)
    curves = model.shape.at(times[:, None] * np.exp(-log_lives))
    health = health_coefficients(evidence, model.shape)
    expected = (curves * population.mean_unknowns(log_lives)[..., health]).sum(axis=-1)
    covariances = population.regression.covariances[:, None, health, health]
    between_units = ((curves @ covariances) * curves).sum(axis=-1)

    levels, noise = _recent_levels(means)
    own_scatter = np.maximum(evidence.variance_factors / scatter.inflation, 1.0)
    within_unit = own_scatter * (scatter.noise[0] * noise + scatter.wander[0])
    sds = np.sqrt(between_units + within_unit[:, None, :, None])
    by_life = special.ndtr((expected - levels[:, None, :, None]) / sds)
    return ((by_life @ _LIFE_WEIGHTS) * weights).sum(axis=1).min(axis=0)


def _recent_levels(means: GroupMeans) -> tuple[Floats, Floats]:
    """Return the (average, unit) means of the last health indices, and their nominal variances."""
    precisions = means.read / np.linalg.inv(invertible(means.precisions))[..., 0, 0]
    groups_from_end = means.read[:, ::-1].cumsum(axis=1)[:, ::-1]
    weights = precisions * (groups_from_end <= _GROUPS_AVERAGED[:, None, None])
    variances = 1 / (weights.sum(axis=2) + TINY)
    return (weights * means.values[..., 0]).sum(axis=2) * variances, variances
