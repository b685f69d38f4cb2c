"""Learning health indices: the directions in which units' sensors drift most, for their noise.

1. Each unit's sensors are split into a smooth trend and residuals.
2. The directions are the generalised eigenvectors of the trends' covariance within units, against
   the covariance of the noise. Each eigenvalue is a ratio of drift to noise.
3. The sensors are regressed, regime by regime, on the trends along the leading directions. That
   gives the offsets, loadings and noise of

       standardised sensors = offsets + loadings · indices + noise

4. The indices are rotated so that the first is Fisher's discriminant between new and failed units,
   and scaled so that it rises from about 0 to about 1.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy import linalg

from wearcast.families.sensors.fitting.lives.training_life import TrainingLife
from wearcast.families.sensors.laws.algebra import solve_normal_equations
from wearcast.families.sensors.laws.sensing.indices import Indices
from wearcast.families.sensors.laws.sensing.limits import SPIKE_SDS
from wearcast.families.sensors.laws.sensing.sensors import Sensors
from wearcast.numerics.arrays import SMALL, Array, Floats

# A unit's trend is a polynomial of up to this degree, which can follow a running-in and a knee.
_MOST_TREND_DEGREE = 6
# Each degree takes this many readings, so that most of a short record is left to show the noise.
_READINGS_PER_DEGREE = 4
# A trend of full degree also has exponentials of these rates per half record, for a steep end.
_STEEP_END_RATES = np.array([10.0, 30.0])
# Noise that averaging does not remove is measured from the sums of this many blocks of each record.
# That is well over the number of a trend's terms, so that the trend does not absorb it all.
_BLOCKS_PER_RECORD = 16
# A small fleet has too few blocks for a covariance. So the noise of single readings is mixed in,
# with the weight of this many blocks for each sensor.
_SINGLE_READING_WEIGHT_PER_SENSOR = 5
# Each sensor's noise gains this share of the variance that its screening allows for, so that no sum
# of sensors can seem exact.
_LEAST_SHARE_OF_NOISE = 0.02
# A direction must drift this many times as much as noise alone can. The edge for noise is only a
# limit for large samples, and small ones go beyond it.
_MARGIN_OVER_NOISE = 1.3
# The discriminant allows for the noise in a mean of this many readings, which is about as many as
# tell a unit's present state.
_READINGS_BEHIND_A_STATE = 5


class Directions(NamedTuple):
    ratios: Floats
    """The ratio of drift to noise in each direction, largest first."""
    vectors: Floats
    """The (sensor, direction) eigenvectors."""
    noise: Floats
    """The (sensor, sensor) covariance of the noise, over all regimes."""


def no_indices(sensors: Sensors) -> Indices:
    """Return an empty set of indices, for a model that does not use its sensors."""
    regimes, count = sensors.regimes.scales.shape
    return Indices(
        offsets=np.zeros((regimes, count)),
        loadings=np.zeros((regimes, count, 0)),
        noise=np.tile(np.eye(count), (regimes, 1, 1)),
    )


@dataclass(frozen=True, eq=False)
class Drift:
    """How a fleet's sensors drift within its units."""

    sensors: Sensors
    lives: Sequence[TrainingLife]
    """Each of these has at least two readings."""

    @cached_property
    def directions(self) -> Directions:
        drifts, residuals, block_sums = [], [], []
        for life, basis in zip(self.lives, self._trend_bases, strict=True):
            trend = basis @ (basis.T @ _fill_gaps(life.times, life.standardised))
            drifts.append(trend - trend.mean(axis=0))
            residuals.append(life.standardised - trend)
            block_sums.append(_scaled_block_sums(residuals[-1]))
        readings, blocks = np.concatenate(residuals), np.concatenate(block_sums)

        of_readings = _shrink_correlations(_covariance(readings), rows=len(readings))
        weight = _SINGLE_READING_WEIGHT_PER_SENSOR * len(of_readings)
        noise = (weight * of_readings + len(blocks) * _covariance(blocks)) / (weight + len(blocks))
        noise += self._noise_floors.mean(axis=0)
        ratios, vectors = linalg.eigh(_covariance(np.concatenate(drifts)), noise)
        return Directions(ratios[::-1], vectors[:, ::-1], noise)

    @property
    def clear_directions(self) -> int:
        """How many directions drift more than noise can, by Marchenko and Pastur's edge."""
        ratios = self.directions.ratios
        readings, terms = np.array([basis.shape for basis in self._trend_bases]).T
        trend_freedom, noise_freedom = (terms - 1).sum(), max((readings - terms).sum(), 1)
        spread = 1 + np.sqrt(ratios.size / trend_freedom) + np.sqrt(ratios.size / noise_freedom)
        edge = trend_freedom / noise_freedom * spread**2
        # The trends absorbed some of the blocks' noise, so the ratios are too high by this much.
        share_of_noise_seen = np.mean(1 - terms / np.minimum(readings, _BLOCKS_PER_RECORD))
        return int((ratios * share_of_noise_seen > _MARGIN_OVER_NOISE * edge).sum())

    def indices(self, count: int) -> Indices:
        """Return the indices that the `count` leading directions give."""
        _, vectors, noise = self.directions
        for_each_regime = (self.sensors.regimes.count, 1, 1)
        loadings = np.tile(noise @ vectors[:, :count], for_each_regime)
        rough = Indices(np.zeros(loadings.shape[:2]), loadings, np.tile(noise, for_each_regime))
        return self._orient(self._regress_on(np.concatenate(self._index_trends(rough))))

    @cached_property
    def _trend_bases(self) -> list[Floats]:
        """For each life, the (time, term) orthonormal curves of which its trends are sums."""
        return [_trend_basis(life.times) for life in self.lives]

    @cached_property
    def _noise_floors(self) -> Floats:
        """The (regime, sensor, sensor) diagonal matrices that are added to the noise."""
        variances = _LEAST_SHARE_OF_NOISE * (self.sensors.limits.tolerances / SPIKE_SDS) ** 2
        return variances[..., None] * np.eye(variances.shape[1])

    def _index_trends(self, indices: Indices) -> list[Floats]:
        """Return each life's (time, index) smoothed indices."""
        return [
            basis @ (basis.T @ indices.estimate(life.standardised, life.regimes).values)
            for life, basis in zip(self.lives, self._trend_bases, strict=True)
        ]

    def _regress_on(self, trends: Floats) -> Indices:
        """Regress each regime's sensors on all the lives' (time, index) trends.

        A rare regime borrows from the whole fleet. That counts as one reading for each term of the
        regression, and in the noise's covariance as one reading for each sensor.
        """
        values = np.concatenate([life.standardised for life in self.lives])
        regimes = np.concatenate([life.regimes for life in self.lives])
        design = np.column_stack([np.ones(len(trends)), trends])
        fleet_normal, fleet_sums = _normal_equations(design, values)
        fleet_coefficients = solve_normal_equations(fleet_normal, fleet_sums)[..., 0]
        fleet_noise = _covariance(values - design @ fleet_coefficients.T)
        borrowed = design.shape[1] / len(design)

        coefficients, noises = [], []
        for regime in range(self.sensors.regimes.count):
            rows = regimes == regime
            normal, sums = _normal_equations(design[rows], values[rows])
            normal, sums = normal + borrowed * fleet_normal, sums + borrowed * fleet_sums
            coefficients.append(solve_normal_equations(normal, sums)[..., 0])
            residuals = values[rows] - design[rows] @ coefficients[-1].T
            counts = (~np.isnan(residuals)).sum(axis=0)
            shares = counts / (counts + len(self.sensors.names))
            noise = _covariance(residuals) * np.sqrt(np.outer(shares, shares))
            noise += fleet_noise * np.sqrt(np.outer(1 - shares, 1 - shares))
            noises.append(_shrink_correlations(noise, rows=len(trends)))
        by_regime = np.array(coefficients)
        return Indices(
            offsets=by_regime[..., 0],
            loadings=by_regime[..., 1:],
            noise=noises + self._noise_floors,
        )

    def _orient(self, indices: Indices) -> Indices:
        """Shift, rotate and scale the indices, so that the first runs from 0 when new to 1."""
        trends = self._index_trends(indices)
        of_failed = [trend for trend, life in zip(trends, self.lives, strict=True) if life.failed]
        starts = np.array([trend[0] for trend in of_failed or trends])
        ends = np.array([trend[-1] for trend in of_failed or trends])
        origin = starts.mean(axis=0)

        # The rotation is made in coordinates in which one reading's noise is white.
        shares, precisions = self.sensors.regimes.shares, indices.with_all_sensors.precisions
        whitening = np.linalg.cholesky(np.tensordot(shares, precisions, 1)).T
        starts, ends = starts @ whitening.T, ends @ whitening.T
        within = _covariance(starts - starts.mean(axis=0)) + _covariance(ends - ends.mean(axis=0))
        within += np.eye(indices.count) / _READINGS_BEHIND_A_STATE
        discriminant = np.linalg.solve(within, (ends - starts).mean(axis=0))
        axes = np.linalg.qr(discriminant[:, None], mode="complete").Q

        # The first index is made to rise. Another may have no mean rise, so its skew sets its sign.
        rises = (ends - starts) @ axes
        leanings = np.append(rises[:, 0].sum(), (rises[:, 1:] ** 3).sum(axis=0))
        axes *= np.where(leanings < 0, -1, 1)
        scale = np.sqrt((rises[:, 0] ** 2).mean()) + SMALL
        return Indices(
            offsets=indices.offsets + indices.loadings @ origin,
            loadings=indices.loadings @ np.linalg.solve(whitening, axes) * scale,
            noise=indices.noise,
        )


