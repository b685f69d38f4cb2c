"""Units' remaining lives as tables, with bounds for the uncertainty of the fleet's parameters.

The bounds are by the delta method, so that no posterior has to be worked out again.

1. A state of the fleet is one draw of the errors in each mode's weight, mean and covariance.
2. To first order, a state multiplies a unit's posterior by exp(score · errors), where the score is
   the gradient of the population's log density.
3. Within each mode, that tilt is projected on the first three Hermite polynomials of the life's
   probit. They change the mode's weight, shift its life, and stretch it.
4. The bounds are quantiles, over the states, of the survival that results.

A unit whose age or pace is in question has a row of the posterior for each clock that it may have.
Its life is the mixture of theirs, and each pair of a mode and a clock counts as a mode above.

A probit is a standard normal quantile, here of the chance of having failed.
"""

from functools import cache

import numpy as np
from scipy import special

from wearcast.families.sensors.laws.clocks import Clocks
from wearcast.families.sensors.laws.life_posterior import NODE_PROBITS, NODE_WEIGHTS, LifePosterior
from wearcast.families.sensors.laws.paths import Paths
from wearcast.families.sensors.laws.population import Population
from wearcast.numerics.arrays import SMALL, TINY, Array, Floats, normalised
from wearcast.prognosis.bounds import bounds_over_states
from wearcast.prognosis.life import (
    PROBIT_LIMIT,
    LifeBounds,
    LifeByState,
    LifeDistribution,
    RemainingLife,
    probit,
)

# A life is tabulated at these probits. They reach a chance of 2 in 100 million at each end.
_PROBITS = np.linspace(-5.5, 5.5, 89)
_CHANCES = special.ndtr(_PROBITS)
_ROWS_PER_PROBIT = int(_PROBITS.searchsorted(_PROBITS[0] + 1))
# The bounds are worked out at only every fourth row, since their distance from the estimate changes
# slowly. The matrix interpolates from those rows to all.
_BOUND_ROWS = slice(None, None, 4)
_BOUND_PROBITS = _PROBITS[_BOUND_ROWS]
_TO_ALL_ROWS = np.array(
    [np.interp(_PROBITS, _BOUND_PROBITS, row) for row in np.eye(_BOUND_PROBITS.size)]
)
# This many states give each bound to within a tenth of the distance between the two.
_STATES = 256
_STATE_WEIGHTS = np.full(_STATES, 1 / _STATES)
# A state stretches a life by at most this log factor, as first order is not to be trusted beyond 2.
_MOST_LOG_STRETCH = 0.7
# The rows of this matrix project values at the nodes on 1, z and (z² − 1) / 2, for a probit z.
_HERMITE_PROJECTION = NODE_WEIGHTS * np.array(
    [np.ones_like(NODE_PROBITS), NODE_PROBITS, (NODE_PROBITS**2 - 1) / 2]
)


def remaining_lives(
    posterior: LifePosterior,
    paths: Paths,
    population: Population,
    *,
    ages: Floats,
    clocks: Clocks,
    tails: tuple[float, float] | None,
) -> list[RemainingLife]:
    """Return each unit's remaining life. `paths` must be at the Gauss–Hermite nodes.

    Each unit has a row for each of its `clocks`. The `ages` are the rows', on the fleet's clock.
    `tails` are the probabilities below the two bounds. Without them, the lives have no bounds.
    """
    chances, paces = clocks.chances, clocks.paces.reshape(-1, 1)

    def log_lives_after(times: Floats) -> Array:
        """Turn (unit, time) remaining times into (row, time) log lives on the fleet's clock."""
        return np.log(ages[:, None] + paces * np.repeat(times, chances.size, axis=0))

    lives = np.exp(posterior.quantiles(_CHANCES))
    # The times must be above 0 and strictly rising, even for a unit that is about to fail.
    remaining = np.maximum(lives - ages[:, None], SMALL**2 * lives[:, -1:]) / paces
    if chances.size > 1:
        times = np.sort(remaining.reshape(-1, chances.size * _PROBITS.size), axis=1)
        remaining = _mixed_quantiles(posterior, times, log_lives_after(times), chances)
    log_times = np.log(remaining) + SMALL * np.arange(_PROBITS.size)
    table_times = _extend_times(log_times)
    table_probits = _extend_probits(_PROBITS)
    estimates = [LifeDistribution(row, table_probits) for row in table_times]
    if tails is None:
        return [RemainingLife(estimate) for estimate in estimates]

    bound_times = log_times[:, _BOUND_ROWS]
    bound_log_lives = log_lives_after(remaining[:, _BOUND_ROWS])
    probits_by_mode = probit(1 - posterior.failed_by_at(bound_log_lives))
    survival = _survival_by_state(probits_by_mode, posterior.modes, chances, paths, population)
    curves = bounds_over_states(np.exp(bound_times), survival, _STATE_WEIGHTS, tails)
    moves = (curves.probits - _BOUND_PROBITS) @ _TO_ALL_ROWS
    lower, upper = _extend_probits(np.maximum.accumulate(_PROBITS + moves, axis=-1))
    low_factors, high_factors = curves.mean_factors.tolist()

    results = []
    for unit, estimate in enumerate(estimates):
        bounds = LifeBounds(
            lower=LifeDistribution(estimate.log_times, lower[unit]),
            upper=LifeDistribution(estimate.log_times, upper[unit]),
            mean_factors=(low_factors[unit], high_factors[unit]),
            by_state=LifeByState(survival[unit].astype(np.float32), _STATE_WEIGHTS),
        )
        results.append(RemainingLife(estimate, bounds))
    return results


