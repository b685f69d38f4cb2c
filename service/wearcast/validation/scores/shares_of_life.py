"""Predictions of lives that are known, made at some shares of those lives, and their scores.

These are the figures by which prognostic methods are usually compared. A share of a life is known
only in hindsight, and only for a unit that failed, so nothing is decided by them. `lives/cases.py`
has the moments that decisions rest on.

Beside the interval score, these are the alpha-lambda accuracy and the prognostic horizon of Saxena
and others (2010).
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from wearcast.data.lifetimes import Lifetimes
from wearcast.data.units import Unit
from wearcast.messages.notices import Notice, is_trusted
from wearcast.prognosis.facts import Json
from wearcast.prognosis.fitted import FittedModel
from wearcast.prognosis.prognosis import Prognosis
from wearcast.prognosis.query import Query
from wearcast.validation.lives.cases import Cases
from wearcast.validation.lives.truncation import truncate
from wearcast.validation.lives.watched import WatchedLife
from wearcast.validation.scores.age_alone import predict_by_age
from wearcast.validation.scores.life_scores import (
    INTERVAL_TAILS,
    LONGEST_PREDICTION,
    SHARES_OF_LIFE,
    interval_score,
)

# A unit that failed is predicted at every tenth of its life, which the prognostic horizon needs.
_EVERY_TENTH = tuple(tenths / 10 for tenths in range(1, 10))
# Late life begins at this share.
LATE_SHARE_OF_LIFE = 0.9
# A prediction gives the life at these probabilities: its median, and the ends of its 90 % interval.
_MEDIAN_AND_TAILS = np.array([0.5, *INTERVAL_TAILS])
# Alpha-lambda accuracy counts a median that is within this share of the true remaining life.
_ALPHA_LAMBDA_TOLERANCE = 0.2
# The prognostic horizon counts a median that is within this share of the whole life.
_HORIZON_TOLERANCE = 0.1


class Prediction(NamedTuple):
    """A prediction of one unit's life, from its readings up to a share of that life.

    All its times count from the unit's time zero.
    """

    fold: int
    unit_id: str | None
    share: float
    age: float
    life: float
    censored: bool
    median: float
    lower: float
    upper: float
    trusted: bool


def predict_through_life(
    model: FittedModel, life: WatchedLife, query: Query, fold: int = 0
) -> list[Prediction]:
    """Predict a part at those of several shares of its life at which it was being watched.

    Each history has the part's bad readings, as the model would have had them, but ends on a good
    one.
    """
    histories = {}
    for share in _EVERY_TENTH if life.failed else SHARES_OF_LIFE:
        cleaned = truncate(life.part.cleaned, share * life.end)
        if cleaned and share * life.end >= life.entry:
            histories[share] = replace(life.known_at(cleaned.last_read), age=None)
    return predict_histories(model, histories, life, query, fold)


def predict_histories(
    model: FittedModel,
    histories: Mapping[float, Unit],
    life: WatchedLife,
    query: Query,
    fold: int = 0,
) -> list[Prediction]:
    """Predict one part from its history at each share of its life.

    A history that the model cannot explain is given no remaining life.
    """
    if not histories:
        return []
    results = model.prognoses(list(histories.values()), replace(query, bounds=False), shapes=False)
    fitted_at = life.part.start if life.whole_unit else 0.0
    predictions = []
    for (share, unit), result in zip(histories.items(), results, strict=True):
        age, remaining, trusted = unit.last_read, np.zeros(_MEDIAN_AND_TAILS.size), False
        if isinstance(result, Prognosis):
            age, remaining = result.age, result.life.quantiles(_MEDIAN_AND_TAILS)[0]
            trusted = is_trusted(result.notices)
        age -= fitted_at
        median, lower, upper = np.minimum(age + remaining, LONGEST_PREDICTION * life.end).tolist()
        predictions.append(
            Prediction(
                fold=fold,
                unit_id=life.part.cleaned.id,
                share=share,
                age=age,
                life=life.end,
                censored=not life.failed,
                median=median,
                lower=lower,
                upper=upper,
                trusted=trusted,
            )
        )
    return predictions


def late_life_by_age(training: Lifetimes, by_unit: list[list[Prediction]]) -> list[Prediction]:
    """Return the predictions from late life as age alone would have made them."""
    late = _from_late_life([row for unit in by_unit for row in unit])
    ages, lives = np.array([(row.age, row.life) for row in late]).reshape(-1, 2).T
    ones = np.ones(ages.size)
    cases = Cases(units=np.arange(ages.size), ages=ages, ends=lives, failed=ones > 0, counts=ones)
    by_age = predict_by_age(training, cases)
    remaining = np.array([by_age.quantiles(probability) for probability in _MEDIAN_AND_TAILS])
    predicted = np.minimum(ages + remaining, LONGEST_PREDICTION * lives).T.tolist()
    return [
        row._replace(median=median, lower=lower, upper=upper, trusted=True)
        for row, (median, lower, upper) in zip(late, predicted, strict=True)
    ]


def mean_scores(predictions: Sequence[Prediction]) -> Json:
    """Return the mean of each score. The error and the interval score are shares of the life."""
    table = np.array([(row.age, row.lower, row.median, row.upper) for row in predictions])
    age, lower, median, upper = table.reshape(-1, 4).T / [row.life for row in predictions]
    error = np.abs(median - 1)
    scores = {
        "median_error": error,
        "coverage": (lower <= 1) & (upper >= 1),
        "interval_score": interval_score(lower, upper, 1.0),
        "alpha_lambda": error <= _ALPHA_LAMBDA_TOLERANCE * (1 - age),
        "trusted": [row.trusted for row in predictions],
    }
    means = {name: _mean_or_none(values) for name, values in scores.items()}
    return {"predictions": len(predictions), **means}


def summarise(lives: Sequence[WatchedLife], by_unit: list[list[Prediction]]) -> Json:
    """Return the scores of a fleet's predictions, of which `by_unit` has a list for each life."""
    in_order = sorted(zip(lives, by_unit, strict=True), key=lambda pair: pair[0].number)
    predictions = sorted((row for _, rows in in_order for row in rows), key=attrgetter("fold"))
    scored = [row for row in predictions if row.share in SHARES_OF_LIFE and not row.censored]
    consistent = [row.upper >= row.life for row in predictions if row.censored]
    horizons = [_prognostic_horizon(unit) for unit in by_unit if unit and not unit[0].censored]
    total = int(sum(life.count for life in lives))
    failed = int(sum(life.count for life in lives if life.failed))
    has_readings = any(life.part.cleaned.trajectories for life in lives)
    notices = _notices_of_unscored(total, failed, scored) if has_readings else []
    return {
        "units": {"total": total, "failed": failed, "censored": total - failed},
        "summary": mean_scores(scored),
        "by_share": [
            {"share": share} | mean_scores([row for row in scored if row.share == share])
            for share in SHARES_OF_LIFE
        ],
        "late_life": mean_scores(_from_late_life(predictions)),
        "prognostic_horizon": _mean_or_none(horizons),
        "censored": {"predictions": len(consistent), "consistent": _mean_or_none(consistent)},
        "predictions": [row._asdict() for row in predictions],
        "warnings": [notice.as_dict() for notice in notices],
    }


def _notices_of_unscored(total: int, failed: int, scored: list[Prediction]) -> list[Notice]:
    notices = []
    if failed < total:
        message = (
            f"{total - failed} of {total} units never fail. The scores by share of life leave them "
            "out, and so are those of the faster units. The scores of risk count them."
        )
        notices.append(Notice("censored_units", message))
    if unscored := failed - len({(row.fold, row.unit_id) for row in scored}):
        message = (
            f"{unscored} failed unit(s) could not be predicted from two readings by 70 % of their "
            "life, so the scores up to that share leave them out."
        )
        notices.append(Notice("too_few_readings", message))
    return notices


def _from_late_life(predictions: list[Prediction]) -> list[Prediction]:
    return [row for row in predictions if row.share >= LATE_SHARE_OF_LIFE and not row.censored]


def _prognostic_horizon(predictions: list[Prediction]) -> float:
    """Return the share of life left when the median came close to the truth and stayed there."""
    horizon = 0.0
    for row in reversed(predictions):
        if abs(row.median / row.life - 1) > _HORIZON_TOLERANCE:
            break
        horizon = 1 - row.share
    return horizon


def _mean_or_none(values: Sequence[float]) -> float | None:
    return float(np.mean(values)) if len(values) else None
