"""The parts that the answers' JSON documents share."""

from collections.abc import Iterable, Sequence

import numpy as np

from wearcast.data.dates import date_at, seconds_in
from wearcast.messages.notices import Notice, is_trusted
from wearcast.messages.warnings import notice
from wearcast.numerics.arrays import SMALL, Floats, finite
from wearcast.prognosis.facts import Json
from wearcast.prognosis.fitted import FittedModel
from wearcast.prognosis.life import RemainingLife
from wearcast.prognosis.prognosis import Diagnosis, PaceChange, Prognosis
from wearcast.prognosis.query import Query

# A life is tabulated out to this probability at each end, and is extrapolated beyond.
_SMALLEST_TABULATED_PROBABILITY = 1e-6


def about(model: FittedModel) -> Json:
    """Return the fields that say which model answered, and in what units."""
    return {
        "model": {"name": model.name, "version": model.version},
        "time_unit": model.time_unit,
        "value_unit": model.value_unit,
    }


def unit_answer(
    model: FittedModel, prognosis: Prognosis, query: Query, body: Json, notices: Iterable[Notice]
) -> Json:
    """Put what every answer for a unit says around the `body` and `notices` of one question."""
    thresholds = {part.name: part.threshold for part in prognosis.characteristics}
    answer = about(model)
    answer["unit_id"] = prognosis.record.unit.id
    answer["status"] = _status(prognosis.life)
    answer["age"] = prognosis.age
    answer["threshold"] = finite(*thresholds.values()) if len(thresholds) == 1 else None
    if model.several:
        answer["thresholds"] = thresholds
    if prognosis.stress is not None:
        answer["stress"] = prognosis.stress
    answer["remaining_life"] = _remaining_life(prognosis.life, query)
    answer["pace_change"] = _pace_change(prognosis.pace_change)
    if query.stress_plan:
        answer["stress_plan"] = [
            {"from": step.start, "stress": step.stress} for step in query.stress_plan
        ]
    if causes := prognosis.causes:
        answer["failure_causes"] = {"wear": causes.wear, "sudden": causes.sudden}
    if prognosis.record.unit.count != 1:
        answer["count"] = prognosis.record.unit.count
    if prognosis.failure_modes:
        answer["failure_modes"] = [
            {"mode": number, "name": name, "probability": probability}
            for number, (name, probability) in enumerate(prognosis.failure_modes.items(), start=1)
        ]
    if prognosis.diagnosis:
        answer |= _diagnosis(prognosis.diagnosis)
    notices = [*prognosis.notices, *notices]
    return answer | body | _cleaning(model, prognosis) | caveats(notices)


def caveats(notices: Iterable[Notice]) -> Json:
    distinct = dict.fromkeys(notices)
    return {
        "trusted": is_trusted(distinct),
        "warnings": [warning.as_dict() for warning in distinct],
    }


def by_characteristic(prognosis: Prognosis, bodies: Sequence[Json]) -> Json:
    """Return each characteristic's own part of an answer, under its name."""
    return {
        part.name: {
            "status": _status(part.life),
            "threshold": part.threshold,
            "fails_first": part.fails_first,
            "pace_change": _pace_change(part.pace_change),
            **body,
        }
        for part, body in zip(prognosis.characteristics, bodies, strict=True)
    }


def time_and_date(model: FittedModel, prognosis: Prognosis, remaining: float) -> Json:
    """Return a time ahead as the unit's age then and, if it is calendar time, as a date."""
    time, in_service = finite(prognosis.age + remaining), prognosis.record.unit.in_service
    if in_service is None or seconds_in(model.time_unit) is None:
        return {"time": time}
    return {"time": time, "date": date_at(in_service, time, model.time_unit)}


def percentile_rows(
    model: FittedModel, prognosis: Prognosis, life: RemainingLife, probabilities: Floats
) -> list[Json]:
    """Return the remaining life at each probability of failure, with any bounds that it has."""
    columns = (column.tolist() for column in life.quantiles(probabilities))
    return [
        {
            "remaining": finite(remaining),
            **time_and_date(model, prognosis, remaining),
            **bound_fields(remaining, *bounds),
        }
        for remaining, *bounds in zip(*columns, strict=True)
    ]


def bound_fields(value: float, *bounds: float) -> Json:
    """Return the fields for a value's two bounds, or no fields if it has none.

    A mean over draws can lie outside their quantiles, so the bounds are widened to hold the value.
    """
    if not bounds:
        return {}
    return {"lower": finite(min(value, bounds[0])), "upper": finite(max(value, bounds[1]))}


def extrapolation_notices(prognosis: Prognosis, rows: Iterable[Json]) -> list[Notice]:
    """Warn if the time of any row of an answer is beyond the fleet's ages."""
    latest = max((row["time"] or 0 for row in rows), default=0) - prognosis.record.part.start
    latest += prognosis.head_start
    if latest > prognosis.reach * (1 + SMALL) and not prognosis.life.failed:
        return [notice("extrapolation", time=latest, end=prognosis.reach)]
    return []


def doubts_at(prognosis: Prognosis, rows: Iterable[Json]) -> list[Notice]:
    """Return the family's doubts about the times of these rows. A null time is endless."""
    if prognosis.doubts_by_age is None or prognosis.life.failed:
        return []
    times = np.array([np.inf if row["time"] is None else row["time"] for row in rows])
    return list(prognosis.doubts_by_age(times - prognosis.age))


def far_tail_notices(probabilities: Iterable[float]) -> list[Notice]:
    smallest = _SMALLEST_TABULATED_PROBABILITY
    if all(smallest <= probability <= 1 - smallest for probability in probabilities):
        return []
    return [notice("far_tail")]


def _pace_change(change: PaceChange | None) -> Json | None:
    return change._asdict() if change else None


def _status(life: RemainingLife) -> str:
    return "failed" if life.failed else "operating"


def _remaining_life(life: RemainingLife, query: Query) -> Json:
    """Return the median of the life, and the interval in which the life itself will lie."""
    median = lower = upper = 0.0
    if not life.spent:
        median, lower, upper = life.distribution.quantiles((0.5, *query.tails)).tolist()
    return {"median": finite(median), "lower": finite(lower), "upper": finite(upper)}


def _diagnosis(diagnosis: Diagnosis) -> Json:
    largest_first = sorted(diagnosis.contributions.items(), key=lambda pair: -abs(pair[1]))
    return {
        "health_index": finite(diagnosis.health_index),
        "failure_modes": [
            {"mode": number, "name": None, "probability": probability}
            for number, probability in enumerate(diagnosis.modes, start=1)
        ],
        "sensor_contributions": [
            {"sensor": sensor, "value": finite(value)} for sensor, value in largest_first
        ],
    }


def _cleaning(model: FittedModel, prognosis: Prognosis) -> Json:
    """Return what was made of the present part's record."""
    part, named = prognosis.record.part, len(model.inputs.names) > 1
    return {
        "renewed_at": part.renewed_at,
        "events": [event.as_dict(named) for event in part.events],
        "ignored_readings": [reading.as_dict(named) for reading in part.ignored],
    }
