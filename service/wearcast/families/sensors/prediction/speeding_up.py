"""Finding the units whose health index has lately turned upwards from the path that fits them.

This is a score test. A ramp that begins at some moment is added to the path of the health index,
and the slope of the log likelihood in the ramp's size is compared with its sd. Both come from the
paths that are already known, so nothing has to be fitted again. By Louis's identity, the slope's
variance is the mean of the information over the lives and modes, less the variance of the slopes.
"""

from dataclasses import replace

import numpy as np

from wearcast.families.sensors.laws.evidence import Evidence
from wearcast.families.sensors.laws.groups import shares_of_record
from wearcast.families.sensors.laws.paths import Paths
from wearcast.families.sensors.laws.shape import PathShape
from wearcast.numerics.arrays import TINY, Array

# A unit looks to have sped up if some ramp is this many sd above 0. That only selects it for a
# stricter test, which is too costly to give to every unit.
_LEAST_SDS_OF_RAMP = 3.3
# The ramps cover these last shares of the record. Any ramp between two of them is much like one.
_SHARES_UNDER_RAMP = np.array([0.03, 0.07, 0.15, 0.3, 0.5])
# The unknown life leaves at least this share of the information. Louis's identity can leave none,
# where two modes explain a unit in very different ways.
_LEAST_SHARE_OF_INFORMATION = 0.1


def look_sped_up(shape: PathShape, evidence: Evidence, paths: Paths) -> Array:
    """Say of each unit whether its last readings rise more steeply than its paths allow."""
    if not evidence.index_count:
        return np.zeros(len(evidence.times), bool)
    return ramp_scores(shape, evidence, paths).max(axis=0) > _LEAST_SDS_OF_RAMP


def ramp_scores(shape: PathShape, evidence: Evidence, paths: Paths) -> Array:
    """Return the (ramp, unit) scores, which are standard normal for a unit like the fleet's."""
    units, size, indices, groups = evidence.whitening.shape
    shares = shares_of_record(evidence.times)[:, None]
    ramps = np.maximum(shares - 1 + _SHARES_UNDER_RAMP[:, None], 0.0)
    whitened = ramps @ evidence.whitening[:, :, 0].swapaxes(1, 2)

    # The observations are projected on the ramps first, which makes the design small.
    projection = whitened @ evidence.whitening.reshape(units, size, indices * groups)
    projected = replace(evidence, whitening=projection.reshape(*ramps.shape[:2], indices, groups))
    design, path = projected.design(shape, paths.log_lives), slice(evidence.covariate_count, None)
    observed = (whitened @ evidence.observed[..., None])[:, None, :, 0]
    slopes = observed - (design @ paths.means[..., path, None])[..., 0]
    explained = (design @ paths.covariances[..., path, path] * design).sum(axis=-1)

    slope, square, explained = paths.average(
        np.array([slopes, slopes**2, explained]).transpose(0, 4, 1, 2, 3)
    )
    given_life = (whitened**2).sum(axis=2).T - explained
    information = np.maximum(
        given_life - (square - slope**2), _LEAST_SHARE_OF_INFORMATION * np.abs(given_life)
    )
    return slope / np.sqrt(information + TINY)
