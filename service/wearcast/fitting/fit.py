"""From a fleet's readings to a model that is ready to publish."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from importlib.metadata import version

import numpy as np

from wearcast.data.units import Fleet
from wearcast.errors import InputError
from wearcast.extras import require
from wearcast.fitting import mle
from wearcast.fitting.dependence import choose_copula, describe_dependence
from wearcast.fitting.fingerprint import summarise
from wearcast.fitting.goodness import bootstrap_tests, misfits
from wearcast.fitting.hindsight import until_failure
from wearcast.fitting.inference import Inference
from wearcast.fitting.likelihood import Objective
from wearcast.fitting.options import AUTO, FitOptions, each_of
from wearcast.fitting.origin import started_at_zero
from wearcast.fitting.peak import Peak, summit
from wearcast.fitting.priors import Prior, build_prior, lineage
from wearcast.fitting.problem import Problem, checked_thresholds, formulate, outline
from wearcast.fitting.roster import roster
from wearcast.fitting.selection import finalists
from wearcast.fitting.thinning import thinned
from wearcast.models.copulas import INDEPENDENT
from wearcast.models.system import System
from wearcast.prediction.definition import example_unit
from wearcast.prediction.fitted import FittedModel, Json, Training
from wearcast.prediction.posterior import Posterior

Threshold = float | Mapping[str, float]
_DEFAULTS = FitOptions()


@dataclass(frozen=True, eq=False)
class Plan:
    """A problem with its prior, and the top of their product, from where either method sets out."""

    problem: Problem
    prior: Prior
    mode: Peak

    @classmethod
    def of(cls, fleet: Fleet, options: FitOptions) -> "Plan":
        problem = formulate(fleet, options, options.copula or INDEPENDENT)
        if options.copula is None and problem.system.several:
            apart = Objective(problem.system, problem.evidence, Prior.default(problem.system))
            problem = problem.joined_by(choose_copula(problem, summit(apart, 1).point))
        prior = build_prior(problem.system, fleet, options.priors, options.prior_from)
        return cls(problem, prior, summit(Objective(problem.system, problem.evidence, prior), 2))

    def infer(self, options: FitOptions) -> Inference:
        if options.method == "mle":
            return mle.estimate(self.problem, self.mode, options)
        from wearcast.fitting import mcmc  # PyMC is an extra, and slow to import

        return mcmc.sample(self.problem, self.prior, self.mode, options)


@np.errstate(all="ignore")
def fit_fleet(fleet: Fleet, threshold: Threshold, options: FitOptions = _DEFAULTS) -> FittedModel:
    """The caller decides what to do with a model that has not `converged`."""
    plan, model = fit_for_answers(fleet, threshold, options)
    problem, units = plan.problem, plan.problem.fleet.units
    options.report("Testing the fit")
    tests = bootstrap_tests(problem, plan.mode.point, options.seed)
    options.report("Describing the units")
    longest = max(units, key=lambda unit: sum(map(len, unit.trajectories.values())))
    several = problem.system.several
    return model.with_facts(
        goodness_of_fit=tests,
        dependence=describe_dependence(problem, model.posterior.point.values) if several else None,
        units=roster(model),
        example=example_unit(model, longest),
        warnings=model.facts["warnings"] + [each.as_dict() for each in misfits(tests)],
    )


@np.errstate(all="ignore")
def fit_for_answers(
    fleet: Fleet, threshold: Threshold, options: FitOptions
) -> tuple[Plan, FittedModel]:
    """A model that answers in full, without the facts that only people read."""
    check_method(options)
    options = _continuing(options)
    simplest = outline(fleet, options)
    thresholds = checked_thresholds(simplest, threshold)
    tried, refusals = [], []
    for chosen, selection in finalists(fleet, simplest, thresholds, options):
        try:
            plan = Plan.of(_readings_to_use(fleet, simplest, thresholds, chosen), chosen)
            checked_thresholds(plan.problem.system, threshold)
            tried.append((plan, plan.infer(chosen), selection))
        except InputError as error:  # a finalist may have been screened on only some of the units
            refusals.append(error)
        if tried and not tried[-1][1].flaws:
            break
    if not tried:
        raise refusals[0]
    plan, inference, selection = min(tried, key=lambda each: each[1].flaws)
    facts = _facts(fleet, plan.problem, inference, options) | {"selection": selection}
    return plan, _assemble(plan, inference, thresholds, facts)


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
    plan: Plan, inference: Inference, thresholds: tuple[float, ...], facts: Json
) -> FittedModel:
    system = started_at_zero(plan.problem, plan.mode.point)
    fleet, coordinates = plan.problem.fleet, inference.draw()
    samples = np.array(list(system.decode(coordinates).values()))
    point = inference.estimate
    estimate = None if point is None else np.array(list(system.decode(point).values()))
    posterior = Posterior(tuple(system.parameters), samples, estimate, np.arange(samples[0].size))
    labels = fleet.time_unit, fleet.value_unit
    model = FittedModel(system, posterior, thresholds, facts, *labels, Training.of(fleet))
    return replace(model, posterior=thinned(model))


def _continuing(options: FitOptions) -> FitOptions:
    """With an earlier model as the prior, its specification is the default."""
    if options.prior_from is None or options.model != AUTO:
        return options
    system = options.prior_from.system
    parts, first = system.characteristics, system.characteristics[0]
    return replace(
        options,
        model={each.name: each.model.id for each in parts} if system.several else first.model.id,
        form="level" if any(each.model.form == "level" for each in parts) else "rate",
        copula=options.copula or system.copula_name,
        measurement_error={each.name: each.model.measurement_error for each in parts}
        if system.several
        else first.model.measurement_error,
    )


def _facts(fleet: Fleet, problem: Problem, inference: Inference, options: FitOptions) -> Json:
    earlier, used = options.prior_from, problem.fleet.readings
    libraries = ["wearcast", "numpy", "scipy"] + ["pymc", "nutpie"] * (options.method == "mcmc")
    notices = [*fleet.notices, *problem.notices, *inference.notices]
    return {
        "method": options.method,
        "description": options.description,
        "simulated": options.simulated,
        "seed": int(options.seed),
        "data": summarise(fleet) | {"readings_used": used},
        "until_failure": used < fleet.readings,
        "priors": dict(options.priors),
        "prior_from": earlier
        and {"name": earlier.name, "version": earlier.version, "data_hashes": lineage(earlier)},
        "parameters": inference.parameters,
        "criteria": {k: v for k, v in inference.criteria.items() if k != "elpd_by_unit"},
        "diagnostics": inference.diagnostics,
        "warnings": [each.as_dict() for each in notices],
        "libraries": {name: version(name) for name in libraries},
    }
