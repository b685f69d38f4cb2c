"""A change of variables under which the posterior is close to a standard normal one.

Coordinates are whitened by their normal approximation. A unit's scores follow the coordinates as
they would in a normal hierarchy: free of the effect's spread where the unit's readings say little,
and holding the unit's own value where they say much. That removes both of the usual funnels.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from wearcast.families.threshold.fitting.estimation.likelihood import Objective
from wearcast.families.threshold.fitting.estimation.optimum import axes_at
from wearcast.families.threshold.laws.system import System
from wearcast.numerics.arrays import NUMPY, Array, Floats, Ops, Params

_PROBE = 0.3  # in sd: how far parameters are moved to see the scores follow
_MODE_TOLERANCE = 0.02  # small beside that
_LEAST_MISS = 0.01  # keeps the log of a residual finite


@dataclass(frozen=True, eq=False)
class Geometry:
    """The last axis of each array, but for the first two, is left for draws."""

    centre: Array
    axes: Array
    """(parameter, parameter)."""
    spread: Array
    """(effect, 1, 1): each effect's spread at the centre."""
    information: Array
    """(effect, unit, 1): what the readings add to the precision of a score, at that spread."""
    score_centre: Array
    score_slope: Array
    """(parameter, effect, unit, 1): how the centre moves with the whitened coordinates."""
    score_axes: Array
    """(effect, effect, unit, 1)."""

    @classmethod
    def around(cls, objective: Objective, point: Floats) -> Self:
        system, size = objective.system, point.size
        axes = axes_at(objective, point)
        probes = point[:, None] + _PROBE * axes @ np.c_[np.zeros(size), np.eye(size), -np.eye(size)]
        laplace = objective.laplace(probes, tolerance=_MODE_TOLERANCE)
        spread = np.reshape(_spreads(system, system.decode(probes)), (-1, 1, 2 * size + 1))
        information = np.maximum(1 / (laplace.axes[..., :1] ** 2).sum(axis=1) - 1, 0.0)
        centres = laplace.centre / _stretches(spread / spread[..., :1], information)[0]
        slope = (centres[..., 1 : size + 1] - centres[..., size + 1 :]) / (2 * _PROBE)
        slope = slope.transpose(2, 0, 1)[..., None]
        first = laplace.axes[..., :1]
        return cls(point, axes, spread[..., :1], information, centres[..., :1], slope, first)

    def coordinates(self, whitened: Array) -> Array:
        """(parameter, draw)."""
        return self.centre[:, None] + (self.axes[:, :, None] * whitened).sum(axis=1)

    def scores(
        self, system: System, p: Params, whitened: Array, residuals: Array, xp: Ops = NUMPY
    ) -> tuple[list[Array], Array]:
        """For each effect its (1, unit, draw) scores, and the log of the change of volume."""
        centre = self.score_centre + (self.score_slope * whitened[:, None, None]).sum(axis=0)
        offset = (self.score_axes * residuals).sum(axis=1)
        scores, log_volume = [], 0.0
        for index, spread in enumerate(_spreads(system, p, xp)):
            shift, width = _stretches(spread / self.spread[index], self.information[index], xp)
            scores.append((shift * centre[index] + width * offset[index])[None])
            log_volume = log_volume + xp.log(width).sum(axis=0)
        return scores, log_volume


def _spreads(system: System, p: Params, xp: Ops = NUMPY) -> list[Array]:
    return [effect.width(system.own(p, each), xp) for each, effect in system.effects]


def _stretches(ratio: Array, information: Array, xp: Ops = NUMPY) -> tuple[Array, Array]:
    """How a score's posterior mean and sd grow when its effect's spread grows by `ratio`."""
    variance = (1 + information) / (1 + ratio**2 * information)
    return ratio * variance, xp.sqrt(variance)


@dataclass(frozen=True, eq=False)
class Bend:
    """Straightens a curved ridge, once a first run has shown where it goes.

    Every row of the position is moved by a polynomial in the first two, which are the longest
    axes of the normal approximation, and scaled by the exponential of a linear one.
    """

    shifts: Floats
    """(term, row, 1)."""
    tapers: Floats
    """(2, row, 1)."""

    @classmethod
    def through(cls, positions: Floats) -> Self:
        """From (row, draw)."""
        terms = np.array(np.broadcast_arrays(*_polynomial(positions))).T
        shifts = np.linalg.lstsq(terms, positions.T)[0]
        misses = np.log(np.abs(positions.T - terms @ shifts) + _LEAST_MISS)
        tapers = np.linalg.lstsq(terms[:, :3], misses)[0][1:]
        shifts[:, :2] = tapers[:, :2] = 0.0
        return cls(shifts[:, :, None], tapers[:, :, None])

    def log_scales(self, position: Array) -> Array:
        return self.tapers[0] * position[0] + self.tapers[1] * position[1]

    def apply(self, position: Array, xp: Ops = NUMPY) -> Array:
        terms = zip(self.shifts, _polynomial(position), strict=True)
        scaled = position * xp.exp(self.log_scales(position))
        return sum((shift * term for shift, term in terms), scaled)


def _polynomial(position: Array) -> list[Array]:
    first, second = position[0], position[1]
    square = first * first
    return [1.0, first, second, square, first * second, second * second, square * first]
