"""How units differ: a mixture of normal laws, with one for each failure mode.

Within a mode, a unit's log life, covariates and path coefficients are jointly normal. The last two
are together called its unknowns.

The modes' means and covariances are themselves uncertain. Under their normal-inverse-Wishart
posterior, a new unit follows Student's t. That law is kept for the log life. Given the life, the
unknowns are taken to be normal, with the mean of the variances that the t would give them.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from wearcast.numerics.arrays import SMALL, Array, Floats

# With this many degrees of freedom, Student's t is the normal law for all purposes.
_NORMAL_FREEDOM = 1e7


class Regression(NamedTuple):
    """Each mode's regression of the unknowns on the log life."""

    slopes: Floats
    covariances: Floats
    """The residual covariances."""
    precisions: Array
    """The inverses of the residual covariances."""
    log_determinants: Floats
    """The log determinants of the residual covariances."""


@dataclass(frozen=True, eq=False)
class Population:
    """The first axis is the mode. The names of these fields are keys in stored models."""

    weights: Floats
    means: Floats
    """Each mode's mean of the log life, and then of the unknowns."""
    scales: Floats
    """The scale matrices of Student's t."""
    freedoms: Floats
    """The degrees of freedom of Student's t."""
    failures: Floats
    """How many failures each mode was learned from."""

    @classmethod
    def known(cls, weights: Floats, means: Floats, covariances: Floats, failures: Floats) -> Self:
        """Make a population whose parameters are certain, so that each mode is normal."""
        return cls(weights, means, covariances, np.full(weights.size, _NORMAL_FREEDOM), failures)

    @property
    def mode_count(self) -> int:
        return self.weights.size

    @property
    def log_life_means(self) -> Floats:
        return self.means[:, 0]

    @property
    def log_life_scales(self) -> Floats:
        return np.sqrt(self.scales[:, 0, 0])

    @property
    def typical_life(self) -> float:
        """The geometric mean of the lives."""
        return float(np.exp(self.weights @ self.log_life_means))

    @cached_property
    def regression(self) -> Regression:
        slopes = self.scales[:, 0, 1:] / self.scales[:, 0, :1]
        covariances = self.scales[:, 1:, 1:] - slopes[..., None] * self.scales[:, :1, 1:]
        covariances *= ((self.freedoms + 1) / (self.freedoms - 1))[:, None, None]
        return Regression(
            slopes=slopes,
            covariances=covariances,
            precisions=np.linalg.inv(covariances),
            log_determinants=np.linalg.slogdet(covariances)[1],
        )

    def with_uncertain_pace(self, log_sd: float) -> Self:
        """Return the population of units that take the same paths, each at a pace of its own.

        The log of that pace has this sd, and is independent of all else.
        """
        scales = self.scales.copy()
        scales[:, 0, 0] += log_sd**2
        return replace(self, scales=scales)

    def log_density(self, log_lives: Floats) -> Array:
        """Return the joint log density of each mode and these (mode or 1, unit, life) log lives."""
        freedoms = self.freedoms[:, None, None]
        squares = (log_lives - self.means[:, :1, None]) ** 2 / self.scales[:, :1, :1]
        log_kernels = -(freedoms + 1) / 2 * np.log1p(squares / freedoms)
        return self._log_constants[:, None, None] + log_kernels

    def mean_unknowns(self, log_lives: Floats) -> Array:
        """Return the (mode, unit, life, unknown) means, given (mode or 1, unit, life) log lives."""
        offsets = (log_lives - self.means[:, :1, None])[..., None]
        return self.means[:, None, None, 1:] + offsets * self.regression.slopes[:, None, None]

    def survival(self, log_lives: Floats) -> Array:
        """Return the chance that a new unit outlives each of these log lives."""
        scores = (self.log_life_means - log_lives[..., None]) / self.log_life_scales
        return special.stdtr(self.freedoms, scores) @ self.weights

    def lives_beyond(self, log_ages: Floats, shares: Floats) -> tuple[Floats, Floats]:
        """Return quantiles of the log lives of units that work at these ages, and their modes.

        The quantiles are (mode, unit, share), and the chances of the modes are (mode, unit).
        """
        centres, scales = self.log_life_means[:, None], self.log_life_scales[:, None]
        freedoms = self.freedoms[:, None]
        survival = np.maximum(special.stdtr(freedoms, (centres - log_ages) / scales), SMALL)
        scores = special.stdtrit(freedoms[..., None], survival[..., None] * (1 - shares))
        weights = self.weights[:, None] * survival
        return centres[..., None] - scales[..., None] * scores, weights / weights.sum(axis=0)

    def log_life_range(self, tail: float) -> tuple[float, float]:
        """Return the log lives below and above which no mode has more than this chance."""
        reaches = -special.stdtrit(self.freedoms, tail) * self.log_life_scales
        centres = self.log_life_means
        return float((centres - reaches).min()), float((centres + reaches).max())

    @cached_property
    def _log_constants(self) -> Array:
        """The log of each mode's weight times the normalising constant of its t density."""
        half = self.freedoms / 2
        gammas = special.gammaln(half + 0.5) - special.gammaln(half)
        return np.log(self.weights) + gammas - np.log(2 * np.pi * half * self.scales[:, 0, 0]) / 2
