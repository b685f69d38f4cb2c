"""First passage of a Brownian motion through a threshold.

Time is measured by the motion's variance. If its mean is a straight line in that time, the method
of images gives the survival in closed form. If its mean is a curve, that closed form is applied to
the curve's tangent at each time, and then corrected by a Volterra integral equation.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from wearcast.families.threshold.prediction.blur import Blur
from wearcast.numerics.arrays import Array, Floats
from wearcast.numerics.distributions import STANDARD_NORMAL, Distribution
from wearcast.numerics.special import erfcx

# The tangent alone is accurate enough where fewer than this share of the paths have crossed the
# threshold and come back.
_NEGLIGIBLE_RETURNS = 0.03
# An uncertain start is cut into this many slices, which gives the reliability beside the threshold
# to within 0.005.
_SLICES = 12
# A start that is more standard deviations past the threshold than this is treated as so far past,
# since the chance of its being short of the threshold would underflow.
_FURTHEST_PAST = 7.0
# This normal score stands in for infinity, at the outer edge of the last slice.
_ENDLESS_SCORE = 40.0
# In the Volterra equation, the newest cell's own kernel is capped at this, to keep the step stable.
_LARGEST_OWN_KERNEL = 0.5


class Start(NamedTuple):
    """A normal law for the distance from the level to the threshold, at the last reading."""

    distance: Array
    variance: Array


def survival(
    rise: Distribution,
    slope: Array,
    starts: list[Start],
    *,
    distance: Array,
    is_curved: bool,
    blur: Blur | None = None,
) -> Array:
    """Return the chance of not having crossed, averaged over some equally likely starts.

    `rise` is the level's law at each time, and `slope` is that of its mean against its variance.
    Where the formulas overflow, the mean rise is simply compared with the `distance`. A `blur`
    is a normal doubt about the mean rise, and is treated as the closed form treats a normal drift.
    """
    tangent_gap = 0.0  # This is how far below the start the tangent begins.
    if is_curved:
        # Any slope gives a valid equation, but one that falls too steeply gives an unstable one.
        steepest_fall = (rise.mean - starts[0].distance) / (rise.variance + starts[0].variance)
        slope = np.maximum(slope, np.minimum(steepest_fall, 0.0))
        tangent_gap = slope * rise.variance - rise.mean
    stayed: Array = 0.0
    returned: Array = 0.0
    for start in starts:
        excess, variance = rise.mean - start.distance, rise.variance + start.variance
        gap = start.distance + tangent_gap
        if blur:
            excess, variance = excess + blur.mean, variance + blur.variance
            gap = gap + np.maximum(gap, 0.0) * blur.variance / rise.variance
        sd = np.sqrt(variance)
        stays, returns = _straight_survival(excess / sd, (gap + slope * start.variance) / sd)
        stayed, returned = stayed + stays / len(starts), returned + returns / len(starts)
    stayed = np.where(np.isnan(stayed), rise.mean < distance, stayed)
    if is_curved:
        stayed = _correct_for_curvature(stayed, returned, rise, slope)
    return np.clip(stayed, 0.0, 1.0)


def _straight_survival(excess: Array, gap: Array) -> tuple[Floats, Floats]:
    """Return the chance of not yet having crossed, and that of having crossed and come back.

    In standard deviations of the level, `excess` is how far the mean is past the threshold now,
    and `gap` is how far short of it the mean began, had it always had its present slope.
    """
    mirrored = excess + 2 * gap
    returned = 0.5 * np.exp(-0.5 * excess * excess) * erfcx(mirrored * np.sqrt(0.5))
    if mirrored.min() < 0:  # The mean is falling, and erfcx would overflow.
        direct = np.exp(2 * gap * (excess + gap)) * special.ndtr(-mirrored)
        returned = np.where(mirrored < 0, direct, returned)
    return special.ndtr(-excess) - returned, returned


def _correct_for_curvature(
    by_tangent: Floats, returned: Floats, rise: Distribution, slope: Array
) -> Floats:
    """Turn survival under each time's tangent into survival under the curve itself.

    Let Q(t | s) be the straight-line survival for the tangent at t, from the threshold at time s.
    It solves the backward heat equation, so stopping at the first passage F gives

        S(t) = Q(t | start) − ∫₀ᵗ Q(t | s) dF(s).

    The kernel vanishes for a straight line and at s = t, so a coarse grid of times is enough. The
    equation is solved forwards along the first axis, with each cell's failures at its middle.
    """
    needed = np.nanmax(np.abs(returned), axis=0, initial=0) > _NEGLIGIBLE_RETURNS
    if not needed.any():
        return by_tangent
    arrays = np.broadcast_arrays(rise.mean, rise.variance, slope, by_tangent)
    mean, variance, slope, survival = (array[:, needed] for array in arrays)
    mid_mean, mid_variance = (x - np.diff(x, axis=0, prepend=0) / 2 for x in (mean, variance))
    failures, previous = np.zeros_like(survival), np.ones(survival.shape[1])
    for now in range(len(survival)):
        sd = np.sqrt(variance[now] - mid_variance[: now + 1])
        excess = (mean[now] - mid_mean[: now + 1]) / sd
        kernel, _ = _straight_survival(excess, slope[now] * sd - excess)
        kernel = np.where(np.isfinite(kernel), kernel, 0.0)
        own_kernel = np.minimum(kernel[now], _LARGEST_OWN_KERNEL)
        earlier_cells = (kernel[:now] * failures[:now]).sum(axis=0)
        solved = (survival[now] - earlier_cells - own_kernel * previous) / (1 - own_kernel)
        survival[now] = np.minimum(np.fmax(solved, 0.0), previous)
        failures[now], previous = previous - survival[now], survival[now]
    corrected = by_tangent.copy()
    corrected[:, needed] = survival
    return corrected


def positive_slices(mean: Array, variance: Array) -> list[Start]:
    """Cut the part of a normal law that is above zero into slices of equal probability.

    Each slice is returned as the mean and the variance of the normal law truncated to it.
    """
    sd = np.sqrt(variance)
    score = np.clip(mean / sd, -_FURTHEST_PAST, _ENDLESS_SCORE)
    share = special.ndtr(score) / _SLICES
    edges = [
        np.clip(-special.ndtri(share * above), -_ENDLESS_SCORE, _ENDLESS_SCORE)
        for above in range(_SLICES, -1, -1)
    ]
    densities = [np.exp(STANDARD_NORMAL.log_density(edge)) / share for edge in edges]
    location, slices = np.maximum(mean, score * sd), []
    for i in range(_SLICES):
        first_moment = densities[i] - densities[i + 1]
        second_moment = 1 + edges[i] * densities[i] - edges[i + 1] * densities[i + 1]
        slice_variance = variance * np.maximum(second_moment - first_moment**2, 0.0)
        slices.append(Start(location + sd * first_moment, slice_variance))
    return slices
