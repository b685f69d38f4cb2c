"""Choosing the times at which survival is worked out. A grid holds the logs of those times.

The first grid is laid around the rough life. It is adequate if it reaches both tails, and if a
cubic can follow the probit of failure across each of its cells. Otherwise it is refined. A poor
first grid therefore costs time, but no accuracy.

The grid for a single draw is `precise`. Its points cost little, and it reproduces published values.
"""

import numpy as np

from wearcast.families.threshold.prediction.conditioning.rough_life import (
    LONGEST_LOG_LIFE,
    SHORTEST_LOG_LIFE,
    RoughLife,
)
from wearcast.numerics.arrays import SMALL, Array, Floats, differences

# A grid must reach this probit, which is one in a million, on both sides.
_TAIL_PROBIT = 4.75
# The probit may rise by at most this much across a cell in the middle of the life.
_MOST_RISE_PER_CELL = 2.1
# In the tails it may rise by more: that limit is divided by this power of the normal density.
_TAIL_LENIENCE = 0.1
# A cubic is within 0.002 of the reliability if the cell's relative change of slope, times its rise,
# times the normal density, is below this.
_MOST_BEND = 0.2
# A precise grid needs this many times as many cells. A cell's bend goes as the square of its width,
# so the error of 0.002 falls below 0.0001.
_PRECISE_FACTOR = 6.0

# The first grid has these offsets from the rough life, in its widths. They are close together in
# the bulk, with one far out in each tail.
_FIRST_OFFSETS = np.array([-26, *(2 * np.sinh(np.linspace(-1.95, 1.85, 14))), 14, 30])
_PRECISE_FIRST_OFFSETS = np.array([-26, *(2 * np.sinh(1.25 * np.linspace(-1.95, 1.85, 70))), 14])
# A refinement also splits the cells that are beyond this share of the limits, since finer
# neighbours may show them to be too coarse.
_NEARLY_TOO_COARSE = 0.9
# It makes this many times the cells that seem to be needed, so that one round is usually enough.
_SPARE_CELLS = 1.3
# It adds this many points beyond an end that has not reached its tail.
_EXTENSION_POINTS = 12
# A grid spans at least this much, so that its points differ even for a life that is certain.
_NARROWEST_GRID = 1e-6


def first_grid(life: RoughLife, precise: bool) -> Array:
    """Return the (unit, point) grid."""
    offsets = _PRECISE_FIRST_OFFSETS if precise else _FIRST_OFFSETS
    high = np.minimum(life.centre + life.width * offsets[-1], life.log_span + LONGEST_LOG_LIFE)
    low = np.maximum(life.centre + life.width * offsets[0], life.log_span + SHORTEST_LOG_LIFE)
    low = np.minimum(low, high - _NARROWEST_GRID)
    shares = (offsets - offsets[0]) / (offsets[-1] - offsets[0])
    return low[:, None] + (high - low)[:, None] * shares


def is_adequate(grid: Floats, probits: Floats, log_span: Floats, precise: bool) -> Array:
    """Say for each unit whether its grid will do, given the probits of failure on it."""
    starts_late, ends_early = _open_ends(grid, probits, log_span)
    return ~(starts_late | ends_early) & (_cells_needed(grid, probits, precise).max(axis=-1) <= 1)


def finer_grid(grid: Floats, probits: Floats, log_span: float, precise: bool) -> Floats:
    """Return one unit's grid with its coarse cells split and its open ends extended."""
    needed = _cells_needed(grid, probits, precise)
    pieces = np.where(needed > _NEARLY_TOO_COARSE, np.ceil(_SPARE_CELLS * needed), 1)
    old_positions = np.concatenate([[0], pieces.cumsum()])
    points = [np.interp(np.arange(old_positions[-1] + 1), old_positions, grid)]
    starts_late, ends_early = _open_ends(grid, probits, log_span)
    nearest, furthest = (
        (grid[-1] - grid[0]) / _EXTENSION_POINTS,
        LONGEST_LOG_LIFE - SHORTEST_LOG_LIFE,
    )
    extension = np.geomspace(nearest, furthest, _EXTENSION_POINTS)
    if starts_late:
        points.append(np.maximum(grid[0] - extension, log_span + SHORTEST_LOG_LIFE))
    if ends_early:
        points.append(np.minimum(grid[-1] + extension, log_span + LONGEST_LOG_LIFE))
    return np.unique(np.concatenate(points))


def _open_ends(grid: Floats, probits: Floats, log_span: Array) -> tuple[Array, Array]:
    """Say whether each end of the grid is short of its tail, and could still be extended."""
    has_room_before = grid[..., 0] > log_span + SHORTEST_LOG_LIFE + _NARROWEST_GRID
    has_room_after = grid[..., -1] < log_span + LONGEST_LOG_LIFE - _NARROWEST_GRID
    return (
        (probits[..., 0] > -_TAIL_PROBIT) & has_room_before,
        (probits[..., -1] < _TAIL_PROBIT) & has_room_after,
    )


def _cells_needed(grid: Floats, probits: Floats, precise: bool) -> Array:
    """Return roughly how many cells each cell should be cut into, for a cubic to follow it."""
    rises = differences(probits)
    nearest_to_median = np.maximum(np.maximum(probits[..., :-1], -probits[..., 1:]), 0.0)
    density = np.exp(-0.5 * nearest_to_median**2)
    slopes = rises / differences(grid)
    turns = np.abs(differences(slopes)) / (slopes[..., 1:] + slopes[..., :-1] + SMALL)
    sharper_turn = np.maximum(turns[..., 1:], turns[..., :-1])  # An inner cell has one at each end.
    bends = (
        np.concatenate([turns[..., :1], sharper_turn, turns[..., -1:]], axis=-1) * rises * density
    )
    for_rise = rises * density**_TAIL_LENIENCE / _MOST_RISE_PER_CELL
    needed = np.maximum(for_rise, np.sqrt(bends / _MOST_BEND))
    return needed * _PRECISE_FACTOR if precise else needed
