"""Mixtures: the life, forecast and rate shape of a unit that may be in one of several cases.

The mixture's reliability is the weighted mean of the cases' reliabilities. Its bounds are the same
mean of theirs, as if the parameters erred in the same direction in every case, which is the widest
that they can be.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from wearcast.numerics.arrays import SMALL, TINY, Array, Floats, middles
from wearcast.prognosis.life import (
    LifeBounds,
    LifeByState,
    LifeDistribution,
    RemainingLife,
    probit,
)
from wearcast.prognosis.prognosis import FuturePath
from wearcast.prognosis.rate_shapes import RateShape

Combination = Callable[[Floats], Floats]
"""This turns some lives' reliabilities, which run along the first axis, into another life's."""

# The survival by state is kept at every so many of a combined table's times, which are many.
_STATE_TIME_STRIDE = 6
# A life with rough bounds has this many states.
_ROUGH_STATES = 16
# Their normal scores are shuffled by this step, so that they pair with another life's at random.
_STATE_STEP = 7
_STATE_SCORES = special.ndtri(middles(_ROUGH_STATES))[
    np.arange(_ROUGH_STATES) * _STATE_STEP % _ROUGH_STATES
]
# Each case's forecast is read at these probits, between which it is nearly straight.
_FORECAST_PROBITS = np.linspace(-3.6, 3.6, 13)


def mixed_life(lives: Sequence[RemainingLife], chances: Floats) -> RemainingLife:
    """Return the mixture of some lives, whose `chances` are given that the unit still works."""
    return combined_life(lives, lambda reliabilities: np.tensordot(chances, reliabilities, 1))


def combined_life(lives: Sequence[RemainingLife], combine: Combination) -> RemainingLife:
    """Return a life whose reliability is a rising function of some lives' reliabilities.

    It has bounds if they all have, and then its states are those of the first.
    """
    tables = [life.distribution for life in lives]
    delay = min(table.delay for table in tables)
    times = np.concatenate([table.delay - delay + np.exp(table.log_times) for table in tables])
    log_times = np.unique(np.log(times[times > 0]))
    horizons = delay + np.exp(log_times)

    def table_of(curves: Sequence[LifeDistribution]) -> LifeDistribution:
        reliability = combine(np.array([curve.reliability(horizons) for curve in curves]))
        probits = np.maximum.accumulate(probit(np.clip(reliability, 0.0, 1.0)))
        return LifeDistribution(log_times, probits, delay)

    distribution = table_of(tables)
    all_bounds = [life.bounds for life in lives if life.bounds]
    if len(all_bounds) < len(lives):
        return RemainingLife(distribution)
    lower = table_of([bounds.lower for bounds in all_bounds])
    upper = table_of([bounds.upper for bounds in all_bounds])
    weights, sparse = all_bounds[0].by_state.weights, slice(None, None, _STATE_TIME_STRIDE)
    by_state = [1 - life.failure_by_state(horizons[sparse]) for life in lives]
    paired = [states[:, np.arange(weights.size) % states.shape[1]] for states in by_state]
    states = LifeByState(combine(np.array(paired)).astype(np.float32), weights)
    return RemainingLife(distribution, _bounds_between(distribution, lower, upper, states))


def with_rough_bounds(life: RemainingLife, sd: float, tails: tuple[float, float]) -> RemainingLife:
    """Return the life with bounds for an error in its probit of failure that has this sd.

    `tails` are the probabilities below the lower bound and below the upper, such as 0.05 and 0.95.
    """
    table = life.distribution
    # The error fades towards the ends of the table, so that what is certain stays so.
    errors = sd * np.sqrt(np.maximum(1 - (table.probits / np.abs(table.probits).max()) ** 2, 0.0))
    lower, upper = (
        replace(table, probits=np.maximum.accumulate(table.probits - score * errors))
        for score in special.ndtri(tails)
    )
    survival = special.ndtr(np.outer(errors, _STATE_SCORES) - table.probits[:, None])
    states = LifeByState(survival, np.full(_ROUGH_STATES, 1 / _ROUGH_STATES))
    return replace(life, bounds=_bounds_between(table, lower, upper, states))


def _bounds_between(
    table: LifeDistribution, lower: LifeDistribution, upper: LifeDistribution, states: LifeByState
) -> LifeBounds:
    """The bounds on the mean are the areas under the two curves, while the unit may be working."""
    counted = special.ndtr(-table.probits) > SMALL
    end = int(np.flatnonzero(counted).max(initial=0))
    area, *areas = (curve.working_time()[2][end] + TINY for curve in (table, lower, upper))
    factors = (float(areas[0] / area), float(areas[1] / area))
    return LifeBounds(lower=lower, upper=upper, mean_factors=factors, by_state=states)


def mixed_shape(shapes: Sequence[RateShape], chances: Floats) -> RateShape:
    """Return the mixture of some rate shapes. The published rule is that of the first."""
    labels = list(shapes[0]["probabilities"])
    shares = chances @ [[shape["probabilities"][label] for label in labels] for shape in shapes]
    return RateShape(
        label=labels[int(shares.argmax())],
        probabilities=dict(zip(labels, shares.tolist(), strict=True)),
        unit_specific=True,
        published_rule=shapes[0]["published_rule"],
    )


@dataclass(frozen=True, eq=False)
class Cases:
    """The other cases of one characteristic, besides that of the forecast into which they mix."""

    paths: Sequence[FuturePath]
    """Each has this characteristic alone."""
    chances: Floats
    """The chance of that forecast's own case, and then those of the others."""


@dataclass(frozen=True, eq=False)
class MixedPath:
    path: FuturePath
    others: dict[int, Cases]
    """These are by the position of the characteristic."""

    def values(self, horizons: Floats, tails: tuple[float, float]) -> Floats:
        values = self.path.values(horizons, tails)
        levels: Array = tuple(special.ndtr(_FORECAST_PROBITS))
        own = self.path.values(horizons, levels)[:, 1:]
        for index, cases in self.others.items():
            curves = [own[index], *(path.values(horizons, levels)[0, 1:] for path in cases.paths)]
            for at, quantiles in enumerate(np.transpose(curves, (2, 0, 1))):
                values[index, :, at] = _mixed_quantiles(quantiles, cases.chances, (0.5, *tails))
        return values

    def rates(self, times: Floats) -> Floats:
        rates = self.path.rates(times)
        for index, cases in self.others.items():
            curves = [rates[index], *(path.rates(times)[0] for path in cases.paths)]
            rates[index] = cases.chances @ curves
        return rates


def _mixed_quantiles(quantiles: Floats, chances: Floats, levels: Sequence[float]) -> Array:
    """Return a mixture's quantiles, given its (case, probit) values from least worn to most."""
    sign = -1.0 if quantiles[0, 0] > quantiles[0, -1] else 1.0
    quantiles = np.sort(sign * quantiles, axis=1)
    wear = np.unique(quantiles)
    by_case = [np.interp(wear, row, _FORECAST_PROBITS, -np.inf, np.inf) for row in quantiles]
    probits = special.ndtri(np.clip(chances @ special.ndtr(by_case), SMALL, 1 - SMALL))
    return sign * np.interp(special.ndtri(levels), probits, wear)
