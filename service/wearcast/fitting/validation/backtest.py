"""How well remaining life would have been predicted, for units that the fit never saw."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from wearcast.data.units import Fleet, Unit
from wearcast.errors import InputError, Notice, notices_where
from wearcast.fitting.fit import fit_for_answers
from wearcast.fitting.options import FitOptions
from wearcast.fitting.preparation import Thresholds, prepare
from wearcast.fitting.scores import LEVEL, LONGEST, SHARES_OF_LIFE, TAILS, interval_score
from wearcast.fitting.truncation import life_of, truncate
from wearcast.inference.fitted import FittedModel, Json
from wearcast.inference.prognosis import Prognosis
from wearcast.inference.query import Query
from wearcast.numerics.arrays import quietly

Mapper: TypeAlias = Callable[[Callable[[Any], Any], Any], Iterable[Any]]
"""Like `map`. Its tasks can be pickled, so it may run them anywhere."""

_ALL_SHARES = tuple(tenths / 10 for tenths in range(1, 10))
_CHANCES = np.array([0.5, *TAILS])
_FEWEST_UNITS = 3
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


@dataclass(frozen=True, eq=False)
class _Fold:
    number: int
    training: Fleet
    held_out: list[tuple[Unit, Unit]]
    """Each as it was cleaned, which gives its life, and as it was read."""
    threshold: Thresholds
    options: FitOptions


def backtest(
    fleet: Fleet, threshold: Thresholds, options: FitOptions, folds: int = 5, mapper: Mapper = map
) -> Json:
    """Unit i is held out in fold i mod `folds`. An automatic choice is made anew in each.

    Each part of a unit counts as one. Bad readings are put back, for each fold to find anew.
    """
    prepared = prepare(fleet, options, threshold)
    cleaned = prepared.cleaned
    units = [cleaned.as_read(at) for at in range(len(cleaned.parts))]
    pairs = list(zip(cleaned.fleet.units, units, strict=True))
    if not isinstance(folds, int) or folds < 2 or len(units) < _FEWEST_UNITS:
        raise InputError(
            f"Cannot make {folds} fold(s) of {len(units)} unit(s). Use at least two folds and "
            "three units.",
            "folds",
        )
    folds, quiet = min(folds, len(units)), replace(options, progress=None)
    others = [tuple(u for at, u in enumerate(units) if at % folds != k) for k in range(folds)]
    tasks = [
        _Fold(k + 1, replace(fleet, units=kept), pairs[k::folds], threshold, quiet)
        for k, kept in enumerate(others)
    ]
    results = list(options.counting("Backtesting", mapper(_run, tasks), folds))
    summaries, by_unit = [each for each, _ in results], [u for _, found in results for u in found]
    return {
        "model": dict(options.model) if isinstance(options.model, Mapping) else options.model,
        "method": options.method,
        "threshold": dict(threshold) if isinstance(threshold, Mapping) else threshold,
        "relative_threshold": options.relative_threshold,
        "credible_level": LEVEL,
        "data": prepared.data,
        "folds": summaries,
    } | _scores(summaries, by_unit, prepared.fleet.notices)


@quietly
def _run(fold: _Fold) -> tuple[Json, list[list[Prediction]]]:
    model = fit_for_answers(fold.training, fold.threshold, fold.options)[1]
    lives = [life_of(model, unit) for unit, _ in fold.held_out]
    summary = {
        "fold": fold.number,
        "units": len(lives),
        "failed": sum(failed for _, failed in lives),
        "model": model.describe()["model"],
        "converged": model.converged,
    }
    pairs = zip(fold.held_out, lives, strict=True)
    return summary, [_predictions(model, fold, *both, *life) for both, life in pairs]


def _predictions(
    model: FittedModel, fold: _Fold, unit: Unit, as_read: Unit, life: float, failed: bool
) -> list[Prediction]:
    """Each history ends on a good reading. One that the model cannot explain has no life left."""
    shares = _ALL_SHARES if failed else SHARES_OF_LIFE
    seen = {share: past for share in shares if (past := truncate(unit, share * life))}
    asked = [truncate(as_read, past.last_read) or past for past in seen.values()]
    query = Query(outliers="keep" if fold.options.keep_outliers else "ignore")
    rows, made = [], model.prognoses(asked, query, shapes=False, bounds=False)
    for (share, past), found in zip(seen.items(), made, strict=True):
        left = found.life.quantiles(_CHANCES)[0] if isinstance(found, Prognosis) else 0 * _CHANCES
        median, lower, upper = np.minimum(past.last_read + left, LONGEST * life).tolist()
        known = fold.number, unit.id, share, past.last_read, life, not failed
        rows.append(Prediction(*known, median, lower, upper))
    return rows


def metrics(rows: list[Prediction]) -> Json:
    """Errors and the interval score are shares of the true life."""
    names = ("median_error", "coverage", "interval_score", "alpha_lambda")
    if not rows:
        return {"predictions": 0} | dict.fromkeys(names)
    times = np.array([(row.age, row.lower, row.median, row.upper) for row in rows])
    age, lower, median, upper = times.T / [row.life for row in rows]
    error = np.abs(median - 1)
    covered, close = (lower <= 1) & (upper >= 1), error <= _ALPHA * (1 - age)
    found = error, covered, interval_score(lower, upper, 1.0), close
    return {"predictions": len(rows), **dict(zip(names, np.mean(found, 1).tolist(), strict=True))}


def _horizon(rows: list[Prediction]) -> float:
    """The share of life left when the median came close to the true life and stayed there."""
    horizon = 0.0
    for row in reversed(rows):
        if abs(row.median / row.life - 1) > _HORIZON_ALPHA:
            break
        horizon = 1 - row.share
    return horizon


def _scores(
    folds: list[Json], by_unit: list[list[Prediction]], notices: tuple[Notice, ...]
) -> Json:
    rows = [row for unit in by_unit for row in unit]
    scored = [row for row in rows if row.share in SHARES_OF_LIFE and not row.censored]
    censored = [row.upper >= row.life for row in rows if row.censored]
    horizons = [_horizon(unit) for unit in by_unit if unit and not unit[0].censored]
    total, failed = (sum(fold[key] for fold in folds) for key in ("units", "failed"))
    unscored = failed - len({(row.fold, row.unit_id) for row in scored})
    own = notices_where(
        censored_units=failed < total
        and f"{total - failed} of {total} units never reach the threshold. They are fitted to but "
        "not scored, so the scores are those of the faster units. A nearer threshold scores more.",
        too_few_readings=unscored > 0
        and f"{unscored} failed unit(s) had under two readings by 70 % of life, so go unscored.",
        not_converged=not all(fold["converged"] for fold in folds)
        and "The fit of some folds did not converge. Their predictions are scored all the same.",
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
        "warnings": [each.as_dict() for each in (*notices, *own)],
    }
