"""The law of a level's rise over some time, including a sum of steps that has no closed form.

In most processes a long increment follows the same law as a short one. In a stepped process it does
not, so the rise is a sum of increments at the fleet's own spacing. That sum is approximated by a
shifted law of the increments' family, which has the sum's mean and variance and nearly its third
cumulant.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wearcast.families.threshold.laws.model import Model
from wearcast.numerics.arrays import Array, Floats, Params, running_sums
from wearcast.numerics.distributions import Distribution, Normal
from wearcast.numerics.special import FAST

# This stands in for a rise of nothing. Its cube is still above 0.
NO_RISE = 1e-100
# The time before the first one that is asked for is cut into cells at these shares, since one long
# cell would hide how the rate changes within it.
_LEAD_IN_SHARES = np.array([0, 0.12, 0.4, 0.72])[:, None, None, None]
# The shift is cut back by this multiple of the squared skewness. That brings sums of very uneven
# steps closest to their simulation.
_SHIFT_DAMPING = 0.4
# The skewness counts only up to this. Beyond it, one late step is the whole tail, and the earlier
# steps still add up to a shift.
_MOST_SKEWNESS = 5.0
# The correction for a rate that changes within a cell is first-order, and holds within these
# limits.
_CONVEXITY_LIMITS = (-0.5, 1.0)


@dataclass(frozen=True, eq=False)
class Growth:
    """The law of the rise in level, which is `shift` plus a variable that follows `law`."""

    law: Distribution
    shift: Array = 0.0

    @property
    def mean(self) -> Array:
        return self.law.mean + self.shift

    def cdf(self, rise: Array, positive: bool) -> Floats:
        """Return the chance of rising by less than this. `positive` says that the law is so.

        Where the law has overflowed, or has no spread, its mean decides.
        """
        unshifted = rise - self.shift
        below: Floats = self.law.cdf(
            np.maximum(unshifted, NO_RISE) if positive else unshifted, FAST
        )
        if positive and unshifted.min() <= 0:  # A gamma law can have much weight below NO_RISE.
            below = below * (unshifted > 0)
        unknown = np.isnan(below)
        return np.where(unknown, self.mean < rise, below) if unknown.any() else below


@dataclass(frozen=True, eq=False, kw_only=True)
class SumOfSteps:
    """The future of a stepped process. Times count from the last reading, along the first axis.

    The time between two of those that are asked for is a cell. Its steps are not summed one by one,
    but their cumulants are worked out for the cell as a whole.
    """

    model: Model
    p: Params
    step: float
    """The time between the fleet's readings."""
    pace: Array
    curve: Callable[[Array], Array]
    """This gives the model's curve at a time after the last reading."""
    rate: Callable[[Array], Array]
    """This gives the slope of that curve."""

    def growth(self, elapsed: Floats) -> Growth:
        """Return the law of the rise by each time.

        The shift matches the skewness, but is cut back where both are large, because a sum of
        steps can be very small, and a long shift would rule that out.
        """
        step, whole_steps = self.step, self.model.process.whole_steps
        later = np.maximum(elapsed, step)
        lead_in = step + (later[:1] - step) * _LEAD_IN_SHARES
        knots = np.concatenate([np.zeros_like(later[:1]), lead_in, later])
        curve = self.curve(knots)
        law, cells = self._cumulants(curve[1:] - curve[:-1], knots[1:] - knots[:-1])
        if not whole_steps:
            excess = self._convexity(knots, cells[0])
            cells[1:] = cells[1] * (1 + excess), cells[2] * (1 + excess * (3 + 3 * excess))
        sums = [running_sums(cumulant)[len(_LEAD_IN_SHARES) :] for cumulant in cells]
        if elapsed.min() < step:
            if whole_steps:
                partial = [cumulant[0] * (elapsed / step) for cumulant in cells]
            else:
                _, partial = self._cumulants(self.curve(elapsed) - curve[0], elapsed)
            sums = [np.where(elapsed < step, *pair) for pair in zip(partial, sums, strict=True)]
        mean, variance, third = sums
        shift = np.fmax(mean - law.mean_matching(variance, third), 0.0)
        skewness = np.fmin(third / (variance * np.sqrt(variance)), _MOST_SKEWNESS)
        shift /= 1 + _SHIFT_DAMPING * skewness**2 * shift / mean
        return Growth(law.from_moments(mean - shift, variance), shift)

    def rough_growth(self, elapsed: Floats, spread: bool) -> Normal:
        """Return a normal law with nearly that mean and, if it is to have a `spread`, variance."""
        knots = np.concatenate([np.zeros_like(elapsed[:1]), elapsed])
        curve = self.curve(knots)
        law, count = self._law_in_cells(curve[1:] - curve[:-1], knots[1:] - knots[:-1])
        variance = (count * law.variance).cumsum(axis=0) if spread else 0.0
        return Normal(running_sums(count * law.mean), variance)

    def _convexity(self, knots: Floats, mean_rises: Floats) -> Array:
        """Return the share by which a cell's steps have more variance than the cell taken whole.

        Variance goes as the cube of the rate. Where the rate changes by ±d of its mean across a
        cell of n steps, the share is d²(1 − 1/n²), which is negative for a part of a step.
        """
        rates, lengths = self.rate(knots[1:]), knots[2:] - knots[1:-1]
        excess = np.zeros(mean_rises.shape)
        relative_change = (rates[1:] - rates[:-1]) / mean_rises[1:]
        excess[1:] = relative_change**2 * ((lengths**2 - self.step**2) / 4)
        return np.fmin(np.fmax(excess, _CONVEXITY_LIMITS[0]), _CONVEXITY_LIMITS[1])

    def _cumulants(self, progress: Floats, lengths: Floats) -> tuple[Array, list[Floats]]:
        """Return the law of one rise, and the first three cumulants of each cell's whole rise."""
        law, count = self._law_in_cells(progress, lengths)
        cumulants = [law.mean, law.variance, law.third_cumulant]
        return law, [count * cumulant for cumulant in cumulants] if np.ndim(count) else cumulants

    def _law_in_cells(self, progress: Floats, lengths: Floats) -> tuple[Array, Array]:
        """Return the law of one rise in each cell, and how many such rises make up the cell.

        `progress` is how far the curve moves in each cell.
        """
        steps = np.maximum(lengths / self.step, NO_RISE)
        progress = np.maximum(progress, NO_RISE**0.5 * steps)
        if self.model.process.whole_steps:
            return self.model.increment(self.p, progress / steps, self.pace * self.step), steps
        return self.model.increment(self.p, progress, self.pace * self.step * steps), 1.0
