"""A unit's future health index, its rate, and the shape of that rate."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy import special

from wearcast.families.sensors.prediction.conditioning.evidence import Evidence
from wearcast.families.sensors.prediction.conditioning.posterior import (
    LifePosterior,
    PathModel,
    Paths,
)
from wearcast.families.sensors.prediction.conditioning.shape import PathShape
from wearcast.numerics.arrays import SMALL, TINY, Array, Floats, bisect, quietly
from wearcast.prognosis.rate_shapes import SHARES_OF_LIFE, RateShape, classify, tally

_LIVES = 96  # equally likely ones, which give the edge of a band to about 2 % of its width
_NODES = special.ndtri((np.arange(_LIVES) + 0.5) / _LIVES), np.full(_LIVES, 1 / _LIVES)
_REACH, _HALVINGS = 6.0, 20  # of the bisection, in sd beyond the outermost path
_WINDOW = 0.04  # a rate is the mean over this share of life to each side
_PATHS = 16  # drawn at each node, to classify


@dataclass(frozen=True, eq=False)
class IndexPath:
    """Of one unit. Once it has failed, its index stays at its failure point."""

    model: PathModel
    evidence: Evidence
    posterior: LifePosterior
    age: float
    wander: float
    """The variance that the health index's wander gains over a record."""

    @cached_property
    def _paths(self) -> Paths:
        return _in_a_row(self.model.paths(self.evidence, *self.posterior.nodes(*_NODES)))

    def now(self, nodes: Paths) -> float:
        """The index's mean at the unit's age, for which a few nodes are enough."""
        paths = _in_a_row(nodes)
        return float(self._moments(paths, np.array([self.age]))[0][0] @ paths.weights)

    @quietly
    def values(self, horizons: Floats, tails: tuple[float, float]) -> Array:
        if not horizons.size:
            return np.zeros((1, 1 + len(tails), 0))
        means, sds = self._moments(self._paths, self.age + horizons)
        low, high = (means - _REACH * sds).min(axis=1), (means + _REACH * sds).max(axis=1)

        def below(shares: Floats) -> Array:
            values = (low + shares * (high - low))[..., None]
            return special.ndtr((values - means) / sds) @ self._paths.weights

        chances = np.tile(np.array([0.5, *tails])[:, None], horizons.size)
        return (low + bisect(below, chances, 0.0, 1.0, _HALVINGS) * (high - low))[None]

    def rates(self, times: Floats) -> Array:
        paths, lives = self._paths, np.exp(self._paths.log_lives)
        slopes = _slopes(self.model.shape, np.minimum(times[:, None] / lives, 1.0))
        own = paths.means[:, _health(self.evidence, self.model.shape)]
        return ((slopes * own).sum(axis=2) / lives @ paths.weights)[None]

    def _moments(self, paths: Paths, times: Floats) -> tuple[Floats, Floats]:
        """(time, node). The wander so far is known in part, from the readings' residuals."""
        evidence, lives = self.evidence, np.exp(paths.log_lives)
        last, variance = evidence.times.max(), self.wander * evidence.roughness[0]
        link = variance * evidence.whitening[0, :, 0] @ (evidence.times[0] / (last + TINY))
        design = evidence.design(self.model.shape, paths.log_lives[None])[0]
        terms = np.zeros((times.size, *paths.means.shape))
        terms[..., evidence.covariates.shape[1] :] = -link @ design
        terms[..., _health(evidence, self.model.shape)] += self.model.shape.at(
            times[:, None] / lives
        )
        means = (terms * paths.means).sum(axis=2) + link @ evidence.observed[0]
        ahead = np.clip(times[:, None], last, lives) - last
        wander = variance * ((last > 0) + ahead / lives) - link @ link
        spread = np.einsum("tni,nij,tnj->tn", terms, paths.covariances, terms)
        return means, np.sqrt(np.maximum(spread + wander, SMALL**2))


def rate_shape(paths: Paths, evidence: Evidence, shape: PathShape) -> RateShape:
    """Of the health index of one unit."""
    own = _health(evidence, shape)
    roots = np.linalg.cholesky(paths.covariances[..., own, own])
    drawn = paths.means[..., own, None] + roots @ _deviates(shape.size)
    rates = np.moveaxis(_slopes(shape, SHARES_OF_LIFE) @ drawn, -2, 0).reshape(
        SHARES_OF_LIFE.size, -1
    )
    weights = np.repeat(paths.weights.ravel(), _PATHS)
    (found,) = tally(classify(rates), weights[None, None])
    return RateShape(**found, unit_specific=True, published_rule=None)


def _in_a_row(nodes: Paths) -> Paths:
    return Paths(*(each.reshape(-1, *each.shape[3:]) for each in nodes))


def _health(evidence: Evidence, shape: PathShape) -> slice:
    """Where the health index's coefficients are."""
    return slice(known := evidence.covariates.shape[1], known + shape.size)


def _slopes(shape: PathShape, shares: Floats) -> Array:
    early, late = np.maximum(shares - _WINDOW, 0.0), np.minimum(shares + _WINDOW, 1.0)
    return (shape.at(late) - shape.at(early)) / (late - early)[..., None]


@cache
def _deviates(size: int) -> Floats:
    half = np.random.default_rng(0).standard_normal((size, _PATHS // 2))
    return np.concatenate([half, -half], axis=1)
