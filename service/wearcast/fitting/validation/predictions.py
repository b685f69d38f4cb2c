"""Predictions of known lives, and their scores."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wearcast.data.units import Unit
from wearcast.errors import notices_where
from wearcast.fitting.scores import LONGEST, SHARES_OF_LIFE, TAILS, interval_score
from wearcast.fitting.truncation import truncate
from wearcast.inference.fitted import FittedModel, Json
from wearcast.inference.prognosis import Prognosis
from wearcast.inference.query import Query

_ALL_SHARES = tuple(tenths / 10 for tenths in range(1, 10))
_CHANCES = np.array([0.5, *TAILS])
_ALPHA = 0.2  # alpha-lambda accuracy allows the median this share of the true remaining life
_HORIZON_ALPHA = 0.1  # the prognostic horizon allows it this share of the whole life


class Prediction(NamedTuple):
    """Of one unit's life, counted from time zero, from its readings up to a share of it."""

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


def truncated(
    unit: Unit, as_read: Unit, life: float, shares: Sequence[float] | None
) -> dict[float, Unit]:
    """By share of life, or every tenth. Each has its bad readings, but ends on a good one."""
    pasts = ((share, truncate(unit, share * life)) for share in shares or _ALL_SHARES)
    return {share: truncate(as_read, past.last_read) or past for share, past in pasts if past}


def predicted(
    model: FittedModel,
    pasts: Mapping[float, Unit],
    query: Query,
    life: float,
    censored: bool,
    fold: int = 0,
) -> list[Prediction]:
    """A unit that the model cannot explain is given no remaining life."""
    rows, made = (
        [],
        model.prognoses(list(pasts.values()), replace(query, bounds=False), shapes=False),
    )
    for (share, past), found in zip(pasts.items(), made, strict=True):
        age, left, trusted = past.last_read, 0 * _CHANCES, False
        if isinstance(found, Prognosis):
            age, left = found.age, found.life.quantiles(_CHANCES)[0]
            trusted = all(each.severity == "note" for each in found.notices)
        median, lower, upper = np.minimum(age + left, LONGEST * life).tolist()
        rows.append(
            Prediction(fold, past.id, share, age, life, censored, median, lower, upper, trusted)
        )
    return rows


def metrics(rows: list[Prediction]) -> Json:
    """Errors and the interval score are shares of the true life."""
    names = ("median_error", "coverage", "interval_score", "alpha_lambda", "trusted")
    if not rows:
        return {"predictions": 0} | dict.fromkeys(names)
    times = np.array([(row.age, row.lower, row.median, row.upper) for row in rows])
    age, lower, median, upper = times.T / [row.life for row in rows]
    error = np.abs(median - 1)
    covered, close = (lower <= 1) & (upper >= 1), error <= _ALPHA * (1 - age)
    found = error, covered, interval_score(lower, upper, 1.0), close, [row.trusted for row in rows]
    return {"predictions": len(rows), **dict(zip(names, np.mean(found, 1).tolist(), strict=True))}


def _horizon(rows: list[Prediction]) -> float:
    """The share of life left when the median came close to the true life and stayed there."""
    horizon = 0.0
    for row in reversed(rows):
        if abs(row.median / row.life - 1) > _HORIZON_ALPHA:
            break
        horizon = 1 - row.share
    return horizon


def scores(by_unit: list[list[Prediction]], failed: int) -> Json:
    rows = [row for unit in by_unit for row in unit]
    scored = [row for row in rows if row.share in SHARES_OF_LIFE and not row.censored]
    censored = [row.upper >= row.life for row in rows if row.censored]
    horizons = [_horizon(unit) for unit in by_unit if unit and not unit[0].censored]
    total = len(by_unit)
    unscored = failed - len({(row.fold, row.unit_id) for row in scored})
    own = notices_where(
        censored_units=failed < total
        and f"{total - failed} of {total} units never fail. They are not scored, so the "
        "scores are those of the faster units. A nearer threshold, if any, scores more.",
        too_few_readings=unscored > 0
        and f"{unscored} failed unit(s) had under two readings by 70 % of life, so go unscored.",
    )
    return {
        "units": {"total": total, "failed": failed, "censored": total - failed},
        "summary": metrics(scored),
        "by_share": [
            {"share": share} | metrics([row for row in scored if row.share == share])
            for share in SHARES_OF_LIFE
        ],
        "prognostic_horizon": float(np.mean(horizons)) if horizons else None,
        "censored": {
            "predictions": len(censored),
            "consistent": float(np.mean(censored)) if censored else None,
        },
        "predictions": [row._asdict() for row in rows],
        "warnings": [each.as_dict() for each in own],
    }
