"""A unit's future values."""

import numpy as np

from wearcast.answers.documents import bounds, by_characteristic, extrapolation, moment, unit_answer
from wearcast.data.units import Unit
from wearcast.inference.fitted import FittedModel, Json
from wearcast.inference.prognosis import Prognosis
from wearcast.inference.query import Query
from wearcast.numerics.arrays import finite, quietly

_STEPS, _NEAR_FAILING = 20, 0.95  # by default, so many steps to this percentile of life
_AFTER_FAILURE = 0.25  # or, for a unit that has failed, over this share of the fleet's ages
_FURTHEST = 1e300  # so that steps that are rounded up cannot overflow


@quietly
def forecast(model: FittedModel, unit: Unit, query: Query) -> Json:
    """The median future value with a predictive band, by default until the unit is near failing."""
    found = model.prognosis(unit, query, shapes=False)
    ahead = np.array(_horizons(model, found) if query.horizons is None else query.horizons, float)
    rows = [{"horizon": horizon, **moment(model, found, horizon)} for horizon in ahead.tolist()]
    bodies: list[Json] = []
    for band in found.path.values(ahead, query.tails):
        levels = ({"value": finite(at[0]), **bounds(at[0], min(at), max(at))} for at in band.T)
        bodies.append({"forecast": [row | at for row, at in zip(rows, levels, strict=True)]})
    body = bodies[0]
    if model.several:
        body = {"forecast": None, "characteristics": by_characteristic(found, bodies)}
    if own := found.diagnosis:
        past = zip(own.times.tolist(), own.indices.tolist(), strict=True)
        body["index_history"] = [{"time": time, "indices": each} for time, each in past]
    return unit_answer(model, found, query, body, extrapolation(found, rows))


def _horizons(model: FittedModel, found: Prognosis) -> list[float]:
    span, life = max(model.summaries[0].end, found.part_age), found.life_by_wear
    end = finite(min(life.distribution.quantiles(_NEAR_FAILING), 2 * life.median)) or span
    end = min(_AFTER_FAILURE * span if life.spent else end, _FURTHEST)
    step = float(f"{end / _STEPS:.2g}")
    return [float(f"{step * index:.6g}") for index in range(_STEPS + 1)]
