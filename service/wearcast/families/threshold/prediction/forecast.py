"""A unit's future values, and its rate of degradation."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from wearcast.families.threshold.laws.system import System
from wearcast.families.threshold.prediction.conditioning.draws import weight_draws
from wearcast.families.threshold.prediction.conditioning.effects import integrate_effects
from wearcast.families.threshold.prediction.conditioning.unit_posterior import UnitPosterior
from wearcast.families.threshold.prediction.history import History
from wearcast.families.threshold.prediction.posterior import Draws, Posterior
from wearcast.families.threshold.prediction.process import ConditionalProcess, Growth
from wearcast.families.threshold.prediction.shapes import expected_rate
from wearcast.numerics.arrays import SMALL, TINY, Array, Floats, bisect, quietly, weighted_quantiles
from wearcast.numerics.distributions import Normal

# Each of these keeps a quantile of the level within about 1 % of the band's width.
_MOST_SCENARIOS, _STARTS = 4096, 1024  # resampled from the posterior, and at an uncertain origin
_SLICES = special.ndtr(np.linspace(-3.7, 3.7, 65))  # of an uncertain level at the origin
_STEPS = 24  # times besides those asked for, since a stepped process sums over them
_REACH, _HALVINGS = 12.0, 11  # of the bisection, in asinh of standard deviations


@dataclass(frozen=True, eq=False)
class ProcessPath:
    """It conditions on the history again, so that a fleet's prognoses hold no large arrays."""

    system: System
    posterior: Posterior
    history: History
    working: Sequence[bool]
    """Whether each characteristic has life left."""

    @quietly
    def values(self, horizons: Floats, tails: tuple[float, float]) -> Array:
        posterior = self.posterior
        if not horizons.size:
            return np.zeros((len(self.working), 1 + len(tails), 0))
        values = self._quantiles(posterior.tiers, horizons, (0.5, *tails))
        if posterior.estimate is not None and posterior.order.size > 1:
            values[:, :1] = self._quantiles([posterior.point], horizons, (0.5,))
        return values

    @quietly
    def rates(self, times: Floats) -> Floats:
        whole = self.posterior
        own = self._posterior(whole.tiers[:1] if whole.estimate is None else [whole.point])
        rates = (expected_rate(each, times[:, None, None, None]) for each in own.processes)
        return np.array([np.nansum(each * own.weights, axis=(1, 2, 3)) for each in rates])

    def _posterior(self, tiers: Sequence[Draws]) -> UnitPosterior:
        return next(integrate_effects(weight_draws(self.system, tiers, [self.history])))

    def _quantiles(self, tiers: Sequence[Draws], horizons: Floats, at: Sequence[float]) -> Array:
        own, found = self._posterior(tiers), []
        remaining = np.maximum(horizons - (self.history.origin - self.history.age), 0.0)
        for process, working in zip(own.processes, self.working, strict=True):
            levels = _level_quantiles(process, own.weights, working, remaining, at)
            found.append(process.characteristic.value(levels))
        offsets = [each.gauge_offset for each in self.history.characteristics]
        return np.array(found) - np.array(offsets)[:, None, None]


def _level_quantiles(
    process: ConditionalProcess,
    weights: Floats,
    working: bool,
    remaining: Floats,
    levels: Sequence[float],
) -> Array:
    """(level, time): quantiles of the true level. `working` says that it has not failed yet."""
    kind, certain = process.characteristic.model.process, process.certain_at_origin
    if weights.size > _MOST_SCENARIOS:
        process = _picked(process, _picker(weights, _MOST_SCENARIOS))
        weights = np.full((1, 1, _MOST_SCENARIOS), 1 / _MOST_SCENARIOS)
    if kind.deterministic and working:
        alive = weights * process.survival(np.zeros((1, 1, 1, 1)))[0]
        weights = alive / alive.sum() if alive.sum() > 0 else weights
    elif not (kind.deterministic or certain):
        process, weights = _restarted_at_origin(process, weights, working)
    times = np.concatenate([remaining, np.linspace(0, remaining.max(), _STEPS)])
    times, position = np.unique(times, return_inverse=True)
    growth = process.growth(process.elapsed(times[:, None, None, None]))
    asked = _rows(growth, position[: remaining.size])
    found = _quantiles(asked, process.level, weights, levels, kind.monotone)
    if certain:
        found[:, remaining + process.waited[0, 0] <= 0] = process.level[0, 0]
    return found


