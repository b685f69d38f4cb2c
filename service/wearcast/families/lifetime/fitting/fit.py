"""Fitting a lifetime model, from a table of lifetimes to a model that can be published.

Failure modes are independent competing risks, so each is fitted by itself:

1. Each candidate law's posterior is located, and weighed by its evidence.
2. The likeliest law is estimated by MCMC or by maximum likelihood.
3. The mode's states are drawn from all the plausible laws, each by its probability.
4. The likeliest law is held against the failures that were seen at each age.
"""

from collections.abc import Mapping
from dataclasses import replace
from importlib.metadata import version
from typing import NamedTuple

import numpy as np

from wearcast.data.lifetimes import Lifetimes
from wearcast.data.units import Fleet
from wearcast.errors import InputError
from wearcast.estimation.fitter import Fitter
from wearcast.estimation.options import FitOptions, Thresholds
from wearcast.estimation.priors import known_value
from wearcast.families.lifetime.fitting.candidate import Problem
from wearcast.families.lifetime.fitting.checks import (
    few_failure_doubts,
    misfit_doubts,
    observed_shares,
)
from wearcast.families.lifetime.fitting.choice import Weighed, plausible_laws
from wearcast.families.lifetime.fitting.design import Design
from wearcast.families.lifetime.fitting.held_out import cross_predict
from wearcast.families.lifetime.fitting.posterior import (
    LawEstimate,
    by_maximum_likelihood,
    by_mcmc,
    weighted_draws,
)
from wearcast.families.lifetime.laws.states import States
from wearcast.families.lifetime.model import LifetimeModel
from wearcast.messages.notices import Notice
from wearcast.numerics.arrays import Floats, middles, quietly
from wearcast.prognosis.facts import DataSummary, Diagnostics, Facts, Json
from wearcast.prognosis.inputs import FleetParts
from wearcast.validation.fit_checks.self_check import self_check

# A model keeps this many states of each mode, which give a 5 % bound to about 0.05 sd.
_STATES = 512


class _ModeFit(NamedTuple):
    laws: list[Weighed]
    estimate: LawEstimate
    """The estimate of the likeliest law."""
    states: States
    best_state: States
    notices: list[Notice]


@quietly
def fit_lifetimes(fleet: Fleet, threshold: Thresholds, options: FitOptions) -> LifetimeModel:
    lifetimes = _checked_lifetimes(fleet, threshold)
    options.check_installed()
    design, rng = Design.of(fleet, lifetimes, options), np.random.default_rng(options.seed)
    by_mode = lifetimes.by_mode()
    priors = _priors_by_mode(options.priors, tuple(by_mode))
    fits = {
        mode: _fit_mode(Problem.of(of_mode, design), mode, priors[mode], options, rng)
        for mode, of_mode in by_mode.items()
    }
    notices = [*fleet.notices, *(notice for fit in fits.values() for notice in fit.notices)]
    notices += few_failure_doubts(lifetimes.failures)
    estimates = [fit.estimate for fit in fits.values()]
    facts = Facts(
        method=options.method,
        description=options.description,
        simulated=options.simulated,
        seed=int(options.seed),
        data=_data_summary(lifetimes),
        priors=dict(options.priors),
        parameters={
            _of_mode(name, mode): summary
            for mode, fit in fits.items()
            for name, summary in fit.estimate.parameters.items()
        },
        criteria={
            name: float(sum(estimate.criteria[name] for estimate in estimates))
            for name in estimates[0].criteria
        },
        diagnostics=_worst_diagnostics([estimate.diagnostics for estimate in estimates]),
        failure_modes=[_mode_summary(n, *pair) for n, pair in enumerate(fits.items(), start=1)],
        observed=observed_shares(lifetimes, by_stress=design.stress is not None),
        example=_example(lifetimes, design),
        warnings=[notice.as_dict() for notice in dict.fromkeys(notices)],
        libraries={name: version(name) for name in ("wearcast", "numpy", "scipy")},
    )
    # As in the other families, only a named law answers at its maximum of the likelihood.
    has_maximum = not options.automatic and all(
        estimate.maximum is not None for estimate in estimates
    )
    commonest = next(iter(fits.values()))
    return LifetimeModel(
        modes={mode: fit.states for mode, fit in fits.items()},
        estimates={mode: fit.best_state for mode, fit in fits.items()} if has_maximum else None,
        parameter_draws={
            _of_mode(name, mode): draws
            for mode, fit in fits.items()
            for name, draws in fit.laws[0].candidate.parameters(fit.estimate.draws).items()
        },
        covariates=design.covariates,
        tested_stress=design.stress,
        oldest=lifetimes.oldest,
        oldest_equivalent_age=_oldest_equivalent_age(lifetimes, design, commonest.best_state),
        facts=facts,
        time_unit=fleet.time_unit,
    )


def _checked_lifetimes(fleet: Fleet, threshold: Thresholds) -> Lifetimes:
    if threshold is not None:
        raise InputError("A model of lifetimes has no threshold. Leave it out.", "threshold")
    if fleet.lifetimes is None:
        raise InputError("The table was read as readings. Read it with lifetimes=True.", "data")
    if not (fleet.lifetimes.ends > fleet.lifetimes.entries).any():
        raise InputError("No unit was observed for any time. Check the columns.", "data")
    return fleet.lifetimes


