"""How a published model does on units that it has not seen."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from wearcast.data.files.lives import Life
from wearcast.data.units import Fleet, Unit
from wearcast.errors import InputError
from wearcast.messages.notices import Notice, some_of
from wearcast.numerics.arrays import quietly
from wearcast.prognosis.facts import Json
from wearcast.prognosis.fitted import FittedModel
from wearcast.prognosis.inputs import PartLife
from wearcast.prognosis.query import Query
from wearcast.validation.judging import Fold, judge, risk_beside_age_alone
from wearcast.validation.lives.folds import counts_by_fold
from wearcast.validation.lives.watched import (
    WatchedLife,
    cases_at,
    lifetimes_of,
    watch_lifetimes,
    watch_parts,
    with_counts,
)
from wearcast.validation.plant.replay import served_lives, table_of
from wearcast.validation.plant.schedule import Schedule, ScheduleOptions
from wearcast.validation.refit.decision import reason_to_refit
from wearcast.validation.scores.age_alone import cross_predict_by_age
from wearcast.validation.scores.held_out import HeldOut
from wearcast.validation.scores.life_scores import INTERVAL_LEVEL
from wearcast.validation.scores.shares_of_life import mean_scores, predict_histories


@quietly
def evaluate(
    model: FittedModel,
    fleet: Fleet,
    query: Query,
    lives: Mapping[str, Life] | None = None,
    options: ScheduleOptions | None = None,
) -> Json:
    """Score the model on a fleet, and say whether it needs a refit.

    With `lives`, each unit is predicted once, from all its readings. Without them, each is
    predicted through the life that its record shows, as in a backtest.
    """
    options = options or ScheduleOptions()
    if lives is not None and model.from_lifetimes:
        raise InputError(
            "A model of lifetimes reads the lives from its table. Leave out --lives.", "lives"
        )
    watched, notices = _watch(model, fleet, query) if lives is None else _watch_until(lives, fleet)
    lifetimes = lifetimes_of(watched)
    if not lifetimes.units:
        raise InputError(
            "No unit was seen working for any time, so there is nothing to score. Give units with "
            "readings from before they failed, or their lives with --lives.",
            "data",
        )
    schedule = options.for_lives(
        lifetimes, fleet.lifetimes.usual_interval if fleet.lifetimes else 0.0
    )
    if lives is None:
        scores, held_out = judge(_folds(model, watched), query, schedule)
    else:
        scores, held_out = _judge_last_readings(model, watched, query, schedule)

    notices = list(dict.fromkeys([*fleet.notices, *notices]))
    if seen := model.inputs.seen_in_training(fleet):
        message = (
            f"The model was fitted to {some_of(seen)}, so the scores flatter it. Leave them out."
        )
        notices.append(Notice("units_seen", message, "doubt"))
    if reason := reason_to_refit(model, watched, held_out, query, schedule.period):
        notices.append(reason)
    return {
        "model": {"name": model.name, "version": model.version},
        "time_unit": model.time_unit,
        "credible_level": INTERVAL_LEVEL,
        "refit": reason is not None,
        **scores,
        "warnings": [notice.as_dict() for notice in notices] + scores["warnings"],
    }


def _watch(
    model: FittedModel, fleet: Fleet, query: Query
) -> tuple[list[WatchedLife], list[Notice]]:
    """Return the lives that the fleet's own records show."""
    thresholds = model.inputs.thresholds(query)
    if fleet.lifetimes is not None:
        return watch_lifetimes(fleet.lifetimes), []
    parts, notices = model.inputs.parts_of(replace(fleet, notices=()), query)
    return watch_parts(model, parts, thresholds), list(notices)


def _folds(model: FittedModel, lives: Sequence[WatchedLife]) -> list[Fold]:
    """Deal the lives into folds, since the model of age alone learns from these same units.

    They are dealt in order of length, so that the folds are alike in any order of data.
    """
    lives = sorted(lives, key=lambda life: (life.end, life.failed, life.entry))
    counts = np.array([life.count for life in lives])
    return [
        Fold(
            number=0,
            model=model,
            lives=with_counts(lives, in_fold),
            other_lives=lifetimes_of(with_counts(lives, counts - in_fold)),
        )
        for in_fold in counts_by_fold(counts)
    ]


def _watch_until(lives: Mapping[str, Life], fleet: Fleet) -> tuple[list[WatchedLife], list[Notice]]:
    """Return each unit as watched from its last reading until the life that was given for it."""
    watched = [
        WatchedLife(
            number=number,
            part=PartLife(unit, unit),
            entry=unit.last_read,
            end=_checked_life(unit, lives[str(unit.id)]),
            failed=True,
        )
        for number, unit in enumerate(fleet.units)
        if unit.id in lives
    ]
    unknown = [repr(unit.id) for unit in fleet.units if unit.id not in lives]
    if not unknown:
        return watched, []
    message = f"No life is given for {some_of(unknown)}, so they are not scored."
    return watched, [Notice("lives_missing", message)]


def _checked_life(unit: Unit, given: Life) -> float:
    life = given.given(unit.last_read)
    if not unit.last_read <= life < np.inf or life == 0:
        raise InputError(
            f"Unit {unit.id!r} has a life of {life:g} and was read at {unit.last_read:g}. If "
            'these are remaining lives, name their column "remaining".',
            "lives",
        )
    return life


def _judge_last_readings(
    model: FittedModel, lives: Sequence[WatchedLife], query: Query, schedule: Schedule
) -> tuple[Json, HeldOut]:
    if schedule.policy:
        raise InputError(
            "The cost of the advice needs readings up to each unit's failure. Leave out either the "
            "costs or --lives.",
            "planned_cost",
        )
    predictions = [
        row
        for life in lives
        for row in predict_histories(model, {life.entry / life.end: life.part.as_read}, life, query)
    ]
    ages = [np.array([life.entry] if life.entry < life.end else []) for life in lives]
    tables = map(table_of, served_lives(model, lives, ages, replace(query, bounds=False)))
    held_out = HeldOut.of(cases_at(lives, ages), list(tables))
    by_age = cross_predict_by_age(held_out.cases) if len(held_out.cases) > 1 else None
    risk, notices = risk_beside_age_alone(held_out, by_age, schedule.horizon)
    scores = {
        "units": {"total": len(predictions), "failed": len(predictions), "censored": 0},
        "summary": mean_scores(predictions),
        "by_share": [],
        "late_life": None,
        "risk": risk,
        "period": None,
        "cost_rate": None,
        "saving_in_standard_errors": None,
        "warnings": [notice.as_dict() for notice in notices],
        "predictions": [row._asdict() for row in predictions],
    }
    return scores, held_out
