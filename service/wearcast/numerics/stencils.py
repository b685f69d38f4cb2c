"""Finite differences: a function's gradient and curvature, from its values at a few points."""

from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from wearcast.numerics.arrays import Floats


class Stencil(NamedTuple):
    offsets: Floats
    """The (dimension, point) offsets: the centre, steps up each axis, steps down, and diagonals."""
    to_gradient: Floats
    """The matrix that turns the values at those points into the gradient."""
    to_curvature: Floats
    """The matrix that turns them into minus the Hessian, with its rows laid end to end."""


@cache
def stencil(dimensions: int) -> Stencil:
    """Return the stencil that fits a quadratic to unit steps, by least squares."""
    axes = np.eye(dimensions)
    diagonals = [axes[i] + axes[j] for i, j in combinations(range(dimensions), 2)]
    points = np.array([0 * axes[0], *axes, *-axes, *diagonals, *(-step for step in diagonals)])
    squares = -0.5 * (points[:, :, None] * points[:, None]).reshape(len(points), -1)
    fit = np.linalg.pinv(np.column_stack([np.ones(len(points)), points, squares]))
    return Stencil(
        points.T, to_gradient=fit[1 : dimensions + 1], to_curvature=fit[dimensions + 1 :]
    )
