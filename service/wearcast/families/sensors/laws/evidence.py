"""What some units' readings say about their paths, as a whitened linear regression.

    index(t) = Σ coefficient · curve(t / life) + wander(t) + noise

The wander is a Wiener process. Neither it nor the noise depends on the life, so the readings are
whitened once, as in generalised least squares: they are multiplied by a matrix that leaves errors
that are independent and of variance 1. Each whitened number is called an observation.

The readings come as the means of groups of consecutive ones. A unit's unknowns are its covariates,
followed by the coefficients of each of its indices in turn.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.polynomial.legendre import legvander

from wearcast.families.sensors.laws.algebra import invertible, solve_normal_equations
from wearcast.families.sensors.laws.groups import GroupMeans, shares_of_record, wander_covariances
from wearcast.families.sensors.laws.shape import PathShape
from wearcast.numerics.arrays import Array, Floats

# A unit's own scatter is measured about a polynomial of this degree. That follows any smooth path,
# so the measure does not depend on the life, and it leaves most of the groups for the residuals.
_SMOOTH_PATH_DEGREE = 5
# Exponentials of these rates per record are added, to follow a rise in the last 7 % or 2 % of it.
_STEEP_END_RATES = np.array([15.0, 60.0])
# The fleet's scatter counts as this many of the unit's own residuals, which steadies a short
# record.
_FLEET_SCATTER_WEIGHT = 5.0
# A covariate that is given is treated as a reading of this precision. Covariates have an sd of 1 or
# less, so that is as good as exact.
_KNOWN_COVARIATE_PRECISION = 1e6


@dataclass(frozen=True, eq=False)
class Scatter:
    """The fleet's scatter about its paths. The names of these fields are keys in stored models."""

    noise: Floats
    """For each index, the noise's variance as a multiple of what the readings' precisions imply."""
    wander: Floats
    """For each index, the variance that the wander gains over a unit's record."""
    inflation: Floats
    """A single factor on both variances, for what the model does not capture."""


