"""First passage of Brownian motion with a drift, through a level."""

import numpy as np
from scipy import special

from wearcast.numerics.arrays import Array, Floats
from wearcast.numerics.distributions import STANDARD_NORMAL
from wearcast.numerics.special import erfcx

_RETURNS_MATTER = 0.03  # the share that have crossed and come back; below it the tangent is enough
_SLICES = 12  # of an uncertain level, for reliability within 0.005 beside the threshold
_SCORES = -7.0, 40.0  # beyond these, a normal law's part above zero underflows or is all of it


def straight_survival(ahead: Array, gap: Array) -> tuple[Floats, Floats]:
    """The chance of not yet having crossed, and that of having crossed and come back.

    In standard deviations of the level, `ahead` is how far the mean is past the threshold now,
    and `gap` how far short of it the mean began, had it always had its present slope.
    """
    mirrored = ahead + 2 * gap
    returned = 0.5 * np.exp(-0.5 * ahead * ahead) * erfcx(mirrored * np.sqrt(0.5))
    if mirrored.min() < 0:  # a falling mean, where erfcx overflows
        direct = np.exp(2 * gap * (ahead + gap)) * special.ndtr(-mirrored)
        returned = np.where(mirrored < 0, direct, returned)
    return special.ndtr(-ahead) - returned, returned


def bend(tangent: Floats, returned: Floats, mean: Array, variance: Array, slope: Array) -> Floats:
    """Correct survival under each time's tangent to survival under the curve itself.

    Q(t | s), the straight-line survival for the tangent at t from the threshold at time s, solves
    the backward heat equation. Stopping at the first passage gives the Volterra equation

        S(t) = Q(t | start) − ∫₀ᵗ Q(t | s) dF(s),

    whose kernel vanishes for a straight line and at s = t, so a coarse grid is enough.
    Times run along the first axis, and `slope` is that of the mean against the variance.
    """
    needed = np.nanmax(np.abs(returned), axis=0, initial=0) > _RETURNS_MATTER
    if not needed.any():
        return tangent
    whole = np.broadcast_arrays(mean, variance, slope, tangent)
    mean, variance, slope, survival = (each[:, needed] for each in whole)
    mid_mean, mid_variance = (x - np.diff(x, axis=0, prepend=0) / 2 for x in (mean, variance))
    failing, before = np.zeros_like(survival), np.ones(survival.shape[1])
    for now in range(len(survival)):
        spread = np.sqrt(variance[now] - mid_variance[: now + 1])
        ahead = (mean[now] - mid_mean[: now + 1]) / spread
        kernel = straight_survival(ahead, slope[now] * spread - ahead)[0]
        kernel = np.where(np.isfinite(kernel), kernel, 0.0)
        last = np.minimum(kernel[now], 0.5)
        solved = survival[now] - (kernel[:now] * failing[:now]).sum(axis=0) - last * before
        survival[now] = np.minimum(np.fmax(solved / (1 - last), 0.0), before)
        failing[now], before = before - survival[now], survival[now]
    corrected = tangent.copy()
    corrected[:, needed] = survival
    return corrected


def positive_slices(mean: Array, variance: Array) -> list[tuple[Array, Array]]:
    """A normal law's part above zero, in slices of equal probability: their means and variances."""
    sd, count, far = np.sqrt(variance), _SLICES, _SCORES[1]
    score = np.clip(mean / sd, *_SCORES)
    share = special.ndtr(score) / count
    edges = [np.clip(-special.ndtri(share * i), -far, far) for i in range(count, -1, -1)]
    heights = [np.exp(STANDARD_NORMAL.log_density(edge)) / share for edge in edges]
    floor = np.maximum(mean, score * sd)
    slices = []
    for i in range(count):
        centre = heights[i] - heights[i + 1]
        second = 1 + edges[i] * heights[i] - edges[i + 1] * heights[i + 1]
        slices.append((floor + sd * centre, variance * np.maximum(second - centre**2, 0.0)))
    return slices
