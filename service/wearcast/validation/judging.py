"""Judging a model on the lives that were held out from it, beside a model of age alone.

A backtest and an evaluation differ only in where their folds come from.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import compress
from typing import NamedTuple

import numpy as np

from wearcast.data.lifetimes import Lifetimes
from wearcast.errors import InputError
from wearcast.messages.notices import Notice
from wearcast.numerics.arrays import Floats, finite, quietly
from wearcast.prognosis.facts import Json
from wearcast.prognosis.fitted import FittedModel
from wearcast.prognosis.query import Query
from wearcast.runtime.parallel import Mapper
from wearcast.validation.lives.watched import WatchedLife, lifetimes_of
from wearcast.validation.plant.costs import (
    best_fixed_age,
    cost_rate,
    standard_errors_cheaper,
    with_perfect_foresight,
)
from wearcast.validation.plant.replay import Replay, replay
from wearcast.validation.plant.schedule import Schedule
from wearcast.validation.scores.age_alone import is_worse_than_age, predict_by_age
from wearcast.validation.scores.held_out import HeldOut
from wearcast.validation.scores.life_scores import standard_errors_behind
from wearcast.validation.scores.risk import brier_scores, risk_scores
from wearcast.validation.scores.shares_of_life import (
    Prediction,
    late_life_by_age,
    mean_scores,
    predict_through_life,
    summarise,
)

# At most this many predictions are made, since their tables are held in memory together.
_MOST_PREDICTIONS = 250_000


@dataclass(frozen=True, eq=False, kw_only=True)
class Fold:
    """A model, and the lives that it is judged on. It can be sent to another process."""

    number: int
    model: FittedModel
    lives: Sequence[WatchedLife]
    other_lives: Lifetimes
    """The lives from which the model of age alone, and the best fixed age, are learned."""


class Judgement(NamedTuple):
    document: Json
    held_out: HeldOut


class _FoldResult(NamedTuple):
    by_share: list[list[Prediction]]
    """The predictions of each life, at some shares of it."""
    replay: Replay


def judge(
    folds: Sequence[Fold], query: Query, schedule: Schedule, mapper: Mapper = map
) -> Judgement:
    lives = [life for fold in folds for life in fold.lives]
    _check_size(lives, schedule.period)
    results = list(mapper(partial(_run_fold, query=query, schedule=schedule), folds))
    held_out = HeldOut.joined([result.replay.held_out for result in results])
    document = summarise(lives, [rows for result in results for rows in result.by_share])

    by_age, late_by_age = [], []
    for fold, result in zip(folds, results, strict=True):
        by_age.append(predict_by_age(fold.other_lives, result.replay.held_out.cases))
        late_by_age += late_life_by_age(fold.other_lives, result.by_share)
    has_baseline = all(fold.other_lives.units for fold in folds)
    document["late_life"]["baseline"] = mean_scores(late_by_age) if has_baseline else None
    document["risk"], notices = risk_beside_age_alone(
        held_out, HeldOut.joined(by_age) if has_baseline else None, schedule.horizon
    )
    advice = np.concatenate([result.replay.replaced_at for result in results])
    document |= {"period": schedule.period, **_costs(folds, advice, schedule)}
    document["warnings"] += [notice.as_dict() for notice in notices]
    return Judgement(document, held_out)


def risk_beside_age_alone(
    held_out: HeldOut, by_age: HeldOut | None, horizon: float
) -> tuple[Json, list[Notice]]:
    """Return the scores of the risk within the horizon, and a doubt if age alone did better."""
    risk = risk_scores(held_out, horizon) | {"baseline": None, "gain_in_standard_errors": None}
    if by_age is None:
        return risk, []
    risk["baseline"] = risk_scores(by_age, horizon)
    if risk["auc"] is None:  # Every case had the same outcome, so there was nothing to foresee.
        return risk, []
    scores, scores_by_age = brier_scores(held_out, horizon), brier_scores(by_age, horizon)
    risk["gain_in_standard_errors"] = standard_errors_behind(scores_by_age, scores)
    if is_worse_than_age(scores, scores_by_age):
        message = (
            "The model foresaw failures worse than the units' ages alone did. Do not plan by it. "
            "Try another model, or list the lives and fit them with --lifetimes."
        )
        return risk, [Notice("worse_than_age", message, "doubt")]
    return risk, []


def _check_size(lives: Sequence[WatchedLife], period: float) -> None:
    predictions = sum(life.end - life.entry for life in lives) / period
    if predictions > _MOST_PREDICTIONS:
        raise InputError(
            f"Asking about every unit at a period of {period:g} takes {predictions:,.0f} "
            f"predictions, and the limit is {_MOST_PREDICTIONS:,}. Give a longer --period, or a "
            "sample of the units.",
            "period",
        )


@quietly
def _run_fold(fold: Fold, query: Query, schedule: Schedule) -> _FoldResult:
    return _FoldResult(
        by_share=[
            predict_through_life(fold.model, life, query, fold.number) for life in fold.lives
        ],
        replay=replay(fold.model, fold.lives, query, schedule),
    )


def _costs(folds: Sequence[Fold], advice: Floats, schedule: Schedule) -> Json:
    """Return each rule's cost rate. `advice` has an age of replacement for each life in turn."""
    _, period, policy = schedule
    if policy is None:
        return {"cost_rate": None, "saving_in_standard_errors": None}
    every_life = [life for fold in folds for life in fold.lives]
    was_watched = [life.end > life.entry for life in every_life]
    lives = list(compress(every_life, was_watched))
    fixed_ages = [best_fixed_age(fold.other_lives, period, policy) for fold in folds]
    rules = {
        "advice": advice[was_watched],
        "fixed_age": np.repeat(fixed_ages, [len(fold.lives) for fold in folds])[was_watched],
        "run_to_failure": np.full(len(lives), np.inf),
        "perfect": with_perfect_foresight(lives, period, policy),
    }
    lifetimes = lifetimes_of(lives)
    rates = {name: cost_rate(lifetimes, ages, policy) for name, ages in rules.items()}
    rival = min(("run_to_failure", "fixed_age"), key=rates.__getitem__)
    saving = standard_errors_cheaper(lifetimes, rules["advice"], rules[rival], policy)
    return {
        "cost_rate": {name: finite(rate) for name, rate in rates.items()},
        "saving_in_standard_errors": finite(saving),
    }
