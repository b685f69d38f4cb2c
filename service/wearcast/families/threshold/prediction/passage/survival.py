"""A unit's survival under each draw, with its effects integrated out.

A unit's origin is the time from which it can fail, which is usually when it was last known to work.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from wearcast.families.threshold.prediction.conditioning.scenarios import Scenarios
from wearcast.families.threshold.prediction.process import ConditionalProcess
from wearcast.numerics.arrays import Array, Floats

SurvivalLaw: TypeAlias = Callable[[Scenarios, Floats], Floats]
"""This maps times after the origin to the (time, unit, draw) survival since the last readings."""

# Survival is worked out in blocks of about this many elements, which stay in a processor's cache.
_BLOCK_ELEMENTS = 30_000
# A unit's survival is also worked out at this many times between its last reading and its origin,
# since a path that wanders around a curve may have crossed the threshold and come back in that
# wait.
_TIMES_BEFORE_ORIGIN = 12
# These are those times, as negative shares of the wait. The last is the origin itself.
_SHARES_BEFORE_ORIGIN = np.linspace(-1, 0, _TIMES_BEFORE_ORIGIN + 1)[1:, None, None, None]


class Times(NamedTuple):
    remaining: Floats
    """The (time, 1, unit, 1) times after the origin at which a survival law is worked out."""
    before_origin: int
    """How many of them come first, to lead up to the origin and end on it."""


def times_from(scenarios: Scenarios, grid: Floats) -> Times:
    """Return the times of a (unit, point) grid of logs. If need be, the origin comes first."""
    remaining = np.exp(grid).T[:, None, :, None]
    if all(process.certain_at_origin for process in scenarios.processes):
        return Times(remaining, before_origin=0)
    waited = np.max([np.maximum(process.waited, 0.0) for process in scenarios.processes], axis=0)
    before = (_SHARES_BEFORE_ORIGIN if waited.any() else _SHARES_BEFORE_ORIGIN[-1:]) * waited
    return Times(np.concatenate([before, remaining]), before_origin=len(before))


def characteristic_law(index: int) -> SurvivalLaw:
    """Return one characteristic's law, given that any others were also working at the origin."""

    def law(scenarios: Scenarios, remaining: Floats) -> Array:
        weights = scenarios.survival_weights
        for other, process in enumerate(scenarios.processes):
            if other != index and (before_origin := int((remaining <= 0).sum())):
                weights = weights * process.survival(remaining[:before_origin])[-1]
        return survival_by_draw(scenarios.processes[index], weights, remaining)

    return law


def survival_by_draw(process: ConditionalProcess, node_weights: Floats, remaining: Floats) -> Array:
    """Return the (time, unit, draw) survival. Draws are taken in blocks, to bound the memory."""
    draws = node_weights.shape[-1]
    width = max(_BLOCK_ELEMENTS * draws // (len(remaining) * node_weights.size), 1)
    if draws <= width:
        return mix_nodes(process.survival(remaining), node_weights)
    blocks = (slice(first, first + width) for first in range(0, draws, width))
    parts = [
        mix_nodes(process.of_draws(block).survival(remaining), node_weights[..., block])
        for block in blocks
    ]
    return np.concatenate(parts, axis=-1)


def mix_nodes(survival: Floats, node_weights: Floats) -> Array:
    return (survival * node_weights).sum(axis=1)
