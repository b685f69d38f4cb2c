"""What a fit found out about each of the units that it was fitted to."""

from dataclasses import replace

import numpy as np

from wearcast.fitting.hindsight import life_of
from wearcast.prediction.cases import prepare
from wearcast.prediction.conditioning import Scenarios, condition
from wearcast.prediction.fitted import FittedModel, Json
from wearcast.prediction.query import Query
from wearcast.prediction.shapes import rate_shapes

_SMALL_FLEET = 50


def roster(model: FittedModel) -> list[Json]:
    """Each unit's effects and rate shape."""
    units, tiers = model.training.units, model.posterior.tiers
    finer = len(units) <= _SMALL_FLEET and len(model.system.effects) < 2 and len(tiers) > 2
    draws, query = tiers[int(finer)], Query()
    cases = [prepare(model, unit, query, model.thresholds) for unit in units]
    rows: list[Json] = [{"id": unit.id, "effects": {}, "rate_shape": None} for unit in units]
    for group in condition(model.system, [draws], cases):
        # The draws have already learned from these units, and must not be weighted by them again.
        group = replace(group, draw_weights=np.tile(draws.weights, (len(group.cases), 1)))
        for position, effects, *shapes in zip(
            group.positions, _effects(group), *_shapes(model, group), strict=True
        ):
            rows[position]["effects"] = effects
            if model.system.several:
                parts = zip(model.characteristics, shapes, strict=True)
                rows[position]["characteristics"] = {
                    name: {"rate_shape": own} for name, own in parts
                }
            else:
                rows[position]["rate_shape"] = shapes[0]
    return rows


def _shapes(model: FittedModel, group: Scenarios) -> list[list[Json]]:
    """Over the life that a unit had or, if it has not failed, roughly the one that it will have."""
    ends, failed = np.array([life_of(model, case.unit) for case in group.cases]).T
    left = np.minimum(
        np.exp(np.nan_to_num(group.sketch.centre)), 10 * np.exp(group.sketch.log_span)
    )
    lives = np.where(failed * ends > 0, ends, ends + left)
    ages = np.array([case.age for case in group.cases])
    return [rate_shapes(outlook, group.weights, ages, lives) for outlook in group.outlooks]


def _effects(group: Scenarios) -> list[Json]:
    found: list[Json] = [{} for _ in group.cases]
    weights = group.weights / group.weights.sum(axis=(0, 2), keepdims=True)
    for outlook in group.outlooks:
        for effect in outlook.characteristic.model.effects:
            values = np.where(weights > 0, outlook.p[effect.target], 0.0)
            mean = (weights * values).sum(axis=(0, 2))
            sd = np.sqrt((weights * (values - mean[:, None]) ** 2).sum(axis=(0, 2)))
            name = group.system.prefix(outlook.characteristic) + effect.target
            for row, estimate, spread in zip(found, mean.tolist(), sd.tolist(), strict=True):
                row[name] = {"estimate": estimate, "sd": spread}
    return found
