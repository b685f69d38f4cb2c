"""A lasting change of pace: from some age on, a unit wears f times as fast as it would have.

A unit changes pace at most once. The age at which it speeds up has a Weibull law, and its factor is

    f = 1.5 + exp(μ + σz),  with z standard normal.

A smaller change than 1.5 cannot be told from the wandering of real paths. Over a time Δt after the
change, in which the unit would have risen by m with variance v, it rises instead with

    mean m + (f − 1)·w  and variance v + (f² − 1)·(c·w)²·step/Δt,  where w = max(m, least rate·Δt).

Here c is the unevenness of one usual step of wear. Where all the scatter is of that kind, the steps
are simply f times as large. A gauge's noise does not grow with them. The least rate gives a flat
stage something to multiply, so a flat stage and then wear is a change with a large factor.

A unit may also slow down by such a factor, but that is taken to be far rarer.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wearcast.families.threshold.laws.effects import AddedEffect
from wearcast.numerics.arrays import NUMPY, TINY, Array, Ops, Params

# Among a unit's parameters, this is the factor f. A unit without it has not changed pace.
PACE_FACTOR = "_pace_factor"
# This is the age at which the change comes.
CHANGE_TIME = "_change_time"
# This is 1 for a unit that speeds up, and −1 for one that slows down.
CHANGE_DIRECTION = "_change_direction"
# This is the least rate of the formula above.
LEAST_RATE = "_least_rate"
# This is c²·step.
WEAR_SCATTER = "_wear_scatter"

# A change multiplies or divides the pace by at least this.
LEAST_FACTOR = 1.5
# Unless the fleet shows otherwise, the median factor is this.
_USUAL_FACTOR = 4.0
USUAL_LOG_EXCESS = float(np.log(_USUAL_FACTOR - LEAST_FACTOR))
# Unless the fleet shows otherwise, σ is this, which puts nine factors in ten between 2 and 14.
USUAL_LOG_EXCESS_SD = 1.0
# A slowing is given this share of the chance of a speeding up. It would lengthen a life, so it must
# have much firmer evidence.
SLOWING_SHARE = 1e-3


@dataclass(frozen=True, kw_only=True)
class PaceChanges:
    """How often the units of a fleet change pace, and by how much. The field names are stored."""

    age_scale: float
    """The Weibull scale of the age at a change, on the clock of a typical unit."""
    age_shape: float = 1.0
    log_excess: float = USUAL_LOG_EXCESS
    """This is μ."""
    log_excess_sd: float = USUAL_LOG_EXCESS_SD
    """This is σ."""
    unevenness: float
    least_rate: float
    reading_weight: float = 1.0
    """The power to which the likelihood is raised. It is below 1 in a fleet whose paces wander."""
    seen: int = 0
    """How many of the fleet's units changed. If none did, no change is expected in the future."""

    def cumulative_hazard(self, ages: Array) -> Array:
        return (ages / self.age_scale) ** self.age_shape

    def age_at(self, cumulative_hazard: Array) -> Array:
        return self.age_scale * cumulative_hazard ** (1 / self.age_shape)

    def factor(self, score: Array, direction: Array = 1.0) -> Array:
        """Return f for a score z. A slowing has the usual law, whatever the fleet has shown."""
        log_excess = np.where(
            direction > 0,
            self.log_excess + self.log_excess_sd * score,
            USUAL_LOG_EXCESS + USUAL_LOG_EXCESS_SD * score,
        )
        return (LEAST_FACTOR + np.exp(log_excess)) ** direction

    def parameters(self, step: float) -> dict[str, Array]:
        """Return the least rate of wear and its scatter, which a change of pace acts upon.

        `changed_moments` takes them along with the factor. `step` is the time between readings.
        """
        return {
            LEAST_RATE: np.array([self.least_rate]),
            WEAR_SCATTER: np.array([self.unevenness**2 * step]),
        }


@dataclass(frozen=True)
class FactorOfChange(AddedEffect):
    """The factor f as one more effect of a unit, so that it is integrated out with the others."""

    changes: PaceChanges

    def value(self, p: Params, score: Array, xp: Ops = NUMPY) -> Array:
        return self.changes.factor(score, p[CHANGE_DIRECTION])


class Moments(NamedTuple):
    mean: Array
    variance: Array


def changed_moments(p: Params, rise: Moments, mean_since: Array, time_since: Array) -> Moments:
    """Return the moments of a rise, of which some comes after the change.

    `rise` is as it would have been with no change, and `mean_since` is the part of its mean that
    comes afterwards, in `time_since` on the unit's clock.
    """
    factor = p[PACE_FACTOR]
    wear = np.maximum(mean_since, p[LEAST_RATE] * time_since)
    scatter = p[WEAR_SCATTER] * wear**2 / np.maximum(time_since, TINY)
    # A slowing cannot take away more than its share of either moment.
    least_share = np.minimum(factor, 1.0)
    return Moments(
        mean=np.maximum(rise.mean + (factor - 1) * wear, least_share * rise.mean),
        variance=np.maximum(
            rise.variance + (factor**2 - 1) * scatter, least_share**2 * rise.variance
        ),
    )


def changed_steps(p: Params, steps: Moments, times: Array, durations: Array) -> Moments:
    """Return the moments of the steps between readings at these `times`.

    A change in the middle of a step stands for one anywhere within it, which adds to that step's
    variance. `durations` are the steps' lengths on the unit's clock.
    """
    gaps = np.maximum(times[1:] - times[:-1], TINY)
    shares = np.clip((times[1:] - p[CHANGE_TIME]) / gaps, 0.0, 1.0)
    mean, variance = changed_moments(p, steps, shares * steps.mean, shares * durations)
    is_within = (shares > 0) & (shares < 1)
    # A uniform share has a variance that is a third of its squared mean.
    return Moments(mean, variance + is_within * (mean - steps.mean) ** 2 / 3)
