"""A change of variables that straightens a curved ridge, once a first run has shown where it goes.

The sampler moves in straight positions z, and the density is evaluated at the bent ones

    xᵢ = zᵢ · exp(aᵢ·z₀ + bᵢ·z₁) + polynomialᵢ(z₀, z₁)

The first two rows are left as they are. They should be the longest axes of the posterior, along
which a ridge runs. The polynomial follows the middle of the ridge, and the exponential its width.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from wearcast.numerics.arrays import NUMPY, Array, Floats, Ops

# This many rows lead the others. A position with no more than that has nothing to bend.
LEADING_ROWS = 2
# This is added to the size of a residual to keep its log finite. It is small beside the sd of 1.
_LEAST_RESIDUAL = 0.01


@dataclass(frozen=True, eq=False, kw_only=True)
class Bend:
    """Positions are (row, draw) arrays."""

    shifts: Floats
    """The (term, row, 1) coefficients of the polynomials."""
    tapers: Floats
    """The (leading row, row, 1) coefficients a and b."""

    @classmethod
    def through(cls, positions: Floats) -> Self:
        """Fit the bend by least squares: first to the draws, and then to their log residuals."""
        terms = np.array(np.broadcast_arrays(*_polynomial_terms(positions))).T
        shifts = np.linalg.lstsq(terms, positions.T)[0]
        log_residuals = np.log(np.abs(positions.T - terms @ shifts) + _LEAST_RESIDUAL)
        constant_and_linear = terms[:, : 1 + LEADING_ROWS]
        tapers = np.linalg.lstsq(constant_and_linear, log_residuals)[0][1:]
        shifts[:, :LEADING_ROWS] = 0.0
        tapers[:, :LEADING_ROWS] = 0.0
        return cls(shifts=shifts[:, :, None], tapers=tapers[:, :, None])

    def log_scales(self, position: Array) -> Array:
        """Return each row's aᵢ·z₀ + bᵢ·z₁. Their sum is the log of the bend's Jacobian."""
        return self.tapers[0] * position[0] + self.tapers[1] * position[1]

    def apply(self, position: Array, xp: Ops = NUMPY) -> Array:
        """Return the bent position of a straight one."""
        bent = position * xp.exp(self.log_scales(position))
        for coefficients, term in zip(self.shifts, _polynomial_terms(position), strict=True):
            bent = bent + coefficients * term
        return bent


def _polynomial_terms(position: Array) -> list[Array]:
    """Return the terms of a quadratic in the two leading rows, and the cube of the first."""
    first, second = position[0], position[1]
    square = first * first
    return [1.0, first, second, square, first * second, second * second, square * first]
