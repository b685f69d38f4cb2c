"""What some units' readings say of their paths, in a form that is the same size for all.

    index(t) = Σ coefficient · curve(t / life) + wander(t) + noise

The wander is a Wiener process. It and the noise are whitened away once, since neither depends on
the life. Arrays have the unit first.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.polynomial.legendre import legvander

from wearcast.families.sensors.prediction.conditioning.shape import PathShape
from wearcast.families.sensors.prediction.sensing.indices import regular
from wearcast.numerics.arrays import ROUNDING, SMALL, TINY, Array, Floats

GROUPS = 24  # of readings, so short that a curve is straight within each
_EDGES = 1 - np.linspace(1, 0, GROUPS + 1)[:-1] ** 1.3  # shorter towards the end, where it is steep
# A unit's own scatter is measured about a polynomial, and exponentials for a steep end.
_DEGREE, _STEEP = 5, np.array([15.0, 60.0])
_FLEETS_WEIGHT = 5.0  # the fleet's scatter counts as so many of the unit's own residuals
_EXACT = 1e6  # the precision of a known covariate


class Means(NamedTuple):
    """Of groups of consecutive readings. A group that a short record leaves empty has no weight."""

    times: Floats
    values: Floats
    precisions: Floats

    @classmethod
    def of(cls, times: Floats, values: Floats, precisions: Floats) -> Self:
        """One unit's, with no axis for it."""
        size = values.shape[1]
        found = cls(np.zeros(GROUPS), np.zeros((GROUPS, size)), np.zeros((GROUPS, size, size)))
        if times.size:
            firsts = np.unique((_EDGES * times.size).astype(int))
            weights = np.einsum("tii->t", precisions) + TINY
            own = slice(firsts.size)
            found.times[own] = np.add.reduceat(weights * times, firsts)
            found.times[own] /= np.add.reduceat(weights, firsts)
            found.precisions[own] = np.add.reduceat(precisions, firsts)
            sums = np.add.reduceat(precisions @ values[..., None], firsts)
            found.values[own] = np.linalg.solve(regular(found.precisions[own]), sums)[..., 0]
        return found

    @classmethod
    def stacked(cls, units: Sequence["Means"]) -> Self:
        return cls(*map(np.array, zip(*units, strict=True)))

    def take(self, units: Array) -> "Means":
        return Means(*(each[units] for each in self))

    @property
    def read(self) -> Array:
        """Whether each group has any reading."""
        return self.precisions.any(axis=(-2, -1))

    @property
    def shares(self) -> Array:
        """Each time, as a share of the record."""
        return self.times / (self.times.max(axis=-1, keepdims=True) + TINY)


@dataclass(frozen=True, eq=False)
class Scatter:
    """For each index."""

    noise: Floats
    """Its variance, as a multiple of what the precisions imply."""
    wander: Floats
    """The variance that the wander gains over a unit's record."""
    inflation: Floats
    """One factor on both, whatever the unit's own scatter, for what the model does not capture."""


