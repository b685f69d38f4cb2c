"""The law of a unit's path given its life and failure mode, by Bayesian linear regression.

    index(t) = Σ coefficient · curve(t / life) + wander(t) + noise

A unit's unknowns z are its covariates and these coefficients. Given the life and the mode, they
have a normal prior and the readings are linear in them. So their posterior is normal, and they
integrate out in closed form.

Both come from one Gram matrix G, for which [z, −1] G [z, −1]ᵀ is the sum of the squared residuals
and the squared distance from the prior's mean. With A its block for z, and S the least such sum,

    log p(readings | life, mode) = −(S + log det A + log det prior covariance) / 2 + constant
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from wearcast.families.sensors.laws.evidence import Evidence
from wearcast.families.sensors.laws.population import Population
from wearcast.families.sensors.laws.shape import PathShape
from wearcast.numerics.arrays import ROUNDING, Array, Floats, normalised


class Paths(NamedTuple):
    """The posterior of some units' unknowns, as a mixture of normal laws.

    Each array begins with the axes (mode, unit, node), where a node is one value of the life.
    """

    log_lives: Floats
    weights: Floats
    means: Floats
    covariances: Floats
    squares: Floats
    """The least sum of squares S, which shows how well any path fits."""

    def moments(self, centres: Floats) -> tuple[Floats, Floats]:
        """Return the first and second moments of (log life, unknowns) about each mode's centre."""
        first = np.concatenate([self.log_lives[..., None], self.means], axis=-1)
        first = first - centres[:, None, None]
        second = first[..., None] * first[..., None, :]
        second[..., 1:, 1:] += self.covariances
        return first, second

    def average(self, values: Floats) -> Array:
        """Return the (..., unit) posterior means of (..., mode, unit, node) values."""
        return (self.weights * values).sum(axis=(-3, -1))


class KnownLives(NamedTuple):
    """What the readings of failed units say about their paths, whatever the population."""

    log_lives: Floats
    """The (1, unit, 1) log lives."""
    gram: Floats
    """The Gram matrices of the readings at those lives."""

    @classmethod
    def of(cls, shape: PathShape, evidence: Evidence, lives: Floats) -> Self:
        log_lives = np.log(lives)[None, :, None]
        return cls(log_lives, evidence.gram(shape, log_lives))


@dataclass(frozen=True, eq=False)
class PathModel:
    shape: PathShape
    population: Population

    def log_density(self, evidence: Evidence, log_lives: Floats) -> Array:
        """Return the (mode, unit, life) log posterior at (unit, life), less a constant per unit."""
        gram = self._with_prior(evidence.gram(self.shape, log_lives[None]), log_lives[None])
        return self._log_density(gram, log_lives[None])

    def paths_at(self, evidence: Evidence, log_lives: Floats, weights: Floats) -> Paths:
        """Return the paths at (mode or 1, unit, node) log lives, which have these weights."""
        gram = self._with_prior(evidence.gram(self.shape, log_lives), log_lives)
        return _paths(gram, log_lives, weights)

    def paths_of_failed(self, evidence: Evidence, lives: Floats) -> Paths:
        """Return the paths of units whose lives are known. Each has a single node."""
        return self.paths_of(KnownLives.of(self.shape, evidence, lives))

    def paths_of(self, known: KnownLives) -> Paths:
        gram = self._with_prior(known.gram, known.log_lives)
        weights, _ = normalised(self._log_density(gram.copy(), known.log_lives), axis=0)
        return _paths(gram, known.log_lives, weights)

    def _log_density(self, gram: Floats, log_lives: Floats) -> Array:
        """`gram` is overwritten."""
        squares, log_determinants = _least_squares(gram)
        of_prior = self.population.regression.log_determinants[:, None, None]
        log_likelihoods = -(squares + log_determinants + of_prior) / 2
        return self.population.log_density(log_lives) + log_likelihoods

    def _with_prior(self, of_readings: Floats, log_lives: Floats) -> Floats:
        """Return the (mode, unit, life, row, column) Gram matrices of readings and prior."""
        means = self.population.mean_unknowns(log_lives)
        precisions = self.population.regression.precisions
        gram = np.broadcast_to(of_readings, (len(means), *of_readings.shape[1:])).copy()
        weighted_means = means @ precisions[:, None]
        gram[..., :-1, :-1] += precisions[:, None, None]
        gram[..., -1, :-1] += weighted_means
        gram[..., :-1, -1] += weighted_means
        gram[..., -1, -1] += (weighted_means * means).sum(axis=-1)
        return gram


def _paths(gram: Floats, log_lives: Floats, weights: Floats) -> Paths:
    covariances: Array = np.linalg.inv(gram[..., :-1, :-1])
    means = (covariances @ gram[..., :-1, -1:])[..., 0]
    return Paths(
        log_lives=np.broadcast_to(log_lives, weights.shape),
        weights=weights,
        means=means,
        covariances=covariances,
        squares=gram[..., -1, -1] - (means * gram[..., -1, :-1]).sum(axis=-1),
    )


def _least_squares(gram: Floats) -> tuple[Floats, Floats]:
    """Return S and log det A, from the pivots of a Cholesky factor. `gram` is overwritten."""
    padding = 1 + ROUNDING * gram[..., -1, -1]  # This lets even a perfect fit be factored.
    gram[..., -1, -1] += padding
    pivots = np.linalg.cholesky(gram).diagonal(axis1=-2, axis2=-1)
    return pivots[..., -1] ** 2 - padding, 2 * np.log(pivots[..., :-1]).sum(axis=-1)
