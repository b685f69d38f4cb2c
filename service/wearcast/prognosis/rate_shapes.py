"""Naming the shape of a rate of degradation over a life, for any family."""

from enum import IntEnum
from typing import TypedDict

import numpy as np

from wearcast.numerics.arrays import TINY, Array, Floats

# A rise or a fall in the rate counts only if it is over this share of the rate at mid-life.
NOTICEABLE_CHANGE = 0.1
# The rate is looked at these shares of the life. They are closer together early, where a running-in
# is short.
SHARES_OF_LIFE = np.array([0.05, 0.09, 0.15, 0.24, 0.36, 0.5, 0.66, 0.83, 1.0])
_MID_LIFE = int(SHARES_OF_LIFE.searchsorted(0.5))


class Shape(IntEnum):
    """How a rate of degradation changes over a life."""

    CONSTANT = 0
    INCREASING = 1
    DECREASING = 2
    BATHTUB = 3
    UNIMODAL = 4


_LABELS = tuple(shape.name.lower() for shape in Shape)


class ShapeProbabilities(TypedDict):
    label: str
    """The likeliest shape."""
    probabilities: dict[str, float]


class RateShape(ShapeProbabilities):
    unit_specific: bool
    """Whether the model lets the shape differ from one unit to the next."""
    published_rule: ShapeProbabilities | None
    """The shape by the rule on the parameters that the curve's paper gives, if it gives one."""


def classify(rates: Floats, reference: Floats | None = None) -> Array:
    """Return the `Shape` of rates that run along the first axis, by default at SHARES_OF_LIFE.

    A change is judged against the `reference` rate, which is by default the rate at mid-life.
    """
    tolerance = NOTICEABLE_CHANGE * np.abs(rates[_MID_LIFE] if reference is None else reference)
    first, last, lowest, highest = rates[0], rates[-1], rates.min(axis=0), rates.max(axis=0)
    shape = np.where(last > first, Shape.INCREASING.value, Shape.DECREASING.value)
    shape[highest - lowest <= tolerance] = Shape.CONSTANT
    shape[highest - np.maximum(first, last) > tolerance] = Shape.UNIMODAL
    shape[np.minimum(first, last) - lowest > tolerance] = Shape.BATHTUB
    return shape


def tally(shapes: Array, weights: Floats) -> list[ShapeProbabilities]:
    """Return each unit's probabilities, from weighted shapes whose second axis is the unit's."""
    units = weights.shape[1]
    bins = np.zeros(weights.shape, int) + (shapes + len(Shape) * np.arange(units)[:, None])
    totals = np.bincount(bins.ravel(), weights.ravel(), units * len(Shape)).reshape(units, -1)
    shares = totals / np.maximum(totals.sum(axis=1, keepdims=True), TINY)
    return [
        ShapeProbabilities(
            label=_LABELS[likeliest], probabilities=dict(zip(_LABELS, row, strict=True))
        )
        for likeliest, row in zip(shares.argmax(axis=1).tolist(), shares.tolist(), strict=True)
    ]