@dataclass(frozen=True, eq=False)
class Evidence:
    times: Floats
    """The (unit, group) times."""
    whitening: Floats
    """The (unit, observation, index, group) matrix that turns the means into observations."""
    observed: Floats
    """The (unit, observation) values."""
    covariates: Floats
    """The (unit, column) covariates, with NaN for those that are not known."""
    counts: Floats
    """How many of each unit's observations carry any information."""
    variance_factors: Floats
    """Each unit's variance of noise and wander, with any inflation, over the fleet's."""
    log_determinants: Floats
    """The log determinant of each unit's covariance, less that of its noise alone."""

    @classmethod
    def of(cls, means: GroupMeans, scatter: Scatter, covariates: Floats) -> Self:
        """Return the evidence of units that each have a scatter of their own."""
        as_fleet = cls.as_fleet(means, scatter, covariates)
        return as_fleet.inflated(scatter.inflation * as_fleet._residual_variances())

    @classmethod
    def as_fleet(cls, means: GroupMeans, scatter: Scatter, covariates: Floats) -> Self:
        """Return the evidence of units that have just the fleet's scatter, with no inflation."""
        units, groups, indices = means.values.shape
        size = groups * indices

        # The noise is whitened first, within each group, by the root of the group's precision.
        precisions = means.precisions / np.sqrt(np.outer(scatter.noise, scatter.noise))
        regular_precisions = invertible(precisions)
        roots = np.linalg.cholesky(regular_precisions).swapaxes(2, 3) * means.read[..., None, None]
        of_noise = np.einsum("ugij,gh->ugijh", roots, np.eye(groups)).reshape(units, size, size)

        # That leaves the covariance of the identity plus the wander's, which is whitened in turn.
        wander = np.einsum(
            "ij,ugh->uigjh", np.diag(scatter.wander), wander_covariances(means.times)
        )
        wander = of_noise @ wander.reshape(units, size, size) @ of_noise.swapaxes(1, 2)
        root = np.linalg.cholesky(np.eye(size) + wander)
        whitening = np.linalg.solve(root, of_noise)

        values = means.values.swapaxes(1, 2).reshape(units, size, 1)
        return cls(
            times=means.times,
            whitening=whitening.reshape(units, size, indices, groups),
            observed=(whitening @ values)[..., 0],
            covariates=covariates,
            counts=np.einsum("ugii->u", np.linalg.solve(regular_precisions, precisions)),
            variance_factors=np.ones(units),
            log_determinants=2 * np.log(root.diagonal(axis1=1, axis2=2)).sum(axis=1),
        )

    @property
    def covariate_count(self) -> int:
        return int(self.covariates.shape[1])

    @property
    def index_count(self) -> int:
        return int(self.whitening.shape[2])

    def take(self, units: Array) -> "Evidence":
        return Evidence(**{name: array[units] for name, array in vars(self).items()})

    def inflated(self, factors: Array) -> Self:
        """Return the evidence with its variance multiplied by a factor, or by one per unit."""
        sds = np.sqrt(factors * np.ones(len(self.times)))[:, None]
        return replace(
            self,
            whitening=self.whitening / sds[..., None, None],
            observed=self.observed / sds,
            variance_factors=self.variance_factors * factors,
        )

    def design(self, shape: PathShape, log_lives: Floats) -> Array:
        """Return the (..., unit, life, observation, coefficient) design at (..., unit, life)."""
        return self._whiten(shape.at(self.times[:, None] * np.exp(-log_lives)[..., None]))

    def gram(self, shape: PathShape, log_lives: Floats) -> Floats:
        """Return the (..., unit, life, row, column) Gram matrices G at (..., unit, life).

        For unknowns z, the sum of squared residuals is [z, −1] G [z, −1]ᵀ.
        """
        design, first = self.design(shape, log_lives), self.covariate_count
        size = first + design.shape[-1] + 1
        gram = np.zeros((*log_lives.shape, size, size))
        gram[..., first:-1, first:-1] = design.swapaxes(-2, -1) @ design
        gram[..., -1, first:-1] = (self.observed[:, None, None] @ design)[..., 0, :]
        gram[..., -1, -1] = (self.observed**2).sum(axis=1, keepdims=True)
        if self.covariate_count:
            covariates = self.covariates[:, None]
            precisions = np.where(np.isnan(covariates), 0.0, _KNOWN_COVARIATE_PRECISION)
            values = np.nan_to_num(covariates)
            gram[..., range(first), range(first)] = precisions
            gram[..., -1, :first] = precisions * values
            gram[..., -1, -1] += (precisions * values**2).sum(axis=2)
        gram[..., :-1, -1] = gram[..., -1, :-1]
        return gram

    def _whiten(self, curves: Floats) -> Array:
        """Turn (..., unit, life, group, curve) into a design with each curve for each index."""
        units, size, indices, groups = self.whitening.shape
        terms = self.whitening.reshape(units, 1, size * indices, groups) @ curves
        return terms.reshape(*curves.shape[:-2], size, indices * curves.shape[-1])

    def _residual_variances(self) -> Array:
        """Return each unit's residual variance about a smooth path, shrunk towards 1."""
        shares = shares_of_record(self.times)
        polynomials = legvander(2 * shares - 1, _SMOOTH_PATH_DEGREE)
        steep_ends = np.exp(_STEEP_END_RATES * (shares[..., None] - 1))
        design = self._whiten(np.concatenate([polynomials, steep_ends], axis=2)[:, None])[:, 0]
        transposed = design.swapaxes(1, 2)
        hat = design @ solve_normal_equations(transposed @ design, transposed)
        residuals = self.observed - (hat @ self.observed[..., None])[..., 0]
        freedoms = np.maximum(self.counts - np.einsum("uii->u", hat), 0.0)
        squares = (residuals**2).sum(axis=1)
        return (_FLEET_SCATTER_WEIGHT + squares) / (_FLEET_SCATTER_WEIGHT + freedoms)
