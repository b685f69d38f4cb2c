"""Fitting the lifetime family to the parts of a fleet whose sensors are of no use.

The fit is by maximum likelihood with the law left open, so its answers mix the posteriors of the
plausible laws, and it needs no PyMC. It is not calibrated, since those posteriors already carry
the uncertainty of the law. To say how it does on held-out units, it is fitted again in each fold.
"""

import numpy as np

from wearcast.data.lifetimes import Lifetimes
from wearcast.data.units import Fleet
from wearcast.estimation.options import FitOptions
from wearcast.families.lifetime.fitting.fit import fit_lifetimes
from wearcast.families.lifetime.fitting.held_out import predict_folds
from wearcast.families.lifetime.model import LifetimeModel
from wearcast.families.run_to_failure.by_age import AgeAloneModel
from wearcast.families.sensors.fitting.preparation import Prepared
from wearcast.families.sensors.fitting.reporting.description import facts_of_sensors
from wearcast.families.sensors.fitting.selection.cross_validation import deal_folds
from wearcast.families.sensors.fitting.selection.search import FEWEST_FAILURES_FOR_SENSORS
from wearcast.messages.notices import Notice
from wearcast.numerics.arrays import Array
from wearcast.prognosis.facts import Facts, Json
from wearcast.validation.fit_checks.self_check import self_check
from wearcast.validation.lives.cases import Cases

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


def fit_by_age(
    prepared: Prepared, cases: Cases, sensor_fields: Json, options: FitOptions
) -> AgeAloneModel:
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
    folds = deal_folds(lifetimes.failed)
    dealt = np.equal.outer(np.unique(folds), folds)
    check = self_check(predict_folds(lifetimes, cases, dealt=dealt, fit=fit_to))
    model = AgeAloneModel(lives=lives, **sensor_fields)
    codes = {warning["code"] for warning in lives.facts["warnings"]}
    doubts = [
        Notice(code, text, "doubt") for code, text in _MESSAGES_BY_CODE.items() if code in codes
    ]
    notices = [_note_of_unused_sensors(prepared), *doubts, *check.notices]
    (mode,) = lives.facts["failure_modes"]
    facts = Facts(
        method="mle",
        settings=model.facts["settings"] | {"modes": 1, "law": mode["law"]},
        parameters=lives.facts["parameters"],
        criteria=lives.facts["criteria"],
        diagnostics=lives.facts["diagnostics"],
        held_out=check.summary,
        warnings=[*model.facts["warnings"], *(notice.as_dict() for notice in notices)],
    )
    return model.with_facts(**facts).with_facts(**facts_of_sensors(model, prepared))


def _note_of_unused_sensors(prepared: Prepared) -> Notice:
    reason = "the failed units' readings show no wear that foretells a failure"
    if prepared.failed.sum() < FEWEST_FAILURES_FOR_SENSORS:
        reason = f"it takes {FEWEST_FAILURES_FOR_SENSORS} failures to learn from them"
    message = (
        f"The sensors are not used, because {reason}. Answers are plain lifetimes, which depend "
        "only on a unit's age and covariates."
    )
    return Notice("lifetime_only", message, "note")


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
