"""What a fit found out about each of the units that it was fitted to."""

from dataclasses import replace

import numpy as np

from wearcast.prediction.assessment import conclude
from wearcast.prediction.cases import prepare
from wearcast.prediction.conditioning import Scenarios, condition
from wearcast.prediction.fitted import FittedModel, Json
from wearcast.prediction.query import Query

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
        group = replace(group, draw_weights=(group.draw_weights > -1) * draws.weights)
        found = zip(group.positions, _effects(group), conclude(group, query, True), strict=True)
        for position, effects, assessment in found:
            rows[position] |= {"effects": effects, "rate_shape": assessment.whole.rate_shape}
            if model.system.several:
                parts = zip(model.characteristics, assessment.parts, strict=True)
                rows[position]["characteristics"] = {
                    n: {"rate_shape": f.rate_shape} for n, f in parts
                }
    return rows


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
