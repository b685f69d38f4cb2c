"""Bounds on a life, from its survival under each state of the fleet. Every family uses this.

A state is one value of the model's parameters. At each time, the bounds on reliability are
quantiles of the survival over the states, and the bounds on the mean life are quantiles of the
states' own means.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from wearcast.numerics.arrays import SMALL, TINY, Array, Floats, differences, weighted_quantiles
from wearcast.prognosis.life import PROBIT_LIMIT, probit

# With fewer states than this, a 5 % quantile rests on the one or two outermost states, and is too
# noisy. The quantiles are then worked out from the first three moments.
FEWEST_STATES_FOR_ORDER_STATISTICS = 50
# Where some weighted states stand in for many, an order statistic is averaged with its neighbours
# at these offsets from its normal score. Wider offsets would bias it where a tail is long.
_NEIGHBOURING_SCORES = np.linspace(-0.15, 0.15, 5)
# Before moments are taken, values are pulled in to this many mean absolute deviations from their
# mean. That is 3.2 standard deviations of a normal law, whose own spread shrinks by only 0.1 %.
_WINSORISING_LIMIT = 4.0
# The Cornish–Fisher expansion turns back on itself where skewness times the normal score reaches 3.
# The skewness is limited so that this product stays below the following.
_MOST_SKEWNESS_TIMES_SCORE = 2.0


class BoundCurves(NamedTuple):
    probits: Floats
    """The (2, ..., time) probits of failure at the lower bound on reliability, and at the upper."""
    mean_factors: Floats
    """The (2, ...) lower and upper bound on the mean life, as multiples of it."""
    median_factor: Floats
    """The median of the states' mean lives, as a multiple of the same."""


def bounds_over_states(
    horizons: Floats, survival: Floats, weights: Floats, tails: tuple[float, float]
) -> BoundCurves:
    """Return the bounds at the two `tails`, which are the probabilities below each bound.

    `horizons` is (..., time), `survival` is (..., time, state) and `weights` is (..., state). Any
    leading axes are for several units at once.
    """
    weights = weights[..., None, :]
    doubled_areas = differences(horizons)[..., None, :] @ (
        survival[..., 1:, :] + survival[..., :-1, :]
    )
    means = doubled_areas / 2 + horizons[..., :1, None] + TINY
    mean_factors = means / (means * weights).sum(axis=-1, keepdims=True)
    # Probits and log means are close to normal across the states, and both rise with the life.
    scores = np.concatenate([-probit(survival), np.log(np.maximum(mean_factors, SMALL))], axis=-2)
    quantiles = quantiles_over_states(scores, weights, tails)
    probits = np.minimum(np.maximum(-quantiles[..., :-1], -PROBIT_LIMIT), PROBIT_LIMIT)
    log_median = quantiles_over_states(scores[..., -1:, :], weights, (0.5,))[0, ..., 0]
    return BoundCurves(
        probits=np.maximum.accumulate(probits, axis=-1),
        mean_factors=np.exp(quantiles[..., -1]),
        median_factor=np.exp(log_median),
    )


def quantiles_over_states(values: Floats, weights: Floats, levels: tuple[float, ...]) -> Array:
    """Return (level, ...) quantiles along the last axis, of values that are roughly normal."""
    if weights.shape[-1] < FEWEST_STATES_FOR_ORDER_STATISTICS:
        return cornish_fisher_quantiles(values, weights, levels)
    if weights.min() == weights.max():  # These are all the states, so their quantiles are exact.
        return weighted_quantiles(values, weights, levels)
    neighbours = special.ndtr(special.ndtri(levels)[:, None] + _NEIGHBOURING_SCORES)
    quantiles = weighted_quantiles(values, weights, tuple(neighbours.ravel()))
    return quantiles.reshape(*neighbours.shape, *values.shape[:-1]).mean(axis=1)


def cornish_fisher_quantiles(values: Floats, weights: Floats, levels: tuple[float, ...]) -> Array:
    """Return (level, ...) quantiles along the last axis, from the mean, variance and skewness.

    The values are winsorised first, since a rare wild one moves the moments but not the quantiles.
    """
    centre = (values * weights).sum(axis=-1, keepdims=True)
    limit = _WINSORISING_LIMIT * (np.abs(values - centre) * weights).sum(axis=-1, keepdims=True)
    values = np.minimum(np.maximum(values, centre - limit), centre + limit)
    mean = (values * weights).sum(axis=-1)
    deviations = values - mean[..., None]
    weighted_squares = deviations * deviations * weights
    variance = weighted_squares.sum(axis=-1)
    sd = np.sqrt(variance)
    scores = special.ndtri(levels).reshape(-1, *[1] * mean.ndim)
    skewness_times_sd = (weighted_squares * deviations).sum(axis=-1) / (variance + TINY)
    most = sd * min(1.0, _MOST_SKEWNESS_TIMES_SCORE / np.abs(scores).max())
    skewness_times_sd = np.minimum(np.maximum(skewness_times_sd, -most), most)
    return mean + sd * scores + skewness_times_sd * ((scores**2 - 1) / 6)
