"""The posterior of some units' lives, and of their paths given a life.

Given the mode and the life, a path's coefficients are normal and integrate out. That leaves a
smooth density of the log life, which is worked out on a grid that closes in on its mass.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from wearcast.families.sensors.prediction.conditioning.evidence import Evidence, least_squares
from wearcast.families.sensors.prediction.conditioning.population import Population
from wearcast.families.sensors.prediction.conditioning.shape import PathShape
from wearcast.numerics.arrays import (
    SMALL,
    TINY,
    Array,
    Floats,
    differences,
    hermite_basis,
    normalised,
)

_FIRST_GRID = np.linspace(0, 1, 21) ** 2  # finer for a unit that is about to fail
_FURTHER = special.ndtr(np.linspace(-4.2, 4.2, 12))  # quantiles at which each round adds points
_ROUNDS, _TOLERANCE = 10, 0.02  # the mean error in log density at which a grid is fine enough
_NEGLIGIBLE, _WIDEST = 1e-6, 7.0  # the prior's tails, and their reach in log life if they are heavy
_OUTLIVING = 3.0  # the grid goes at least so far, in log life, beyond a unit's age
_OVERSHOOT = 1.0  # the most that an interpolated log density may be above both its neighbours
_T = np.arange(6) / 6  # where each cubic is sampled
_HERMITE = hermite_basis(_T)
_PROBITS, _WEIGHTS = np.polynomial.hermite_e.hermegauss(5)
GAUSS_HERMITE = _PROBITS, _WEIGHTS / _WEIGHTS.sum()


@dataclass(frozen=True, eq=False)
class PathModel:
    shape: PathShape
    population: Population

    def gram(self, evidence: Evidence, log_lives: Floats) -> tuple[Floats, Floats]:
        """From (mode or 1, unit, life): the evidence's with the prior's added, and log factors."""
        logs, means = self.population.given_life(log_lives)
        _, precisions, determinants = self.population.regression
        own = [evidence.gram(self.shape, each) for each in log_lives]
        gram = np.broadcast_to(own, (*logs.shape, *own[0].shape[2:])).copy()
        pull = means @ precisions[:, None]
        gram[..., :-1, :-1] += precisions[:, None, None]
        gram[..., -1, :-1] += pull
        gram[..., :-1, -1] += pull
        gram[..., -1, -1] += (pull * means).sum(axis=-1)
        return gram, logs - determinants[:, None, None] / 2

    def log_density(self, evidence: Evidence, log_lives: Floats) -> Floats:
        """(mode, unit, life), up to a constant for each unit."""
        gram, logs = self.gram(evidence, log_lives[None])
        squares, determinants = least_squares(gram)
        return logs - (squares + determinants) / 2

    def paths(self, evidence: Evidence, log_lives: Floats, weights: Floats) -> "Paths":
        gram = self.gram(evidence, log_lives)[0]
        covariances: Array = np.linalg.inv(gram[..., :-1, :-1])
        means = (covariances @ gram[..., :-1, -1:])[..., 0]
        squares = gram[..., -1, -1] - (means * gram[..., -1, :-1]).sum(axis=-1)
        return Paths(log_lives, weights, means, covariances, squares)

    def given_lives(self, evidence: Evidence, lives: Floats) -> "Paths":
        """Of units that have failed."""
        logs = np.log(lives)[:, None]
        weights = normalised(self.log_density(evidence, logs), axis=0)[0]
        return self.paths(evidence, logs[None], weights)._replace(log_lives=logs + 0 * weights)

    def posterior(self, evidence: Evidence, ages: Floats) -> "LifePosterior":
        """Given that each unit was working at its age."""
        grid = self._first_grid(ages)
        logs = self.log_density(evidence, grid)
        found = _interpolated(grid, logs)
        for _ in range(_ROUNDS):
            more = found.quantiles(_FURTHER)
            exact = self.log_density(evidence, more)
            errors = np.abs(special.logsumexp(exact, axis=0) - found.log_density_at(more))
            grid, logs = _merged(grid, logs, more, exact)
            found = _interpolated(grid, logs)
            if (errors @ np.gradient(_FURTHER)).max() < _TOLERANCE:
                break
        return found

    def _first_grid(self, ages: Floats) -> Array:
        low, high = self.population.span(_NEGLIGIBLE)
        centres, log_ages = self.population.means[:, 0], np.log(ages + TINY)[:, None]
        first = np.maximum(log_ages, max(low, centres.min() - _WIDEST))
        last = np.maximum(first + _OUTLIVING, min(high, centres.max() + _WIDEST))
        return first + (last - first) * _FIRST_GRID


class Paths(NamedTuple):
    """(mode, unit, node, ...): the normal law of the covariates and coefficients at some lives."""

    log_lives: Floats
    weights: Floats
    means: Floats
    covariances: Floats
    squares: Floats
    """The least sum of squares, of residuals and of the distance from the prior's mean."""

    def moments(self, centres: Floats) -> tuple[Floats, Floats]:
        """Of the log life and the rest together, about each mode's centre: first and second."""
        first = np.concatenate([self.log_lives[..., None], self.means], axis=-1)
        first = first - centres[:, None, None]
        second = first[..., None] * first[..., None, :]
        second[..., 1:, 1:] += self.covariances
        return first, second


