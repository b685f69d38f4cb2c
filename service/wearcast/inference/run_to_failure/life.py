"""A unit's remaining life as a table, with bounds for the uncertainty in the fleet's parameters.

The bounds are by the delta method. To first order, other parameters tilt the posterior by the score
of the population's density, which moves and stretches each mode's life on its probit scale.
"""

from functools import cache

import numpy as np
from scipy import special

from wearcast.inference.life import EDGE, ConditionalLives, LifeDistribution, RemainingLife, probit
from wearcast.inference.run_to_failure.conditioning.population import Population
from wearcast.inference.run_to_failure.conditioning.posterior import (
    GAUSS_HERMITE,
    LifePosterior,
    Paths,
)
from wearcast.numerics.arrays import SMALL, TINY, Array, Floats, normalised, rises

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
        one = ConditionalLives(grid, special.ndtr(-_PROBITS[_COARSE, None]), np.ones(1))
        return RemainingLife(own, own, own, (1.0, 1.0), one, 1.0)
    failed = [
        np.interp(log_lives[_COARSE], posterior.log_lives[0], f[0]) for f in posterior.failed_by
    ]
    survival = _survival_by_state(probit(1 - np.array(failed)), posterior.modes, paths, population)
    means = rises(np.exp(grid)) @ (survival[1:] + survival[:-1]) / 2 + np.exp(grid[0])
    rows = np.sort(np.concatenate([survival, [means / means.mean()]]), axis=1)
    ends = rows[:, np.minimum((np.array(tails) * _STATES).astype(int), _STATES - 1)].T
    moves = (
        np.interp(_PROBITS, _PROBITS[_COARSE], probit(e[:-1]) - _PROBITS[_COARSE]) for e in ends
    )
    lower, upper = (_table(log_times, np.maximum.accumulate(_PROBITS + move)) for move in moves)
    states = ConditionalLives(grid, survival.astype(np.float32), np.full(_STATES, 1 / _STATES))
    return RemainingLife(own, lower, upper, (ends[0, -1], ends[1, -1]), states, 1.0)


def _table(log_times: Floats, probits: Floats) -> LifeDistribution:
    """Run out to certainty at both ends, as far again as the last unit of probit took."""
    step = int(_PROBITS.searchsorted(_PROBITS[0] + 1))
    first, last = 2 * log_times[[0, -1]] - log_times[[step, -1 - step]]
    inner = np.clip(probits, SMALL - EDGE, EDGE - 2 * SMALL)
    return LifeDistribution(
        np.concatenate([[first], log_times, [last]]), np.concatenate([[-EDGE], inner, [EDGE]])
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
