"""A remaining life, as a table of the probit of failure against the log of time.

The probit of a probability is its standard normal quantile. In these coordinates a lognormal life
is a straight line and other lives are nearly straight, so a short table and linear interpolation
are enough. Every figure is read from the one table, so percentiles invert reliability exactly.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special

from wearcast.numerics.arrays import SMALL, TINY, Array, Floats

# Beyond this probit, a double cannot tell a probability from 1. Tables end here on both sides.
PROBIT_LIMIT = 8.2
# A unit whose chance of never failing is above this has an infinite mean life.
_NEGLIGIBLE_CHANCE_OF_NEVER_FAILING = 1e-4
# The mean ∫R(t)dt converges only if t·R(t) dies away. The tail in which that is checked begins
# where the reliability falls below this.
_TAIL_RELIABILITY = 1e-3
# The mean is taken to diverge if, somewhere in that tail, t·R(t) is above this share of the mean.
# A tail of 1/t, which is the lightest that diverges, gives 0.075 over the range of a table.
_HEAVY_TAIL_SHARE = 0.07


def probit(survival: Array) -> Array:
    """Return the probit of the chance of failure, given the chance of survival."""
    return np.minimum(np.maximum(-special.ndtri(survival), -PROBIT_LIMIT), PROBIT_LIMIT)


@dataclass(frozen=True, eq=False)
class LifeDistribution:
    log_times: Floats
    probits: Floats
    delay: float = 0.0
    """How long after the unit's age the table's time starts. Below 0, it may have failed by now."""
    has_mean: bool = False
    """Whether the mean is known to be finite. A rare second mode can look like a heavy tail."""

    @property
    def ever_fails(self) -> float:
        return float(special.ndtr(self.probits[-1]))

    @cached_property
    def median(self) -> float:
        return float(self.quantiles(0.5))

    def reliability(self, horizons: Floats) -> Array:
        log_times = _log_time_after(horizons, self.delay)
        return special.ndtr(-np.interp(log_times, self.log_times, self.probits, left=-np.inf))

    def quantiles(self, probabilities: Array) -> Array:
        """Return the horizon of each probability of failure, or infinity if it is never reached."""
        probits = np.minimum(special.ndtri(probabilities), PROBIT_LIMIT - SMALL)
        times = np.exp(np.interp(probits, self.probits, self.log_times, right=np.inf))
        return np.maximum(self.delay + times, 0.0)

    def working_time(self) -> tuple[Floats, Floats, Floats]:
        """Return the table's horizons, the reliability at each, and its integral up to each."""
        horizons = np.maximum(self.delay + np.exp(self.log_times), 0.0)
        reliability = special.ndtr(-self.probits)
        trapezia = (horizons[1:] - horizons[:-1]) * (reliability[1:] + reliability[:-1]) / 2
        return horizons, reliability, np.concatenate([horizons[:1], trapezia]).cumsum()

    def mean(self) -> float:
        """Return the mean, or infinity if the unit may never fail or the tail is too heavy."""
        horizons, reliability, integral = self.working_time()
        never_fails = reliability[-1]
        if never_fails > _NEGLIGIBLE_CHANCE_OF_NEVER_FAILING:
            return np.inf
        until_failure = max(integral[-1] - never_fails * horizons[-1], 0.0)
        in_tail = reliability < _TAIL_RELIABILITY
        tail_weight = (horizons * (reliability - never_fails) * in_tail).max()
        is_heavy = tail_weight > _HEAVY_TAIL_SHARE * (until_failure - min(self.delay, 0))
        if is_heavy and not self.has_mean:
            return np.inf
        return float(until_failure / (1 - never_fails))


@dataclass(frozen=True, eq=False)
class LifeByState:
    """A unit's life under each of several states of the fleet.

    A state is one value of the model's parameters. All of a model's units have the same states, so
    a count of failures can allow for the uncertainty that they share.
    """

    survival: Array
    """The (time, state) chance of survival, at rising times that span the life."""
    weights: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class LifeBounds:
    """How far a life could be from its estimate, for the uncertainty of the parameters alone."""

    lower: LifeDistribution
    """The lower bound on reliability at each time. Its percentiles are lower bounds too."""
    upper: LifeDistribution
    mean_factors: tuple[float, float]
    """The bounds on the mean life, as multiples of it."""
    by_state: LifeByState
    median_factor: float = 1.0
    """The median of the states' mean lives, as a multiple of the mean life."""
    uncalibrated: LifeDistribution | None = None
    """If the life has been calibrated, what it was before."""

    def around_an_estimate(self) -> Self:
        """Return these bounds for the life at the best estimate, and not for the states' mixture.

        That life is near the median state's. One state that never fails can carry the mixture's
        mean far away from it.
        """
        lower, upper = (factor / self.median_factor for factor in self.mean_factors)
        return replace(self, mean_factors=(lower, upper), median_factor=1.0)


@dataclass(frozen=True, eq=False)
class RemainingLife:
    """A life with its bounds.

    `reliability`, `quantiles` and `mean` each return a figure, and then its lower and upper bound
    if the life has bounds. All are 0 once the life is `spent`.
    """

    distribution: LifeDistribution
    bounds: LifeBounds | None = None
    alive: float = 1.0
    """The chance that the model gave the unit of working at its age."""
    failed: bool = False

    @property
    def spent(self) -> bool:
        """Whether no life is left: the unit has failed, or cannot have lasted to its age."""
        return self.failed or not self.alive * SMALL > TINY

    @property
    def median(self) -> float:
        return 0.0 if self.spent else self.distribution.median

    def reliability(self, horizons: Floats) -> list[Floats]:
        if self.spent:
            return [np.zeros_like(horizons) for _ in self._curves]
        return [curve.reliability(horizons) for curve in self._curves]

    def quantiles(self, probabilities: Floats) -> list[Floats]:
        if self.spent:
            return [np.zeros_like(probabilities) for _ in self._curves]
        return [curve.quantiles(probabilities) for curve in self._curves]

    def mean(self) -> list[float]:
        mean = 0.0 if self.spent else self.distribution.mean()
        factors = self.bounds.mean_factors if self.bounds else ()
        return [mean, *(mean * factor if mean else 0.0 for factor in factors)]

    def failure_by_state(self, horizons: Floats) -> Array:
        """Return the (horizon, state) chance of having failed. The life must have bounds.

        The states give only the spread. Each horizon moves to where their mean has the life's own
        risk, which the unit's readings and any calibration have shifted.
        """
        assert self.bounds is not None
        states = self.bounds.by_state
        survival, points = states.survival.astype(float), len(states.survival)
        of_mean = np.maximum.accumulate(probit(np.minimum(survival @ states.weights, 1.0)))
        wanted = probit(self.distribution.reliability(horizons))
        positions = np.interp(wanted, of_mean, np.arange(points))
        rows = np.minimum(positions.astype(int), points - 2)
        probits = probit(survival)
        before, after = probits[rows], probits[rows + 1]
        return special.ndtr(before + (positions - rows)[:, None] * (after - before))

    @property
    def _curves(self) -> tuple[LifeDistribution, ...]:
        if self.bounds is None:
            return (self.distribution,)
        return self.distribution, self.bounds.lower, self.bounds.upper


def _log_time_after(horizons: Floats, delay: float) -> Array:
    return np.log(np.maximum(horizons - delay, 0.0))
