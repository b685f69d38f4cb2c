"""A unit's future values."""

import numpy as np

from wearcast.answers import documents
from wearcast.data.units import Unit
from wearcast.errors import InputError
from wearcast.numerics.arrays import Floats, finite, quietly
from wearcast.prognosis.facts import Json
from wearcast.prognosis.fitted import FittedModel
from wearcast.prognosis.prognosis import Prognosis
from wearcast.prognosis.query import Query

# By default a forecast has this many equal steps.
_DEFAULT_STEPS = 20
# The default steps end where the unit's chance of having failed reaches this.
_DEFAULT_END_PROBABILITY = 0.95
# They end sooner if that is further ahead than this many median lives.
_MOST_MEDIAN_LIVES = 2
# For a unit that has failed, they cover this share of the fleet's ages.
_SHARE_OF_AGES_AFTER_FAILURE = 0.25
# They never end later than this, so that rounding a step up cannot overflow.
_LATEST_HORIZON = 1e300


@quietly
def forecast(model: FittedModel, unit: Unit, query: Query) -> Json:
    """Return the median future value with its band, by default until the unit is near failing."""
    prognosis = model.prognosis(unit, query, shapes=False)
    if prognosis.path is None and prognosis.diagnosis is None:
        raise InputError(
            "This model learned from lifetimes, so it has no readings to forecast. Ask for the "
            "unit's reliability at some horizons.",
            "name",
        )
    given = _default_horizons(model, prognosis) if query.horizons is None else query.horizons
    horizons = np.array(given, float)
    rows = [
        {"horizon": horizon, **documents.time_and_date(model, prognosis, horizon)}
        for horizon in horizons.tolist()
    ]
    if prognosis.path:
        bands = prognosis.path.values(horizons, query.tails)
    else:  # The model has no measurement to forecast, so every value is null.
        bands = np.full((1, 3, horizons.size), np.nan)
    bodies: list[Json] = [{"forecast": _with_values(rows, band)} for band in bands]
    body = bodies[0]
    if model.several:
        body = {"forecast": None, "characteristics": documents.by_characteristic(prognosis, bodies)}
    if diagnosis := prognosis.diagnosis:
        history = zip(diagnosis.times.tolist(), diagnosis.indices.tolist(), strict=True)
        body["index_history"] = [{"time": time, "indices": indices} for time, indices in history]
    notices = documents.extrapolation_notices(prognosis, rows)
    return documents.unit_answer(model, prognosis, query, body, notices)


def _with_values(rows: list[Json], band: Floats) -> list[Json]:
    """Add to each row its column of the band, which has the median and then the two edges."""
    return [
        {
            **row,
            "value": finite(values[0]),
            **documents.bound_fields(values[0], min(values), max(values)),
        }
        for row, values in zip(rows, band.T.tolist(), strict=True)
    ]


def _default_horizons(model: FittedModel, prognosis: Prognosis) -> list[float]:
    ages, life = max(model.oldest_age, prognosis.part_age), prognosis.life_by_wear
    if life.spent:
        end = _SHARE_OF_AGES_AFTER_FAILURE * ages
    else:
        near_failing = life.distribution.quantiles(_DEFAULT_END_PROBABILITY)
        end = finite(min(near_failing, _MOST_MEDIAN_LIVES * life.median)) or ages
    step = float(f"{min(end, _LATEST_HORIZON) / _DEFAULT_STEPS:.2g}")
    return [float(f"{step * index:.6g}") for index in range(_DEFAULT_STEPS + 1)]
