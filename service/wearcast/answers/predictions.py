"""Reliability, percentiles of remaining life, and rate shape."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from wearcast.answers import documents
from wearcast.answers.documents import bounds, by_characteristic, extrapolation, lives, moment
from wearcast.data.units import Unit
from wearcast.errors import InputError, Notice
from wearcast.inference.fitted import FittedModel, Json
from wearcast.inference.life import RemainingLife
from wearcast.inference.prognosis import Prognosis, RateShape
from wearcast.inference.query import Query, Rejected
from wearcast.inference.warnings import notice
from wearcast.numerics.arrays import finite, quietly

PARTS = ("reliability", "percentiles", "rate_shape")
_PROBABILITIES = (0.1, 0.5, 0.9)
_HORIZONS = (0.1, 0.25, 0.5, 1.0)  # as shares of a new unit's median life

_typical_lives: WeakKeyDictionary[FittedModel, float] = WeakKeyDictionary()


@quietly
def predict(model: FittedModel, unit: Unit, query: Query, parts: Collection[str] = PARTS) -> Json:
    found = model.prognosis(unit, query, shapes="rate_shape" in parts)
    return _prediction(model, found, with_defaults(model, query, "reliability" in parts), parts)


def predict_many(model: FittedModel, units: Sequence[Unit | Rejected], query: Query) -> list[Json]:
    """`predict` for each unit. One that cannot be answered gets an error in its place."""
    return [result for _, result in predictions(model, units, query)]


@quietly
def predictions(
    model: FittedModel, units: Sequence[Unit | Rejected], query: Query
) -> list[tuple[Prognosis | None, Json]]:
    made = iter(model.prognoses([each for each in units if isinstance(each, Unit)], query))
    query, results = with_defaults(model, query), list[tuple[Prognosis | None, Json]]()
    for unit in units:
        unit_id, found = (unit.id, next(made)) if isinstance(unit, Unit) else unit
        if isinstance(found, InputError):
            error = {"detail": str(found), "field": found.field}
            results.append((None, {"unit_id": unit_id, "error": error}))
        else:
            results.append((found, _prediction(model, found, query, PARTS)))
    return results


def with_defaults(model: FittedModel, query: Query, horizons: bool = True) -> Query:
    """Default horizons suit the model, and are the same for all units."""
    if horizons and query.horizons is None:
        life = _typical_life(model, query)
        query = replace(query, horizons=[float(f"{share * life:.2g}") for share in _HORIZONS])
    return replace(query, probabilities=_PROBABILITIES) if query.probabilities is None else query


def _typical_life(model: FittedModel, query: Query) -> float:
    query = replace(query, stress_plan=())
    usual = not query.stated_thresholds and query.stress is None
    if usual and model in _typical_lives:
        return _typical_lives[model]
    if model.stress and query.stress is None and model.stress.use is None:
        query = replace(query, stress=model.stress.reference)
    found = model.prognoses([Unit()], replace(query, bounds=False), shapes=False)[0]
    life = (isinstance(found, Prognosis) and finite(found.life.median)) or model.summaries[0].end
    if usual:
        _typical_lives[model] = life
    return life


def _prediction(model: FittedModel, found: Prognosis, query: Query, parts: Collection[str]) -> Json:
    def of(life: RemainingLife, shape: RateShape | None) -> Json:
        body: Json = {}
        if "reliability" in parts:
            body["reliability"] = _reliability(model, found, life, query)
        if "percentiles" in parts:
            body |= _percentiles(model, found, life, query)
            tails.extend(_tail_notices(life, body))
        return body | ({"rate_shape": shape} if "rate_shape" in parts else {})

    tails, own = list[Notice](), found.characteristics
    body = of(found.life, None if model.several else own[0].rate_shape)
    if model.several:
        body["characteristics"] = by_characteristic(found, [of(c.life, c.rate_shape) for c in own])
    rows = [*body.get("reliability", ()), *body.get("percentiles", ())]
    return documents.unit_answer(model, found, query, body, [*extrapolation(found, rows), *tails])


def _reliability(
    model: FittedModel, found: Prognosis, life: RemainingLife, query: Query
) -> list[Json]:
    horizons = np.array(query.horizons, float)
    columns = (each.tolist() for each in (horizons, *life.reliability(horizons, query.bounds)))
    return [
        {"horizon": horizon, **moment(model, found, horizon), "value": value} | bounds(value, *ends)
        for horizon, value, *ends in zip(*columns, strict=True)
    ]


def _percentiles(model: FittedModel, found: Prognosis, life: RemainingLife, query: Query) -> Json:
    chances, mean = np.array(query.probabilities, float), life.mean()
    rows = zip(chances.tolist(), lives(model, found, life, chances, query), strict=True)
    return {
        "percentiles": [{"probability": chance} | row for chance, row in rows],
        "mean_remaining": finite(mean[0]),
    } | ({"mean_remaining_bounds": bounds(*mean)} if query.bounds else {})


def _tail_notices(life: RemainingLife, body: Json) -> Iterator[Notice]:
    if any(row["remaining"] is None for row in body["percentiles"]):
        yield notice("never_reached", chance=life.distribution.ever_fails)
    if body["mean_remaining"] is None:
        yield notice("infinite_mean")
    yield from documents.far_tail(row["probability"] for row in body["percentiles"])
