"""The questions that wearcast answers. Routes, commands and the Python API all come here."""

from collections.abc import Collection, Sequence
from dataclasses import asdict, replace
from weakref import WeakKeyDictionary

import numpy as np

from wearcast.data.dates import seconds_in
from wearcast.data.units import Unit
from wearcast.errors import InputError
from wearcast.models.arrays import Floats
from wearcast.prediction.assessment import Assessment, assess
from wearcast.prediction.cases import Case, prepare, stresses_for, thresholds_for
from wearcast.prediction.conditioning import condition
from wearcast.prediction.decisions import best_replacement
from wearcast.prediction.failures import count_interval
from wearcast.prediction.fitted import FittedModel, Json
from wearcast.prediction.forecasting import level_quantiles
from wearcast.prediction.notices import notice
from wearcast.prediction.posterior import Draws
from wearcast.prediction.query import Policy, Query, Rejected
from wearcast.prediction.shapes import expected_rate
from wearcast.prediction.writer import Writer, about, finite

PARTS = ("reliability", "percentiles", "rate_shape")
_PROBABILITIES = (0.1, 0.5, 0.9)
_SHARES_OF_LIFE = (0.1, 0.25, 0.5, 1.0)
_FORECAST_POINTS = 21
_HALF = np.array([0.5])

# Curves overflow far from the data. That is expected, and every such case is dealt with.
_quietly = np.errstate(all="ignore")
_typical_lives: WeakKeyDictionary[FittedModel, float] = WeakKeyDictionary()


@_quietly
def predict(model: FittedModel, unit: Unit, query: Query, parts: Collection[str] = PARTS) -> Json:
    """Reliability, percentiles of remaining life and rate shape, or some of them."""
    writer = _writer(model, query, "reliability" in parts)
    return writer.prediction(_assess_one(writer, unit, query, "rate_shape" in parts), parts)


@_quietly
def predict_many(model: FittedModel, units: Sequence[Unit | Rejected], query: Query) -> list[Json]:
    """`predict` for each unit. One that cannot be answered gets an error in its place."""
    writer = _writer(model, query)
    return _results(writer, units, _assess_many(writer, units, query))


@_quietly
def fleet(model: FittedModel, units: Sequence[Unit | Rejected], query: Query) -> Json:
    """`predict` for each unit with its rank by risk, and the failures to expect among them."""
    writer = _writer(model, query)
    outcomes = _assess_many(writer, units, query)
    results = _results(writer, units, outcomes)
    answered = [
        (each, row)
        for each, row in zip(outcomes, results, strict=True)
        if isinstance(each, Assessment)
    ]
    for rank, (_, row) in enumerate(sorted(answered, key=lambda pair: _urgency(*pair)), start=1):
        row["risk_rank"] = rank
    return about(model) | {
        "results": results,
        "expected_failures": _expected_failures(writer, answered, query),
        "already_failed": sum(each.whole.failed for each, _ in answered),
        "warnings": [] if model.converged else [notice("not_converged").as_dict()],
    }


@_quietly
def forecast(model: FittedModel, unit: Unit, query: Query) -> Json:
    """The median future value with a predictive band, by default until the unit is near failing."""
    writer = _writer(model, query, horizons=False)
    found = _assess_one(writer, unit, query, shapes=False)
    case, posterior = found.case, model.posterior
    horizons = _forecast_horizons(model, found) if query.horizons is None else writer.horizons
    values = _future_values(model, posterior.tiers, found, horizons, (0.5, *query.tails))
    if posterior.estimate is not None and posterior.order.size > 1:
        values[:, :1] = _future_values(model, [posterior.point], found, horizons, (0.5,))
    bodies: list[Json] = [
        {
            "forecast": [
                {"horizon": horizon, **writer.moment(case, horizon), "value": finite(column[0])}
                | {"lower": finite(column.min()), "upper": finite(column.max())}
                for horizon, column in zip(horizons.tolist(), own.T, strict=True)
            ]
        }
        for own in values
    ]
    body = bodies[0]
    if model.system.several:
        body = {"forecast": None, "characteristics": writer.characteristics(found, bodies)}
    notices = [*found.notices, *writer.extrapolation(found, (case.age + horizons).tolist())]
    return writer.head(found) | body | {"warnings": [each.as_dict() for each in notices]}


