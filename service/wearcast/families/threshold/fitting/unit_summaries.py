"""What a fit found out about each of the units that it was fitted to."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wearcast.families.threshold.model import ThresholdModel
from wearcast.families.threshold.prediction.conditioning.scenarios import Scenarios
from wearcast.families.threshold.prediction.conditioning.weighing import condition
from wearcast.families.threshold.prediction.shapes import rate_shapes
from wearcast.numerics.arrays import Floats
from wearcast.prognosis.facts import Json
from wearcast.prognosis.prognosis import Prognosis
from wearcast.prognosis.query import Query
from wearcast.prognosis.rate_shapes import RateShape
from wearcast.validation.lives.truncation import life_of

# A fleet of up to this many units, with at most one effect, can afford a large tier of draws.
_MOST_UNITS_FOR_A_LARGE_TIER = 30
# That tier has up to this many draws, which reproducing the published effects needs.
_LARGE_TIER = 512
# A unit that may never fail has its rate shape judged over this many times the fleet's ages.
_MOST_SPANS = 10


def unit_summaries(model: ThresholdModel) -> list[Json]:
    """Return each training unit's effects and rate shape.

    The effects of a unit that changed pace are those from before its change. Its rate shape is the
    one that an answer would give, with the change.
    """
    units, system, draws = model.units_before_changes, model.system, model.posterior.tiers[0]
    if len(units) <= _MOST_UNITS_FOR_A_LARGE_TIER and len(system.effects) < 2:
        for tier in model.posterior.tiers:
            if len(tier) <= _LARGE_TIER:
                draws = tier
    summaries: dict[object, Json] = {
        unit: {"id": unit.id, "effects": {}, "rate_shape": None} for unit in units
    }
    for scenarios in condition(system, [draws], list(map(model.reader.training_history, units))):
        # The draws have already learned from these units, and must not be weighted by them again.
        unweighted = np.tile(draws.weights, (len(scenarios.histories), 1))
        scenarios = replace(scenarios, draw_weights=unweighted)
        all_shapes = rate_shapes(scenarios, _remaining_lives(model, scenarios))
        rows = zip(scenarios.histories, _effects(scenarios), all_shapes, strict=True)
        for history, effects, shapes in rows:
            summary = summaries[history.record.unit]
            summary["effects"] = effects
            summary |= _fields_of_shapes(model, shapes)
    for whole, before in zip(model.training.units, units, strict=True):
        if whole is not before:
            (prognosis,) = model.prognoses([whole], Query(bounds=False, outliers="keep"))
            if isinstance(prognosis, Prognosis):
                with_change = [part.rate_shape for part in prognosis.characteristics]
                summaries[before] |= _fields_of_shapes(model, with_change)
    return list(summaries.values())


def _fields_of_shapes(model: ThresholdModel, shapes: Sequence[RateShape | None]) -> Json:
    if not model.several:
        return {"rate_shape": shapes[0]}
    named = zip(model.characteristic_names, shapes, strict=True)
    return {"characteristics": {name: {"rate_shape": shape} for name, shape in named}}


def _remaining_lives(model: ThresholdModel, scenarios: Scenarios) -> Floats:
    """Return the (unit, characteristic) time to the end that a unit had, or roughly will have."""
    histories, rough = scenarios.histories, scenarios.rough_life
    times, failed = np.array([life_of(model, history.record.unit) for history in histories]).T
    still_to_come = np.minimum(np.exp(rough.centre), _MOST_SPANS * np.exp(rough.log_span))
    ends = np.where(failed * times > 0, times, times + still_to_come)
    remaining = ends - [history.age for history in histories]
    return np.tile(remaining[:, None], len(scenarios.processes))


def _effects(scenarios: Scenarios) -> list[Json]:
    """Return each unit's posterior mean and standard deviation of each of its effects."""
    by_unit: list[Json] = [{} for _ in scenarios.histories]
    weights = scenarios.weights / scenarios.weights.sum(axis=(0, 2), keepdims=True)
    for process in scenarios.processes:
        for effect in process.characteristic.model.effects:
            values = np.where(weights > 0, process.p[effect.target], 0.0)
            means = (weights * values).sum(axis=(0, 2))
            sds = np.sqrt((weights * (values - means[:, None]) ** 2).sum(axis=(0, 2)))
            name = scenarios.system.prefix(process.characteristic) + effect.target
            for effects, mean, sd in zip(by_unit, means.tolist(), sds.tolist(), strict=True):
                effects[name] = {"estimate": mean, "sd": sd}
    return by_unit
