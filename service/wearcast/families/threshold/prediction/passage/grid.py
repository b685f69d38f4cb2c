"""Choosing the times at which survival is worked out. Grids are (unit, point), in logs.

A `precise` grid is for a single draw, where points cost little and published values are at stake.
"""

import numpy as np

from wearcast.families.threshold.prediction.conditioning.pilot import LATEST, SOONEST, PilotEstimate
from wearcast.families.threshold.prediction.posterior import MANY_DRAWS
from wearcast.numerics.arrays import SMALL, Array, Floats, differences

_TAIL = 4.75  # the probit of one in a million, which a grid must reach on both sides
_STEEPEST, _TAIL_CARE = 2.1, 0.1  # a cell's rise in probits, and the power of density that eases it
_MOST_BEND = 0.12  # change of slope × rise × density, for a cubic to be within 0.001
_STRICTER = 5.0  # how many times as many cells a precise grid needs

# First guesses, in widths of the life: close together in the bulk, and one far out in each tail.
# A poor guess here, or below, costs another round and no accuracy.
# Points cost little for one draw or a few.
_PRECISE, _FOR_FEW, _FOR_MANY = (
    np.array([-26, *(2 * np.sinh(reach * np.linspace(-1.95, 1.85, inner))), 14])
    for inner, reach in ((70, 1.25), (16, 1.0), (13, 1.0))
)
_NEARLY, _SPARE = 0.9, 1.3
_EXTENSIONS = 12  # points past an open end
_NARROWEST = 1e-6


def first_grid(pilot: PilotEstimate, draws: int) -> Array:
    offsets = _PRECISE if draws == 1 else _FOR_FEW if draws < MANY_DRAWS else _FOR_MANY
    high = np.minimum(pilot.centre + pilot.width * offsets[-1], pilot.log_span + LATEST)
    low = np.maximum(pilot.centre + pilot.width * offsets[0], pilot.log_span + SOONEST)
    low = np.minimum(low, high - _NARROWEST)
    shares = (offsets - offsets[0]) / (offsets[-1] - offsets[0])
    return low[:, None] + (high - low)[:, None] * shares


def adequate(grid: Floats, probits: Floats, log_span: Floats, precise: bool) -> Array:
    early, late = _open_ends(grid, probits, log_span)
    return ~(early | late) & (_cells_needed(grid, probits, precise).max(axis=-1) <= 1)


def finer_grid(grid: Floats, probits: Floats, log_span: float, precise: bool) -> Floats:
    """One unit's grid, with rough cells split and open ends extended."""
    needed = _cells_needed(grid, probits, precise)
    pieces = np.where(needed > _NEARLY, np.ceil(_SPARE * needed), 1)
    position = np.concatenate([[0], pieces.cumsum()])
    finer = np.interp(np.arange(position[-1] + 1), position, grid)
    early, late = _open_ends(grid, probits, log_span)
    reach = np.geomspace((grid[-1] - grid[0]) / _EXTENSIONS, LATEST - SOONEST, _EXTENSIONS)
    before = np.maximum(grid[0] - reach, log_span + SOONEST) if early else []
    after = np.minimum(grid[-1] + reach, log_span + LATEST) if late else []
    return np.unique(np.concatenate([before, finer, after]))


def _open_ends(grid: Floats, probits: Floats, log_span: Array) -> tuple[Array, Array]:
    return (
        (probits[..., 0] > -_TAIL) & (grid[..., 0] > log_span + SOONEST + _NARROWEST),
        (probits[..., -1] < _TAIL) & (grid[..., -1] < log_span + LATEST - _NARROWEST),
    )


def _cells_needed(grid: Floats, probits: Floats, precise: bool) -> Array:
    """Roughly how many cells each should be, for a cubic to follow it."""
    length, rise = differences(grid), differences(probits)
    nearest = np.maximum(np.maximum(probits[..., :-1], -probits[..., 1:]), 0.0)
    density, slope = np.exp(-0.5 * nearest**2), rise / length
    turn = np.abs(differences(slope)) / (slope[..., 1:] + slope[..., :-1] + SMALL)
    inner = np.maximum(turn[..., 1:], turn[..., :-1])
    bend = np.concatenate([turn[..., :1], inner, turn[..., -1:]], axis=-1) * rise * density
    needed = np.maximum(rise * density**_TAIL_CARE / _STEEPEST, np.sqrt(bend / _MOST_BEND))
    return needed * _STRICTER if precise else needed