def _rows(growth: Growth, rows: Array) -> Growth:
    mean, variance, shift = np.broadcast_arrays(growth.law.mean, growth.law.variance, growth.shift)
    return Growth(growth.law.from_moments(mean[rows], variance[rows]), shift[rows])


def _quantiles(
    growth: Growth, start: Array, weights: Floats, levels: Sequence[float], positive: bool
) -> Array:
    """By bisection on a scale that is linear near the middle and logarithmic far from it."""

    def median(values: Array) -> Array:
        flat = np.nan_to_num(values + 0 * weights).reshape(len(values), -1)
        return weighted_quantiles(flat, weights.ravel(), (0.5,))[0][:, None, None, None]

    centre = median(start + growth.mean)
    scale = median(np.abs(start + growth.mean - centre) + np.sqrt(growth.law.variance))

    def level(position: Floats) -> Array:
        return centre + scale * np.sinh(position)[..., None, None, None]

    def cdf(position: Floats) -> Array:
        return (growth.cdf(level(position) - start, positive) * weights).sum(axis=(2, 3, 4))

    targets = np.array(levels)[:, None] + np.zeros(len(centre))
    return level(bisect(cdf, targets, -_REACH, _REACH, _HALVINGS))[..., 0, 0, 0]


def _restarted_at_origin(
    process: ConditionalProcess, weights: Floats, working: bool
) -> tuple[ConditionalProcess, Floats]:
    """Equally likely pairs of a scenario and a level at the origin, short of the threshold."""
    monotone = process.characteristic.model.process.monotone
    growth = process.growth(process.elapsed(np.zeros((1, 1, 1, 1))))
    positive = monotone and not process.level_variance.any()
    if not positive:
        growth = Growth(Normal(growth.mean, growth.law.variance + process.level_variance))
    limit = process.limit[0, 0] if working else np.inf
    within = max(float((growth.cdf(limit - process.level, positive) * weights).sum()), TINY / SMALL)
    edges = _quantiles(growth, process.level, weights, within * _SLICES, positive)
    edges = np.minimum(edges, limit)[..., None, None]
    middles = (edges[1:] + edges[:-1]) / 2
    mass = np.diff(growth.cdf(edges - process.level, positive), axis=0) * weights
    if working and not monotone and process.waited[0, 0] > 0:  # not those that crossed and returned
        clearance = np.maximum(process.distance, 0.0) * (limit - middles)
        mass = mass * -np.expm1(-2 * clearance / growth.law.variance)
    picked = _picker(np.fmax(mass, 0.0) + TINY * weights, _STARTS)
    restarted = replace(
        some := _picked(process, picked),
        clock=picked(process.clock + process.pace * process.elapsed(0.0)),
        waited=np.minimum(process.waited, 0.0),
        level=picked(middles),
        level_variance=np.zeros((1, 1)),
        stages=tuple(each.after(np.maximum(process.waited, 0.0)) for each in some.stages),
    )
    return restarted, np.full((1, 1, _STARTS), 1 / _STARTS)


def _picker(weights: Floats, count: int) -> Callable[[Array], Array]:
    """Takes the same equally likely scenarios from any array, and lays them along the draws."""
    total = weights.cumsum()
    picks = np.searchsorted(total, total[-1] * (np.arange(count) + 0.5) / count)
    at = np.unravel_index(picks, weights.shape)
    return lambda value: np.broadcast_to(value, weights.shape)[at][None]


def _picked(process: ConditionalProcess, picked: Callable[[Array], Array]) -> ConditionalProcess:
    some = process.part(lambda value: picked(value) if np.size(value) > 1 else value)
    return replace(some, smooth=False)