@_quietly
def maintenance(model: FittedModel, unit: Unit, query: Query, policy: Policy) -> Json:
    """The latest safe inspection and, given costs, the cheapest time to replace."""
    writer = _writer(model, query, horizons=False)
    found = _assess_one(writer, unit, query, shapes=False)
    case, fate, notices = found.case, found.whole, list(found.notices)
    inspection = writer.lives(case, fate, np.array([policy.risk_limit]))[0]
    if inspection["remaining"] is None:
        notices.append(notice("never_reached", chance=fate.lifetime.value.ever_fails))
    if not 1e-6 <= policy.risk_limit <= 1 - 1e-6:
        notices.append(notice("far_tail"))
    replacement, times = None, [inspection["time"]]
    if policy.planned_cost is not None and policy.failure_cost is not None:
        survival = None if fate.due else fate.lifetime.value
        best = best_replacement(survival, case.age, policy.planned_cost, policy.failure_cost)
        replacement = {k: v if k == "action" else finite(v) for k, v in asdict(best).items()}
        replacement |= writer.moment(case, best.remaining)
        replacement |= {"saving": finite(best.saving), "message": best.message}
        times.append(replacement["time"])
        if survival and survival.mean() == np.inf:
            notices.append(notice("infinite_mean"))
    return writer.head(found) | {
        "inspection": {"risk_limit": policy.risk_limit} | inspection,
        "replacement": replacement,
        "warnings": [each.as_dict() for each in (*notices, *writer.extrapolation(found, times))],
    }


@_quietly
def rate_curves(model: FittedModel, unit: Unit, times: Floats) -> dict[str, Floats]:
    """A unit's expected rate of degradation at some times, for each characteristic."""
    case = prepare(model, unit, Query(), model.thresholds)
    posterior = model.posterior
    tiers = posterior.tiers[:1] if posterior.estimate is None else [posterior.point]
    group = next(condition(model.system, tiers, [case]))
    at = np.asarray(times, dtype=float)[:, None, None, None]
    return {
        outlook.characteristic.name: np.nansum(
            expected_rate(outlook, at) * group.weights, axis=(1, 2, 3)
        )
        for outlook in group.outlooks
    }


def _writer(model: FittedModel, query: Query, horizons: bool = True) -> Writer:
    """`horizons` says whether default ones are wanted."""
    if model.stress is None or query.stress is not None:
        stresses_for(model, Unit(), query)
    asked = query.horizons
    if asked is None:
        life = _typical_life(model, query) if horizons else 0.0
        asked = [float(f"{share * life:.2g}") for share in _SHARES_OF_LIFE]
    probabilities = _PROBABILITIES if query.probabilities is None else query.probabilities
    thresholds = thresholds_for(model, query)
    return Writer(model, thresholds, np.array(asked, float), np.array(probabilities, float))


def _typical_life(model: FittedModel, query: Query) -> float:
    """A new unit's median life, which sets default horizons that all units share."""
    usual = query.threshold is None and not query.thresholds and query.stress is None
    if usual and model in _typical_lives:
        return _typical_lives[model]
    if model.stress and query.stress is None and model.stress.use is None:
        query = replace(query, stress=model.stress.reference)
    case = prepare(model, Unit(), query, thresholds_for(model, query))
    found = assess(model, [case], query, shapes=False, bounds=False)[0]
    life = model.system.characteristics[0].scale.end
    if isinstance(found, Assessment) and not found.whole.due:
        life = finite(found.whole.lifetime.value.remaining(_HALF)[0]) or life
    if usual:
        _typical_lives[model] = life
    return life


