"""The gradient of a log density, from a PyMC model of it.

A log density is written once, against `Ops`. On PyTensor's operations it builds the PyMC model,
which PyTensor differentiates. On NumPy's it serves to check the result.
"""

from collections.abc import Callable, Mapping
from typing import TypeAlias

import numpy as np
import pymc as pm
import pytensor

from wearcast.errors import WearcastError
from wearcast.estimation.lowering import lower
from wearcast.estimation.tensors import TENSOR
from wearcast.numerics.arrays import NUMPY, Array, Floats, Ops

LogDensity: TypeAlias = Callable[[Array, Ops], Mapping[str, Array]]
"""A function from (row, draw) positions to the named terms of their log density, one to a draw.

On PyTensor's operations it is called with a single draw.
"""
Gradient: TypeAlias = Callable[[Floats], list[Array]]
"""A function from one position to the log density there and its gradient."""

# The check is made at a position whose rows are up to this far from 0. That is within the bulk of
# a standardised posterior, and away from its mode, where every slope would be 0.
_CHECK_DISTANCE = 0.5
# The two log densities must agree to this share, or to the absolute tolerance. Only the order of
# their arithmetic differs.
_DENSITY_RELATIVE_TOLERANCE = 1e-6
# An error this large in a log density changes no probability visibly.
_DENSITY_ABSOLUTE_TOLERANCE = 1e-3
# The slopes to check against are central differences over this step, which is small beside 1 sd.
_DIFFERENCE_STEP = 1e-4
# The slopes must agree to this, relatively or absolutely. It is far above the error of the
# differences, and below the effect of any missing term.
_SLOPE_TOLERANCE = 0.01


def gradient_of(log_density: LogDensity, size: int, rows_to_check: int) -> Gradient:
    """Return the gradient of a log density of `size` rows.

    The slope along each of the first `rows_to_check` rows is checked separately, and the others are
    checked together, since a hierarchical model can have thousands.
    """
    with pytensor.config.change_flags(cxx=""):  # No C compiler is needed, or looked for.
        with pm.Model() as model:
            position = pm.Flat("position", shape=size)
            for name, term in log_density(position[:, None], TENSOR).items():
                pm.Potential(name, term)
        (variable,) = model.value_vars
        total = model.logp()
        gradient = lower(variable, [total, pytensor.grad(total, variable)], np.zeros(size))
    if not _agrees_with_numpy(gradient, log_density, size, rows_to_check):
        raise WearcastError(
            f"PyTensor {pytensor.__version__} does not reproduce the model's density and its "
            "gradient. Install the versions that wearcast pins, or use the mle method."
        )
    return gradient


def _agrees_with_numpy(
    gradient: Gradient, log_density: LogDensity, size: int, rows_to_check: int
) -> bool:
    """Check the gradient, since a later PyTensor might build graphs that are lowered wrongly."""
    # The cosines and sines only provide fixed numbers that differ from row to row.
    position = _CHECK_DISTANCE * np.cos(np.arange(size))
    directions = np.column_stack([np.eye(size, rows_to_check), np.sin(np.arange(size))])
    steps = _DIFFERENCE_STEP * directions
    points = position[:, None] + np.column_stack([np.zeros(size), steps, -steps])
    expected = np.sum(list(log_density(points, NUMPY).values()), axis=0)
    ahead, behind = expected[1:].reshape(2, -1)
    expected_slopes = (ahead - behind) / (2 * _DIFFERENCE_STEP)

    value, slopes = gradient(position)
    same_value = np.allclose(
        value,
        expected[0],
        rtol=_DENSITY_RELATIVE_TOLERANCE,
        atol=_DENSITY_ABSOLUTE_TOLERANCE,
        equal_nan=True,
    )
    comparable = np.isfinite(expected_slopes)  # Beside an impossible point there is no difference.
    same_slopes = np.allclose(
        (slopes @ directions)[comparable],
        expected_slopes[comparable],
        rtol=_SLOPE_TOLERANCE,
        atol=_SLOPE_TOLERANCE,
    )
    return same_value and same_slopes
