"""What a fit found out about each of the units that it was fitted to."""

from dataclasses import replace

import numpy as np

from wearcast.families.threshold.model import ThresholdModel
from wearcast.families.threshold.prediction.conditioning.draws import weight_draws
from wearcast.families.threshold.prediction.conditioning.effects import integrate_effects
from wearcast.families.threshold.prediction.conditioning.unit_posterior import UnitPosterior
from wearcast.families.threshold.prediction.shapes import rate_shapes
from wearcast.prognosis.facts import Json
from wearcast.validation.truncation import life_of

_SMALL_FLEET, _MOST_DRAWS = 30, 512  # it can afford so many, which published effects need
_LONGEST = 10  # in spans of the data: the life over which to judge a unit that may never fail


def unit_summaries(model: ThresholdModel) -> list[Json]:
    """Each unit's effects and rate shape."""
    units, tiers, system = model.training.units, model.posterior.tiers, model.system
    most = _MOST_DRAWS if len(units) <= _SMALL_FLEET and len(system.effects) < 2 else 0
    draws = [tiers[0], *(each for each in tiers if len(each) <= most)][-1]
    histories = [model.reader.training_history(unit) for unit in units]
    rows: dict[object, Json] = {u: {"id": u.id, "effects": {}, "rate_shape": None} for u in units}
    for group in integrate_effects(weight_draws(system, [draws], histories)):
        # The draws have already learned from these units, and must not be weighted by them again.
        group = replace(group, draw_weights=np.tile(draws.weights, (len(group.histories), 1)))
        shapes = rate_shapes(group, _remaining(model, group))
        for history, effects, own in zip(group.histories, _effects(group), shapes, strict=True):
            named = {
                n: {"rate_shape": s} for n, s in zip(model.characteristic_names, own, strict=True)
            }
            found = {"characteristics": named} if model.several else {"rate_shape": own[0]}
            rows[history.record.unit] |= {"effects": effects, **found}
    return list(rows.values())


def _remaining(model: ThresholdModel, group: UnitPosterior) -> np.ndarray:
    """To the end of the life that a unit had or, if it has not failed, roughly will have."""
    ends, failed = np.array([life_of(model, each.record.unit) for each in group.histories]).T
    left = np.minimum(np.exp(group.pilot.centre), _LONGEST * np.exp(group.pilot.log_span))
    remaining = np.where(failed * ends > 0, ends, ends + left) - [h.age for h in group.histories]
    return np.tile(remaining[:, None], len(group.processes))


def _effects(group: UnitPosterior) -> list[Json]:
    found: list[Json] = [{} for _ in group.histories]
    weights = group.weights / group.weights.sum(axis=(0, 2), keepdims=True)
    for process in group.processes:
        for effect in process.characteristic.model.effects:
            values = np.where(weights > 0, process.p[effect.target], 0.0)
            mean = (weights * values).sum(axis=(0, 2))
            sd = np.sqrt((weights * (values - mean[:, None]) ** 2).sum(axis=(0, 2)))
            name = group.system.prefix(process.characteristic) + effect.target
            for row, estimate, spread in zip(found, mean.tolist(), sd.tolist(), strict=True):
                row[name] = {"estimate": estimate, "sd": spread}
    return found
