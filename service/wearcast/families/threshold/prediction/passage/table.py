"""Tabulating a survival law as a remaining life: its mixture over the draws, and bounds on that.

A unit's origin is the time from which it can fail, which is usually when it was last known to work.
"""

from typing import NamedTuple

import numpy as np

from wearcast.families.threshold.prediction.conditioning.scenarios import Scenarios
from wearcast.families.threshold.prediction.passage.grid import finer_grid, first_grid, is_adequate
from wearcast.families.threshold.prediction.passage.survival import SurvivalLaw, times_from
from wearcast.numerics.arrays import SMALL, TINY, Floats
from wearcast.numerics.interpolation import fill_in
from wearcast.prognosis.bounds import bounds_over_states
from wearcast.prognosis.life import (
    PROBIT_LIMIT,
    LifeBounds,
    LifeByState,
    LifeDistribution,
    RemainingLife,
    probit,
)

# A grid is refined at most this many times, which ends the refinement of a law that has a jump.
_MOST_REFINEMENTS = 5
# A table is extended to the left until survival is certain, but by at most this much in log time. A
# first slope of nearly 0 would otherwise extend it without end.
_LONGEST_EXTENSION = 25.0


class _Survival(NamedTuple):
    """Some units' survival on their grids, given that they are working at their origins."""

    by_draw: Floats
    """The (unit, point, draw) survival."""
    draw_weights: Floats
    probits: Floats
    """The (unit, point) probits of failure, in the mixture over the draws."""
    alive: Floats
    """Each unit's chance of having lasted from its last reading to its origin."""


def tabulate(
    scenarios: Scenarios,
    law: SurvivalLaw,
    tails: tuple[float, float] | None,
    grid: Floats | None = None,
    refinements_left: int = _MOST_REFINEMENTS,
) -> list[RemainingLife]:
    """Return each unit's life, given that it works at its age. It has bounds at any `tails`."""
    precise, log_span = len(scenarios.draws) == 1, scenarios.rough_life.log_span
    if grid is None:
        grid = first_grid(scenarios.rough_life, precise)
    survival = _survival_given_alive(scenarios, law, grid)
    has_life = survival.alive * survival.draw_weights.sum(axis=1) > 0
    refine = has_life & ~is_adequate(grid, survival.probits, log_span, precise)
    refine &= refinements_left > 0
    lives = [] if refine.all() else _lives(scenarios, grid, survival, tails)

    def on_a_finer_grid(unit: int) -> RemainingLife:
        finer = finer_grid(grid[unit], survival.probits[unit], log_span[unit], precise)
        return tabulate(scenarios.take([unit]), law, tails, finer[None], refinements_left - 1)[0]

    return [on_a_finer_grid(unit) if refine[unit] else lives[unit] for unit in range(len(grid))]


def _survival_given_alive(scenarios: Scenarios, law: SurvivalLaw, grid: Floats) -> _Survival:
    remaining, before_origin = times_from(scenarios, grid)
    survival, weights, alive = law(scenarios, remaining), scenarios.draw_weights, np.ones(len(grid))
    if before_origin:  # Having lasted so long is evidence too, by Bayes's rule.
        at_origin = survival[before_origin - 1]
        alive = (weights * at_origin).sum(axis=1)
        weights = weights * at_origin / np.maximum(alive, TINY)[:, None]
        survival = survival[before_origin:] / np.maximum(at_origin, TINY)
    by_draw = np.minimum.accumulate(np.minimum(survival, 1.0), axis=0).transpose(1, 0, 2)
    mixture = np.minimum((by_draw @ weights[:, :, None])[..., 0], 1.0)
    return _Survival(by_draw, weights, probit(mixture), alive)


def _lives(
    scenarios: Scenarios, grid: Floats, survival: _Survival, tails: tuple[float, float] | None
) -> list[RemainingLife]:
    delays = [history.origin - history.age for history in scenarios.histories]
    curves, mean_factors = survival.probits[None], np.ones((2, len(grid)))
    median_factors = np.ones(len(grid))
    if tails and len(scenarios.draws) > 1:
        # A failure before the unit's age leaves it a life of 0.
        horizons = np.maximum(np.exp(grid) + np.array(delays)[:, None], 0.0)
        bounds = bounds_over_states(horizons, survival.by_draw, survival.draw_weights, tails)
        curves, mean_factors = np.concatenate([curves, bounds.probits]), bounds.mean_factors
        median_factors = bounds.median_factor
    log_times, probits = _fine_tables(grid, np.maximum.accumulate(curves, axis=-1))
    state_weights = scenarios.state_weights
    by_state = survival.by_draw[..., : state_weights.size].astype(np.float32)
    lives = []
    for unit, delay in enumerate(delays):
        tables = [
            LifeDistribution(log_times[curve, unit], probits[curve, unit], delay)
            for curve in range(len(curves))
        ]
        life_bounds = None
        if tails:  # With a single draw, the one table is both of its own bounds.
            life_bounds = LifeBounds(
                lower=tables[1 % len(tables)],
                upper=tables[-1],
                mean_factors=tuple(mean_factors[:, unit].tolist()),
                median_factor=float(median_factors[unit]),
                by_state=LifeByState(by_state[unit], state_weights),
            )
        lives.append(RemainingLife(tables[0], life_bounds, alive=survival.alive[unit]))
    return lives


def _fine_tables(grid: Floats, curves: Floats) -> tuple[Floats, Floats]:
    """Fill in (curve, unit, point) probits, and extend each along its first slope to certainty."""
    fine_times, fine_probits = fill_in(grid, curves)
    first_slope = (curves[..., 1] - curves[..., 0]) / (grid[:, 1] - grid[:, 0])
    extension = np.fmin((curves[..., 0] + PROBIT_LIMIT) / first_slope, _LONGEST_EXTENSION) + SMALL
    log_times, probits = np.empty((2, *curves.shape[:-1], fine_times.shape[-1] + 1))
    log_times[..., 0], log_times[..., 1:] = grid[:, 0] - extension, fine_times
    probits[..., 0], probits[..., 1:] = -PROBIT_LIMIT, fine_probits
    return log_times, probits
