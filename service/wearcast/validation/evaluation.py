"""How a published model does on units that it has not seen."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from scipy import special

from wearcast.data.files.lives import Life
from wearcast.data.units import Fleet, Unit
from wearcast.errors import InputError
from wearcast.messages.notices import Notice, some_of
from wearcast.numerics.arrays import quietly
from wearcast.prognosis.facts import Json
from wearcast.prognosis.fitted import FittedModel
from wearcast.prognosis.query import Query
from wearcast.validation.predictions import (
    mean_scores,
    predict_histories,
    predict_through_life,
    summarise,
)
from wearcast.validation.scores import INTERVAL_LEVEL
from wearcast.validation.truncation import ObservedLife, life_of

# A refit is advised if a right model would cover so few lives with less than this probability.
_SIGNIFICANCE_LEVEL = 0.05


@quietly
def evaluate(
    model: FittedModel, fleet: Fleet, query: Query, lives: Mapping[str, Life] | None = None
) -> Json:
    """Score the model on a fleet, and say whether it needs a refit.

    With `lives`, each unit is predicted from all its readings. Without them, each is predicted at
    several shares of the life that its record shows, as in a backtest.
    """
    if lives is None:
        scores, notices = _score_through_life(model, fleet, query)
    else:
        scores, notices = _score_against_lives(model, fleet.units, query, lives)
    if not scores["summary"]["predictions"]:
        raise InputError(
            "No unit both fails and has readings from before then, so there is nothing to score. "
            "Give units that failed, or their lives with --lives.",
            "data",
        )
    notices = [*fleet.notices, *notices]
    if seen := model.inputs.seen_in_training(fleet):
        message = (
            f"The model was fitted to {some_of(seen)}, so the scores flatter it. Leave them out."
        )
        notices.append(Notice("units_seen", message, "doubt"))
    if needs_refit := _covers_too_few(scores):
        message = (
            f"The 90 % intervals held only {scores['summary']['coverage']:.0%} of these lives, "
            "which is too few for chance. Refit the model, with these units among its data."
        )
        notices.append(Notice("poor_coverage", message, "doubt"))
    return {
        "model": {"name": model.name, "version": model.version},
        "credible_level": INTERVAL_LEVEL,
        "refit": needs_refit,
        **scores,
        "warnings": [notice.as_dict() for notice in notices] + scores["warnings"],
    }


def _score_through_life(
    model: FittedModel, fleet: Fleet, query: Query
) -> tuple[Json, list[Notice]]:
    thresholds = model.inputs.thresholds(query)
    parts, notices = model.inputs.parts_of(replace(fleet, notices=()), query)
    lives = [life_of(model, part.cleaned, thresholds) for part in parts]
    by_unit = [
        predict_through_life(model, part, life, query)
        for part, life in zip(parts, lives, strict=True)
    ]
    return summarise(by_unit, failed=sum(life.failed for life in lives)), list(notices)


def _score_against_lives(
    model: FittedModel, units: Sequence[Unit], query: Query, lives: Mapping[str, Life]
) -> tuple[Json, list[Notice]]:
    predictions, notices = [], []
    for unit in units:
        if unit.id not in lives:
            continue
        life = lives[str(unit.id)].given(unit.last_read)
        if not life >= unit.last_read or life == 0:
            raise InputError(
                f"Unit {unit.id!r} has a life of {life:g} and was read at {unit.last_read:g}. If "
                'these are remaining lives, name their column "remaining".',
                "lives",
            )
        history = {unit.last_read / life: unit}
        predictions += predict_histories(model, history, ObservedLife(life, failed=True), query)
    if unknown := [repr(unit.id) for unit in units if unit.id not in lives]:
        message = f"No life is given for {some_of(unknown)}, so they are not scored."
        notices.append(Notice("lives_missing", message))
    scores = {
        "units": {"total": len(predictions), "failed": len(predictions), "censored": 0},
        "summary": mean_scores(predictions),
        "by_share": [],
        "warnings": [],
        "predictions": [row._asdict() for row in predictions],
    }
    return scores, notices


def _covers_too_few(scores: Json) -> bool:
    """Test the coverage by a one-sided binomial test.

    A unit's predictions miss together, so the test counts units and not predictions.
    """
    units = len({row["unit_id"] for row in scores["predictions"] if not row["censored"]})
    held = units * scores["summary"]["coverage"]
    if held >= units:
        return False
    p_value = special.betainc(units - held, held + 1, 1 - INTERVAL_LEVEL)
    return bool(p_value < _SIGNIFICANCE_LEVEL)
