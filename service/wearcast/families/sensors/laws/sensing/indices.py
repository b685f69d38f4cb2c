"""Estimating health indices, by generalised least squares on whichever sensors were read.

    standardised sensors = offsets + loadings · indices + noise

The offsets, the loadings and the noise's covariance all depend on the operating regime. The first
index is the health index, which is about 0 when a unit is new and about 1 when it fails.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wearcast.families.sensors.laws.algebra import invertible
from wearcast.numerics.arrays import Array, Floats

# The covariances that are solved at once have at most about this many cells, and so take 16 MB.
_MOST_CELLS_AT_ONCE = 2**21


class Estimates(NamedTuple):
    values: Floats
    """The (time, index) estimates."""
    precisions: Floats
    """The estimates' (time, index, index) precisions, singular where too few sensors were read."""
    contributions: Floats
    """The (time, sensor) terms that add up to the health index."""
    residuals: Floats
    """The (time, sensor) parts that the indices leave unexplained, in sd of the fleet's noise."""

    def take(self, rows: Array) -> "Estimates":
        return Estimates(*(array[rows] for array in self))


class Estimator(NamedTuple):
    """How the indices are estimated in each of some cases: a regime, and the sensors read in it."""

    weights: Floats
    """The (case, index, sensor) weights of the sensors."""
    precisions: Floats
    """The (case, index, index) precisions of the result."""


@dataclass(frozen=True, eq=False)
class Indices:
    """The names of these fields are keys in stored models."""

    offsets: Floats
    """The (regime, sensor) readings of a unit whose indices are all 0."""
    loadings: Floats
    """The (regime, sensor, index) effects of the indices."""
    noise: Floats
    """The (regime, sensor, sensor) covariances."""

    @property
    def count(self) -> int:
        return int(self.loadings.shape[2])

    @cached_property
    def noise_sds(self) -> Floats:
        """The (regime, sensor) sds of the noise."""
        return np.sqrt(self.noise.diagonal(axis1=1, axis2=2))

    @cached_property
    def with_all_sensors(self) -> Estimator:
        """The estimator for each regime, when every sensor is read."""
        return self._estimator(np.arange(len(self.noise)), np.ones(self.offsets.shape, bool))

    def estimate(self, standardised: Floats, regimes: Array) -> Estimates:
        """Estimate the indices from (time, sensor) readings, in which NaN is no reading."""
        is_read = ~np.isnan(standardised)
        weights = self.with_all_sensors.weights[regimes]
        precisions = self.with_all_sensors.precisions[regimes]
        gaps = np.flatnonzero(~is_read.all(axis=1))
        if gaps.size:
            weights[gaps], precisions[gaps] = self._estimator_by_pattern(
                regimes[gaps], is_read[gaps]
            )

        centred = np.where(is_read, standardised - self.offsets[regimes], 0.0)
        values = (weights @ centred[..., None])[..., 0]
        residuals = centred - (self.loadings[regimes] @ values[..., None])[..., 0]
        return Estimates(
            values=values,
            precisions=precisions,
            contributions=weights[:, 0] * centred if self.count else np.zeros_like(centred),
            residuals=residuals * is_read / self.noise_sds[regimes],
        )

    def _estimator_by_pattern(self, regimes: Array, is_read: Array) -> Estimator:
        """Return each row's estimator, solving once for rows with the same regime and gaps."""
        # Each row is packed into one string of bytes, as those are quick to tell apart.
        packed = np.column_stack([regimes.astype(np.uint8), np.packbits(is_read, axis=1)])
        keys = np.ascontiguousarray(packed).view(f"V{packed.shape[1]}")[:, 0]
        _, examples, patterns = np.unique(keys, return_index=True, return_inverse=True)
        batches = np.array_split(
            examples, examples.size * self.noise[0].size // _MOST_CELLS_AT_ONCE + 1
        )
        solved = [self._estimator(regimes[rows], is_read[rows]) for rows in batches]
        return Estimator(
            weights=np.concatenate([batch.weights for batch in solved])[patterns],
            precisions=np.concatenate([batch.precisions for batch in solved])[patterns],
        )

    def _estimator(self, regimes: Array, is_read: Array) -> Estimator:
        """Solve the least squares for each case. A sensor that was not read gets no weight."""
        loadings = self.loadings[regimes] * is_read[..., None]
        both_read = is_read[:, :, None] & is_read[:, None]
        noise = np.where(both_read, self.noise[regimes], np.eye(is_read.shape[1]))
        weighted = np.linalg.solve(noise, loadings).swapaxes(1, 2)
        precisions = weighted @ loadings
        return Estimator(np.linalg.solve(invertible(precisions), weighted), precisions)
