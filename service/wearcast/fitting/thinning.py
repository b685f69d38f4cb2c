"""Choosing a few weighted draws that integrate like all of them, so that answers are fast.

Kernel herding puts the draws in order, each the one that best makes up for those before it. The
weights then minimise the worst error of integration over functions that are smooth in the draws.
"""

import numpy as np
from scipy import linalg, optimize

from wearcast.models.arrays import Array, Floats

TIERS = (96, 512)
_MOST = 4000
_EVENNESS = 0.02
"""How firmly weights are held to being equal."""


def thin(features: Floats) -> tuple[Array, tuple[Floats, ...]]:
    """From (feature, draw): the order of the draws, and the weights of each tier."""
    pool = np.arange(0, features.shape[1], -(-features.shape[1] // _MOST))
    sizes = [size for size in TIERS if 1.5 * size < pool.size]
    points = _whitened(features[:, pool]).astype(np.float32)
    kernel = points.T @ points
    half = kernel.diagonal() / 2
    kernel = np.exp((kernel - half - half[:, None]) / (2 + 1.5 * len(points)))
    target = kernel.mean(axis=1, dtype=float)
    chosen, crowding = [], np.zeros(pool.size)
    for count in range(1, max(sizes, default=1) + 1):
        chosen.append(int((count * target - crowding).argmax()))
        crowding += kernel[chosen[-1]]
        crowding[chosen[-1]] = np.inf
    weights = tuple(
        _weights(kernel[np.ix_(chosen[:n], chosen[:n])], target[chosen[:n]]) for n in sizes
    )
    rest = np.setdiff1d(np.arange(features.shape[1]), pool[chosen])
    return np.concatenate([pool[chosen], rest]), weights


def _whitened(features: Floats) -> Array:
    """Uncorrelated, and with long tails drawn in a little."""
    centred = features - features.mean(axis=1, keepdims=True)
    _, lengths, points = np.linalg.svd(centred, full_matrices=False)
    points = points[lengths > 1e-9 * lengths[0]] * np.sqrt(features.shape[1])
    return 4 * np.arcsinh(points / 4)


def _weights(kernel: Floats, target: Floats) -> Floats:
    even = np.full(target.size, 1 / target.size)
    root = linalg.cholesky(kernel.astype(float) + _EVENNESS * np.eye(target.size))
    shortfall = target + _EVENNESS * even - root.T @ (root @ (even / 20))
    above = optimize.nnls(root, linalg.solve_triangular(root, shortfall, trans="T"))[0]
    return (even / 20 + above) / (even / 20 + above).sum()
