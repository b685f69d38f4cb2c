"""Joining up the nodes of one effect, for a process that has little noise of its own.

With little noise, survival is nearly a step in the effect, and a mixture over a few nodes would be
a staircase. So each node is blurred: it stands for a normal law of effects around it, whose
standard deviation is a share β of the gap between nodes. To second order, that changes the mean
rise m by β²/2·Δ²m and adds β²·(Δm)² to its variance, where Δ is the difference from node to node.

Blurring would widen the life. To undo that, the nodes' weights are first sharpened, by one step of
Richardson–Lucy deconvolution.
"""

from typing import NamedTuple

import numpy as np

from wearcast.numerics.arrays import TINY, Array, Floats


class Blur(NamedTuple):
    """What the blur adds to the mean and to the variance of the rise in level."""

    mean: Array
    variance: Array


def blur_of(mean_rise: Floats, beta: float) -> Blur:
    """Return the blur for a (time, node, unit, draw) mean rise."""
    steps = np.diff(mean_rise, axis=1)
    below = np.concatenate([steps[:, :1], steps], axis=1)
    above = np.concatenate([steps, steps[:, -1:]], axis=1)
    # A neighbour whose curve has run away counts as no more than twice the node's own rise.
    size = np.abs(mean_rise)
    below, above = (np.fmax(np.fmin(step, size), -size) for step in (below, above))
    return Blur(beta**2 / 2 * (above - below), (beta / 2 * (above + below)) ** 2)


def sharpened(node_weights: Floats, beta: float) -> Array:
    """Return the (node, unit, draw) weights that the blur turns back into these."""
    blurred = (1 - beta**2) * node_weights
    blurred[1:] += beta**2 / 2 * node_weights[:-1]
    blurred[:-1] += beta**2 / 2 * node_weights[1:]
    weights = node_weights * (node_weights / (blurred + TINY))
    return weights / np.maximum(weights.sum(axis=0), TINY)
