"""How units differ: in each failure mode, the log life, covariates and path are jointly normal.

The modes' means and covariances are themselves uncertain. Under their normal-inverse-Wishart
posterior a new unit follows Student's t. That is kept for the log life, and given the life the rest
is taken as normal, with the t's mean variance.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from wearcast.numerics.arrays import Array, Floats

_KNOWN = 1e7  # degrees of freedom at which Student's t is the normal law


class Regression(NamedTuple):
    """Of the rest on the log life. The first axis is the mode."""

    slopes: Floats
    precisions: Array
    log_determinants: Floats
    """Of the covariances."""


@dataclass(frozen=True, eq=False)
class Population:
    """The first axis is the mode, and the first element of a mean is the log life."""

    weights: Floats
    means: Floats
    scales: Floats
    """The t's scale matrices."""
    freedoms: Floats
    """Its degrees of freedom."""
    failures: Floats
    """How many each mode was learned from."""

    @classmethod
    def known(cls, weights: Floats, means: Floats, covariances: Floats, failures: Floats) -> Self:
        """With no uncertainty in its parameters."""
        return cls(weights, means, covariances, np.full(weights.size, _KNOWN), failures)

    @cached_property
    def regression(self) -> Regression:
        slopes = self.scales[:, 0, 1:] / self.scales[:, 0, :1]
        covariances = self.scales[:, 1:, 1:] - slopes[..., None] * self.scales[:, :1, 1:]
        covariances *= ((self.freedoms + 1) / (self.freedoms - 1))[:, None, None]
        return Regression(slopes, np.linalg.inv(covariances), np.linalg.slogdet(covariances)[1])

    @cached_property
    def _log_constants(self) -> Array:
        half = self.freedoms / 2
        gammas = special.gammaln(half + 0.5) - special.gammaln(half)
        return np.log(self.weights) + gammas - np.log(2 * np.pi * half * self.scales[:, 0, 0]) / 2

    def given_life(self, log_lives: Floats) -> tuple[Floats, Floats]:
        """From (mode or 1, unit, life): their log density, and the mean of the rest."""
        free, offsets = self.freedoms[:, None, None], log_lives - self.means[:, :1, None]
        squares = offsets**2 / self.scales[:, :1, :1]
        logs = self._log_constants[:, None, None] - (free + 1) / 2 * np.log1p(squares / free)
        slopes = self.regression.slopes[:, None, None]
        means = self.means[:, None, None, 1:] + offsets[..., None] * slopes
        return logs, means

    def outliving(self, log_life: float) -> float:
        scores = (self.means[:, 0] - log_life) / np.sqrt(self.scales[:, 0, 0])
        return float(self.weights @ special.stdtr(self.freedoms, scores))

    def span(self, chance: float) -> tuple[float, float]:
        """Log lives beyond which each mode has no more than this chance."""
        reach = -special.stdtrit(self.freedoms, chance) * np.sqrt(self.scales[:, 0, 0])
        return float((self.means[:, 0] - reach).min()), float((self.means[:, 0] + reach).max())
