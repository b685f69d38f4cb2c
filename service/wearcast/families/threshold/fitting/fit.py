"""From a fleet's readings to a model that is ready to publish."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from importlib.metadata import version
from typing import Any, cast

import numpy as np

from wearcast.data.units import Fleet
from wearcast.errors import InputError
from wearcast.estimation.estimate import Estimate
from wearcast.estimation.fitter import Fitter
from wearcast.estimation.options import AUTO, FitOptions, Thresholds, each_of
from wearcast.families.threshold.fitting.calibration import calibrated
from wearcast.families.threshold.fitting.estimation import mle
from wearcast.families.threshold.fitting.estimation.likelihood import Objective
from wearcast.families.threshold.fitting.estimation.optimum import Optimum, maximise
from wearcast.families.threshold.fitting.estimation.priors import (
    Prior,
    build_prior,
    earlier_model,
    lineage,
)
from wearcast.families.threshold.fitting.estimation.start import started_at_zero
from wearcast.families.threshold.fitting.goodness import bootstrap_tests, misfits
from wearcast.families.threshold.fitting.preparation import (
    Prepared,
    lives_to_hold_out,
    prepare,
    typical_thresholds,
    until_failure,
)
from wearcast.families.threshold.fitting.problem import (
    Problem,
    checked_thresholds,
    formulate,
    outline,
)
from wearcast.families.threshold.fitting.sampling.thinning import thinned
from wearcast.families.threshold.fitting.selection.agreement import contradicts
from wearcast.families.threshold.fitting.selection.choice import finalists
from wearcast.families.threshold.fitting.selection.copula import choose_copula, describe_dependence
from wearcast.families.threshold.fitting.shrinkage import shrunk
from wearcast.families.threshold.fitting.sudden import learn_sudden
from wearcast.families.threshold.fitting.unit_summaries import unit_summaries
from wearcast.families.threshold.laws.copulas import INDEPENDENT
from wearcast.families.threshold.laws.model import Form
from wearcast.families.threshold.laws.system import System
from wearcast.families.threshold.model import ThresholdModel
from wearcast.families.threshold.prediction.posterior import Posterior
from wearcast.messages.notices import Notice, notices_where
from wearcast.numerics.arrays import quietly
from wearcast.prognosis.facts import Facts, Json
from wearcast.prognosis.training import Training
from wearcast.runtime.extras import require
from wearcast.runtime.parallel import side_by_side


@dataclass(frozen=True, eq=False)
class Plan:
    """A problem with its prior, and the mode of their product, where either method starts."""

    problem: Problem
    prior: Prior
    mode: Optimum
    searched: bool

    @classmethod
    def of(
        cls, fleet: Fleet, options: FitOptions, near: Mapping[str, float] | None = None
    ) -> "Plan":
        """`near` has the coordinates that a search among models found."""
        options.report("Finding the mode")
        problem = formulate(fleet, options, options.copula or INDEPENDENT)
        if options.copula is None and problem.system.several:
            apart = Objective(problem.system, problem.observations, Prior.default(problem.system))
            problem = problem.joined_by(choose_copula(problem, maximise(apart, 1, near=near).point))
        problem = problem if options.prior_from else shrunk(problem, near)
        prior = build_prior(problem.system, fleet, options.priors, earlier_model(options))
        objective = Objective(problem.system, problem.observations, prior)
        return cls(problem, prior, maximise(objective, starts=2, near=near), near is not None)

    def estimate(self, options: FitOptions, averaged: bool = False) -> Estimate:
        """If `averaged`, answers are means over the posterior, whatever the method."""
        if options.method == "mle":
            found = mle.estimate(self.problem, self.mode, options, self.searched)
            return mle.averaged(found, self.problem, self.mode, options) if averaged else found
        from wearcast.families.threshold.fitting.sampling import (
            mcmc,  # PyMC is an extra, and slow to import
        )

        return mcmc.sample(self.problem, self.prior, self.mode, options)


@quietly
def fit_fleet(fleet: Fleet, threshold: Thresholds, options: FitOptions) -> ThresholdModel:
    """The caller decides what to do with a model that has not `converged`."""
    plan, model = fit_for_answers(fleet, threshold, options, tested=True)
    problem, units = plan.problem, plan.problem.fleet.units
    options.report("Describing the units")
    longest = max(units, key=lambda unit: sum(map(len, unit.trajectories.values())))
    several = problem.system.several
    return model.with_example(longest).with_facts(
        dependence=describe_dependence(problem, model.posterior.point.values) if several else None,
        units=unit_summaries(model),
    )


@quietly
def fit_for_answers(
    given: Fleet, threshold: Thresholds, options: FitOptions, tested: bool = False
) -> tuple[Plan, ThresholdModel]:
    """A model that answers in full, without the facts that only people read.

    If `tested`, it has its goodness of fit, which runs beside the rest of the work.
    """
    options.report("Preparing")
    check_method(options)
    options = _continuing(options)
    prepared = prepare(given, options, threshold)
    options = replace(options, covariates=options.covariates_of(prepared.fleet))
    fleet, simplest = prepared.fleet, outline(prepared.fleet, options)
    starts = {each.name: each.start.value for each in simplest.characteristics}
    typical = typical_thresholds(prepared, starts, threshold)
    thresholds = checked_thresholds(simplest, typical)
    averaged = options.automatic or bool(options.calibrate)
    plan, estimate, selection, chosen = _best(fleet, simplest, typical, options, averaged)
    facts: Json = _facts(prepared, plan.problem, estimate, options) | {"selection": selection}
    learned = learn_sudden(prepared, simplest, thresholds, options)
    sudden, facts["sudden_failure"], notes = learned or (None, None, [])
    calibrate = options.automatic if options.calibrate is None else options.calibrate
    system, mode = plan.problem.system, plan.mode.point
    tasks: list[Callable[[], Any]] = [
        lambda: _assemble(plan, estimate, prepared, thresholds),
        lambda: bootstrap_tests(plan.problem, mode, options.seed) if tested else None,
        lambda: calibrated(fleet, system, mode, thresholds, chosen) if calibrate else None,
    ]
    model, tests, found = side_by_side(
        tasks, lambda done: options.report("Testing and calibrating", done, len(tasks))
    )
    doubts = [*notes, *_doubts(plan, selection), *(found.notices if found else ())]
    said = facts["warnings"] + [each.as_dict() for each in doubts]
    said += [each.as_dict() for each in misfits(tests)] if tests else []
    facts |= {"calibration": found and found.facts, "goodness_of_fit": tests, "warnings": said}
    model = replace(
        model, facts=cast(Facts, facts), calibration=found and found.calibration, sudden=sudden
    )
    # Its document lists each doubt that its answers will carry.
    own = {each.code: each.as_dict() for each in model.doubts}
    said = [own.pop(each["code"], None) or each for each in said] + list(own.values())
    return plan, model.with_facts(warnings=said)


def _best(
    fleet: Fleet, simplest: System, typical: dict[str, float], options: FitOptions, averaged: bool
) -> tuple[Plan, Estimate, Json | None, FitOptions]:
    """The first finalist that converges, or else the first that can be fitted at all."""
    thresholds, tried, refusals = tuple(typical.values()), [], []
    for chosen, selection, near in finalists(fleet, simplest, thresholds, options):
        try:
            plan = Plan.of(_readings_to_use(fleet, simplest, thresholds, chosen), chosen, near)
            checked_thresholds(plan.problem.system, typical)
            estimate = plan.estimate(chosen, averaged)
        except InputError as error:  # a finalist may have been tried on only some of the units
            refusals.append(error)
            continue
        tried.append((plan, estimate, selection, chosen))
        if estimate.diagnostics["converged"]:
            return tried[-1]
    if not tried:
        raise refusals[0]
    return tried[0]


def _doubts(plan: Plan, selection: Json | None) -> list[Notice]:
    found = notices_where(
        contradicts_readings=contradicts(plan.problem, plan.mode.point)
        and "At some ages the model's typical path is far from every unit's readings. Look at the "
        "report's paths, and try another curve or no start value.",
        worse_model=bool(selection and selection["far_worse"])
        and "The best models could not be fitted, and this one is far worse. Name one of the "
        "leading candidates, with more draws or a prior.",
    )
    return [replace(each, severity="doubt") for each in found]


def _readings_to_use(
    fleet: Fleet, system: System, thresholds: tuple[float, ...], options: FitOptions
) -> Fleet:
    asked = each_of(options.until_failure, fleet.characteristics, "until_failure", None)
    for each, threshold in zip(system.characteristics, thresholds, strict=True):
        fleet = until_failure(fleet, each, threshold) if asked[each.name] else fleet
    return fleet


def check_method(options: FitOptions) -> None:
    for module in ("pymc", "nutpie", "arviz") if options.method == "mcmc" else ():
        with warnings.catch_warnings(action="ignore", category=FutureWarning):  # ArviZ's, of 1.0
            require(module, "fit", "Fitting by MCMC")


def _assemble(
    plan: Plan, estimate: Estimate, prepared: Prepared, thresholds: tuple[float, ...]
) -> ThresholdModel:
    system = started_at_zero(plan.problem, plan.mode.point)
    fleet, coordinates = plan.problem.fleet, estimate.draw()
    samples = np.array(list(system.decode(coordinates).values()))
    point = estimate.point
    best = None if point is None else np.array(list(system.decode(point).values()))
    posterior = Posterior(tuple(system.parameters), samples, best, np.arange(samples[0].size))
    data: Json = {"time_unit": fleet.time_unit, "value_unit": fleet.value_unit}
    data |= {"packed_training": Training.of(fleet), "cleaning": prepared.cleaning}
    model = ThresholdModel(system, posterior, thresholds, prepared.relative, facts={}, **data)
    return replace(model, posterior=thinned(model))


def _continuing(options: FitOptions) -> FitOptions:
    """With an earlier model as the prior, its specification is the default."""
    earlier = earlier_model(options)
    if earlier and earlier.factors:  # whose factors are on their own scales
        options = replace(options, covariates=earlier.factors.covariates)
    if earlier is None or options.model != AUTO:
        return options
    system = earlier.system
    calibrate = options.calibrate is None and earlier.calibration
    parts = {each.name: each.model for each in system.characteristics}
    ids: Any = {name: each.id for name, each in parts.items()}
    noisy: Any = {name: each.measurement_error for name, each in parts.items()}
    if not system.several:
        (ids,), (noisy,) = ids.values(), noisy.values()
    form: Form = "level" if any(each.form == "level" for each in parts.values()) else "rate"
    copula = options.copula or system.copula_name
    options = replace(options, model=ids, form=form, copula=copula, measurement_error=noisy)
    return replace(options, calibrate=True) if calibrate else options


def _facts(prepared: Prepared, problem: Problem, estimate: Estimate, options: FitOptions) -> Json:
    fleet, earlier, used = prepared.fleet, earlier_model(options), problem.fleet.readings
    libraries = ["wearcast", "numpy", "scipy"] + ["pymc", "nutpie"] * (options.method == "mcmc")
    notices = [*fleet.notices, *problem.notices, *estimate.notices]
    return {
        "method": options.method,
        "description": options.description,
        "simulated": options.simulated,
        "seed": int(options.seed),
        "data": prepared.data | {"readings_used": used},
        **prepared.cleaned.account(),
        "until_failure": used < fleet.readings,
        "priors": dict(options.priors),
        "prior_from": earlier
        and {"name": earlier.name, "version": earlier.version, "data_hashes": lineage(earlier)},
        "parameters": estimate.parameters,
        "criteria": estimate.criteria,
        "diagnostics": estimate.diagnostics,
        "warnings": [each.as_dict() for each in notices],
        "libraries": {name: version(name) for name in libraries},
    }


def _fit_only_for_answers(
    fleet: Fleet, threshold: Thresholds, options: FitOptions
) -> ThresholdModel:
    return fit_for_answers(fleet, threshold, options)[1]


FITTER = Fitter(fit_fleet, _fit_only_for_answers, lives_to_hold_out)
