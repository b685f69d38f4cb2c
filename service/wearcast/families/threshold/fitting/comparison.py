"""Ranking models by how well they predict each unit's readings when it is left out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from wearcast.data.units import Fleet
from wearcast.errors import InputError
from wearcast.estimation.options import FitOptions
from wearcast.families.threshold.fitting.fit import Plan, check_method
from wearcast.families.threshold.fitting.goodness import bootstrap_tests, misfits
from wearcast.families.threshold.fitting.preparation import prepare
from wearcast.families.threshold.fitting.problem import outline
from wearcast.families.threshold.fitting.selection.copula import describe_dependence
from wearcast.families.threshold.laws.copulas import COPULAS, INDEPENDENT
from wearcast.families.threshold.laws.registry import build_model
from wearcast.numerics.arrays import Floats, quietly
from wearcast.prognosis.facts import Json
from wearcast.runtime.parallel import Mapper

DEFAULT_MODELS = (
    *("ig-power", "gamma-power", "wiener-power"),
    *("ig-power-rdv", "gamma-power-re", "wiener-power-rd"),
    *("ig-hjorth-re", "wiener-additive-speed"),
)
DEFAULT_MARGINS = ("ig-power", "gamma-power", "wiener-power")


@dataclass(frozen=True, eq=False)
class _Candidate:
    fleet: Fleet
    options: FitOptions
    label: Json


@dataclass(frozen=True, eq=False)
class _Fitted:
    row: Json
    elpd: Floats
    readings_hash: str
    readings: int
    dependence: Json | None


def compare(
    fleet: Fleet,
    models: Sequence[str],
    copulas: Sequence[str],
    options: FitOptions,
    mapper: Mapper = map,
) -> Json:
    """Every model under every copula. `a+b` gives two characteristics a model each."""
    check_method(options)
    prepared = prepare(fleet, replace(options, model="wiener"))
    fleet = prepared.fleet
    candidates = _candidates(fleet, models, copulas, replace(options, progress=None))
    results = list(options.counting("Comparing", mapper(_evaluate, candidates), len(candidates)))
    fitted = [each for each in results if isinstance(each, _Fitted)]
    fitted.sort(key=lambda each: (-each.readings, -each.elpd.sum()))
    groups: dict[str, list[_Fitted]] = {}
    for each in fitted:
        groups.setdefault(each.readings_hash, []).append(each)
    return {
        "method": options.method,
        "data": prepared.data,
        "groups": [_ranked(group, len(groups) == 1) for group in groups.values()],
        "failed": [each for each in results if not isinstance(each, _Fitted)],
        "dependence": fitted[0].dependence if fitted else None,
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


@quietly
def _evaluate(candidate: _Candidate) -> _Fitted | Json:
    options = candidate.options
    try:
        plan = Plan.of(candidate.fleet, options)
        estimate = plan.estimate(options)
    except InputError as error:
        return candidate.label | {"reason": str(error)}
    problem, by_unit = plan.problem, estimate.elpd_by_unit()
    if not np.isfinite(by_unit).all():
        reason = "Fitted to the other units, it gives some unit's readings no chance at all."
        return candidate.label | {"reason": reason}
    tests = bootstrap_tests(problem, plan.mode.point, options.seed)
    p = problem.system.decode(plan.mode.point[:, None])
    notices = *problem.notices, *estimate.notices, *misfits(tests)
    row = candidate.label | estimate.criteria
    row |= {
        "parameters": len(problem.system.parameters),
        "converged": estimate.diagnostics["converged"],
        "goodness_of_fit": tests["tests"],
        "warnings": [each.as_dict() for each in notices],
    }
    dependence = describe_dependence(problem, p) if problem.system.several else None
    return _Fitted(row, by_unit, problem.readings_hash, int(problem.steps.sum()), dependence)


def _ranked(group: list[_Fitted], alone: bool) -> Json:
    rows = []
    for rank, each in enumerate(group, start=1):
        rows.append(each.row | {"rank": rank})
        for name, terms in (("elpd", each.elpd), ("elpd_diff", each.elpd - group[0].elpd)):
            error = np.sqrt(terms.size * terms.var())
            rows[-1] |= {name: float(terms.sum()), f"{name}_se": float(error)}
    note = f"These models score the same {group[0].readings} readings, in the units of the data."
    apart = (
        " The other tables score other readings, since pooling removes some and a random-rate "
        "model also scores first ones. Figures cannot be compared between tables; a backtest can."
    )
    return {"readings": group[0].readings, "rows": rows, "note": note if alone else note + apart}
