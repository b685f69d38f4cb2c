"""The shape of a unit's rate of degradation over its life."""

import numpy as np

from wearcast.inference.prognosis import RateShape, Shapes
from wearcast.inference.threshold.conditioning.unit_posterior import UnitPosterior
from wearcast.inference.threshold.process import ConditionalProcess
from wearcast.models.curves import Shape
from wearcast.numerics.arrays import TINY, Array, Floats

TOLERANCE = 0.1  # a change in the rate counts when it is over this share of the rate at mid-life

_SHARES_OF_LIFE = np.reshape([0.05, 0.09, 0.15, 0.24, 0.36, 0.5, 0.66, 0.83, 1.0], (-1, 1, 1, 1))
_MID_LIFE = 5
_AROUND = np.array([1.0, 1.2])[:, None, None, None]  # the two times that give Newton's slope
_MOST_STRETCH = 3.0  # beyond this, one such step cannot be trusted
_LABELS = tuple(shape.name.lower() for shape in Shape)


def expected_rate(process: ConditionalProcess, times: Floats) -> Array:
    """(time, node, unit, draw): dm/dt of the level, at the stress that the unit goes on at."""
    model, step = process.characteristic.model, process.characteristic.scale.step
    ticks = process.pace * step
    progress = model.path_slope(process.p, process.pace * times) * ticks
    return model.increment(process.p, progress, ticks).mean / step


def classify(rates: Floats, reference: Floats) -> Array:
    """The `Shape` of rates that run along the first axis."""
    tolerance = TOLERANCE * np.abs(reference)
    first, last, low, high = rates[0], rates[-1], rates.min(axis=0), rates.max(axis=0)
    shape = np.where(last > first, Shape.INCREASING.value, Shape.DECREASING.value)
    shape[high - low <= tolerance] = Shape.CONSTANT
    shape[high - np.maximum(first, last) > tolerance] = Shape.UNIMODAL
    shape[np.minimum(first, last) - low > tolerance] = Shape.BATHTUB
    return shape


def rate_shapes(posterior: UnitPosterior, remaining: Array) -> list[tuple[RateShape, ...]]:
    """For each unit and characteristic, given its remaining life: from 5 % of life to the end."""
    ages, weights = np.array([each.age for each in posterior.histories]), posterior.weights
    found = []
    for process, ends in zip(posterior.processes, ages + np.transpose(remaining), strict=True):
        model, latest = process.characteristic.model, process.characteristic.scale.end
        ends = np.where((ends > 0) & (ends < np.inf), ends, np.maximum(ages, latest))
        rates = expected_rate(process, _SHARES_OF_LIFE * _own_lives(process, ages, ends))
        real = _tally(classify(rates, rates[_MID_LIFE]), weights)
        ruled = model.curve.published_shape(process.p)
        published = [None] * len(real) if ruled is None else _tally(ruled, weights)
        own, pairs = model.own_rate_shape, zip(real, published, strict=True)
        found.append([RateShape(**x, unit_specific=own, published_rule=rule) for x, rule in pairs])
    return list(zip(*found, strict=True))


def _own_lives(process: ConditionalProcess, ages: Floats, lives: Floats) -> Array:
    """Each scenario's life, by one Newton step in logs from the unit's. A slow one lives longer."""
    left = (lives - ages)[:, None]
    if not process.characteristic.model.own_rate_shape:
        return lives[:, None]
    elapsed = process.elapsed(left * _AROUND)
    early, late = np.log(process.growth(elapsed).mean / process.distance)
    stretch = np.exp(np.nan_to_num(-early * np.log(elapsed[1] / elapsed[0]) / (late - early)))
    own = left + elapsed[0] * (np.minimum(stretch, _MOST_STRETCH) - 1)
    return ages[:, None] + np.where(left > 0, np.maximum(own, 0.0), left)


def _tally(shapes: Array, weights: Floats) -> list[Shapes]:
    units = weights.shape[1]
    bins = np.broadcast_to(shapes + len(Shape) * np.arange(units)[:, None], weights.shape)
    totals = np.bincount(bins.ravel(), weights.ravel(), units * len(Shape)).reshape(units, -1)
    shares = totals / np.maximum(totals.sum(axis=1, keepdims=True), TINY)
    rows = (dict(zip(_LABELS, row, strict=True)) for row in shares.tolist())
    return [Shapes(label=max(row, key=row.__getitem__), probabilities=row) for row in rows]
