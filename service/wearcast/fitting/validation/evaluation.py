"""How a published model does on units that it has not seen."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from scipy import special

from wearcast.data.files.lives import Life
from wearcast.data.units import Fleet, Unit
from wearcast.errors import InputError, Notice, notices_where, some_of
from wearcast.fitting.scores import LEVEL, SHARES_OF_LIFE
from wearcast.fitting.truncation import life_of
from wearcast.fitting.validation.predictions import (
    Prediction,
    metrics,
    predicted,
    scores,
    truncated,
)
from wearcast.inference.fitted import FittedModel, Json
from wearcast.inference.query import Query
from wearcast.numerics.arrays import quietly

_UNLIKELY = 0.05  # the chance of so low a coverage, below which it is no accident


@quietly
def evaluate(
    model: FittedModel, fleet: Fleet, query: Query, lives: Mapping[str, Life] | None = None
) -> Json:
    """With `lives`, each unit is predicted from all its readings. Without, as in a backtest."""
    if lives is None:
        by_unit, failed, own = _from_readings(model, fleet, query)
        result = scores(by_unit, failed)
    else:
        by_unit, own = _from_lives(model, fleet.units, query, lives)
        units = {"total": len(by_unit), "failed": len(by_unit), "censored": 0}
        rows = [row for unit in by_unit for row in unit]
        result = {"units": units, "summary": metrics(rows), "by_share": [], "warnings": []}
        result["predictions"] = [row._asdict() for row in rows]
    if not result["summary"]["predictions"]:
        raise InputError(
            "No unit both fails and has readings from before then, so there is nothing to score. "
            "Give units that failed, or their lives with --lives.",
            "data",
        )
    notices = [*fleet.notices, *own, *_seen(model, fleet), *(refit := _refit(result))]
    which = {"name": model.name, "version": model.version}
    head = {"model": which, "credible_level": LEVEL, "refit": bool(refit)}
    return head | result | {"warnings": [e.as_dict() for e in notices] + result["warnings"]}


def _from_readings(
    model: FittedModel, fleet: Fleet, query: Query
) -> tuple[list[list[Prediction]], int, list[Notice]]:
    usual = zip(model.characteristics, model.thresholds_for(query), strict=True)
    thresholds, by_unit, failures = {name: each.value for name, each in usual}, [], 0
    parts, notices = model.lives_in(replace(fleet, notices=()), query)
    for unit, as_read in parts:
        life, failed = life_of(model, unit, thresholds)
        pasts = truncated(unit, as_read, life, None if failed else SHARES_OF_LIFE)
        by_unit.append(predicted(model, pasts, query, life, not failed))
        failures += failed
    return by_unit, failures, list(notices)


def _from_lives(
    model: FittedModel, units: Sequence[Unit], query: Query, lives: Mapping[str, Life]
) -> tuple[list[list[Prediction]], list[Notice]]:
    by_unit = []
    for unit in (each for each in units if each.id in lives):
        life = lives[str(unit.id)].given(unit.last_read)
        if not life >= unit.last_read or life == 0:
            raise InputError(
                f"Unit {unit.id!r} has a life of {life:g} and was read at {unit.last_read:g}. If "
                "these are remaining lives, head their column remaining.",
                "lives",
            )
        by_unit.append(predicted(model, {unit.last_read / life: unit}, query, life, False))
    unknown = [repr(unit.id) for unit in units if unit.id not in lives]
    return by_unit, notices_where(
        lives_missing=unknown and f"No life is given for {some_of(unknown)}, so they go unscored."
    )


def _seen(model: FittedModel, fleet: Fleet) -> list[Notice]:
    seen = model.seen(fleet)
    message = f"The model was fitted to {some_of(seen)}, so the scores flatter it. Leave them out."
    return [Notice("units_seen", message, "doubt")] if seen else []


def _refit(result: Json) -> list[Notice]:
    """A unit's predictions miss together, so the test counts units and not predictions."""
    units = len({row["unit_id"] for row in result["predictions"] if not row["censored"]})
    held = units * (coverage := result["summary"]["coverage"])
    if held >= units or special.betainc(units - held, held + 1, 1 - LEVEL) >= _UNLIKELY:
        return []
    message = (
        f"The 90 % intervals held only {coverage:.0%} of these lives, which is too few for chance. "
        "Refit the model, with these units among its data."
    )
    return [Notice("poor_coverage", message, "doubt")]