def _fit_mode(
    problem: Problem,
    mode: str,
    priors: Mapping[str, str],
    options: FitOptions,
    rng: np.random.Generator,
) -> _ModeFit:
    options.report("Choosing a law")
    laws = plausible_laws(problem, str(options.model), priors)
    best = laws[0]
    estimate = (
        by_mcmc(best, options) if options.method == "mcmc" else by_maximum_likelihood(best, rng)
    )
    draws = [estimate.draws.reshape(best.candidate.size, -1)]
    draws += [weighted_draws(law, rng) for law in laws[1:]]
    edges = np.rint(_STATES * np.cumsum([0, *(law.probability for law in laws)])).astype(int)
    states = States.joined([
        law.candidate.states(_stratified(sample, count))
        for law, sample, count in zip(laws, draws, np.diff(edges), strict=True)
    ])  # fmt: skip
    point = best.peak.point if estimate.maximum is None else estimate.maximum
    best_state = best.candidate.states(point[:, None])
    notices = [*estimate.notices, *misfit_doubts(problem, best_state, mode)]
    # The shuffle makes the states of different modes independent, and the first few a fair sample.
    return _ModeFit(laws, estimate, states.take(rng.permutation(_STATES)), best_state, notices)


def _stratified(draws: Floats, count: int) -> Floats:
    """Return draws at even ranks of the first coordinate, which sets the fleet's risk."""
    ranks = (middles(count) * draws.shape[1]).astype(int)
    return draws[:, draws[0].argsort(kind="stable")[ranks]]


def _priors_by_mode(priors: Mapping[str, str], modes: tuple[str, ...]) -> dict[str, dict[str, str]]:
    """A prior of `shape` is for every mode, and one of `<mode>.shape` is for that mode alone."""
    prefixes = tuple(f"{mode}." for mode in modes if mode)
    shared = {name: str(text) for name, text in priors.items() if not name.startswith(prefixes)}
    return {
        mode: shared
        | {
            name.removeprefix(f"{mode}."): str(text)
            for name, text in priors.items()
            if mode and name.startswith(f"{mode}.")
        }
        for mode in modes
    }


def _of_mode(parameter: str, mode: str) -> str:
    return f"{mode}.{parameter}" if mode else parameter


def _mode_summary(number: int, name: str, fit: _ModeFit) -> Json:
    best = fit.laws[0].candidate
    return {
        "mode": number,
        "name": name or None,
        "failures": best.problem.failures,
        "law": best.form.name,
        "law_probabilities": {law.candidate.form.name: law.probability for law in fit.laws},
        **fit.estimate.criteria,
    }


def _worst_diagnostics(by_mode: list[Diagnostics]) -> Diagnostics:
    """Return those of a mode that did not converge, or else of the one that mixed least well."""
    return min(by_mode, key=lambda of_mode: (of_mode["converged"], of_mode["min_ess"] or 0.0))


def _data_summary(lifetimes: Lifetimes) -> DataSummary:
    return DataSummary(
        units=lifetimes.units, readings=0, failures=lifetimes.failures, hash=lifetimes.digest
    )


def _oldest_equivalent_age(lifetimes: Lifetimes, design: Design, commonest: States) -> float:
    """Return the most wear that any unit had, as an age at the reference stress."""
    if design.stress is None or lifetimes.stresses is None:
        return lifetimes.oldest
    paces = np.exp(commonest.stress_coefficient * design.stress.offset(lifetimes.stresses))
    return float((lifetimes.ends * paces).max())


def _example(lifetimes: Lifetimes, design: Design) -> Json:
    """Return a unit to try, at half the mean age of the fleet."""
    age = np.average(lifetimes.ends, weights=lifetimes.counts) / 2
    example: Json = {"id": "example", "age": float(f"{age:.2g}")}
    if design.stress and design.stress.use is None:
        example["stress"] = design.stress.reference
    if design.covariates:
        example["covariates"] = {
            covariate.name: covariate.levels[0]
            if covariate.levels
            else float(f"{covariate.mean:.4g}")
            for covariate in design.covariates
        }
    return example


@quietly
def _fit_and_check(fleet: Fleet, threshold: Thresholds, options: FitOptions) -> LifetimeModel:
    """Fit the model, and add how it did on held-out units.

    That check raises no doubt here, since `misfit_doubts` holds the law against the same lives.
    """
    model = fit_lifetimes(fleet, threshold, options)
    if None in map(known_value, options.priors.values()):  # Only MCMC could fit the folds.
        return model.with_facts(held_out=None)
    quick = replace(options, method="mle", progress=None)
    held_out = cross_predict(
        _checked_lifetimes(fleet, threshold),
        fit=lambda lifetimes: fit_lifetimes(replace(fleet, lifetimes=lifetimes), None, quick),
    )
    return model.with_facts(held_out=self_check(held_out).summary)


def _no_parts(fleet: Fleet, threshold: Thresholds, options: FitOptions) -> tuple[FleetParts, Json]:
    """Return only the summary of the data, since a backtest deals out the lifetimes themselves."""
    return FleetParts([], fleet.notices), dict(_data_summary(_checked_lifetimes(fleet, threshold)))


FITTER = Fitter(fit=_fit_and_check, fit_for_answers=fit_lifetimes, parts_to_hold_out=_no_parts)
