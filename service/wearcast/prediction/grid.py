"""Choosing the times at which survival is worked out. Grids are (unit, point), in logs."""

from functools import cache

import numpy as np

from wearcast.models.arrays import Array, Floats, rises
from wearcast.prediction.sketch import LATEST, SOONEST, Sketch

_TAIL = 4.75
"""The probit of one in a million, which a grid must reach on both sides."""


@cache
def _offsets(points: int) -> Floats:
    """In widths of the life: close together in the bulk, and one far out in each tail."""
    reach = 1.0 if points < 30 else 1.25
    return np.array([-26, *(2 * np.sinh(reach * np.linspace(-1.95, 1.85, points - 2))), 14])


def first_grid(rough: Sketch, points: int) -> Array:
    offsets = _offsets(points)
    low = np.maximum(rough.centre + rough.width * offsets[0], rough.log_span + SOONEST)
    high = np.minimum(rough.centre + rough.width * offsets[-1], rough.log_span + LATEST)
    low = np.minimum(low, high - 1e-6)
    return low[:, None] + (high - low)[:, None] * (offsets - offsets[0]) / (
        offsets[-1] - offsets[0]
    )


def _open_ends(grid: Floats, probits: Floats, log_span: Array) -> tuple[Array, Array]:
    return (
        (probits[..., 0] > -_TAIL) & (grid[..., 0] > log_span + SOONEST + 1e-6),
        (probits[..., -1] < _TAIL) & (grid[..., -1] < log_span + LATEST - 1e-6),
    )


def _roughness(grid: Floats, probits: Floats) -> Array:
    """For each cell, roughly how many cells it should be for a cubic to follow it within 0.001."""
    length, rise = rises(grid), rises(probits)
    nearest = np.maximum(np.maximum(probits[..., :-1], -probits[..., 1:]), 0.0)
    density = np.exp(-0.5 * nearest**2)
    slope = rise / length
    turn = np.abs(rises(slope)) / (slope[..., 1:] + slope[..., :-1] + 1e-9)
    turn = np.concatenate(
        [turn[..., :1], np.maximum(turn[..., 1:], turn[..., :-1]), turn[..., -1:]], axis=-1
    )
    return np.maximum(rise * density**0.1 / 1.6, np.sqrt(turn * rise * density / 0.12))


def adequate(grid: Floats, probits: Floats, log_span: Floats, strictness: float) -> Array:
    early, late = _open_ends(grid, probits, log_span)
    return ~(early | late) & (_roughness(grid, probits).max(axis=-1) * strictness <= 1)


def better_grid(grid: Floats, probits: Floats, log_span: float, strictness: float) -> Floats:
    """One unit's grid, with rough cells split and open ends extended."""
    pieces = np.minimum(np.ceil(1.3 * strictness * _roughness(grid, probits)), 8).astype(int)
    pieces = np.where(_roughness(grid, probits) * strictness > 0.9, pieces, 1)
    position = np.concatenate([[0], pieces.cumsum()])
    finer = np.interp(np.arange(position[-1] + 1), position, grid)
    early, late = _open_ends(grid, probits, log_span)
    reach = np.geomspace(0.1 * min(grid[-1] - grid[0], 5.0), LATEST - SOONEST, 12)
    before = np.maximum(grid[0] - reach, log_span + SOONEST) if early else []
    after = np.minimum(grid[-1] + reach, log_span + LATEST) if late else []
    return np.unique(np.concatenate([before, finer, after]))
