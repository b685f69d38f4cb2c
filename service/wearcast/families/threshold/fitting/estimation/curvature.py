"""The normal approximation to an objective at its maximum, which is Laplace's approximation.

It is given by its principal axes: the columns of a matrix A, each one standard deviation long and
the flattest first, so that the covariance is A·Aᵀ. The curvature is measured by finite differences
along the axes themselves, so a first guess at them is refined until it settles.

Along a ridge the curvature says nothing, so no axis is allowed to outgrow the default prior.
"""

import numpy as np

from wearcast.families.threshold.fitting.estimation.likelihood import Objective
from wearcast.families.threshold.fitting.estimation.priors import default_spreads
from wearcast.families.threshold.laws.system import System
from wearcast.numerics.arrays import Array, Floats
from wearcast.numerics.stencils import stencil

# Differences are taken over this many sd. That is far enough to drown the noise of the quadrature,
# and near enough for the objective to be quadratic.
_PROBE_STEP = 0.2
# An axis whose probe meets an impossible point is shortened by this factor, and is tried again.
_SHORTENING_AT_A_WALL = 0.3
# The curvature is measured at most this many times. Once or twice is usual.
_MOST_ROUNDS = 8
# The axes have settled when the log of no length changes by more than this. A probe that was 4.5
# times too long or short still measures a quadratic rightly.
_SETTLED_LOG_CHANGE = 1.5
# This curvature, in units of the prior's, is added to the first guess. No first axis is then longer
# than a third of a prior sd, so no probe leaves the bulk of the prior.
_LEAST_GUESSED_CURVATURE = 10


def axes_at(objective: Objective, point: Floats) -> Array:
    """Return the (parameter, axis) principal axes of the normal approximation at a maximum."""
    objective.value_and_gradient(point)  # The searches for the units' modes then start from here.
    spreads = default_spreads(objective.system)
    axes = guessed_axes(objective.system, objective.unit_gradients(point))
    offsets, _, to_curvature = stencil(point.size)
    for _ in range(_MOST_ROUNDS):
        values = objective.values(point[:, None] + _PROBE_STEP * axes @ offsets)
        is_impossible = ~np.isfinite(values)
        if is_impossible.any():
            meets_a_wall = offsets[:, is_impossible].any(axis=1)
            axes = axes * np.where(meets_a_wall, _SHORTENING_AT_A_WALL, 1.0)
            continue
        along_axes = (to_curvature @ (values - values[0])).reshape(point.size, -1) / _PROBE_STEP**2
        from_prior_units = np.linalg.inv(axes) * spreads
        previous = axes
        axes = _principal_axes(from_prior_units.T @ along_axes @ from_prior_units, spreads)
        length_ratios = np.linalg.svdvals(np.linalg.solve(previous, axes))
        if np.abs(np.log(length_ratios)).max() < _SETTLED_LOG_CHANGE:
            break
    return axes


def guessed_axes(system: System, unit_gradients: Floats) -> Array:
    """Return rough axes from the outer product of the (unit, parameter) gradients.

    That product estimates the curvature, as in Berndt, Hall, Hall and Hausman (1974).
    """
    spreads = default_spreads(system)
    gradients = unit_gradients * spreads
    curvature = gradients.T @ gradients + _LEAST_GUESSED_CURVATURE * np.eye(spreads.size)
    return _principal_axes(curvature, spreads)


def _principal_axes(curvature: Floats, spreads: Floats) -> Array:
    """Return the axes of a curvature that is given in units of the prior's sd, `spreads`."""
    eigenvalues, directions = np.linalg.eigh(curvature)
    # The sign of an eigenvector is the library's own choice, and random draws would follow it.
    largest = np.abs(directions).argmax(axis=0)
    directions *= np.sign(directions[largest, np.arange(largest.size)])
    return spreads[:, None] * directions / np.sqrt(np.maximum(eigenvalues, 1.0))
