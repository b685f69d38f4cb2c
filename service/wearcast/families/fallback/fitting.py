"""Fitting the lifetime family to the parts of a fleet whose sensors are of no use.

The fit is by maximum likelihood with the law left open, so its answers mix the posteriors of the
plausible laws, and it needs no PyMC. It is not calibrated, since those posteriors already carry
the uncertainty of the law. To say how it does on held-out units, it is fitted again in each fold.
"""

from collections.abc import Callable

import numpy as np

from wearcast.data.lifetimes import Lifetimes
from wearcast.data.units import Fleet
from wearcast.estimation.options import FitOptions
from wearcast.families.fallback.model import FallbackModel
from wearcast.families.lifetime.fitting.fit import fit_lifetimes
from wearcast.families.lifetime.model import LifetimeModel
from wearcast.families.sensors.fitting.cross_validation import deal_folds
from wearcast.families.sensors.fitting.preparation import Prepared
from wearcast.messages.notices import Notice
from wearcast.numerics.arrays import Array
from wearcast.prognosis.facts import Facts, Json
from wearcast.prognosis.query import Query
from wearcast.validation.fit_checks.self_check import self_check
from wearcast.validation.lives.cases import Cases
from wearcast.validation.lives.watched import watch_lifetimes
from wearcast.validation.plant.replay import served_lives, table_of
from wearcast.validation.scores.held_out import HeldOut

# The lifetime family's doubts are reworded, since their remedies are options of that family.
_MESSAGES_BY_CODE = {
    "not_converged": (
        "The likelihood has no maximum, as when no unit failed with some value of a covariate. "
        "Leave that covariate out, or refit when more units have failed."
    ),
    "contradicts_readings": (
        "At some ages far more or fewer units failed than the law of their lives expects. If they "
        "differ in make or use, give a --covariate. If they fail in several ways, list their lives "
        "with a mode column, and fit with --lifetimes."
    ),
}


def fit_fallback(
    prepared: Prepared, cases: Cases, sensor_fields: Json, options: FitOptions
) -> FallbackModel:
    """`sensor_fields` are the fields of a `SensorModel`, with the facts that are known so far.

    `cases` are those of the held-out test.
    """
    lifetimes = _lifetimes_of(prepared)

    def fit_to(table: Lifetimes) -> LifetimeModel:
        return fit_lifetimes(
            Fleet((), prepared.parts.fleet.time_unit, lifetimes=table),
            threshold=None,
            options=FitOptions(
                lifetimes=True,
                method="mle",
                covariates=prepared.covariates,
                seed=options.seed,
                progress=options.progress,
            ),
        )

    lives = fit_to(lifetimes)
    check = self_check(_held_out(lifetimes, cases, fit_to))
    model = FallbackModel(lives=lives, **sensor_fields)
    codes = {warning["code"] for warning in lives.facts["warnings"]}
    doubts = [
        Notice(code, text, "doubt") for code, text in _MESSAGES_BY_CODE.items() if code in codes
    ]
    doubts += check.notices
    (mode,) = lives.facts["failure_modes"]
    facts = Facts(
        method="mle",
        settings=model.facts["settings"] | {"modes": 1, "law": mode["law"]},
        parameters=lives.facts["parameters"],
        criteria=lives.facts["criteria"],
        diagnostics=lives.facts["diagnostics"],
        held_out=check.summary,
        warnings=[*model.facts["warnings"], *(doubt.as_dict() for doubt in doubts)],
    )
    return model.with_facts(**facts)


def _held_out(
    lifetimes: Lifetimes, cases: Cases, fit_to: Callable[[Lifetimes], LifetimeModel]
) -> HeldOut:
    """Predict each case by a fit to the units of the other folds."""
    folds, lives = deal_folds(lifetimes.failed), watch_lifetimes(lifetimes)
    tables = []
    for fold in np.unique(folds[cases.units]):
        in_fold = cases.take(folds[cases.units] == fold)
        units = np.unique(in_fold.units)
        ages = [in_fold.ages[in_fold.units == unit] for unit in units]
        model = fit_to(lifetimes.take(folds != fold))
        answers = served_lives(model, [lives[unit] for unit in units], ages, Query(bounds=False))
        tables.append(HeldOut.of(in_fold, list(map(table_of, answers))))
    return HeldOut.joined(tables)


def _lifetimes_of(prepared: Prepared) -> Lifetimes:
    ends = prepared.ends
    covariates: dict[str, Array] = {}
    for covariate in prepared.covariates:
        values = [life.unit.covariates.get(covariate.name) for life in prepared.lives]
        covariates[covariate.name] = np.array(values, object if covariate.levels else float)
    return Lifetimes(
        lower=ends,
        upper=np.where(prepared.failed, ends, np.inf),
        counts=np.ones(ends.size),
        entries=prepared.entries,
        covariates=covariates,
    )