def _trend_basis(times: Floats) -> Array:
    degree = min(max(times.size // _READINGS_PER_DEGREE, 1), _MOST_TREND_DEGREE)
    scaled = np.interp(times, times[[0, -1]], [-1, 1])
    terms = legvander(scaled, degree)
    if degree == _MOST_TREND_DEGREE:
        terms = np.column_stack([terms, np.exp(np.outer(scaled - 1, _STEEP_END_RATES))])
    return np.linalg.qr(terms).Q


def _fill_gaps(times: Floats, values: Floats) -> Floats:
    """Interpolate each column across its NaNs. A column that has nothing else becomes 0."""
    filled, missing = np.nan_to_num(values), np.isnan(values)
    for sensor in np.flatnonzero(missing.any(axis=0) & ~missing.all(axis=0)):
        is_read = ~missing[:, sensor]
        filled[:, sensor] = np.interp(times, times[is_read], values[is_read, sensor])
    return filled


def _scaled_block_sums(residuals: Floats) -> Array:
    """Return each block's sum over the root of its count, which keeps white noise's variance."""
    firsts = np.unique(np.arange(_BLOCKS_PER_RECORD) * len(residuals) // _BLOCKS_PER_RECORD)
    counts = np.add.reduceat(~np.isnan(residuals), firsts, dtype=float)
    return np.add.reduceat(np.nan_to_num(residuals), firsts) / np.sqrt(counts)


def _covariance(values: Floats) -> Array:
    """Return the covariance about 0. NaNs weaken the correlations, but never make it indefinite."""
    scaled = np.nan_to_num(values) / np.sqrt(np.maximum((~np.isnan(values)).sum(axis=0), 1))
    return scaled.T @ scaled


def _shrink_correlations(covariance: Floats, rows: int) -> Array:
    """Shrink a covariance towards its diagonal, the more so the fewer `rows` it came from."""
    share = len(covariance) / (len(covariance) + rows)
    return (1 - share) * covariance + share * np.diag(covariance.diagonal())


def _normal_equations(design: Floats, values: Floats) -> tuple[Array, Array]:
    """Return (sensor, term, term) and (sensor, term, 1), over the rows that each sensor read."""
    terms = design.shape[1]
    products = (design[..., None] * design[:, None]).reshape(len(design), terms**2)
    normal = (~np.isnan(values)).T @ products
    return normal.reshape(-1, terms, terms), (np.nan_to_num(values).T @ design)[..., None]
