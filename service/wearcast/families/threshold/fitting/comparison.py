"""Ranking models by their expected log predictive density (elpd), for `wearcast compare`.

A model's elpd is the sum over units of the log density of a unit's readings when that unit is left
out. It can be compared only between models that score the same readings, so the models are ranked
in groups. The standard error of such a sum is √(n·variance of its n terms).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from wearcast.data.units import Fleet
from wearcast.errors import InputError
from wearcast.estimation.options import FitOptions
from wearcast.families.threshold.fitting.formulation import SIMPLEST_MODEL, simplest_system
from wearcast.families.threshold.fitting.goodness import bootstrap_tests, poor_fit_notices
from wearcast.families.threshold.fitting.plan import Plan
from wearcast.families.threshold.fitting.preparation import prepare
from wearcast.families.threshold.fitting.selection.copula import describe_dependence
from wearcast.families.threshold.laws.copulas import COPULAS, GAUSSIAN, INDEPENDENT
from wearcast.families.threshold.laws.registry import build_model
from wearcast.families.threshold.laws.system import System
from wearcast.numerics.arrays import Floats, quietly
from wearcast.prognosis.facts import Json
from wearcast.runtime.parallel import Mapper

# With several characteristics, these models are compared by default. They are few, because each is
# fitted under every copula.
_DEFAULT_MARGINS = ("ig-power", "gamma-power", "wiener-power")
# With one characteristic, so are the same three with a unit effect, and two bathtub curves.
_DEFAULT_MODELS = (
    *_DEFAULT_MARGINS,
    "ig-power-rdv",
    "gamma-power-re",
    "wiener-power-rd",
    "ig-hjorth-re",
    "wiener-additive-speed",
)


@dataclass(frozen=True, eq=False, kw_only=True)
class _Entry:
    """One model to fit. It holds all that the fit needs, since that may run in another process."""

    fleet: Fleet
    options: FitOptions
    label: Json
    """The `model` and `copula` that name the candidate in the results."""


@dataclass(frozen=True, eq=False, kw_only=True)
class _Scored:
    row: Json
    """This is the model's row of the results, without what depends on the other models."""
    elpd_by_unit: Floats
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
    """Fit every model under every copula. A model `a+b` gives two characteristics one each."""
    options.check_installed()
    # Naming any model keeps the preparation from doing what it does only for `auto`.
    prepared = prepare(fleet, replace(options, model=SIMPLEST_MODEL))
    entries = _entries(prepared.fleet, models, copulas, replace(options, progress=None))
    results = list(options.counting("Comparing", mapper(_score, entries), total=len(entries)))
    scored = [result for result in results if isinstance(result, _Scored)]
    scored.sort(key=lambda result: (-result.readings, -result.elpd_by_unit.sum()))
    groups: dict[str, list[_Scored]] = {}
    for result in scored:
        groups.setdefault(result.readings_hash, []).append(result)
    return {
        "method": options.method,
        "data": prepared.data,
        "groups": [_table(group, is_only_table=len(groups) == 1) for group in groups.values()],
        "failed": [result for result in results if not isinstance(result, _Scored)],
        "dependence": scored[0].dependence if scored else None,
        "warnings": [notice.as_dict() for notice in prepared.fleet.notices],
    }


def _entries(
    fleet: Fleet, models: Sequence[str], copulas: Sequence[str], options: FitOptions
) -> list[_Entry]:
    """Return what to fit. A slip in a name, or data that suits no model, is refused at once."""
    simplest = simplest_system(fleet, options)
    for copula in copulas:
        # Building the system refuses the copula. One that only some models cannot take is left to
        # fail with them.
        if copula not in COPULAS or not simplest.several:
            System(simplest.characteristics, copula)
    names = fleet.characteristics
    models = models or (_DEFAULT_MARGINS if simplest.several else _DEFAULT_MODELS)
    copulas = copulas or _copulas_that_can_join(len(names))
    entries = []
    for text, copula in product(dict.fromkeys(models), dict.fromkeys(copulas)):
        entry = _Entry(
            fleet=fleet,
            options=replace(options, model=_ids_by_characteristic(text, names), copula=copula),
            label={"model": text, "copula": copula if simplest.several else None},
        )
        entries.append(entry)
    return entries


def _copulas_that_can_join(characteristics: int) -> list[str]:
    if characteristics == 1:
        return [INDEPENDENT]
    return list(COPULAS) if characteristics == 2 else [INDEPENDENT, GAUSSIAN]


def _ids_by_characteristic(text: str, names: tuple[str, ...]) -> dict[str, str]:
    """Parse one model's id for all the characteristics, or one for each with `+` between them."""
    ids = [build_model(model_id).id for model_id in text.split("+")]
    if len(ids) == 1:
        return dict.fromkeys(names, ids[0])
    if len(ids) != len(names):
        raise InputError(
            f"{text} names {len(ids)} models for {len(names)} characteristic(s). "
            "Give one for all, or one for each.",
            "model",
        )
    return dict(zip(names, ids, strict=True))


@quietly
def _score(entry: _Entry) -> _Scored | Json:
    """Fit and score a model. If it cannot be, return its label with the `reason`."""
    try:
        plan = Plan.of(entry.fleet, entry.options)
        estimate = plan.estimate(entry.options)
    except InputError as error:
        return entry.label | {"reason": str(error)}
    elpd_by_unit = estimate.elpd_by_unit()
    if not np.isfinite(elpd_by_unit).all():
        reason = "Fitted to the other units, it gives some unit's readings no chance at all."
        return entry.label | {"reason": reason}
    problem, mode = plan.problem, plan.mode.point
    tests = bootstrap_tests(problem, mode, entry.options.seed)["tests"]
    notices = [*problem.notices, *estimate.notices, *poor_fit_notices(tests)]
    dependence = None
    if problem.system.several:
        dependence = describe_dependence(problem, problem.system.decode(mode[:, None]))
    return _Scored(
        row={
            **entry.label,
            **estimate.criteria,
            "parameters": len(problem.system.parameters),
            "converged": estimate.diagnostics["converged"],
            "goodness_of_fit": tests,
            "warnings": [notice.as_dict() for notice in notices],
        },
        elpd_by_unit=elpd_by_unit,
        readings_hash=problem.readings_hash,
        readings=int(problem.steps.sum()),
        dependence=dependence,
    )


def _table(group: list[_Scored], is_only_table: bool) -> Json:
    """Return the results for models that score the same readings, which come best first."""
    best = group[0]
    rows = []
    for rank, scored in enumerate(group, start=1):
        differences = scored.elpd_by_unit - best.elpd_by_unit
        row = {
            **scored.row,
            "rank": rank,
            "elpd": float(scored.elpd_by_unit.sum()),
            "elpd_se": _standard_error_of_sum(scored.elpd_by_unit),
            "elpd_diff": float(differences.sum()),
            "elpd_diff_se": _standard_error_of_sum(differences),
        }
        rows.append(row)
    note = f"These models score the same {best.readings} readings, in the units of the data."
    if not is_only_table:
        note += (
            " The other tables score other readings, since pooling removes some and a random-rate "
            "model also scores first ones. Figures cannot be compared between tables. To compare "
            "such models, backtest them."
        )
    return {"readings": best.readings, "rows": rows, "note": note}


def _standard_error_of_sum(terms: Floats) -> float:
    return float(np.sqrt(terms.size * terms.var()))
