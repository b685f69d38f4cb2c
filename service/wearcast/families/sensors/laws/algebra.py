"""Linear algebra that still works where too little was read to determine every unknown."""

import numpy as np

from wearcast.numerics.arrays import SMALL, TINY, Array, Floats


def invertible(precisions: Floats) -> Array:
    """Return the precision matrices with a negligible precision added in every direction."""
    sizes = 1 + np.einsum("...ii", precisions)[..., None, None]
    return precisions + SMALL * sizes * np.eye(precisions.shape[-1])


def solve_normal_equations(normal: Floats, sums: Floats) -> Array:
    """Solve (..., term, term) equations for (..., term, column), with a negligible ridge."""
    ridge = SMALL * normal.diagonal(axis1=-2, axis2=-1)[..., None] + TINY
    return np.linalg.solve(normal + ridge * np.eye(normal.shape[-1]), sums)
