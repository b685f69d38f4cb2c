"""Competing risks: the life of a unit that a second, independent cause can also end.

The unit survives only if it survives both causes, so R(t) = R₁(t)·R₂(t). The two causes' parameters
are independent too. So each state of the fleet pairs a state of one cause with a state of the
other, and the bounds are quantiles over those pairs.
"""

import numpy as np
from scipy import special

from wearcast.numerics.arrays import SMALL, Floats, middles
from wearcast.prognosis.bounds import bounds_over_states
from wearcast.prognosis.life import (
    LifeBounds,
    LifeByState,
    LifeDistribution,
    RemainingLife,
    probit,
)

# The bounds are quantiles over this many pairs of states, which gives them to within about 0.01.
_PAIRS_FOR_BOUNDS = 256
# A fleet's count of failures is mixed over this many pairs. Each costs time for every unit.
_PAIRS_FOR_COUNTS = 64


def with_competing_cause(
    life: RemainingLife, other: Floats, times: Floats, delay: float, tails: tuple[float, float]
) -> RemainingLife:
    """Return the life under both causes.

    `other` is the (time, draw) chance of surviving the second cause, for equally likely draws of
    its parameters. The rising `times` count from `delay` after the unit's age.

    `tails` are the probabilities below the lower bound and below the upper, such as 0.05 and 0.95.
    """
    horizons, log_times = times + delay, np.log(times)
    survival = life.distribution.reliability(horizons) * other.mean(axis=1)
    survival = np.minimum.accumulate(survival)
    distribution = LifeDistribution(log_times, probit(survival), delay)
    if life.bounds is None:
        return RemainingLife(distribution, alive=life.alive)

    paired = _first_cause_between_its_bounds(life, horizons, tails)
    paired *= _cycled(other, _PAIRS_FOR_BOUNDS)
    # The mean is summed only over the times at which the unit can be working.
    counted_horizons = np.maximum.accumulate(np.where(survival > SMALL, horizons, 0.0).clip(0))
    evenly = np.full(_PAIRS_FOR_BOUNDS, 1 / _PAIRS_FOR_BOUNDS)
    curves = bounds_over_states(counted_horizons, paired, evenly, tails)

    weights = life.bounds.by_state.weights
    states = np.minimum(weights.cumsum().searchsorted(middles(_PAIRS_FOR_COUNTS)), weights.size - 1)
    by_state = (1 - life.failure_by_state(horizons)[:, states]) * _cycled(other, _PAIRS_FOR_COUNTS)
    bounds = LifeBounds(
        lower=LifeDistribution(log_times, curves.probits[0], delay),
        upper=LifeDistribution(log_times, curves.probits[1], delay),
        mean_factors=tuple(curves.mean_factors.tolist()),
        by_state=LifeByState(
            survival=by_state.astype(np.float32),
            weights=np.full(_PAIRS_FOR_COUNTS, 1 / _PAIRS_FOR_COUNTS),
        ),
    )
    return RemainingLife(distribution, bounds, alive=life.alive)


def _first_cause_between_its_bounds(
    life: RemainingLife, horizons: Floats, tails: tuple[float, float]
) -> Floats:
    """Return (time, state) survival for states that are normal in probit and have these bounds.

    The bounds are used, and not the life's own states, because only they have been calibrated and
    weighted by the unit's readings.
    """
    _, lower, upper = map(probit, life.reliability(horizons))
    scores = special.ndtri(middles(_PAIRS_FOR_BOUNDS)) / special.ndtri(tails[1])
    probits = ((upper + lower)[:, None] + np.outer(upper - lower, scores)) / 2
    return np.asarray(special.ndtr(-probits))


def _cycled(survival: Floats, count: int) -> Floats:
    """Return `count` of the draws, going round them again if there are fewer."""
    return survival[:, np.arange(count) % survival.shape[1]]
