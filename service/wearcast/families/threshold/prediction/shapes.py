"""The shape of a unit's rate of degradation over its life."""

import numpy as np

from wearcast.families.threshold.prediction.conditioning.unit_posterior import UnitPosterior
from wearcast.families.threshold.prediction.process import ConditionalProcess
from wearcast.numerics.arrays import Array, Floats
from wearcast.prognosis.rate_shapes import SHARES_OF_LIFE, RateShape, classify, tally

_SHARES_OF_LIFE = SHARES_OF_LIFE[:, None, None, None]
_AROUND = np.array([1.0, 1.2])[:, None, None, None]  # the two times that give Newton's slope
_MOST_STRETCH = 3.0  # beyond this, one such step cannot be trusted


def expected_rate(process: ConditionalProcess, times: Floats) -> Array:
    """(time, node, unit, draw): dm/dt of the level, at the stress that the unit goes on at."""
    model, step = process.characteristic.model, process.characteristic.scale.step
    ticks = process.pace * step
    progress = model.path_slope(process.p, process.pace * times) * ticks
    return model.increment(process.p, progress, ticks).mean / step


def rate_shapes(posterior: UnitPosterior, remaining: Array) -> list[tuple[RateShape, ...]]:
    """For each unit and characteristic, given its remaining life: from 5 % of life to the end."""
    ages, weights = np.array([each.age for each in posterior.histories]), posterior.weights
    found = []
    for process, ends in zip(posterior.processes, ages + np.transpose(remaining), strict=True):
        model, latest = process.characteristic.model, process.characteristic.scale.end
        ends = np.where((ends > 0) & (ends < np.inf), ends, np.maximum(ages, latest))
        rates = expected_rate(process, _SHARES_OF_LIFE * _own_lives(process, ages, ends))
        real = tally(classify(rates), weights)
        ruled = model.curve.published_shape(process.p)
        published = [None] * len(real) if ruled is None else tally(ruled, weights)
        own, pairs = model.own_rate_shape, zip(real, published, strict=True)
        found.append([RateShape(**x, unit_specific=own, published_rule=rule) for x, rule in pairs])
    return list(zip(*found, strict=True))


def _own_lives(process: ConditionalProcess, ages: Floats, lives: Floats) -> Array:
    """Each scenario's life, by one Newton step in logs from the unit's. A slow one lives longer."""
    left = (lives - ages)[:, None]
    if not process.characteristic.model.own_rate_shape:
        return lives[:, None]
    elapsed = process.elapsed(left * _AROUND)
    early, late = np.log(process.rough_growth(elapsed, spread=False).mean / process.distance)
    step = early * np.log(elapsed[1] / elapsed[0]) / (early - late)
    stretch = np.exp(np.where(np.isnan(step), 0.0, step))
    own = left + elapsed[0] * (np.minimum(stretch, _MOST_STRETCH) - 1)
    return ages[:, None] + np.where(left > 0, np.maximum(own, 0.0), left)