@dataclass(frozen=True, eq=False)
class LifePosterior:
    log_lives: Floats
    """(unit, point)."""
    log_densities: Floats
    """(mode, unit, point), up to a constant for each unit."""

    @cached_property
    def _cumulative(self) -> tuple[Floats, Floats]:
        """Each mode's distribution function, and the log of its mass."""
        peaks = self.log_densities.max(axis=2, keepdims=True)
        logs = self.log_densities - peaks
        higher, drop = np.maximum(logs[..., 1:], logs[..., :-1]), np.abs(differences(logs)) + SMALL
        cells = np.exp(higher) * -np.expm1(-drop) / drop * differences(self.log_lives)
        below = np.concatenate([0 * peaks, cells.cumsum(axis=2)], axis=2)
        return below / below[..., -1:], np.log(below[..., -1]) + peaks[..., 0]

    @property
    def failed_by(self) -> Floats:
        """(mode, unit, point), given the mode."""
        return self._cumulative[0]

    @cached_property
    def log_masses(self) -> Floats:
        masses: Floats = np.logaddexp.reduce(self._cumulative[1], axis=0)
        return masses

    @cached_property
    def modes(self) -> Floats:
        """(mode, unit): the probability of each."""
        return np.exp(self._cumulative[1] - self.log_masses)

    def quantiles(self, chances: Array) -> Floats:
        """(unit, chance), of the log life."""
        return _inverse(
            (self.modes[..., None] * self.failed_by).sum(axis=0), self.log_lives, chances
        )

    def log_density_at(self, log_lives: Floats) -> Floats:
        """(unit, life), with the same constant."""
        rows = log_lives, self.log_lives, np.logaddexp.reduce(self.log_densities, axis=0)
        return np.array(list(map(np.interp, *rows)))

    def nodes(self, probits: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """(mode, unit, node): log lives and weights, from a rule for the standard normal law."""
        lives = [_inverse(each, self.log_lives, special.ndtr(probits)) for each in self.failed_by]
        return np.array(lives), self.modes[..., None] * weights


def _inverse(failed_by: Floats, log_lives: Floats, chances: Array) -> Floats:
    return np.array([np.interp(chances, *row) for row in zip(failed_by, log_lives, strict=True)])


def _merged(grid: Floats, logs: Floats, more: Floats, more_logs: Floats) -> tuple[Floats, Floats]:
    both = np.concatenate([grid, more], axis=1)
    order, units = both.argsort(axis=1), np.arange(len(both))[:, None]
    apart = both[units, order] + SMALL * np.arange(both.shape[1])
    return apart, np.concatenate([logs, more_logs], axis=2)[:, units, order]


def _interpolated(grid: Floats, logs: Floats) -> LifePosterior:
    """By cubics whose slopes are those of parabolas, so that a normal density is exact."""
    length, rise = differences(grid), differences(logs)
    secant = rise / length
    inner = secant[..., :-1] * length[:, 1:] + secant[..., 1:] * length[:, :-1]
    inner /= length[:, 1:] + length[:, :-1]
    ends = 2 * secant[..., :1] - inner[..., :1], 2 * secant[..., -1:] - inner[..., -1:]
    slope = np.concatenate([ends[0], inner, ends[1]], axis=2)
    cubics = np.stack([rise, slope[..., :-1] * length, slope[..., 1:] * length], axis=3) @ _HERMITE
    cubics = np.minimum(cubics, np.maximum(rise, 0.0)[..., None] + _OVERSHOOT)
    fine = (logs[..., :-1, None] + cubics).reshape(*logs.shape[:2], -1)
    points = (grid[:, :-1, None] + length[..., None] * _T).reshape(len(grid), -1)
    return LifePosterior(points, fine)
