"""Fitting a threshold model, from a fleet's readings to a model that is ready to publish.

1. Prepare the readings, and settle the thresholds.
2. Choose a model if none was named. If some units changed pace, cut their readings there. Estimate
   the parameters.
3. Learn the law of the changes of pace, and the hazard of any sudden failures.
4. Side by side: draw the parameters for answers, test the goodness of fit, and calibrate and check
   the model on its own units.
5. Record the facts and warnings of the model document.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from importlib.metadata import version
from typing import Any

import numpy as np

from wearcast.data.units import Fleet
from wearcast.errors import InputError
from wearcast.estimation.estimate import Estimate
from wearcast.estimation.fitter import Fitter
from wearcast.estimation.options import AUTO, FitOptions, Thresholds, by_characteristic
from wearcast.families.threshold.fitting.calibration import calibrate_and_check
from wearcast.families.threshold.fitting.changes.fleet import (
    Learned,
    learn_changes,
    without_changes,
)
from wearcast.families.threshold.fitting.data_doubts import doubts_about_data
from wearcast.families.threshold.fitting.estimation.likelihood import Objective
from wearcast.families.threshold.fitting.estimation.priors import data_hashes_of, earlier_model
from wearcast.families.threshold.fitting.estimation.start import with_starts_at_time_zero
from wearcast.families.threshold.fitting.formulation import check_thresholds, simplest_system
from wearcast.families.threshold.fitting.goodness import bootstrap_tests, poor_fit_notices
from wearcast.families.threshold.fitting.leave_one_out import LeftOut
from wearcast.families.threshold.fitting.plan import Plan
from wearcast.families.threshold.fitting.preparation import (
    Prepared,
    cut_at_failure,
    parts_to_hold_out,
    prepare,
    typical_thresholds,
)
from wearcast.families.threshold.fitting.sampling.thinning import thin
from wearcast.families.threshold.fitting.selection.agreement import contradicts_readings
from wearcast.families.threshold.fitting.selection.choice import Finalist, finalists
from wearcast.families.threshold.fitting.selection.copula import describe_dependence
from wearcast.families.threshold.fitting.sudden.fit import fit_sudden_failure
from wearcast.families.threshold.fitting.unit_summaries import unit_summaries
from wearcast.families.threshold.laws.system import System
from wearcast.families.threshold.model import ThresholdModel
from wearcast.families.threshold.prediction.changes.subject import Subject
from wearcast.families.threshold.prediction.posterior import Posterior
from wearcast.messages.notices import Notice
from wearcast.numerics.arrays import quietly
from wearcast.prognosis.facts import EarlierModel, Facts, Json
from wearcast.prognosis.training import Training
from wearcast.runtime.parallel import side_by_side
from wearcast.validation.fit_checks.calibration import Calibrated
from wearcast.validation.fit_checks.self_check import SelfCheck


@dataclass(frozen=True, eq=False)
class _Fit:
    """One of the models that were chosen or named, with its estimate."""

    finalist: Finalist
    plan: Plan
    estimate: Estimate
    readings: Fleet
    """The readings that the model describes, including those after any change of pace."""


@quietly
def fit_fleet(fleet: Fleet, threshold: Thresholds, options: FitOptions) -> ThresholdModel:
    """Return the model with all its facts. It is returned even if it has not converged."""
    plan, model = fit_for_answers(fleet, threshold, options, test_goodness=True)
    options.report("Describing the units")
    problem = plan.problem
    most_read = max(problem.fleet.units, key=lambda unit: sum(map(len, unit.trajectories.values())))
    dependence = None
    if problem.system.several:
        dependence = describe_dependence(problem, model.posterior.point.values)
    return model.with_example(most_read).with_facts(
        dependence=dependence, units=unit_summaries(model)
    )


@quietly
def fit_for_answers(
    fleet: Fleet, threshold: Thresholds, options: FitOptions, test_goodness: bool = False
) -> tuple[Plan, ThresholdModel]:
    """Return a model that answers in full, without the slow facts that only people read."""
    options.report("Preparing")
    options.check_installed()
    options = _inherit_from_earlier_model(options)
    prepared = prepare(fleet, options, threshold)
    options = replace(options, covariates=options.covariates_of(prepared.fleet))
    simplest = simplest_system(prepared.fleet, options)
    thresholds = typical_thresholds(prepared, simplest, threshold)
    check_thresholds(simplest, thresholds)

    fit, changes = _choose_and_fit(prepared.fleet, simplest, thresholds, options)
    problem, mode = fit.plan.problem, fit.plan.mode.point
    subjects = changes.subjects if changes else {}
    sudden = fit_sudden_failure(prepared, simplest, list(thresholds.values()), options)

    def build_model() -> ThresholdModel:
        return _model_without_facts(fit, prepared, thresholds, subjects)

    def test_if_asked() -> Json | None:
        return bootstrap_tests(problem, mode, options.seed) if test_goodness else None

    def hold_out_own_units() -> tuple[Calibrated | None, SelfCheck]:
        calibrate = options.automatic if options.calibrate is None else options.calibrate
        objective = Objective(problem.system, problem.observations, fit.plan.prior).quick
        with_changes = {name: subject for name, subject in subjects.items() if subject.changes.seen}
        left_out = replace(LeftOut.of(objective, mode), subjects=with_changes)
        return calibrate_and_check(prepared, left_out, thresholds, calibrate)

    tasks: list[Callable[[], Any]] = [build_model, test_if_asked, hold_out_own_units]
    model, goodness, (calibrated, checked) = side_by_side(
        tasks, report=lambda done: options.report("Testing and calibrating", done, len(tasks))
    )

    facts = _facts_of_estimate(fit, prepared, options)
    facts["sudden_failure"] = sudden.summary if sudden else None
    facts["pace_changes"] = changes.summary if changes else None
    facts["calibration"] = calibrated.facts if calibrated else None
    facts["held_out"] = checked.summary
    facts["goodness_of_fit"] = goodness
    model = replace(
        model,
        facts=facts,
        calibration=calibrated.calibration if calibrated else None,
        sudden=sudden.sudden if sudden else None,
    )
    notices = [*prepared.fleet.notices, *problem.notices, *fit.estimate.notices]
    if changes:
        notices += changes.notices
    if sudden:
        notices += sudden.notices
    notices += _doubts_about_model(fit)
    notices += checked.notices
    notices += doubts_about_data(
        prepared, fit.readings, simplest, thresholds, options, checked.summary
    )
    if calibrated and not any(notice.code == "poor_coverage" for notice in notices):
        notices += calibrated.notices
    if goodness:
        notices += poor_fit_notices(goodness["tests"])
    return fit.plan, _with_warnings(model, notices)


def _inherit_from_earlier_model(options: FitOptions) -> FitOptions:
    """Return the options with an earlier model's settings as defaults, if one is the prior."""
    earlier = earlier_model(options)
    if earlier is None:
        return options
    if earlier.factors:  # Its factors hold only for its own means, sd and levels.
        options = replace(options, covariates=earlier.factors.covariates)
    if options.model != AUTO:
        return options
    models = {part.name: part.model for part in earlier.system.characteristics}
    if earlier.system.several:
        options = replace(
            options,
            model={name: model.id for name, model in models.items()},
            measurement_error={name: model.measurement_error for name, model in models.items()},
        )
    else:  # The only characteristic may have another name in the new data.
        (model,) = models.values()
        options = replace(options, model=model.id, measurement_error=model.measurement_error)
    if options.pace_changes is None and earlier.pace_changes:
        options = replace(options, pace_changes=True)
    if options.calibrate is None and earlier.calibration:
        options = replace(options, calibrate=True)
    return replace(
        options,
        form="level" if any(model.form == "level" for model in models.values()) else "rate",
        copula=options.copula or earlier.system.copula_name,
    )


