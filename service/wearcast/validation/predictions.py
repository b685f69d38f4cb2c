"""Predictions of lives that are known, and their scores.

Beside the interval score, these are the alpha-lambda accuracy and the prognostic horizon of Saxena
and others (2010).
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wearcast.data.units import Unit
from wearcast.messages.notices import Notice, is_trusted
from wearcast.prognosis.facts import Json
from wearcast.prognosis.fitted import FittedModel
from wearcast.prognosis.inputs import PartLife
from wearcast.prognosis.prognosis import Prognosis
from wearcast.prognosis.query import Query
from wearcast.validation.scores import (
    INTERVAL_TAILS,
    LONGEST_PREDICTION,
    SHARES_OF_LIFE,
    interval_score,
)
from wearcast.validation.truncation import ObservedLife, truncate

# A unit that failed is predicted at every tenth of its life, which the prognostic horizon needs.
_EVERY_TENTH = tuple(tenths / 10 for tenths in range(1, 10))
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
    model: FittedModel, part: PartLife, life: ObservedLife, query: Query, fold: int = 0
) -> list[Prediction]:
    """Predict a part at several shares of its life.

    Each history has the part's bad readings, as the model would have had them, but ends on a good
    one.
    """
    histories = {}
    for share in _EVERY_TENTH if life.failed else SHARES_OF_LIFE:
        if cleaned := truncate(part.cleaned, share * life.time):
            histories[share] = truncate(part.as_read, cleaned.last_read) or cleaned
    return predict_histories(model, histories, life, query, fold)


def predict_histories(
    model: FittedModel,
    histories: Mapping[float, Unit],
    life: ObservedLife,
    query: Query,
    fold: int = 0,
) -> list[Prediction]:
    """Predict one unit from its history at each share of its life.

    A history that the model cannot explain is given no remaining life.
    """
    results = model.prognoses(list(histories.values()), replace(query, bounds=False), shapes=False)
    predictions = []
    for (share, unit), result in zip(histories.items(), results, strict=True):
        age, remaining, trusted = unit.last_read, np.zeros(_MEDIAN_AND_TAILS.size), False
        if isinstance(result, Prognosis):
            age, remaining = result.age, result.life.quantiles(_MEDIAN_AND_TAILS)[0]
            trusted = is_trusted(result.notices)
        median, lower, upper = np.minimum(age + remaining, LONGEST_PREDICTION * life.time).tolist()
        predictions.append(
            Prediction(
                fold=fold,
                unit_id=unit.id,
                share=share,
                age=age,
                life=life.time,
                censored=not life.failed,
                median=median,
                lower=lower,
                upper=upper,
                trusted=trusted,
            )
        )
    return predictions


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


def summarise(by_unit: list[list[Prediction]], failed: int) -> Json:
    """Return the scores of a fleet's predictions. `failed` counts the units that failed."""
    predictions = [row for unit in by_unit for row in unit]
    scored = [row for row in predictions if row.share in SHARES_OF_LIFE and not row.censored]
    consistent = [row.upper >= row.life for row in predictions if row.censored]
    horizons = [_prognostic_horizon(unit) for unit in by_unit if unit and not unit[0].censored]
    total, notices = len(by_unit), []
    if failed < total:
        message = (
            f"{total - failed} of {total} units never fail. They are not scored, so the scores are "
            "those of the faster units. A nearer threshold, if there is one, would score more."
        )
        notices.append(Notice("censored_units", message))
    if unscored := failed - len({(row.fold, row.unit_id) for row in scored}):
        message = (
            f"{unscored} failed unit(s) had fewer than two readings by 70 % of their life, so they "
            "are not scored."
        )
        notices.append(Notice("too_few_readings", message))
    return {
        "units": {"total": total, "failed": failed, "censored": total - failed},
        "summary": mean_scores(scored),
        "by_share": [
            {"share": share} | mean_scores([row for row in scored if row.share == share])
            for share in SHARES_OF_LIFE
        ],
        "prognostic_horizon": _mean_or_none(horizons),
        "censored": {"predictions": len(consistent), "consistent": _mean_or_none(consistent)},
        "predictions": [row._asdict() for row in predictions],
        "warnings": [notice.as_dict() for notice in notices],
    }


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
