"""A unit's remaining life as a table, with bounds for the uncertainty in the fleet's parameters.

The bounds are by the delta method. To first order, other parameters tilt the posterior by the score
of the population's density, which moves and stretches each mode's life on its probit scale.
"""

from functools import cache

import numpy as np
from scipy import special

from wearcast.families.sensors.prediction.conditioning.population import Population
from wearcast.families.sensors.prediction.conditioning.posterior import (
    GAUSS_HERMITE,
    LifePosterior,
    Paths,
)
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

_PROBITS = np.linspace(-5.5, 5.5, 89)
_COARSE = slice(None, None, 4)  # of these, where the bounds are worked out
_STATES = 256  # of the fleet, which give a bound to within a tenth of the two's distance
_MOST_STRETCH = 0.7  # in log: first order cannot be trusted beyond twofold


def remaining_life(
    posterior: LifePosterior,
    paths: Paths,
    population: Population,
    age: float,
    tails: tuple[float, float] | None,
) -> RemainingLife:
    """Of one unit. `paths` are at the nodes of GAUSS_HERMITE. Without `tails`, it has no bounds."""
    log_lives = posterior.quantiles(special.ndtr(_PROBITS))[0]
    left = np.maximum(np.exp(log_lives) - age, SMALL * np.exp(log_lives[-1]) * SMALL)
    log_times = np.log(left) + SMALL * np.arange(left.size)
    own, grid = _table(log_times, _PROBITS), log_times[_COARSE]
    if tails is None:
        return RemainingLife(own)
    failed = [
        np.interp(log_lives[_COARSE], posterior.log_lives[0], f[0]) for f in posterior.failed_by
    ]
    survival = _survival_by_state(probit(1 - np.array(failed)), posterior.modes, paths, population)
    evenly = np.full(_STATES, 1 / _STATES)
    curves = bounds_over_states(np.exp(grid), survival, evenly, tails)
    moves = (np.interp(_PROBITS, _PROBITS[_COARSE], e - _PROBITS[_COARSE]) for e in curves.probits)
    lower, upper = (_table(log_times, np.maximum.accumulate(_PROBITS + move)) for move in moves)
    states = LifeByState(grid, survival.astype(np.float32), evenly)
    factors = tuple(curves.mean_factors.tolist())
    return RemainingLife(
        own, LifeBounds(lower=lower, upper=upper, mean_factors=factors, by_state=states)
    )


def _table(log_times: Floats, probits: Floats) -> LifeDistribution:
    """Run out to certainty at both ends, as far again as the last unit of probit took."""
    step = int(_PROBITS.searchsorted(_PROBITS[0] + 1))
    first, last = 2 * log_times[[0, -1]] - log_times[[step, -1 - step]]
    inner = np.clip(probits, SMALL - PROBIT_LIMIT, PROBIT_LIMIT - 2 * SMALL)
    return LifeDistribution(
        np.concatenate([[first], log_times, [last]]),
        np.concatenate([[-PROBIT_LIMIT], inner, [PROBIT_LIMIT]]),
    )


def _survival_by_state(probits: Floats, modes: Floats, paths: Paths, fleet: Population) -> Array:
    """(time, state), from each mode's probits of failure as (mode, time)."""
    nodes, weights = GAUSS_HERMITE
    hermite = np.array([nodes * 0 + 1, nodes, (nodes**2 - 1) / 2]) * weights
    scores = hermite @ _scores(paths, fleet)
    level, shift, stretch = (scores @ _directions(len(scores), scores.shape[2])).swapaxes(0, 1)
    shares = normalised(np.log(modes + TINY) + level, axis=0)[0]
    spread = np.exp(np.clip(stretch, -_MOST_STRETCH, _MOST_STRETCH))
    each = special.ndtr((shift[:, None] - probits[..., None]) / spread[:, None])
    return (shares[:, None] * each).sum(axis=0)


def _scores(paths: Paths, fleet: Population) -> Floats:
    """(mode, node, parameter): of a mode's weight, mean and covariance, per sd of each."""
    first, second = (each[:, 0] for each in paths.moments(fleet.means))
    whitening = np.linalg.inv(np.linalg.cholesky(fleet.scales)).swapaxes(1, 2)
    second = whitening.swapaxes(1, 2)[:, None] @ second @ whitening[:, None]
    of_covariance = (second - np.eye(first.shape[2])).reshape(*first.shape[:2], -1)
    of_mean = np.concatenate([first[..., :1] * 0 + 1, first @ whitening], axis=2)
    units, freedoms = fleet.failures[:, None, None] + 1, fleet.freedoms[:, None, None]
    return np.concatenate([of_mean / np.sqrt(units), of_covariance / np.sqrt(2 * freedoms)], axis=2)


@cache
def _directions(modes: int, parameters: int) -> Floats:
    """(mode, parameter, state): standard normal, in opposite pairs, and the same for every unit."""
    half = np.random.default_rng(0).standard_normal((modes, parameters, _STATES // 2))
    half /= np.sqrt((half**2).mean(axis=2, keepdims=True))
    return np.concatenate([half, -half], axis=2)