def _choose_and_fit(
    fleet: Fleet, simplest: System, thresholds: Mapping[str, float], options: FitOptions
) -> tuple[_Fit, Learned | None]:
    """Return the fit, and what it shows of changes of pace if it allows for them."""
    best = list(finalists(fleet, simplest, thresholds, options))
    if not options.allows_pace_changes:
        return _fit_best_finalist(best, fleet, simplest, thresholds, options), None
    options.report("Looking for changes of pace")
    whole = _readings_to_fit(fleet, simplest, thresholds, best[0].options)
    unchanged = without_changes(whole, simplest, thresholds, best[0], options.automatic)
    if unchanged.cut:
        only = [unchanged.finalist]
        fit = _fit_best_finalist(only, unchanged.fleet, simplest, thresholds, options)
        fit = replace(fit, readings=whole)
    else:
        fit = _fit_best_finalist(best, fleet, simplest, thresholds, options)
    problem, mode = fit.plan.problem, fit.plan.mode.point
    return fit, learn_changes(fit.readings, problem, mode, thresholds, unchanged.cut)


def _fit_best_finalist(
    best: Sequence[Finalist],
    fleet: Fleet,
    simplest: System,
    thresholds: Mapping[str, float],
    options: FitOptions,
) -> _Fit:
    """Return the first finalist that converges, or else the first that can be fitted at all."""
    always_average = options.automatic or bool(options.calibrate)
    unconverged = []
    refusals = []
    for finalist in best:
        try:
            readings = _readings_to_fit(fleet, simplest, thresholds, finalist.options)
            plan = Plan.of(readings, finalist.options, near=finalist.coordinates)
            check_thresholds(plan.problem.system, thresholds)
            fit = _Fit(finalist, plan, plan.estimate(finalist.options, always_average), readings)
        except InputError as error:  # The search may have tried it on only some of the units.
            refusals.append(error)
            continue
        if fit.estimate.diagnostics["converged"]:
            return fit
        unconverged.append(fit)
    if not unconverged:
        raise refusals[0]
    return unconverged[0]


