"""Learning health indices: the directions in which units' sensors drift most, for their noise."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy import linalg

from wearcast.families.sensors.fitting.lives import Life
from wearcast.families.sensors.prediction.sensing.indices import Indices
from wearcast.families.sensors.prediction.sensing.screening import SPIKE
from wearcast.families.sensors.prediction.sensing.sensors import Sensors
from wearcast.numerics.arrays import SMALL, TINY, Array, Floats

_DEGREE, _ROWS_A_TERM = 6, 4  # of the polynomial that is a unit's trend, if it has the readings
_STEEP = np.array([10.0, 30.0])  # rates over half a record
_BLOCKS = 16  # of a record, whose sums show the noise that averaging does not remove
_WHITE = 5  # blocks for each sensor, for which the noise of single readings counts
_LEAST_NOISE = 0.02  # of what the screening allows for, so that no sum of sensors seems exact
_END_READINGS = 5  # whose noise the choice of the health index allows for
_CLEAR = 1.3  # times the most drift that noise alone shows, since that edge is only a limit


def no_indices(sensors: Sensors) -> Indices:
    regimes, size = sensors.regimes.scales.shape
    noise = np.tile(np.eye(size), (regimes, 1, 1))
    return Indices(np.zeros((regimes, size)), np.zeros((regimes, size, 0)), noise)


@dataclass(frozen=True, eq=False)
class Drift:
    sensors: Sensors
    lives: Sequence[Life]
    """Each has readings."""

    @cached_property
    def _trends(self) -> list[Floats]:
        """For each life, orthonormal smooth curves of its times."""
        degrees = (np.clip(each.times.size // _ROWS_A_TERM, 1, _DEGREE) for each in self.lives)
        spans = (np.interp(each.times, each.times[[0, -1]], [-1, 1]) for each in self.lives)
        return [np.linalg.qr(terms)[0] for terms in map(_smooth, spans, degrees)]

    @cached_property
    def _floors(self) -> Floats:
        """(regime, sensor, sensor)."""
        variances = _LEAST_NOISE * (self.sensors.limits.tolerances / SPIKE) ** 2
        return variances[..., None] * np.eye(variances.shape[1])

    @cached_property
    def directions(self) -> tuple[Floats, Floats, Floats]:
        """The generalised eigenvalues and vectors, largest first, and the noise's covariance."""
        drifts, residuals, blocks = [], [], []
        for life, terms in zip(self.lives, self._trends, strict=True):
            trend = terms @ (terms.T @ _filled(life.times, life.standard))
            drifts.append(trend - trend.mean(axis=0))
            residuals.append(left := life.standard - trend)
            firsts = np.unique(np.arange(_BLOCKS) * len(left) // _BLOCKS)
            counts = np.add.reduceat(~np.isnan(left), firsts, dtype=float)
            blocks.append(np.add.reduceat(np.nan_to_num(left), firsts) / np.sqrt(counts))
        drift, white, slow = (_covariance(np.concatenate(e)) for e in (drifts, residuals, blocks))
        share = 1 / (1 + sum(map(len, blocks)) / (_WHITE * len(white)))
        noise = _shrunk(white, sum(map(len, residuals))) * share + slow * (1 - share)
        noise += self._floors.mean(axis=0)
        ratios, vectors = linalg.eigh(drift, noise)
        return ratios[::-1], vectors[:, ::-1], noise

    @property
    def worth_trying(self) -> int:
        """How many directions drift more than noise can, by Marchenko and Pastur's edge."""
        ratios = self.directions[0]
        fitted = sum(terms.shape[1] - 1 for terms in self._trends)
        free = max(sum(len(terms) - terms.shape[1] for terms in self._trends), 1)
        edge = (
            fitted / free * (1 + np.sqrt(ratios.size / fitted) + np.sqrt(ratios.size / free)) ** 2
        )
        # The trends took up some of the blocks' freedom, and so some of the noise that they show.
        shown = np.mean([1 - each.shape[1] / min(len(each), _BLOCKS) for each in self._trends])
        return int((ratios * shown > _CLEAR * edge).sum())

    def indices(self, count: int) -> Indices:
        """Each regime's sensors are regressed on the trends of the leading directions."""
        _, vectors, noise = self.directions
        each = (self.sensors.regimes.shares.size, 1, 1)
        loadings = np.tile(noise @ vectors[:, :count], each)
        rough = Indices(np.zeros(loadings.shape[:2]), loadings, np.tile(noise, each))
        refined = self._regressed(np.concatenate(self._paths(rough)))
        return _oriented(refined, self._paths(refined), self.lives, self.sensors.regimes.shares)

    def _paths(self, indices: Indices) -> list[Floats]:
        found = (indices.estimate(each.standard, each.regimes).values for each in self.lives)
        return [terms @ (terms.T @ own) for terms, own in zip(self._trends, found, strict=True)]

    def _regressed(self, paths: Floats) -> Indices:
        """A rare regime borrows from all the others."""
        standard = np.concatenate([each.standard for each in self.lives])
        regimes = np.concatenate([each.regimes for each in self.lives])
        design = np.column_stack([np.ones(len(paths)), paths])
        size, terms = standard.shape[1], design.shape[1]
        all_normal, all_sums = _normal_equations(design, standard)
        all_noise = _covariance(standard - design @ _solved(all_normal, all_sums).T)
        coefficients, noises, borrowed = [], [], terms / len(design)
        for rows in regimes == np.arange(len(self._floors))[:, None]:
            normal, sums = _normal_equations(design[rows], standard[rows])
            coefficients.append(_solved(normal + borrowed * all_normal, sums + borrowed * all_sums))
            left = standard[rows] - design[rows] @ coefficients[-1].T
            own = (counts := (~np.isnan(left)).sum(axis=0)) / (counts + size)
            noise = _covariance(left) * np.sqrt(np.outer(own, own))
            noises.append(
                _shrunk(noise + all_noise * np.sqrt(np.outer(1 - own, 1 - own)), len(paths))
            )
        found = np.array(coefficients)
        return Indices(found[..., 0], found[..., 1:], noises + self._floors)


def _smooth(places: Floats, degree: int) -> Floats:
    """With room for a steep end, where there are the readings."""
    steep = np.exp(np.outer(places - 1, _STEEP[: (degree == _DEGREE) * _STEEP.size]))
    return np.column_stack([legvander(places, degree), steep])


def _oriented(
    indices: Indices, paths: list[Floats], lives: Sequence[Life], shares: Floats
) -> Indices:
    """The first index becomes the one that best tells new units from failed ones."""
    worn = [path for path, life in zip(paths, lives, strict=True) if life.failed] or paths
    starts, ends = (np.array([path[at] for path in worn]) for at in (0, -1))
    root = np.linalg.cholesky(np.tensordot(shares, indices.complete[1], 1)).T
    origin, starts, ends = starts.mean(axis=0), starts @ root.T, ends @ root.T
    spread = sum(_covariance(each - each.mean(axis=0)) for each in (starts, ends))
    rise = (ends - starts).mean(axis=0)
    best = np.linalg.solve(spread + np.eye(rise.size) / _END_READINGS, rise)
    axes = np.linalg.qr(best[:, None], mode="complete")[0]
    axes *= np.where((((ends - starts) @ axes) ** [1, *[3] * (rise.size - 1)]).sum(0) < 0, -1, 1)
    scale = np.sqrt((((ends - starts) @ axes[:, 0]) ** 2).mean()) + SMALL
    loadings = indices.loadings @ np.linalg.solve(root, axes) * scale
    return Indices(indices.offsets + indices.loadings @ origin, loadings, indices.noise)


def _filled(times: Floats, values: Floats) -> Floats:
    filled = np.nan_to_num(values)
    for sensor in np.flatnonzero((missing := np.isnan(values)).any(axis=0) & ~missing.all(axis=0)):
        read = ~missing[:, sensor]
        filled[:, sensor] = np.interp(times, times[read], values[read, sensor])
    return filled


def _covariance(values: Floats) -> Array:
    """About 0. Gaps weaken the correlations, and so cannot make it indefinite."""
    scaled = np.nan_to_num(values) / np.sqrt(np.maximum((~np.isnan(values)).sum(axis=0), 1))
    return scaled.T @ scaled


def _shrunk(covariance: Floats, rows: int) -> Array:
    share = len(covariance) / (len(covariance) + rows)
    return (1 - share) * covariance + share * np.diag(covariance.diagonal())


def _normal_equations(design: Floats, values: Floats) -> tuple[Array, Array]:
    """(sensor, ...): each on its own rows."""
    terms = design.shape[1]
    products = (design[..., None] * design[:, None]).reshape(len(design), terms**2)
    normal = (~np.isnan(values)).T @ products
    return normal.reshape(-1, terms, terms), np.nan_to_num(values).T @ design


def _solved(normal: Floats, sums: Floats) -> Array:
    ridge = SMALL * normal.diagonal(axis1=1, axis2=2)[..., None] + TINY
    return np.linalg.solve(normal + ridge * np.eye(normal.shape[1]), sums[..., None])[..., 0]
