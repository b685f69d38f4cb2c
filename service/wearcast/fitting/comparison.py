"""Ranking models by how well they predict each unit's readings when it is left out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from wearcast.data.units import Fleet
from wearcast.errors import InputError
from wearcast.fitting import mle
from wearcast.fitting.backtest import Mapper
from wearcast.fitting.dependence import describe_dependence
from wearcast.fitting.fingerprint import summarise
from wearcast.fitting.fit import Plan, check_method
from wearcast.fitting.goodness import bootstrap_tests, misfits
from wearcast.fitting.options import FitOptions
from wearcast.fitting.problem import outline
from wearcast.models.copulas import COPULAS, INDEPENDENT
from wearcast.models.registry import build_model
from wearcast.prediction.fitted import Json

DEFAULT_MODELS = (
    *("ig-power", "gamma-power", "wiener-power"),
    *("ig-power-rdv", "gamma-power-re", "wiener-power-rd"),
    *("ig-hjorth-re", "wiener-additive-speed"),
)
DEFAULT_MARGINS = DEFAULT_MODELS[:3]


@dataclass(frozen=True, eq=False)
class _Candidate:
    fleet: Fleet
    options: FitOptions
    label: Json


def compare(
    fleet: Fleet,
    models: Sequence[str],
    copulas: Sequence[str],
    options: FitOptions,
    mapper: Mapper = map,
) -> Json:
    """Every model under every copula. `a+b` gives two characteristics a model each."""
    check_method(options)
    candidates = _candidates(fleet, models, copulas, replace(options, progress=None))
    rows: list[Json] = []
    options.report("Comparing", 0, len(candidates))
    for row in mapper(_evaluate, candidates):
        rows.append(row)
        options.report("Comparing", len(rows), len(candidates))
    groups: dict[str, list[Json]] = {}
    fitted = [row for row in rows if "reason" not in row]
    for row in fitted:
        groups.setdefault(row.pop("footing"), []).append(row)
    ranked = sorted(map(_ranked, groups.values()), key=lambda group: -group["readings"])
    for group in ranked:
        group["note"] = _note(group["readings"], len(ranked))
    verdicts = [row.pop("dependence") for group in ranked for row in group["rows"]]
    return {
        "method": options.method,
        "data": summarise(fleet),
        "groups": ranked,
        "failed": [row for row in rows if "reason" in row],
        "dependence": next(iter(verdicts), None),
        "warnings": [each.as_dict() for each in fleet.notices],
    }


def _candidates(
    fleet: Fleet, models: Sequence[str], copulas: Sequence[str], options: FitOptions
) -> list[_Candidate]:
    """A slip in a name, or data that suits no model, is refused before anything is fitted."""
    names = fleet.characteristics
    simplest = outline(fleet, options)
    for copula in copulas:
        if copula not in COPULAS or len(names) == 1:
            replace(simplest, copula_name=copula)
    usual = {1: [INDEPENDENT], 2: list(COPULAS)}.get(len(names), [INDEPENDENT, "gaussian"])
    found = []
    for text, copula in product(
        dict.fromkeys(models or (DEFAULT_MARGINS if len(names) > 1 else DEFAULT_MODELS)),
        dict.fromkeys(copulas or usual),
    ):
        ids = [build_model(each).id for each in text.split("+")]
        if len(ids) not in (1, len(names)):
            raise InputError(
                f"{text} names {len(ids)} models for {len(names)} characteristic(s). "
                "Give one for all, or one for each.",
                "model",
            )
        margins = dict(zip(names, ids * len(names), strict=False))
        label = {"model": text, "copula": copula if len(names) > 1 else None}
        found.append(_Candidate(fleet, replace(options, model=margins, copula=copula), label))
    return found


@np.errstate(all="ignore")
def _evaluate(candidate: _Candidate) -> Json:
    options = candidate.options
    try:
        plan = Plan.of(candidate.fleet, options)
        inference = plan.infer(options)
    except InputError as error:
        return candidate.label | {"reason": str(error)}
    problem, criteria = plan.problem, dict(inference.criteria)
    if inference.estimate is not None:
        criteria["elpd_by_unit"] = mle.held_out(problem, inference.estimate)
    by_unit = np.array(criteria.pop("elpd_by_unit"), float)
    if not np.isfinite(by_unit).all():
        reason = "Fitted to the other units, it gives some unit's readings no chance at all."
        return candidate.label | {"reason": reason}
    tests = bootstrap_tests(problem, plan.mode.point, options.seed)
    p = problem.system.decode(plan.mode.point[:, None])
    return (
        candidate.label
        | criteria
        | {
            "parameters": len(problem.system.parameters),
            "converged": inference.diagnostics["converged"],
            "goodness_of_fit": tests["tests"],
            "warnings": [
                each.as_dict() for each in (*problem.notices, *inference.notices, *misfits(tests))
            ],
            "dependence": describe_dependence(problem, p) if problem.system.several else None,
            "footing": problem.footing,
            "readings": int(problem.steps.sum()),
            "by_unit": by_unit,
        }
    )


def _ranked(rows: list[Json]) -> Json:
    rows.sort(key=lambda row: -row["by_unit"].sum())
    best, readings = rows[0]["by_unit"], rows[0]["readings"]
    for rank, row in enumerate(rows, start=1):
        own = row.pop("by_unit")
        del row["readings"]
        row["rank"] = rank
        for name, terms in (("elpd", own), ("elpd_diff", own - best)):
            row |= {
                name: float(terms.sum()),
                f"{name}_se": float(np.sqrt(terms.size * terms.var())),
            }
    return {"readings": readings, "rows": rows}


def _note(readings: int, groups: int) -> str:
    note = f"These models score the same {readings} readings, in the units of the data."
    apart = (
        " The other tables score other readings, since pooling removes some and a random-rate "
        "model also scores first ones. Figures cannot be compared between tables; a backtest can."
    )
    return note + apart * (groups > 1)