def _mixed_quantiles(
    posterior: LifePosterior, times: Floats, log_lives: Floats, chances: Floats
) -> Floats:
    """Return each unit's quantiles of the remaining life, by interpolating between its `times`.

    `log_lives` are the (row, time) log lives that end at those times.
    """
    by_row = (posterior.modes[..., None] * posterior.failed_by_at(log_lives)).sum(axis=0)
    failed_by = chances @ by_row.reshape(len(times), chances.size, -1)
    return np.array([np.interp(_CHANCES, *table) for table in zip(failed_by, times, strict=True)])


def _extend_times(log_times: Floats) -> Floats:
    """Add a time at each end of (unit, row) tables, as far out as the last probit's rows span."""
    ends = 2 * log_times[:, [0, -1]] - log_times[:, [_ROWS_PER_PROBIT, -1 - _ROWS_PER_PROBIT]]
    return np.concatenate([ends[:, :1], log_times, ends[:, 1:]], axis=1)


def _extend_probits(probits: Floats) -> Floats:
    """Add certain survival at the start of (..., row) tables, and certain failure at the end."""
    inner = np.minimum(np.maximum(probits, SMALL - PROBIT_LIMIT), PROBIT_LIMIT - 2 * SMALL)
    limit = np.full((*probits.shape[:-1], 1), PROBIT_LIMIT)
    return np.concatenate([-limit, inner, limit], axis=-1)


def _survival_by_state(
    probits: Floats, mode_weights: Floats, chances: Floats, paths: Paths, population: Population
) -> Array:
    """Return the (unit, time, state) survival, from (mode, row, time) probits of failure."""

    def by_unit(of_rows: Floats) -> Array:
        """Turn (mode, row, ...) into (mode and clock, unit, ...)."""
        apart = of_rows.reshape(len(of_rows), -1, chances.size, *of_rows.shape[2:])
        return np.concatenate(apart.swapaxes(1, 2))

    scores = _HERMITE_PROJECTION @ _scores(paths, population)
    errors = _parameter_errors(modes=len(scores), parameters=scores.shape[-1])
    # Each of these three is (mode, unit, state).
    log_reweighting, shifts, log_stretches = by_unit(scores @ errors[:, None]).transpose(2, 0, 1, 3)
    mode_weights = by_unit(mode_weights * np.resize(chances, mode_weights.shape[1]))
    weights, _ = normalised(np.log(mode_weights + TINY)[..., None] + log_reweighting, axis=0)
    stretches = np.exp(np.clip(log_stretches, -_MOST_LOG_STRETCH, _MOST_LOG_STRETCH))
    shifted = shifts[:, :, None] - by_unit(probits)[..., None]
    return (weights[:, :, None] * special.ndtr(shifted / stretches[:, :, None])).sum(axis=0)


def _scores(paths: Paths, population: Population) -> Floats:
    """Return the (mode, unit, node, parameter) scores, for one sd of error in each parameter.

    A mode's parameters are its log weight, its mean and its covariance, in whitened coordinates.
    There, the score of the mean is the first moment, and that of the covariance is the second
    moment less the identity.
    """
    first, second = paths.moments(population.means)
    whitening = np.linalg.inv(np.linalg.cholesky(population.scales))[:, None, None]
    first = (whitening @ first[..., None])[..., 0]
    second = whitening @ second @ whitening.swapaxes(-2, -1)
    of_weight_and_mean = np.concatenate([np.ones_like(first[..., :1]), first], axis=-1)
    of_covariance = (second - np.eye(first.shape[-1])).reshape(*first.shape[:-1], -1)
    mean_sds = 1 / np.sqrt(population.failures + 1)[:, None, None, None]
    covariance_sds = 1 / np.sqrt(2 * population.freedoms)[:, None, None, None]
    return np.concatenate([of_weight_and_mean * mean_sds, of_covariance * covariance_sds], axis=-1)


@cache
def _parameter_errors(modes: int, parameters: int) -> Floats:
    """Return (mode, parameter, state) normal errors in opposite pairs, the same for every unit."""
    half = np.random.default_rng(0).standard_normal((modes, parameters, _STATES // 2))
    half /= np.sqrt((half**2).mean(axis=2, keepdims=True))
    return np.concatenate([half, -half], axis=2)
