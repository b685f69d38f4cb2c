"""Health indices, by generalised least squares on whichever sensors were read.

    standardised sensors = offsets + loadings · indices + noise

All three depend on the regime. The first index is the health index: about 0 when a unit is new,
and about 1 when it fails.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wearcast.numerics.arrays import SMALL, Array, Floats

_MOST_CELLS = 2**21  # of the matrices that are solved at once, which then take 16 MB


class Estimates(NamedTuple):
    values: Floats
    """(time, index)."""
    precisions: Floats
    """(time, index, index). Singular where too few sensors were read."""
    contributions: Floats
    """(time, sensor). They add up to the health index."""
    residuals: Floats
    """(time, sensor): what the indices leave unexplained, in sd of the fleet's."""

    def take(self, rows: Array) -> "Estimates":
        return Estimates(*(each[rows] for each in self))


@dataclass(frozen=True, eq=False)
class Indices:
    offsets: Floats
    """(regime, sensor)."""
    loadings: Floats
    """(regime, sensor, index)."""
    noise: Floats
    """(regime, sensor, sensor)."""

    @property
    def count(self) -> int:
        return int(self.loadings.shape[2])

    @cached_property
    def complete(self) -> tuple[Floats, Floats]:
        """`_solved` for each regime, when every sensor is read."""
        return self._solved(np.arange(len(self.noise)), np.ones(self.offsets.shape, bool))

    def estimate(self, standard: Floats, regimes: Array) -> Estimates:
        read = ~np.isnan(standard)
        centred = np.where(read, standard - self.offsets[regimes], 0.0)
        weights, precisions = (each[regimes] for each in self.complete)
        gapped = np.flatnonzero(~read.all(axis=1))
        if gapped.size:
            keys = np.column_stack([regimes[gapped].astype(np.uint8), np.packbits(read[gapped], 1)])
            keys = np.ascontiguousarray(keys).view(f"V{keys.shape[1]}")[:, 0]
            _, firsts, kinds = np.unique(keys, return_index=True, return_inverse=True)
            batches = np.array_split(
                gapped[firsts], firsts.size * self.noise[0].size // _MOST_CELLS + 1
            )
            solved = zip(*(self._solved(regimes[at], read[at]) for at in batches), strict=True)
            weights[gapped], precisions[gapped] = (np.concatenate(each)[kinds] for each in solved)
        values = (weights @ centred[..., None])[..., 0]
        left = centred - (self.loadings[regimes] @ values[..., None])[..., 0]
        scatter = np.sqrt(self.noise.diagonal(axis1=1, axis2=2))[regimes]
        return Estimates(
            values, precisions, weights[:, :1].sum(axis=1) * centred, left * read / scatter
        )

    def _solved(self, regimes: Array, read: Array) -> tuple[Floats, Floats]:
        """Weights as (kind, index, sensor), and the precision of what they give."""
        loadings = self.loadings[regimes] * read[..., None]
        both = read[:, :, None] & read[:, None]
        noise = np.where(both, self.noise[regimes], np.eye(read.shape[1]))
        scaled = np.linalg.solve(noise, loadings).swapaxes(1, 2)
        precisions = scaled @ loadings
        return np.linalg.solve(regular(precisions), scaled), precisions


def regular(precisions: Floats) -> Array:
    """With a trace of precision in every direction, so that they can be inverted."""
    size = 1 + np.einsum("...ii", precisions)[..., None, None]
    return precisions + SMALL * size * np.eye(precisions.shape[-1])
