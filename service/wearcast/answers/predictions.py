"""Reliability, percentiles of remaining life, and rate shape."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from wearcast.answers import documents
from wearcast.data.units import Unit
from wearcast.errors import InputError
from wearcast.messages.notices import Notice
from wearcast.messages.warnings import notice
from wearcast.numerics.arrays import finite, quietly
from wearcast.prognosis.facts import Json
from wearcast.prognosis.fitted import FittedModel
from wearcast.prognosis.life import RemainingLife
from wearcast.prognosis.prognosis import Prognosis
from wearcast.prognosis.query import Query, Rejected
from wearcast.prognosis.rate_shapes import RateShape

PARTS = ("reliability", "percentiles", "rate_shape")
_DEFAULT_PROBABILITIES = (0.1, 0.5, 0.9)
# The default horizons are these shares of a new unit's median life.
_DEFAULT_HORIZON_SHARES = (0.1, 0.25, 0.5, 1.0)

# This remembers each model's median life for a new unit under the model's own threshold and stress.
_typical_lives: WeakKeyDictionary[FittedModel, float] = WeakKeyDictionary()


class Result(NamedTuple):
    """One unit's answer, with the prognosis behind it. A unit that got an error has none."""

    prognosis: Prognosis | None
    answer: Json


@quietly
def predict(model: FittedModel, unit: Unit, query: Query, parts: Collection[str] = PARTS) -> Json:
    prognosis = model.prognosis(unit, query, shapes="rate_shape" in parts)
    query = with_defaults(model, query, horizons="reliability" in parts)
    return _prediction(model, prognosis, query, parts)


def predict_many(model: FittedModel, units: Sequence[Unit | Rejected], query: Query) -> list[Json]:
    """Return `predict` for each unit. One that cannot be answered gets an error in its place."""
    return [result.answer for result in results_for(model, units, query)]


@quietly
def results_for(model: FittedModel, units: Sequence[Unit | Rejected], query: Query) -> list[Result]:
    prognoses = iter(model.prognoses([unit for unit in units if isinstance(unit, Unit)], query))
    query, results = with_defaults(model, query), []
    for unit in units:
        unit_id, outcome = (unit.id, next(prognoses)) if isinstance(unit, Unit) else unit
        if isinstance(outcome, InputError):
            error = {"detail": str(outcome), "field": outcome.field}
            results.append(Result(None, {"unit_id": unit_id, "error": error}))
        else:
            results.append(Result(outcome, _prediction(model, outcome, query, PARTS)))
    return results


def with_defaults(model: FittedModel, query: Query, horizons: bool = True) -> Query:
    """Fill in the probabilities and, if wanted, horizons that suit the model and all its units."""
    if horizons and query.horizons is None:
        life = _typical_life(model, query)
        rounded = [float(f"{share * life:.2g}") for share in _DEFAULT_HORIZON_SHARES]
        query = replace(query, horizons=rounded)
    if query.probabilities is None:
        query = replace(query, probabilities=_DEFAULT_PROBABILITIES, has_default_probabilities=True)
    return query


def _typical_life(model: FittedModel, query: Query) -> float:
    """Return a new unit's median life or, if that is not finite, the fleet's oldest age."""
    is_usual = not query.stated_thresholds and query.stress is None
    if is_usual and model in _typical_lives:
        return _typical_lives[model]
    query = replace(query, stress_plan=(), bounds=False)
    if model.stress and query.stress is None and model.stress.use is None:
        query = replace(query, stress=model.stress.reference)
    (new_unit,) = model.prognoses([Unit()], query, shapes=False)
    life = model.oldest_age
    if isinstance(new_unit, Prognosis) and 0 < new_unit.life.median < np.inf:
        life = new_unit.life.median
    if is_usual:
        _typical_lives[model] = life
    return life


def _prediction(
    model: FittedModel, prognosis: Prognosis, query: Query, parts: Collection[str]
) -> Json:
    tail_notices: list[Notice] = []

    def figures(life: RemainingLife, rate_shape: RateShape | None) -> Json:
        body: Json = {}
        if "reliability" in parts:
            body["reliability"] = _reliability(model, prognosis, life, query)
        if "percentiles" in parts:
            body |= _percentiles(model, prognosis, life, query)
            tail_notices.extend(_tail_notices(life, body))
        if "rate_shape" in parts:
            body["rate_shape"] = rate_shape
        return body

    body = figures(prognosis.life, prognosis.rate_shape)
    if model.several:
        bodies = [figures(part.life, part.rate_shape) for part in prognosis.characteristics]
        body["characteristics"] = documents.by_characteristic(prognosis, bodies)
    rows = [*body.get("reliability", ()), *body.get("percentiles", ())]
    is_by_horizon = query.has_default_probabilities and body.get("reliability")
    asked = body["reliability"] if is_by_horizon else rows
    notices = [
        *documents.extrapolation_notices(prognosis, rows),
        *documents.doubts_at(prognosis, asked),
        *tail_notices,
    ]
    return documents.unit_answer(model, prognosis, query, body, notices)


def _reliability(
    model: FittedModel, prognosis: Prognosis, life: RemainingLife, query: Query
) -> list[Json]:
    horizons = np.array(query.horizons, float)
    columns = (column.tolist() for column in (horizons, *life.reliability(horizons)))
    return [
        {
            "horizon": horizon,
            **documents.time_and_date(model, prognosis, horizon),
            "value": value,
            **documents.bound_fields(value, *bounds),
        }
        for horizon, value, *bounds in zip(*columns, strict=True)
    ]


def _percentiles(
    model: FittedModel, prognosis: Prognosis, life: RemainingLife, query: Query
) -> Json:
    probabilities = np.array(query.probabilities, float)
    rows = documents.percentile_rows(model, prognosis, life, probabilities)
    mean, *mean_bounds = life.mean()
    body = {
        "percentiles": [
            {"probability": probability, **row}
            for probability, row in zip(probabilities.tolist(), rows, strict=True)
        ],
        "mean_remaining": finite(mean),
    }
    if mean_bounds:
        return body | {"mean_remaining_bounds": documents.bound_fields(mean, *mean_bounds)}
    return body


def _tail_notices(life: RemainingLife, body: Json) -> Iterator[Notice]:
    if any(row["remaining"] is None for row in body["percentiles"]):
        yield notice("never_reached", chance=life.distribution.ever_fails)
    if body["mean_remaining"] is None:
        yield notice("infinite_mean")
    yield from documents.far_tail_notices(row["probability"] for row in body["percentiles"])
