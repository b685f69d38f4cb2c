"""Tabulating a survival law: its mixture over draws, and bounds on it.

The grid of times is refined, unit by unit, until monotone cubics follow the mixture.
"""

import numpy as np

from wearcast.families.threshold.prediction.conditioning.unit_posterior import UnitPosterior
from wearcast.families.threshold.prediction.passage.grid import adequate, finer_grid, first_grid
from wearcast.families.threshold.prediction.passage.survival import Law, with_origin
from wearcast.numerics.arrays import (
    SMALL,
    TINY,
    Floats,
    differences,
    hermite_basis,
)
from wearcast.prognosis.bounds import bounds_over_states
from wearcast.prognosis.life import (
    PROBIT_LIMIT,
    LifeBounds,
    LifeByState,
    LifeDistribution,
    RemainingLife,
    probit,
)

_ROUNDS = 5  # ends the refinement of a law that has a jump
_RUN_IN = 25.0  # in log time: the furthest that a table is extended towards certain survival
_T = np.arange(8) / 8  # where each cubic is sampled, for straight lines between
_HERMITE = hermite_basis(_T)


def tabulate(
    posterior: UnitPosterior,
    law: Law,
    tails: tuple[float, float] | None,
    grid: Floats | None = None,
    rounds: int = _ROUNDS,
) -> list[RemainingLife]:
    """Each unit's life, given that it is working at its age. Without `tails` it has no bounds."""
    precise, log_span = len(posterior.draws) == 1, posterior.pilot.log_span
    grid = first_grid(posterior.pilot, len(posterior.draws)) if grid is None else grid
    survival, weights, alive = _given_alive(posterior, law, grid)
    probits = probit(np.minimum((survival @ weights[:, :, None])[..., 0], 1.0))
    done = adequate(grid, probits, log_span, precise) | ~(alive * weights.sum(axis=1) > 0)
    done |= rounds == 0
    lives = _lives(posterior, grid, survival, weights, probits, tails, alive) if done.any() else []

    def again(unit: int) -> RemainingLife:
        finer = finer_grid(grid[unit], probits[unit], log_span[unit], precise)
        return tabulate(posterior.take([unit]), law, tails, finer[None], rounds - 1)[0]

    return [lives[unit] if enough else again(unit) for unit, enough in enumerate(done.tolist())]


def _given_alive(posterior: UnitPosterior, law: Law, grid: Floats) -> tuple[Floats, Floats, Floats]:
    """Survival as (unit, point, draw), the draws' weights, and the chance of being alive."""
    remaining, leading = with_origin(posterior, grid)
    survival, weights, alive = law(posterior, remaining), posterior.draw_weights, np.ones(len(grid))
    if leading:
        at_origin = survival[leading - 1]
        alive = (weights * at_origin).sum(axis=1)
        weights = weights * at_origin / np.maximum(alive, TINY)[:, None]
        survival = survival[leading:] / np.maximum(at_origin, TINY)
    falling = np.minimum.accumulate(np.minimum(survival, 1.0), axis=0)
    return falling.transpose(1, 0, 2), weights, alive


def _lives(
    posterior: UnitPosterior,
    grid: Floats,
    survival: Floats,
    weights: Floats,
    probits: Floats,
    tails: tuple[float, float] | None,
    alive: Floats,
) -> list[RemainingLife]:
    """`survival` is (unit, point, draw), and `probits` are of its mixture."""
    delays = [each.origin - each.age for each in posterior.histories]
    curves, mean_bounds = probits[None], np.ones((len(grid), 2))
    if tails and len(posterior.draws) > 1:
        ahead = np.maximum(np.exp(grid) + np.array(delays)[:, None], 0.0)
        ends, factors = bounds_over_states(ahead, survival, weights, tails)
        curves, mean_bounds = np.concatenate([curves, ends]), factors.T
    log_times, fine = _fill_in(grid, np.maximum.accumulate(curves, axis=-1))
    found, shared = [], posterior.first_tier.weights
    by_draw = survival[..., : shared.size].astype(np.float32)
    for unit, (delay, (low, high)) in enumerate(zip(delays, mean_bounds.tolist(), strict=True)):
        own, *others = map(LifeDistribution, log_times[:, unit], fine[:, unit], [delay] * 3)
        lower, upper = others or (own, own)
        states = LifeByState(grid[unit], by_draw[unit], shared)
        bounds = LifeBounds(lower=lower, upper=upper, mean_factors=(low, high), by_state=states)
        found.append(RemainingLife(own, bounds if tails else None, alive[unit]))
    return found


def _fill_in(log_times: Floats, probits: Floats) -> tuple[Floats, Floats]:
    """Finer tables by monotone cubics, along the last axis, run out to certainty on the left."""
    length, rise = differences(log_times), differences(probits)
    secant = rise / length
    before, after = secant[..., :-1], secant[..., 1:]
    parabola = before * length[..., 1:] + after * length[..., :-1]
    parabola /= length[..., 1:] + length[..., :-1]
    inner = np.minimum(parabola, 3 * np.minimum(before, after))  # Fritsch and Carlson's limit
    slope = np.concatenate([secant[..., :1], inner, secant[..., -1:]], axis=-1)
    cubics = rise[..., None] * _HERMITE[0]
    cubics += (slope[..., :-1] * length)[..., None] * _HERMITE[1]
    cubics += (slope[..., 1:] * length)[..., None] * _HERMITE[2]
    times, fine = np.empty((2, *probits.shape[:-1], _T.size * length.shape[-1] + 2))
    fine[..., 1:-1] = (probits[..., :-1, None] + cubics).reshape(*probits.shape[:-1], -1)
    times[..., 1:-1] = (log_times[..., :-1, None] + length[..., None] * _T).reshape(len(length), -1)
    run_in = np.fmin((probits[..., 0] + PROBIT_LIMIT) / secant[..., 0], _RUN_IN) + SMALL
    times[..., 0], times[..., -1] = log_times[..., 0] - run_in, log_times[..., -1]
    fine[..., 0], fine[..., -1] = -PROBIT_LIMIT, probits[..., -1]
    return times, fine
