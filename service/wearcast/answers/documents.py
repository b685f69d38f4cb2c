"""The parts that the answers' JSON documents share."""

from collections.abc import Iterable, Sequence

import numpy as np

from wearcast.answers.trends import overruling_trend
from wearcast.data.dates import date_at, seconds_in
from wearcast.errors import Notice
from wearcast.inference.fitted import FittedModel, Json
from wearcast.inference.life import RemainingLife
from wearcast.inference.prognosis import Diagnosis, Prognosis
from wearcast.inference.query import Query
from wearcast.inference.warnings import notice
from wearcast.numerics.arrays import SMALL, Floats, finite

_TABULATED = 1e-6  # probabilities nearer than this to 0 or 1 are extrapolated


def about(model: FittedModel) -> Json:
    which = {"name": model.name, "version": model.version}
    return {"model": which, "time_unit": model.time_unit, "value_unit": model.value_unit}


def unit_answer(
    model: FittedModel, found: Prognosis, query: Query, body: Json, more: Iterable[Notice]
) -> Json:
    """What every answer for a unit says, around what was asked."""
    thresholds = {each.name: each.threshold for each in found.characteristics}
    head: Json = {"unit_id": found.record.unit.id, "status": _status(found.life), "age": found.age}
    head |= {"threshold": None if model.several else finite(found.characteristics[0].threshold)}
    head |= {"thresholds": thresholds} if model.several else {}
    head |= {} if found.stress is None else {"stress": found.stress}
    head |= {"remaining_life": _remaining_life(found.life, query)}
    head |= {"stress_plan": _plan(query)} if query.stress_plan else {}
    if causes := found.causes:
        head["failure_causes"] = {"wear": causes.wear, "sudden": causes.sudden}
    head |= _diagnosis(found.diagnosis) if found.diagnosis else {}
    notices = (*found.notices, *more, *_trend_doubts(model, found))
    return about(model) | head | body | _cleaning(model, found) | caveats(notices)


def _trend_doubts(model: FittedModel, found: Prognosis) -> list[Notice]:
    life = overruling_trend(model, found)
    return [] if life is None else [notice("own_trend", life=life)]


def caveats(notices: Iterable[Notice]) -> Json:
    distinct = dict.fromkeys(notices)
    trusted = all(each.severity == "note" for each in distinct)
    return {"trusted": trusted, "warnings": [each.as_dict() for each in distinct]}


def _remaining_life(life: RemainingLife, query: Query) -> Json:
    chances = np.array([0.5, *query.tails])
    values = 0 * chances if life.spent else life.distribution.quantiles(chances)
    return dict(zip(("median", "lower", "upper"), map(finite, values.tolist()), strict=True))


def _plan(query: Query) -> list[Json]:
    return [{"from": step.start, "stress": step.stress} for step in query.stress_plan]


def _diagnosis(found: Diagnosis) -> Json:
    moved = sorted(found.contributions.items(), key=lambda each: -abs(each[1]))
    return {
        "health_index": finite(found.health_index),
        "failure_modes": [
            {"mode": n, "probability": p} for n, p in enumerate(found.modes, start=1)
        ],
        "sensor_contributions": [{"sensor": name, "value": finite(by)} for name, by in moved],
    }


def _cleaning(model: FittedModel, found: Prognosis) -> Json:
    """What was made of the present part's record."""
    part, named = found.record.part, len(model.inputs) > 1
    return {
        "renewed_at": part.renewed_at,
        "events": [each.as_dict(named) for each in part.events],
        "ignored_readings": [each.as_dict(named) for each in part.ignored],
    }


def by_characteristic(found: Prognosis, bodies: Sequence[Json]) -> Json:
    """Each characteristic's own part of an answer, under its name."""
    return {
        each.name: {"status": _status(each.life), "threshold": each.threshold}
        | {"fails_first": each.fails_first, **body}
        for each, body in zip(found.characteristics, bodies, strict=True)
    }


def moment(model: FittedModel, found: Prognosis, remaining: float) -> Json:
    """A time ahead, from the unit's time zero and, if it is calendar time, as a date."""
    time, start = finite(found.age + remaining), found.record.unit.in_service
    if start is None or seconds_in(model.time_unit) is None:
        return {"time": time}
    return {"time": time, "date": date_at(start, time, model.time_unit)}


def lives(
    model: FittedModel, found: Prognosis, life: RemainingLife, chances: Floats, query: Query
) -> list[Json]:
    """The remaining life at each probability of failure, with its bounds if they are wanted."""
    columns = (each.tolist() for each in life.quantiles(chances, query.bounds))
    return [
        {"remaining": finite(value), **moment(model, found, value), **bounds(value, *ends)}
        for value, *ends in zip(*columns, strict=True)
    ]


def bounds(value: float, *ends: float) -> Json:
    """A mean over draws can lie outside their quantiles; the bounds are widened to hold it."""
    if not ends:
        return {}
    return {"lower": finite(min(value, ends[0])), "upper": finite(max(value, ends[1]))}


def extrapolation(found: Prognosis, rows: Iterable[Json]) -> list[Notice]:
    last = max((row["time"] or 0 for row in rows), default=0) - found.record.part.start
    end = found.reach
    beyond = last > end * (1 + SMALL) and not found.life.failed
    return [notice("extrapolation", time=last, end=end)] if beyond else []


def far_tail(chances: Iterable[float]) -> list[Notice]:
    return [notice("far_tail") for each in chances if not _TABULATED <= each <= 1 - _TABULATED]


def _status(life: RemainingLife) -> str:
    return "failed" if life.failed else "operating"
