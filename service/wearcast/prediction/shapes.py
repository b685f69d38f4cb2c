"""The shape of a unit's rate of degradation over its life."""

import numpy as np

from wearcast.models.arrays import Array, Floats
from wearcast.models.curves import Shape
from wearcast.prediction.fitted import Json
from wearcast.prediction.outlook import Outlook

TOLERANCE = 0.1
"""A change in the rate counts when it is over this share of the rate at mid-life."""

_SHARES_OF_LIFE = np.array([0.05, 0.09, 0.15, 0.24, 0.36, 0.5, 0.66, 0.83, 1.0])
_MID_LIFE = 5
_AROUND = np.array([1.0, 1.2])[:, None, None, None]
_LABELS = tuple(shape.name.lower() for shape in Shape)


def expected_rate(outlook: Outlook, times: Floats) -> Array:
    """(time, node, unit, draw): dm/dt of the level, at the stress that the unit goes on at."""
    model, step = outlook.characteristic.model, outlook.characteristic.scale.step
    ticks = outlook.pace * step
    progress = model.path_slope(outlook.p, outlook.pace * times) * ticks
    return model.increment(outlook.p, progress, ticks).mean / step


def classify(rates: Floats, reference: Floats) -> Array:
    """The `Shape` of rates that run along the first axis."""
    tolerance = TOLERANCE * np.abs(reference)
    first, last, low, high = rates[0], rates[-1], rates.min(axis=0), rates.max(axis=0)
    shape = np.where(last > first, Shape.INCREASING.value, Shape.DECREASING.value)
    shape[high - low <= tolerance] = Shape.CONSTANT
    shape[high - np.maximum(first, last) > tolerance] = Shape.UNIMODAL
    shape[np.minimum(first, last) - low > tolerance] = Shape.BATHTUB
    return shape


def rate_shapes(outlook: Outlook, weights: Floats, ages: Floats, lives: Floats) -> list[Json]:
    """For each unit, the probability of each shape from 5 % of its life to the end."""
    model = outlook.characteristic.model
    rates = expected_rate(
        outlook, _SHARES_OF_LIFE[:, None, None, None] * _own_lives(outlook, ages, lives)
    )
    real = _tally(classify(rates, rates[_MID_LIFE]), weights)
    ruled = model.curve.published_shape(outlook.p)
    published = [None] * len(real) if ruled is None else _tally(ruled, weights)
    return [
        own | {"unit_specific": model.own_rate_shape, "published_rule": rule}
        for own, rule in zip(real, published, strict=True)
    ]


def _own_lives(outlook: Outlook, ages: Floats, lives: Floats) -> Array:
    """Each scenario's life, by one Newton step in logs from the unit's. A slow one lives longer."""
    left = (lives - ages)[:, None]
    if not outlook.characteristic.model.own_rate_shape:
        return lives[:, None]
    elapsed = outlook.elapsed(left * _AROUND)
    early, late = np.log(outlook.growth(elapsed).mean / outlook.distance)
    stretch = np.exp(np.nan_to_num(-early * np.log(elapsed[1] / elapsed[0]) / (late - early)))
    own = left + elapsed[0] * (np.minimum(stretch, 3.0) - 1)
    return ages[:, None] + np.where(left > 0, np.maximum(own, 0.0), left)


def _tally(shapes: Array, weights: Floats) -> list[Json]:
    units = weights.shape[1]
    bins = np.broadcast_to(shapes + len(Shape) * np.arange(units)[:, None], weights.shape)
    totals = np.bincount(bins.ravel(), weights.ravel(), units * len(Shape)).reshape(units, -1)
    shares = totals / np.maximum(totals.sum(axis=1, keepdims=True), 1e-300)
    return [
        {
            "label": _LABELS[row.index(max(row))],
            "probabilities": dict(zip(_LABELS, row, strict=True)),
        }
        for row in shares.tolist()
    ]
