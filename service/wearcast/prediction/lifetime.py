"""A unit's remaining life: the mixture of its scenarios' first passages, and bounds on it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy import special

from wearcast.models.arrays import Array, Floats
from wearcast.prediction import grid as grids
from wearcast.prediction.conditioning import Scenarios
from wearcast.prediction.outlook import Outlook
from wearcast.prediction.survival import Survival, fill_in, probit_of_failure

Law: TypeAlias = Callable[[Scenarios, Floats], Floats]
"""From times after the origin to survival since the last readings, as (time, unit, draw)."""

_POINTS, _POINTS_AT_ESTIMATE = 15, 72
_MOST_POINTS = 320
_BLOCK = 60_000
"""Times, nodes, units and draws worked on at once: about what a processor's cache holds."""
_UP_TO_ORIGIN = np.linspace(-1, 0, 13)[1:, None, None, None]


@dataclass(frozen=True, eq=False)
class Lifetime:
    value: Survival
    lower: Survival
    upper: Survival
    """Pointwise bounds on reliability. Their percentiles bound the value's percentiles."""
    mean_bounds: tuple[float, float]
    """As multiples of the mean."""
    alive: float
    """The chance that the model gave the unit of working at its age."""
    grid: Floats
    by_draw: Array
    """(point, draw): the survival of the draws that all units share, at the log times in `grid`."""

    def failure_by_draw(self, horizons: Floats) -> Array:
        """(horizon, draw)."""
        at = np.log(np.maximum(horizons - self.value.delay, 0.0))
        position = np.interp(at, self.grid, np.arange(self.grid.size))
        row = np.minimum(position.astype(int), self.grid.size - 2)
        early, late = (probit_of_failure(self.by_draw[row + k].astype(float)) for k in (0, 1))
        return special.ndtr(early + (position - row)[:, None] * (late - early))


def single_law(scenarios: Scenarios, remaining: Floats) -> Array:
    """The law of a system that has one characteristic."""
    return mixed_survival(scenarios.outlooks[0], scenarios.node_weights, remaining)


def mixed_survival(outlook: Outlook, weights: Floats, remaining: Floats) -> Array:
    """(time, unit, draw). Many draws are taken a block at a time, to bound the memory."""
    draws = weights.shape[-1]
    width = max(_BLOCK * draws // (len(remaining) * weights.size), 16)
    if draws <= width:
        return mix_nodes(outlook.survival(remaining), weights)
    blocks = (slice(first, first + width) for first in range(0, draws, width))
    parts = [mix_nodes(outlook.of_draws(b).survival(remaining), weights[..., b]) for b in blocks]
    return np.concatenate(parts, axis=-1)


def mix_nodes(survival: Floats, weights: Floats) -> Array:
    return (survival * weights).sum(axis=1)


def weighted_quantiles(values: Floats, weights: Floats, levels: tuple[float, ...]) -> Array:
    """(level, ...): quantiles along the last axis, each value standing mid-way in its weight."""
    shape, count = values.shape[:-1], values.shape[-1]
    rows = np.arange(values.size // count)[:, None]
    order = values.reshape(-1, count).argsort(axis=1) + rows * count
    mass = np.broadcast_to(weights, values.shape).ravel()[order]
    rank = mass.cumsum(axis=1) - mass / 2
    wanted = np.minimum(np.maximum(levels, rank[:, :1]), rank[:, -1:])
    # One call serves all rows, once each is moved clear of the one before.
    found = np.interp(wanted + 2 * rows, (rank + 2 * rows).ravel(), values.ravel()[order].ravel())
    return found.T.reshape(len(levels), *shape)


def with_origin(scenarios: Scenarios, grid: Floats) -> tuple[Floats, int]:
    """The times for a law, and how many of them lead up to the origin and end on it."""
    remaining = np.exp(grid).T[:, None, :, None]
    if all(outlook.certain_at_origin for outlook in scenarios.outlooks):
        return remaining, 0
    waited = np.max([np.maximum(outlook.waited, 0.0) for outlook in scenarios.outlooks], axis=0)
    before = (_UP_TO_ORIGIN if waited.any() else _UP_TO_ORIGIN[-1:]) * waited
    return np.concatenate([before, remaining]), len(before)


def lifetimes(scenarios: Scenarios, law: Law, tails: tuple[float, float]) -> list[Lifetime]:
    points = _POINTS_AT_ESTIMATE if len(scenarios.draws) == 1 else _POINTS
    return _on_grid(scenarios, law, tails, grids.first_grid(scenarios.sketch, points), rounds=5)


def _on_grid(
    scenarios: Scenarios, law: Law, tails: tuple[float, float], grid: Floats, rounds: int
) -> list[Lifetime]:
    remaining, leading = with_origin(scenarios, grid)
    survival, weights = law(scenarios, remaining), scenarios.draw_weights
    alive = np.ones(len(grid))
    if leading:
        at_origin = survival[leading - 1]
        alive = (weights * at_origin).sum(axis=1)
        weights = weights * at_origin / np.maximum(alive, 1e-300)[:, None]
        survival = survival[leading:] / np.maximum(at_origin, 1e-300)
    survival = np.minimum.accumulate(np.minimum(survival, 1.0), axis=0).transpose(1, 0, 2)
    mixture = np.minimum((survival @ weights[:, :, None])[..., 0], 1.0)
    probits, log_span = probit_of_failure(mixture), scenarios.sketch.log_span
    strictness = 4.0 if len(scenarios.draws) == 1 else 1.0
    done = grids.adequate(grid, probits, log_span, strictness) | ~(alive * weights.sum(axis=1) > 0)
    done |= rounds == 0 or grid.shape[1] > _MOST_POINTS
    tables = (
        _tabulate(scenarios, grid, survival, weights, probits, tails, alive) if done.any() else []
    )
    found = []
    for unit, enough in enumerate(done.tolist()):
        if enough:
            found.append(tables[unit])
        else:
            finer = grids.better_grid(grid[unit], probits[unit], log_span[unit], strictness)
            found += _on_grid(scenarios.take([unit]), law, tails, finer[None], rounds - 1)
    return found


def _tabulate(
    scenarios: Scenarios,
    grid: Floats,
    survival: Floats,
    weights: Floats,
    probits: Floats,
    tails: tuple[float, float],
    alive: Floats,
) -> list[Lifetime]:
    """`survival` is (unit, point, draw), and `probits` are of its mixture."""
    times, delays = np.exp(grid), [case.origin - case.age for case in scenarios.cases]
    cells = (times[:, None, 1:] - times[:, None, :-1]) @ (survival[:, 1:] + survival[:, :-1])
    means = cells[:, 0] / 2 + times[:, :1] + np.array(delays)[:, None]
    means /= (means * weights).sum(axis=1, keepdims=True)
    rows: Array = np.concatenate([survival, means[:, None]], axis=1)
    bounds = weighted_quantiles(rows, weights[:, None], tails)
    curves = np.concatenate([probits[None], probit_of_failure(bounds[:, :, :-1])])
    log_times, fine = fill_in(grid, np.maximum.accumulate(curves, axis=-1))
    found = []
    for unit, delay in enumerate(delays):
        value, lower, upper = (Survival(log_times[k, unit], fine[k, unit], delay) for k in range(3))
        common = survival[unit, :, : scenarios.common].astype(np.float32)
        mean_bounds = bounds[0, unit, -1], bounds[1, unit, -1]
        found.append(Lifetime(value, lower, upper, mean_bounds, alive[unit], grid[unit], common))
    return found
