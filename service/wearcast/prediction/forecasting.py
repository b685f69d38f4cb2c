"""The future level of one characteristic of one unit."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from wearcast.models.arrays import Array, Floats
from wearcast.models.distributions import Normal
from wearcast.prediction.lifetime import weighted_quantiles
from wearcast.prediction.outlook import Growth, Outlook

_SLICES, _STARTS, _MOST_SCENARIOS = 64, 1024, 4096
_STEPS = 24
"""Times that are worked out besides those asked for, since a stepped process sums over them."""


def level_quantiles(
    outlook: Outlook, weights: Floats, working: bool, remaining: Floats, levels: Sequence[float]
) -> Array:
    """(level, time): quantiles of the true level. `working` says that it has not failed yet."""
    process, certain = outlook.characteristic.model.process, outlook.certain_at_origin
    if weights.size > _MOST_SCENARIOS:
        outlook = _picked(outlook, _picker(weights, _MOST_SCENARIOS))
        weights = np.full((1, 1, _MOST_SCENARIOS), 1 / _MOST_SCENARIOS)
    if process.deterministic and working:
        alive = weights * outlook.survival(np.zeros((1, 1, 1, 1)))[0]
        weights = alive / alive.sum() if alive.sum() > 0 else weights
    elif not (process.deterministic or certain):
        outlook, weights = _restarted_at_origin(outlook, weights, working)
    times = np.concatenate([remaining, np.linspace(0, remaining.max(), _STEPS)])
    times, position = np.unique(times, return_inverse=True)
    growth = outlook.growth(outlook.elapsed(times[:, None, None, None]))
    asked = _rows(growth, position[: remaining.size])
    found = _quantiles(asked, outlook.level, weights, levels, process.monotone)
    if certain:
        found[:, remaining + outlook.waited[0, 0] <= 0] = outlook.level[0, 0]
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
    return level(_solve(cdf, targets))[..., 0, 0, 0]


def _solve(rising: Callable[[Floats], Floats], targets: Floats, reach: float = 12.0) -> Array:
    low, below, above = np.full(targets.shape, -reach), 0 * targets, 0 * targets + 1
    width = 2 * reach
    for _ in range(11):
        width /= 2
        value = rising(low + width)
        short = value < targets
        low, below, above = (
            low + width * short,
            np.where(short, value, below),
            np.where(short, above, value),
        )
    return low + width * (targets - below) / (above - below)


def _restarted_at_origin(
    outlook: Outlook, weights: Floats, working: bool
) -> tuple[Outlook, Floats]:
    """Equally likely pairs of a scenario and a level at the origin, short of the threshold."""
    monotone = outlook.characteristic.model.process.monotone
    growth = outlook.growth(outlook.elapsed(np.zeros((1, 1, 1, 1))))
    positive = monotone and not outlook.level_variance.any()
    if not positive:
        growth = Growth(Normal(growth.mean, growth.law.variance + outlook.level_variance))
    limit = outlook.limit[0, 0] if working else np.inf
    within = max(float((growth.cdf(limit - outlook.level, positive) * weights).sum()), 1e-290)
    shares = within * special.ndtr(np.linspace(-3.7, 3.7, _SLICES + 1))
    edges = np.minimum(_quantiles(growth, outlook.level, weights, shares, positive), limit)[
        ..., None, None
    ]
    middles = (edges[1:] + edges[:-1]) / 2
    mass = np.diff(growth.cdf(edges - outlook.level, positive), axis=0) * weights
    if (
        working and not monotone and outlook.waited[0, 0] > 0
    ):  # not those that crossed and came back
        clearance = np.maximum(outlook.distance, 0.0) * (limit - middles)
        mass = mass * -np.expm1(-2 * clearance / growth.law.variance)
    picked = _picker(np.fmax(mass, 0.0) + 1e-300 * weights, _STARTS)
    restarted = replace(
        _picked(outlook, picked),
        clock=picked(outlook.clock + outlook.pace * outlook.elapsed(0.0)),
        waited=np.minimum(outlook.waited, 0.0),
        level=picked(middles),
        level_variance=np.zeros((1, 1)),
        haste=0.0,
    )
    return restarted, np.full((1, 1, _STARTS), 1 / _STARTS)


def _picker(weights: Floats, count: int) -> Callable[[Array], Array]:
    """Takes the same equally likely scenarios from any array, and lays them along the draws."""
    total = weights.cumsum()
    picks = np.searchsorted(total, total[-1] * (np.arange(count) + 0.5) / count)
    at = np.unravel_index(picks, weights.shape)
    return lambda value: np.broadcast_to(value, weights.shape)[at][None]


def _picked(outlook: Outlook, picked: Callable[[Array], Array]) -> Outlook:
    some = outlook.part(lambda value: picked(value) if np.size(value) > 1 else value)
    return replace(some, smooth=False)
