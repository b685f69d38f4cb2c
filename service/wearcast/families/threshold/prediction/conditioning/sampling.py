"""A small weighted sample of many draws, for a unit whose readings needed hundreds or thousands.

A rough survival is cheap to find under every draw, and the exact one is close to it. So the draws
are ranked by their rough survival and cut into strata, and each stratum's weight goes to its middle
draw. The weights are then adjusted until the sample's mean rough survival is that of all the draws,
at several times. This is the calibration estimator of survey sampling (Deville and Särndal 1992).

A unit's origin is the time from which it can fail, which is usually when it was last known to work.
"""

import numpy as np
from scipy import special

from wearcast.families.threshold.prediction.conditioning.scenarios import Scenarios
from wearcast.families.threshold.prediction.process import AT_ORIGIN
from wearcast.numerics.arrays import TINY, Array, Floats, middles, systematic_sample

# A sample has at least this many strata, which the quantiles for its bounds need.
_FEWEST_STRATA = 64
# It has more if that is needed to bring the standard error of its mean survival down to this. The
# error of a bound is several times as large.
_STANDARD_ERROR = 0.002
# The rough survival is found at these offsets from the rough life, in widths of that life.
_OFFSETS = np.array([-1.8, -0.9, 0.0, 0.9, 1.8])
# This ridge is added to the variance of the rough survival, so that a time at which the draws
# hardly differ cannot move the weights.
_RIDGE = 1e-4
# The adjustment leaves each stratum at least this share of its weight. It is linear, and could
# otherwise make a weight negative.
_LEAST_SHARE_KEPT = 0.1
# A draw's chance that the unit is still working is found on a coarse lattice, which can miss a
# small one. So this share of the mean chance is added to each.
_LEAST_ALIVE_SHARE = 0.1


def sample_weights(scenarios: Scenarios, most_strata: int) -> Floats:
    """Return new weights for one unit's draws, of which only the sampled ones are above 0."""
    alive = _chance_alive(scenarios)
    weights, survival = scenarios.draw_weights[0] * alive, _rough_survival(scenarios)
    weights /= weights.sum()
    order = survival.sum(axis=0).argsort()
    strata = max(min(_strata_needed(survival, weights, order), most_strata), _FEWEST_STRATA)
    if 2 * strata > weights.size:  # A sample would save little.
        return np.asarray(scenarios.draw_weights[0])
    # The strata narrow towards both ends, which keeps the tails of the life.
    marks = (1 - np.cos(np.linspace(0, np.pi, 2 * strata + 1))) / 2
    centres, shares = marks[1::2], np.diff(marks[::2])
    chosen = order[systematic_sample(weights[order], centres)]

    sample_mean = survival[:, chosen] @ shares
    deviations = survival[:, chosen] - sample_mean[:, None]
    covariance = (deviations * shares) @ deviations.T + _RIDGE * np.eye(len(survival))
    tilt = np.linalg.solve(covariance, survival @ weights - sample_mean)
    shares = shares * np.maximum(1 + tilt @ deviations, _LEAST_SHARE_KEPT)
    shares /= alive[chosen]  # Tabulating the life brings that chance back in.
    return np.bincount(chosen, shares / shares.sum(), minlength=weights.size).astype(float)


def _chance_alive(scenarios: Scenarios) -> Floats:
    """Return a multiple of each draw's chance that the unit has lasted since its last reading.

    A unit that is overdue rests on the few draws that would have spared it.
    """
    chance = scenarios.node_weights
    for process in scenarios.processes:
        if not process.certain_at_origin:
            chance = chance * process.survival(AT_ORIGIN)[0]
    by_draw = chance.sum(axis=0)[0]
    return np.asarray(by_draw + _LEAST_ALIVE_SHARE * (by_draw @ scenarios.draw_weights[0]) + TINY)


def _strata_needed(survival: Floats, weights: Floats, order: Array) -> int:
    """Return the sample size that the scatter between draws of neighbouring rank calls for."""
    pilot = order[systematic_sample(weights[order], middles(_FEWEST_STRATA))]
    variance = (np.diff(survival[:, pilot]) ** 2).mean(axis=1).max() / 2
    return int(variance / _STANDARD_ERROR**2)


def _rough_survival(scenarios: Scenarios) -> Array:
    """Return the (time, draw) chance that each characteristic in turn is short of its threshold.

    The chance is given that it is short at the origin. Within a draw the level is taken to be
    normal, with the variance of its noise and of its effects.
    """
    life, weights = scenarios.rough_life, scenarios.node_weights
    times = np.append(0.0, np.exp(life.centre + life.width * _OFFSETS))[:, None, None, None]
    chances = []
    for process in scenarios.processes:
        growth = process.rough_growth(process.elapsed(times))
        margin = process.distance - growth.mean
        mean = (margin * weights).sum(axis=1, keepdims=True)
        squares = (margin - mean) ** 2 + growth.variance + process.level_variance
        log_chance = special.log_ndtr(mean[:, 0] / np.sqrt((squares * weights).sum(axis=1)))[:, 0]
        chances.append(np.exp(np.minimum(log_chance[1:] - log_chance[0], 0.0)))
    return np.nan_to_num(np.concatenate(chances))
