"""The peak of a smooth log density of a few variables, and the normal approximation around it.

BFGS climbs most of the way. Newton's method then finishes, by finite differences over a share of a
standard deviation, so that the precision does not depend on how narrow the peak is.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize

from wearcast.numerics.arrays import Array, Floats
from wearcast.numerics.stencils import stencil

# The climb's slopes are central differences over this step.
_CLIMBING_STEP = 1e-6
# The climb sees this value where the point is impossible, since BFGS cannot take an infinite one.
_IMPOSSIBLE = 1e100
# Before any standard deviation is known, each is taken to be this.
_FIRST_SD = 0.05
# Newton's differences are over this share of a standard deviation.
_NEWTON_STEP = 0.004
# Newton's method has converged when it moves by less than this many standard deviations.
_SETTLED_MOVE = 1e-3
# It gives up after this many moves, each of at most one standard deviation.
_MOST_MOVES = 12
# A standard deviation above this means that the density is flat, or rises without end.
_LARGEST_SD = 30.0


class Peak(NamedTuple):
    point: Floats
    axes: Floats
    """The approximation's covariance is `axes @ axes.T`. The longest axis is first."""
    height: float
    is_found: bool
    """Whether the point is a true maximum."""

    @property
    def log_integral(self) -> float:
        """Laplace's approximation of the log of the density's integral."""
        log_volume = np.linalg.slogdet(self.axes)[1] + self.point.size / 2 * np.log(2 * np.pi)
        return float(self.height + log_volume)


def find_peak(log_density: Callable[[Floats], Array], start: Floats, size: float = 1.0) -> Peak:
    """Return the peak. `log_density` takes (variable, point) arrays.

    `size` is roughly the density's curvature, such as the number of observations behind it.
    """
    point, axes = _climb(log_density, start, size), _FIRST_SD * np.eye(start.size)
    offsets, to_gradient, to_curvature = stencil(start.size)
    is_settled = False
    for moves in range(_MOST_MOVES):
        values = log_density(point[:, None] + _NEWTON_STEP * axes @ offsets)
        if not np.isfinite(values).all():
            break
        rises = values - values[0]
        curvature = (to_curvature @ rises).reshape(axes.shape) / _NEWTON_STEP**2
        eigenvalues, directions = np.linalg.eigh(curvature)
        if eigenvalues[0] <= 0:
            break
        rescaling = directions / np.sqrt(eigenvalues)
        move = rescaling.T @ (to_gradient @ rises) / _NEWTON_STEP
        axes, length = axes @ rescaling, float(np.linalg.norm(move))
        point = point + axes @ move / max(length, 1.0)
        if is_settled := moves > 0 and length < _SETTLED_MOVE:
            break
    directions, sds, _ = np.linalg.svd(axes)
    return Peak(
        point=point,
        axes=directions * np.minimum(sds, _LARGEST_SD),
        height=float(log_density(point[:, None])[0]),
        is_found=bool(is_settled and sds[0] < _LARGEST_SD),
    )


def _climb(log_density: Callable[[Floats], Array], start: Floats, size: float) -> Floats:
    steps = _CLIMBING_STEP * np.eye(start.size)
    offsets = np.column_stack([np.zeros(start.size), steps, -steps])

    def cost_and_slopes(point: Floats) -> tuple[float, Floats]:
        costs = np.minimum(-log_density(point[:, None] + offsets) / size, _IMPOSSIBLE)
        ahead, behind = costs[1:].reshape(2, -1)
        return float(costs[0]), (ahead - behind) / (2 * _CLIMBING_STEP)

    return np.array(optimize.minimize(cost_and_slopes, start, jac=True, method="BFGS").x)
