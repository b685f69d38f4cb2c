"""The shape of a unit's rate of degradation over its life, as a probability for each shape."""

import numpy as np

from wearcast.families.threshold.prediction.conditioning.scenarios import Scenarios
from wearcast.families.threshold.prediction.process import ConditionalProcess
from wearcast.numerics.arrays import Array, Floats
from wearcast.prognosis.rate_shapes import SHARES_OF_LIFE, RateShape, classify, tally

_SHARES_OF_LIFE = SHARES_OF_LIFE[:, None, None, None]
# A scenario's own life is found by a secant through these two multiples of the unit's remaining
# life.
_SECANT_MULTIPLES = np.array([1.0, 1.2])[:, None, None, None]
# One secant step cannot be trusted to lengthen that life by more than this factor.
_MOST_STRETCH = 3.0


def expected_rate(process: ConditionalProcess, ages: Floats) -> Array:
    """Return the (age, node, unit, draw) mean rise per unit of time, at the stress from now on."""
    model, step = process.characteristic.model, process.characteristic.scale.step
    ticks = process.pace * step
    clock = process.head_start + process.pace * ages
    return process.rise_at(clock, model.path_slope(process.p, clock) * ticks, ticks).mean / step


def rate_shapes(scenarios: Scenarios, remaining: Array) -> list[tuple[RateShape, ...]]:
    """Return each unit's shape for each characteristic, given their (unit, characteristic) lives.

    A life that has ended or is endless is judged up to the unit's age, or the fleet's if greater.
    """
    ages, weights = np.array([history.age for history in scenarios.histories]), scenarios.weights
    by_characteristic = []
    for process, lives in zip(scenarios.processes, ages + np.transpose(remaining), strict=True):
        model, fleet_age = process.characteristic.model, process.characteristic.scale.end
        lives = np.where((lives > 0) & (lives < np.inf), lives, np.maximum(ages, fleet_age))
        new_at = -process.head_start / process.pace
        whole_lives = _lives_by_scenario(process, ages, lives) - new_at
        rates = expected_rate(process, new_at + _SHARES_OF_LIFE * whole_lives)
        observed = tally(classify(rates), weights)
        by_rule = model.curve.published_shape(process.p)
        published = [None] * len(observed) if by_rule is None else tally(by_rule, weights)
        by_characteristic.append(
            [
                RateShape(**shape, unit_specific=model.own_rate_shape, published_rule=rule)
                for shape, rule in zip(observed, published, strict=True)
            ]
        )
    return list(zip(*by_characteristic, strict=True))


def _lives_by_scenario(process: ConditionalProcess, ages: Floats, lives: Floats) -> Array:
    """Return when each scenario's mean path crosses, by a secant step from the unit's life.

    This matters only where scenarios differ in shape, since a slow one lives to show more of it.
    """
    if not process.characteristic.model.own_rate_shape:
        return lives[:, None]
    remaining = (lives - ages)[:, None]
    elapsed = process.elapsed(remaining * _SECANT_MULTIPLES)
    first, second = np.log(process.rough_growth(elapsed, spread=False).mean / process.distance)
    log_stretch = first * np.log(elapsed[1] / elapsed[0]) / (first - second)
    stretch = np.exp(np.where(np.isnan(log_stretch), 0.0, log_stretch))
    stretched = remaining + elapsed[0] * (np.minimum(stretch, _MOST_STRETCH) - 1)
    return ages[:, None] + np.where(remaining > 0, np.maximum(stretched, 0.0), remaining)
