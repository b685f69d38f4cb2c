"""Naming the shape of a rate of degradation, for any family."""

import numpy as np

from wearcast.inference.prognosis import Shapes
from wearcast.models.curves import Shape
from wearcast.numerics.arrays import TINY, Array, Floats

TOLERANCE = 0.1  # a change in the rate counts when it is over this share of the rate at mid-life
SHARES_OF_LIFE = np.array([0.05, 0.09, 0.15, 0.24, 0.36, 0.5, 0.66, 0.83, 1.0])

_MID_LIFE = 5
_LABELS = tuple(shape.name.lower() for shape in Shape)


def classify(rates: Floats, reference: Floats | None = None) -> Array:
    """The `Shape` of rates that run along the first axis, by default at SHARES_OF_LIFE."""
    tolerance = TOLERANCE * np.abs(rates[_MID_LIFE] if reference is None else reference)
    first, last, low, high = rates[0], rates[-1], rates.min(axis=0), rates.max(axis=0)
    shape = np.where(last > first, Shape.INCREASING.value, Shape.DECREASING.value)
    shape[high - low <= tolerance] = Shape.CONSTANT
    shape[high - np.maximum(first, last) > tolerance] = Shape.UNIMODAL
    shape[np.minimum(first, last) - low > tolerance] = Shape.BATHTUB
    return shape


def tally(shapes: Array, weights: Floats) -> list[Shapes]:
    """For each unit, from (node, unit, draw)."""
    units = weights.shape[1]
    bins = np.zeros(weights.shape, int) + (shapes + len(Shape) * np.arange(units)[:, None])
    totals = np.bincount(bins.ravel(), weights.ravel(), units * len(Shape)).reshape(units, -1)
    shares = totals / np.maximum(totals.sum(axis=1, keepdims=True), TINY)
    rows = (dict(zip(_LABELS, row, strict=True)) for row in shares.tolist())
    return [Shapes(label=max(row, key=row.__getitem__), probabilities=row) for row in rows]