def _readings_to_fit(
    fleet: Fleet, system: System, thresholds: Mapping[str, float], options: FitOptions
) -> Fleet:
    """Return the fleet without the readings after failure, wherever the options leave those out."""
    until_failure = by_characteristic(
        options.until_failure, fleet.characteristics, field="until_failure", default=None
    )
    for part in system.characteristics:
        if until_failure[part.name]:
            fleet = cut_at_failure(fleet, part, thresholds[part.name])
    return fleet


def _model_without_facts(
    fit: _Fit, prepared: Prepared, thresholds: Mapping[str, float], subjects: Mapping[str, Subject]
) -> ThresholdModel:
    """Draw the parameters, and build the model that answers from them."""
    fleet = fit.plan.problem.fleet
    system = with_starts_at_time_zero(fit.plan.problem, fit.plan.mode.point)
    samples = np.array(list(system.decode(fit.estimate.draw()).values()))
    estimate = None
    if fit.estimate.point is not None:
        estimate = np.array(list(system.decode(fit.estimate.point).values()))
    model = ThresholdModel(
        system=system,
        posterior=Posterior(
            tuple(system.parameters), samples, estimate, np.arange(samples[0].size)
        ),
        thresholds=tuple(thresholds.values()),
        relative=prepared.relative_thresholds,
        facts=Facts(),
        time_unit=fleet.time_unit,
        value_unit=fleet.value_unit,
        packed_training=Training.of(fleet),
        cleaning=prepared.cleaning,
    )
    # The draws are thinned with the units in canonical order, and the model keeps the user's.
    # Where units changed pace, the fleet was seen to greater ages than those that were fitted.
    characteristics = tuple(
        replace(part, scale=subjects[part.name].characteristic.scale)
        if part.name in subjects
        else part
        for part in system.characteristics
    )
    return replace(
        model,
        system=replace(system, characteristics=characteristics),
        posterior=thin(model),
        packed_training=Training.of(prepared.in_given_order(fit.readings)),
        pace_changes={name: subject.changes for name, subject in subjects.items()},
    )


def _facts_of_estimate(fit: _Fit, prepared: Prepared, options: FitOptions) -> Facts:
    """Return the facts of the data, the prior and the estimate. The warnings are still empty."""
    data = prepared.data.copy()
    data["readings_used"] = fit.readings.readings
    cleaning_account = prepared.cleaned.account()
    prior_from = None
    if earlier := earlier_model(options):
        prior_from = EarlierModel(
            name=earlier.name, version=earlier.version, data_hashes=data_hashes_of(earlier)
        )
    libraries = ["wearcast", "numpy", "scipy"]
    if options.method == "mcmc":
        libraries += ["pymc", "nutpie"]
    return Facts(
        method=options.method,
        description=options.description,
        simulated=options.simulated,
        seed=int(options.seed),
        data=data,
        ignored_readings=cleaning_account["ignored_readings"],
        events=cleaning_account["events"],
        until_failure=data["readings_used"] < prepared.fleet.readings,
        priors=dict(options.priors),
        prior_from=prior_from,
        parameters=fit.estimate.parameters,
        criteria=fit.estimate.criteria,
        diagnostics=fit.estimate.diagnostics,
        warnings=[],
        libraries={name: version(name) for name in libraries},
        selection=fit.finalist.selection,
    )


def _doubts_about_model(fit: _Fit) -> list[Notice]:
    doubts = []
    if contradicts_readings(fit.plan.problem, fit.plan.mode.point):
        message = (
            "At some ages the model's typical path is far from every unit's readings. Look at the "
            "report's paths, and try another curve or no start value."
        )
        doubts.append(Notice("contradicts_readings", message, "doubt"))
    if fit.finalist.selection and fit.finalist.selection["far_worse"]:
        message = (
            "The best models could not be fitted, and this one is far worse. Name one of the "
            "leading candidates, with more draws or a prior."
        )
        doubts.append(Notice("worse_model", message, "doubt"))
    return doubts


def _with_warnings(model: ThresholdModel, notices: list[Notice]) -> ThresholdModel:
    """Return the model with these warnings, and with every doubt that its answers will carry.

    The model works out those doubts from its facts. Each takes the place of the warning that has
    its code, or is added at the end.
    """
    model = model.with_facts(warnings=[notice.as_dict() for notice in notices])
    doubts = {doubt.code: doubt for doubt in model.doubts}
    notices = [doubts.pop(notice.code, notice) for notice in notices]
    notices += doubts.values()
    return model.with_facts(warnings=[notice.as_dict() for notice in notices])


def _model_for_answers(fleet: Fleet, threshold: Thresholds, options: FitOptions) -> ThresholdModel:
    _, model = fit_for_answers(fleet, threshold, options)
    return model


# These are the functions by which this family is fitted and backtested.
FITTER = Fitter(
    fit=fit_fleet, fit_for_answers=_model_for_answers, parts_to_hold_out=parts_to_hold_out
)
