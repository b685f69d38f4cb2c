"""Forecasting the health index, and naming the shape of its rate.

    index(t) = Σ coefficient · curve(t / life) + wander(t)

Given the failure mode and the life, the index at any time is normal. Its wander, a Wiener process,
is predicted from the residuals of the readings, as in kriging. The forecast is the mixture of those
normal laws over the modes and over some values of the life, which are called nodes. If the unit's
age or pace is in question, it is also over its clocks. Once a unit has failed, its index stays at
its failure point.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy import special

from wearcast.families.sensors.laws.clocks import Clocks
from wearcast.families.sensors.laws.evidence import Evidence
from wearcast.families.sensors.laws.groups import shares_of_record
from wearcast.families.sensors.laws.life_posterior import LifePosterior
from wearcast.families.sensors.laws.paths import PathModel, Paths
from wearcast.families.sensors.laws.shape import PathShape
from wearcast.numerics.arrays import SMALL, Array, Floats, bisect, middles, quietly
from wearcast.prognosis.rate_shapes import SHARES_OF_LIFE, RateShape, classify, tally

# A forecast mixes this many equally likely lives in each mode. They give the edge of a band to
# about 2 % of the band's width.
_FORECAST_NODES = 96
# With several clocks, each has this many lives. Their lives interleave, so fewer will do.
_FORECAST_NODES_PER_CLOCK = 16
# A quantile is sought within this many sd of the outermost nodes, beyond which nothing is left.
_SEARCH_SDS = 6.0
# That range is halved this many times, which narrows it to a millionth.
_HALVINGS = 20
# A rate is the mean slope over this share of life to each side, which smooths a learned curve.
_RATE_HALF_WINDOW = 0.04
# This many paths are drawn at each node, to see which shapes their rates have. That gives a
# shape's probability to about an eighth at worst, which is enough to name the likeliest.
_PATHS_PER_NODE = 16


@dataclass(frozen=True, eq=False, kw_only=True)
class IndexPath:
    """The future health index of one unit. Nothing is worked out until it is asked for."""

    model: PathModel
    evidence: Evidence
    """This has a row for each clock, as has the posterior."""
    posterior: LifePosterior
    clocks: Clocks
    age: float
    """The age on the part's own clock."""
    wander: float
    """The variance that the health index's wander gains over a typical unit's record."""

    @quietly
    def values(self, horizons: Floats, tails: tuple[float, float]) -> Array:
        """Return (1, 3, horizon): the median of the index, and then its quantile at each tail."""
        if not horizons.size:
            return np.zeros((1, 1 + len(tails), 0))
        times = self.clocks.ages(self.age + horizons[:, None])
        moments = _index_moments(self.model.shape, self.evidence, self._paths, times, self.wander)
        means, sds = (moment.reshape(horizons.size, -1) for moment in moments)
        lowest = (means - _SEARCH_SDS * sds).min(axis=1)
        widths = (means + _SEARCH_SDS * sds).max(axis=1) - lowest

        def chance_below(shares_of_range: Floats) -> Array:
            values = (lowest + shares_of_range * widths)[..., None]
            return special.ndtr((values - means) / sds) @ self._paths.weights.ravel()

        chances = np.tile(np.array([0.5, *tails])[:, None], horizons.size)
        return (lowest + bisect(chance_below, chances, 0.0, 1.0, _HALVINGS) * widths)[None]

    def rates(self, times: Floats) -> Array:
        """Return the (1, time) expected rate of the index, at these times on the part's clock.

        A path that has failed by then counts with its rate at failure, and not with 0. So this is
        not the slope of `values`, which level off.
        """
        paths, shape = self._paths, self.model.shape
        lives = np.exp(paths.log_lives)
        ages = self.clocks.ages(times[:, None])
        slopes = _slopes(shape, np.minimum(ages[:, None, :, None] / lives, 1.0))
        coefficients = paths.means[..., health_coefficients(self.evidence, shape)]
        by_clock = paths.average((slopes * coefficients).sum(axis=-1) / lives)
        return (by_clock * self.clocks.paces_at(times[:, None])).sum(axis=1)[None]

    @cached_property
    def _paths(self) -> Paths:
        chances = self.clocks.chances
        count = _FORECAST_NODES if chances.size == 1 else _FORECAST_NODES_PER_CLOCK
        weights = np.outer(chances, np.full(count, 1 / count))
        nodes = self.posterior.nodes(special.ndtri(middles(count)), weights)
        return self.model.paths_at(self.evidence, *nodes)


