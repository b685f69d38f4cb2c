"""A unit's survival under each draw, with its effects mixed out."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from wearcast.families.threshold.prediction.conditioning.unit_posterior import UnitPosterior
from wearcast.families.threshold.prediction.process import ConditionalProcess
from wearcast.numerics.arrays import Array, Floats

Law: TypeAlias = Callable[[UnitPosterior, Floats], Floats]
"""From times after the origin to survival since the last readings, as (time, unit, draw)."""

_BLOCK = 60_000  # worked on at once: about what a processor's cache holds
_PROBE_WIDTHS = np.array([[-2.2], [-1.2], [0.0], [1.2], [2.2]])  # where in a life errors are taken
_POINTS_WHILE_IDLE = 12  # follow a curved first passage from the last reading to the unit's age
_UP_TO_ORIGIN = np.linspace(-1, 0, _POINTS_WHILE_IDLE + 1)[1:, None, None, None]


def own_law(index: int) -> Law:
    """One characteristic's survival, given that any others too were working at the origin."""

    def law(posterior: UnitPosterior, remaining: Floats) -> Array:
        weights = posterior.node_weights
        for other, process in enumerate(posterior.processes):
            if other != index and (leading := int((remaining <= 0).sum())):
                weights = weights * process.survival(remaining[:leading])[-1]
        return mixed_survival(posterior.processes[index], weights, remaining)

    return law


def mixed_survival(process: ConditionalProcess, weights: Floats, remaining: Floats) -> Array:
    """(time, unit, draw). Many draws are taken a block at a time, to bound the memory."""
    draws = weights.shape[-1]
    width = max(_BLOCK * draws // (len(remaining) * weights.size), 1)
    if draws <= width:
        return mix_nodes(process.survival(remaining), weights)
    blocks = (slice(first, first + width) for first in range(0, draws, width))
    parts = [mix_nodes(process.of_draws(b).survival(remaining), weights[..., b]) for b in blocks]
    return np.concatenate(parts, axis=-1)


def probed_survival(posterior: UnitPosterior) -> Array:
    """(time, unit, draw): each characteristic's in turn, at a few times across the unit's life."""
    pilot = posterior.pilot
    times = np.exp(pilot.centre + pilot.width * _PROBE_WIDTHS)[:, None, :, None]
    laws = [mixed_survival(each, posterior.node_weights, times) for each in posterior.processes]
    return np.nan_to_num(np.concatenate(laws))


def mix_nodes(survival: Floats, weights: Floats) -> Array:
    return (survival * weights).sum(axis=1)


def with_origin(posterior: UnitPosterior, grid: Floats) -> tuple[Floats, int]:
    """The times for a law, and how many of them lead up to the origin and end on it."""
    remaining = np.exp(grid).T[:, None, :, None]
    if all(process.certain_at_origin for process in posterior.processes):
        return remaining, 0
    waited = np.max([np.maximum(process.waited, 0.0) for process in posterior.processes], axis=0)
    before = (_UP_TO_ORIGIN if waited.any() else _UP_TO_ORIGIN[-1:]) * waited
    return np.concatenate([before, remaining]), len(before)
