"""A remaining life, as a table of the probit of failure against the log of time.

In those coordinates lifetimes are close to straight lines, so few points are enough. Every figure
is read from the one table, which is why percentiles invert reliability exactly.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from wearcast.numerics.arrays import SMALL, TINY, Array, Floats

EDGE = 8.2  # the probit beyond which a double cannot tell a probability from 0 or 1
_NEGLIGIBLE = 1e-4  # a chance of never failing that is too small to make the mean infinite
_TAIL, _HEAVY = 1e-3, 0.08  # beyond this reliability, t·R(t) over this share of the mean diverges


def probit(survival: Array) -> Array:
    """Of failure."""
    return np.minimum(np.maximum(-special.ndtri(survival), -EDGE), EDGE)


@dataclass(frozen=True, eq=False)
class LifeDistribution:
    log_times: Floats
    probits: Floats
    delay: float = 0.0
    """How long after the unit's age the table's time starts. Below 0, it may have failed by now."""

    @property
    def ever_fails(self) -> float:
        return float(special.ndtr(self.probits[-1]))

    @cached_property
    def median(self) -> float:
        return float(self.quantiles(0.5))

    def reliability(self, horizons: Floats) -> Array:
        at = _log_after(horizons, self.delay)
        return special.ndtr(-np.interp(at, self.log_times, self.probits, left=-np.inf))

    def quantiles(self, probabilities: Array) -> Array:
        """Infinite for a probability that is never reached."""
        wanted = np.minimum(special.ndtri(probabilities), EDGE - SMALL)
        times = np.exp(np.interp(wanted, self.probits, self.log_times, right=np.inf))
        return np.maximum(self.delay + times, 0.0)

    def working_time(self) -> tuple[Floats, Floats, Floats]:
        """Horizons, the reliability at each, and the expected working time up to each."""
        times = np.maximum(self.delay + np.exp(self.log_times), 0.0)
        reliability = special.ndtr(-self.probits)
        cells = (times[1:] - times[:-1]) * (reliability[1:] + reliability[:-1]) / 2
        worked = np.concatenate([times[:1], cells]).cumsum()
        return times, reliability, worked

    def mean(self) -> float:
        """Infinite when the unit may never fail, or the tail is too heavy to sum."""
        times, reliability, worked = self.working_time()
        failing = max(worked[-1] - reliability[-1] * times[-1], 0.0)
        outliving = times * (reliability - reliability[-1]) * (reliability < _TAIL)
        if reliability[-1] > _NEGLIGIBLE or outliving.max() > _HEAVY * (
            failing - min(self.delay, 0)
        ):
            return np.inf
        return float(failing / (1 - reliability[-1]))


@dataclass(frozen=True, eq=False)
class ConditionalLives:
    """The life under each of several states of the fleet, which all of a model's units share."""

    log_times: Floats
    survival: Array
    """(time, state)."""
    weights: Floats
    mixture: LifeDistribution | None = None
    """Theirs, if the life has since been calibrated."""


@dataclass(frozen=True, eq=False)
class RemainingLife:
    """Its methods give a figure and then its lower and upper bound, all 0 once it is `spent`."""

    distribution: LifeDistribution
    lower: LifeDistribution
    upper: LifeDistribution
    """Pointwise bounds on reliability. Their percentiles bound the distribution's."""
    mean_bounds: tuple[float, float]
    """As multiples of the mean."""
    conditional: ConditionalLives
    alive: float
    """The chance that the model gave the unit of working at its age."""
    failed: bool = False

    @property
    def spent(self) -> bool:
        """Whether no life is left: it has failed, or the model cannot have it last to its age."""
        return self.failed or not self.alive * SMALL > TINY

    @property
    def median(self) -> float:
        return 0.0 if self.spent else self.distribution.median

    def reliability(self, horizons: Floats, bounds: bool = True) -> list[Floats]:
        curves = (self.distribution, self.lower, self.upper) if bounds else [self.distribution]
        return [0 * horizons if self.spent else each.reliability(horizons) for each in curves]

    def quantiles(self, chances: Floats, bounds: bool = True) -> list[Floats]:
        curves = (self.distribution, self.lower, self.upper) if bounds else [self.distribution]
        return [0 * chances if self.spent else each.quantiles(chances) for each in curves]

    def mean(self) -> list[float]:
        mean = 0.0 if self.spent else self.distribution.mean()
        return [mean and mean * share for share in (1.0, *self.mean_bounds)]

    def conditional_failure(self, horizons: Floats) -> Array:
        """(horizon, state): the chance of having failed."""
        if mixture := self.conditional.mixture:  # the horizons at which they gave these chances
            horizons = mixture.quantiles(1 - self.distribution.reliability(horizons))
        grid, survival = self.conditional.log_times, self.conditional.survival
        at = np.interp(_log_after(horizons, self.distribution.delay), grid, np.arange(grid.size))
        row = np.minimum(at.astype(int), grid.size - 2)
        probits = probit(survival.astype(float))
        early, late = probits[row], probits[row + 1]
        return special.ndtr(early + (at - row)[:, None] * (late - early))


def _log_after(horizons: Floats, delay: float) -> Array:
    return np.log(np.maximum(horizons - delay, 0.0))