@dataclass(frozen=True, eq=False)
class Evidence:
    times: Floats
    whitening: Floats
    """(unit, observation, index, group)."""
    observed: Floats
    """(unit, observation): independent, and each of variance 1."""
    covariates: Floats
    """(unit, column), with NaN for what is not known."""
    counts: Floats
    """How many of the observations carry anything."""
    roughness: Floats
    """A unit's own variance of noise and wander, with its inflation, over the fleet's."""

    @classmethod
    def of(cls, means: Means, scatter: Scatter, covariates: Floats) -> Self:
        units, groups, size = means.values.shape
        total, shares = groups * size, means.shares
        precisions = means.precisions / np.sqrt(np.outer(scatter.noise, scatter.noise))
        roots = np.linalg.cholesky(regular(precisions)).swapaxes(2, 3)
        roots *= means.read[..., None, None]
        blocks = np.einsum("ugij,gh->ugijh", roots, np.eye(groups)).reshape(units, total, total)
        wander = np.einsum(
            "ij,ugh->uigjh",
            np.diag(scatter.wander),
            np.minimum(shares[:, :, None], shares[:, None]),
        ).reshape(units, total, total)
        covariance = np.eye(total) + blocks @ wander @ blocks.swapaxes(1, 2)
        whitening = np.linalg.solve(np.linalg.cholesky(covariance), blocks)
        observed = (whitening @ means.values.swapaxes(1, 2).reshape(units, total, 1))[..., 0]
        whitening = whitening.reshape(units, total, size, groups)
        counts = np.einsum("ugii->u", np.linalg.solve(regular(precisions), precisions))
        found = cls(means.times, whitening, observed, covariates, counts, np.ones(units))
        return found.inflated(scatter.inflation * _roughness(whitening, observed, shares, counts))

    def inflated(self, factors: Array) -> Self:
        """With so many times the variance."""
        scale = np.sqrt(factors * np.ones(len(self.times)))[:, None]
        whitened = {
            "whitening": self.whitening / scale[..., None, None],
            "observed": self.observed / scale,
        }
        return replace(self, **whitened, roughness=self.roughness * factors)

    def design(self, shape: PathShape, log_lives: Floats) -> Array:
        """(unit, life, observation, coefficient). Each index has its coefficients together."""
        (units, total, size, groups), lives = self.whitening.shape, log_lives.shape[1]
        curves = shape.at(self.times[:, None] * np.exp(-log_lives)[..., None])
        found = self.whitening.reshape(units, 1, total * size, groups) @ curves
        return found.reshape(units, lives, total, size * shape.size)

    def gram(self, shape: PathShape, log_lives: Floats) -> Floats:
        """(unit, life, row, column): G such that the sum of squared residuals is [z, −1] G [z, −1].

        z is the covariates followed by the path's coefficients.
        """
        design, known = self.design(shape, log_lives), self.covariates.shape[1]
        size = known + design.shape[3] + 1
        gram = np.zeros((*log_lives.shape, size, size))
        gram[..., known:-1, known:-1] = design.swapaxes(2, 3) @ design
        gram[..., -1, known:-1] = (self.observed[:, None, None] @ design)[:, :, 0]
        gram[..., -1, -1] = (self.observed**2).sum(axis=1, keepdims=True)
        if known:
            weights = _EXACT * ~np.isnan(self.covariates[:, None])
            values = np.nan_to_num(self.covariates[:, None])
            gram[..., range(known), range(known)] = weights
            gram[..., -1, :known] = weights * values
            gram[..., -1, -1] += (weights * values**2).sum(axis=2)
        gram[..., :-1, -1] = gram[..., -1, :-1]
        return gram


def least_squares(gram: Floats) -> tuple[Floats, Floats]:
    """The least sum of squares, and the log determinant of the normal equations."""
    padded = gram.copy()  # so that a perfect fit can still be factored
    padded[..., -1, -1] += (padding := 1 + ROUNDING * gram[..., -1, -1])
    pivots = np.linalg.cholesky(padded).diagonal(axis1=-2, axis2=-1)
    return pivots[..., -1] ** 2 - padding, 2 * np.log(pivots[..., :-1]).sum(axis=-1)


def _roughness(whitening: Floats, observed: Floats, shares: Floats, counts: Floats) -> Array:
    units, total, size, groups = whitening.shape
    smooth = legvander(2 * shares - 1, _DEGREE), np.exp(_STEEP * (shares[..., None] - 1))
    terms = whitening.reshape(units, total * size, groups) @ np.concatenate(smooth, axis=2)
    terms = terms.reshape(units, total, size * terms.shape[2])
    normal = terms.swapaxes(1, 2) @ terms
    ridge = SMALL * normal.diagonal(axis1=1, axis2=2)[..., None] + TINY
    hat = terms @ np.linalg.solve(normal + ridge * np.eye(normal.shape[1]), terms.swapaxes(1, 2))
    left = observed - (hat @ observed[..., None])[..., 0]
    free = np.maximum(counts - np.einsum("uii->u", hat), 0.0)
    return (_FLEETS_WEIGHT + (left**2).sum(axis=1)) / (_FLEETS_WEIGHT + free)
