"""How well remaining life would have been predicted, for units that the fit never saw."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from wearcast.data.units import Fleet, Unit
from wearcast.errors import InputError, Notice
from wearcast.fitting.fingerprint import summarise
from wearcast.fitting.fit import Threshold, fit_for_answers
from wearcast.fitting.hindsight import LONGEST, SHARES_OF_LIFE, as_of, interval_score, life_of
from wearcast.fitting.options import FitOptions
from wearcast.prediction.assessment import assess
from wearcast.prediction.cases import prepare
from wearcast.prediction.fitted import FittedModel, Json
from wearcast.prediction.query import Query

Mapper: TypeAlias = Callable[[Callable[[Any], Any], Any], Iterable[Any]]
"""Like `map`. Its tasks can be pickled, so it may run them anywhere."""

_ALL_SHARES = tuple(tenths / 10 for tenths in range(1, 10))
_PROBABILITIES = np.array([0.05, 0.5, 0.95])
_ALPHA = 0.2
"""Alpha-lambda accuracy allows the median this share of the true remaining life."""
_HORIZON_ALPHA = 0.1
"""The prognostic horizon allows it this share of the whole life."""


@dataclass(frozen=True, eq=False)
class _Fold:
    number: int
    training: Fleet
    held_out: tuple[Unit, ...]
    threshold: Threshold
    options: FitOptions


def backtest(
    fleet: Fleet, threshold: Threshold, options: FitOptions, folds: int = 5, mapper: Mapper = map
) -> Json:
    """Unit i is held out in fold i mod `folds`. An automatic choice is made anew in each."""
    units = fleet.units
    if not isinstance(folds, int) or folds < 2 or len(units) < 3:
        raise InputError(
            f"Cannot make {folds} fold(s) of {len(units)} unit(s). Use at least two folds and "
            "three units.",
            "folds",
        )
    folds, quiet = min(folds, len(units)), replace(options, progress=None)
    tasks = [
        _Fold(
            fold + 1,
            replace(fleet, units=tuple(u for at, u in enumerate(units) if at % folds != fold)),
            units[fold::folds],
            threshold,
            quiet,
        )
        for fold in range(folds)
    ]
    summaries: list[Json] = []
    by_unit: list[list[Json]] = []
    options.report("Backtesting", 0, folds)
    for summary, found in mapper(_run, tasks):
        summaries.append(summary)
        by_unit += found
        options.report("Backtesting", len(summaries), folds)
    return {
        "model": dict(options.model) if isinstance(options.model, Mapping) else options.model,
        "method": options.method,
        "threshold": dict(threshold) if isinstance(threshold, Mapping) else threshold,
        "credible_level": 0.9,
        "data": summarise(fleet),
        "folds": summaries,
    } | _scores(summaries, by_unit, fleet.notices)


@np.errstate(all="ignore")
def _run(fold: _Fold) -> tuple[Json, list[list[Json]]]:
    model = fit_for_answers(fold.training, fold.threshold, fold.options)[1]
    lives = [life_of(model, unit) for unit in fold.held_out]
    summary = {
        "fold": fold.number,
        "units": len(lives),
        "failed": sum(failed for _, failed in lives),
        "model": model.describe()["model"],
        "converged": model.converged,
    }
    found = (
        _predictions(model, unit, *life) for unit, life in zip(fold.held_out, lives, strict=True)
    )
    return summary, [[{"fold": fold.number} | row for row in rows] for rows in found]


def _predictions(model: FittedModel, unit: Unit, life: float, failed: bool) -> list[Json]:
    """Predicted lives count from time zero. A unit that the model cannot explain is given 0."""
    query, shares = Query(), _ALL_SHARES if failed else SHARES_OF_LIFE
    seen = {share: past for share in shares if (past := as_of(unit, share * life))}
    cases = [prepare(model, past, query, model.thresholds) for past in seen.values()]
    rows, assessed = [], assess(model, cases, query, shapes=False, bounds=False)
    for share, case, found in zip(seen, cases, assessed, strict=True):
        remaining = 0 * _PROBABILITIES
        if not isinstance(found, InputError) and not found.whole.due:
            remaining = found.whole.lifetime.value.remaining(_PROBABILITIES)
        lower, median, upper = np.minimum(case.age + remaining, LONGEST * life).tolist()
        head = {"unit_id": unit.id, "share": share, "age": case.age, "life": life}
        rows.append(
            head | {"censored": not failed, "median": median, "lower": lower, "upper": upper}
        )
    return rows


def metrics(rows: list[Json]) -> Json:
    """Errors and the interval score are shares of the true life."""
    names = ("median_error", "coverage", "interval_score", "alpha_lambda")
    if not rows:
        return {"predictions": 0} | dict.fromkeys(names)
    keys = ("age", "lower", "median", "upper")
    age, lower, median, upper = np.array(
        [[row[key] / row["life"] for key in keys] for row in rows]
    ).T
    error = np.abs(median - 1)
    found = (
        error,
        (lower <= 1) & (upper >= 1),
        interval_score(lower, upper, 1.0),
        error <= _ALPHA * (1 - age),
    )
    return {"predictions": len(rows)} | {
        k: float(v.mean()) for k, v in zip(names, found, strict=True)
    }


def _horizon(rows: list[Json]) -> float:
    """The share of life left when the median came close to the true life and stayed there."""
    horizon = 0.0
    for row in reversed(rows):
        if abs(row["median"] / row["life"] - 1) > _HORIZON_ALPHA:
            break
        horizon = 1 - row["share"]
    return horizon


def _scores(folds: list[Json], by_unit: list[list[Json]], notices: tuple[Notice, ...]) -> Json:
    rows = [row for unit in by_unit for row in unit]
    scored = [row for row in rows if row["share"] in SHARES_OF_LIFE and not row["censored"]]
    censored = [row["upper"] >= row["life"] for row in rows if row["censored"]]
    horizons = [_horizon(unit) for unit in by_unit if unit and not unit[0]["censored"]]
    total, failed = (sum(fold[key] for fold in folds) for key in ("units", "failed"))
    unscored = failed - len({(row["fold"], row["unit_id"]) for row in scored})
    messages = {
        "censored_units": failed < total
        and f"{total - failed} of {total} units never reach the threshold. They are fitted to but "
        "not scored, so the scores are those of the faster units. A nearer threshold scores more.",
        "too_few_readings": unscored > 0
        and f"{unscored} failed unit(s) had under two readings by 70 % of life, so go unscored.",
        "not_converged": not all(fold["converged"] for fold in folds)
        and "The fit of some folds did not converge. Their predictions are scored all the same.",
    }
    notices += tuple(Notice(k, v) for k, v in messages.items() if isinstance(v, str))
    return {
        "units": {"total": total, "failed": failed, "censored": total - failed},
        "summary": metrics(scored),
        "by_share": [
            {"share": share} | metrics([row for row in scored if row["share"] == share])
            for share in SHARES_OF_LIFE
        ],
        "prognostic_horizon": float(np.mean(horizons)) if horizons else None,
        "censored": {
            "predictions": len(censored),
            "consistent": float(np.mean(censored)) if censored else None,
        },
        "predictions": rows,
        "warnings": [each.as_dict() for each in notices],
    }