def present_health(
    shape: PathShape, evidence: Evidence, paths: Paths, *, ages: Floats, wander: float
) -> Array:
    """Return each unit's expected health index at its age. `wander` is as in `IndexPath`."""
    means, _ = _index_moments(shape, evidence, paths, ages[None], wander)
    return paths.average(means[0])


def rate_shapes(shape: PathShape, evidence: Evidence, paths: Paths) -> list[RateShape]:
    """Return the probabilities of the shapes of each unit's rate, from paths drawn at each node."""
    health = health_coefficients(evidence, shape)
    roots = np.linalg.cholesky(paths.covariances[..., health, health])
    coefficients = paths.means[..., health, None] + roots @ _normal_deviates(shape.size)
    rates = np.moveaxis(_slopes(shape, SHARES_OF_LIFE) @ coefficients, -2, 0)
    weights = np.repeat(paths.weights, _PATHS_PER_NODE, axis=-1)
    shapes = classify(rates.reshape(SHARES_OF_LIFE.size, *weights.shape))
    return [
        RateShape(**probabilities, unit_specific=True, published_rule=None)
        for probabilities in tally(shapes, weights)
    ]


def _index_moments(
    shape: PathShape, evidence: Evidence, paths: Paths, times: Floats, wander: float
) -> tuple[Floats, Floats]:
    """Return the (time, mode, unit, node) mean and sd of the health index at (time, unit) ages."""
    times, lives = times[:, None, :, None], np.exp(paths.log_lives)
    last_read = evidence.times.max(axis=1, keepdims=True)
    variances = wander * evidence.variance_factors[:, None]
    # These are the (unit, observation) covariances with the wander at the last reading.
    shares = shares_of_record(evidence.times)[..., None]
    gains = variances * (evidence.whitening[:, :, 0] @ shares)[..., 0]

    # The index is linear in the unknowns, through the curves and through the wander's residuals.
    slopes = np.zeros((len(times), *paths.means.shape))
    through_residuals = gains[:, None, None] @ evidence.design(shape, paths.log_lives)
    slopes[..., evidence.covariate_count :] = -through_residuals[..., 0, :]
    slopes[..., health_coefficients(evidence, shape)] += shape.at(times / lives)
    constants = (gains * evidence.observed).sum(axis=1, keepdims=True)
    means = (slopes * paths.means).sum(axis=-1) + constants

    of_unknowns = np.einsum("tmuni,munij,tmunj->tmun", slopes, paths.covariances, slopes)
    of_past_wander = variances * (last_read > 0) - (gains**2).sum(axis=1, keepdims=True)
    of_future_wander = variances * (np.clip(times, last_read, lives) - last_read) / lives
    return means, np.sqrt(np.maximum(of_unknowns + of_past_wander + of_future_wander, SMALL**2))


def health_coefficients(evidence: Evidence, shape: PathShape) -> slice:
    """Return where the health index's coefficients are among a unit's unknowns."""
    return slice(evidence.covariate_count, evidence.covariate_count + shape.size)


def _slopes(shape: PathShape, shares: Floats) -> Array:
    """Return the (..., curve) slopes of the curves at these shares of life."""
    early = np.maximum(shares - _RATE_HALF_WINDOW, 0.0)
    late = np.minimum(shares + _RATE_HALF_WINDOW, 1.0)
    return (shape.at(late) - shape.at(early)) / (late - early)[..., None]


@cache
def _normal_deviates(curves: int) -> Floats:
    """Return (curve, path) standard normal numbers in opposite pairs, the same for every unit."""
    half = np.random.default_rng(0).standard_normal((curves, _PATHS_PER_NODE // 2))
    return np.concatenate([half, -half], axis=1)