def _prepare(writer: Writer, unit: Unit, query: Query) -> Case:
    if unit.in_service and seconds_in(writer.model.time_unit) is None:
        unit = replace(unit, in_service=None)  # its times are not calendar time, so have no dates
    return prepare(writer.model, unit, query, writer.thresholds)


def _assess_one(writer: Writer, unit: Unit, query: Query, shapes: bool) -> Assessment:
    found = assess(writer.model, [_prepare(writer, unit, query)], query, shapes)[0]
    if isinstance(found, InputError):
        raise found
    return found


def _assess_many(
    writer: Writer, units: Sequence[Unit | Rejected], query: Query
) -> list[Assessment | InputError]:
    prepared: list[Case | InputError] = []
    for unit in units:
        try:
            prepared.append(
                unit.error if isinstance(unit, Rejected) else _prepare(writer, unit, query)
            )
        except InputError as error:
            prepared.append(error)
    assessed = iter(
        assess(writer.model, [each for each in prepared if isinstance(each, Case)], query)
    )
    return [next(assessed) if isinstance(each, Case) else each for each in prepared]


def _results(
    writer: Writer, units: Sequence[Unit | Rejected], outcomes: Sequence[Assessment | InputError]
) -> list[Json]:
    return [
        writer.prediction(outcome, PARTS)
        if isinstance(outcome, Assessment)
        else {
            "unit_id": unit.unit_id if isinstance(unit, Rejected) else unit.id,
            "error": {"detail": str(outcome), "field": outcome.field},
        }
        for unit, outcome in zip(units, outcomes, strict=True)
    ]


def _urgency(found: Assessment, result: Json) -> tuple[float, ...]:
    """Lowest reliability at the nearest horizon first; ties go to later horizons, then B10 life."""
    rows = sorted(result["reliability"], key=lambda row: row["horizon"])
    soon = 0.0 if found.whole.due else found.whole.lifetime.value.remaining(np.array([0.1]))[0]
    return (not found.whole.failed, *(round(row["value"], 4) for row in rows), soon)


def _expected_failures(
    writer: Writer, answered: list[tuple[Assessment, Json]], query: Query
) -> list[Json]:
    """Units that have already failed are counted, since they need a spare too."""
    weights, horizons = writer.model.posterior.tiers[0].weights, writer.horizons
    living = [each.whole.lifetime for each, _ in answered if not each.whole.due]
    chances = np.array([life.failure_by_draw(horizons) for life in living])
    rows, spent = [], len(answered) - len(living)
    for index, horizon in enumerate(horizons.tolist()):
        mean = float(sum(1 - row["reliability"][index]["value"] for _, row in answered))
        lower, upper = count_interval(chances[:, index], weights, query.tails) if living else (0, 0)
        rows.append(
            {"horizon": horizon, "value": mean, "lower": spent + lower, "upper": spent + upper}
        )
    return rows


def _forecast_horizons(model: FittedModel, found: Assessment) -> Floats:
    fallback = max(model.system.characteristics[0].scale.end, found.case.age)
    median, late = found.whole.lifetime.value.remaining(np.array([0.5, 0.95]))
    end = 0.25 * fallback if found.whole.due else finite(min(late, 2 * median)) or fallback
    step = float(f"{end / (_FORECAST_POINTS - 1):.2g}")
    return np.array([float(f"{step * index:.6g}") for index in range(_FORECAST_POINTS)])


def _future_values(
    model: FittedModel,
    tiers: Sequence[Draws],
    found: Assessment,
    horizons: Floats,
    levels: Sequence[float],
) -> Floats:
    """(characteristic, level, horizon)."""
    case = found.case
    group = next(condition(model.system, tiers, [case]))
    values = np.empty((len(found.parts), len(levels), horizons.size))
    remaining = np.maximum(horizons - (case.origin - case.age), 0.0)
    for own, outlook, fate in zip(values, group.outlooks, found.parts, strict=True):
        if horizons.size:
            quantiles = level_quantiles(outlook, group.weights, not fate.due, remaining, levels)
            own[:] = outlook.characteristic.value(quantiles)
    return values
