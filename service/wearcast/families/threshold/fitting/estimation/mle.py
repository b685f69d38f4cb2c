"""Maximum likelihood, with the normal approximation around it for standard errors and bounds."""

from dataclasses import replace

import numpy as np
from scipy import special

from wearcast.estimation.estimate import INTERVAL, Estimate
from wearcast.estimation.options import FitOptions
from wearcast.families.threshold.fitting.estimation.importance import posterior_draws
from wearcast.families.threshold.fitting.estimation.likelihood import Objective, Precision
from wearcast.families.threshold.fitting.estimation.optimum import (
    Optimum,
    axes_at,
    bounds,
    maximise,
    maximise_from,
)
from wearcast.families.threshold.fitting.estimation.priors import Prior, spreads
from wearcast.families.threshold.fitting.problem import Problem
from wearcast.families.threshold.laws.system import System
from wearcast.messages.notices import Notice, notices_where
from wearcast.numerics.arrays import TINY, Array, Floats
from wearcast.prognosis.facts import Diagnostics, ParameterSummary

_STARTS = 3  # besides the mode under the default prior
_ROUGH, _FINE = 1e-2, 1e-5  # gains in log-likelihood at which to stop, at first and at last
_HIGHER = 0.1  # a start that gains less has found the same optimum, or another point of its ridge
_DRAWS, _ENOUGH = 1024, 0.6  # for bounds within 0.02, and the share of them that must be kept
_RULED_OUT = 1e-4  # the level of the likelihood-ratio test that a draw must pass
_ROUNDS, _FEW_PASS, _SHRINK = 12, 0.1, 0.6  # where few draws pass, the next are drawn closer in
_MOST_FOLDS, _REFIT = 50, 1e-3
_NUDGE = 1e-4  # in sd, for the delta method
_ON_EDGE, _UNDETERMINED = 0.1, 0.8  # in prior sd: the way to a bound, and the posterior's width


def estimate(problem: Problem, mode: Optimum, options: FitOptions, searched: bool) -> Estimate:
    """A mode that was `searched` for needs no other start, and no answer rests on its maximum."""
    options.report("Maximising the likelihood")
    system, data = problem.system, problem.observations
    exact = Objective(system, data, precision=Precision.EXACT)
    start = maximise_from(exact.quick, mode.point, _ROUGH)
    if not searched:
        other = maximise(exact.quick, _STARTS, _ROUGH)
        start = other if other.value > start.value + _HIGHER else start
    enough = exact.cheapest(start.point) if searched else exact
    optimum = maximise_from(enough, start.point, _FINE)
    axes = axes_at(enough, optimum.point)
    point = _polished(enough, optimum.point, axes)
    fit = float(exact.by_unit(point[:, None]).sum() + problem.log_jacobian.sum())
    units = data.units
    # BIC counts units, since they are what is independent.
    penalties = {"aic": 2.0 * point.size, "bic": float(point.size * np.log(units))}
    return Estimate(
        lambda: _draws(problem, point, axes, np.random.default_rng(options.seed))[:, None],
        point,
        _parameters(system, point, axes),
        {"log_likelihood": fit, **{name: each - 2 * fit for name, each in penalties.items()}},
        lambda: _held_out(problem, point),
        Diagnostics(converged=optimum.converged, max_r_hat=None, min_ess=None, divergences=None),
        _weak_spots(system, point, axes),
    )


def _polished(objective: Objective, point: Floats, axes: Floats) -> Floats:
    """By a Newton step, since on a flat top the gains end before the figures have settled."""
    value, gradient = objective.value_and_gradient(point)
    further = np.clip(point + axes @ axes.T @ gradient, *bounds(objective.system))
    return further if objective.value_and_gradient(further)[0] > value else point


def averaged(found: Estimate, problem: Problem, mode: Optimum, options: FitOptions) -> Estimate:
    """The same estimate, with answers averaged over the posterior under the weak default prior.

    Those carry a ridge as doubt of their own, and give units a spread that a few cannot show.
    """
    objective = Objective(problem.system, problem.observations, Prior.default(problem.system))

    def draw() -> Floats:
        rng = np.random.default_rng(options.seed)
        return posterior_draws(objective.cheapest(mode.point), mode.point, rng)[:, None]

    rest = [each for each in found.notices if each.code not in ("ridge", "boundary")]
    return replace(found, draw=draw, point=None, notices=rest)


def _held_out(problem: Problem, point: Floats) -> Floats:
    """Each unit's log density under a fit to the others. A large fleet is left out in groups."""
    system, data = problem.system, problem.observations
    fold, found = np.arange(data.units) % _MOST_FOLDS, problem.log_jacobian.copy()
    for number in np.unique(fold) if data.units > 1 else ():
        out, kept = np.flatnonzero(fold == number), np.flatnonzero(fold != number)
        refitted = maximise_from(Objective(system, data.take(kept)), point, _REFIT).point
        found[out] += Objective(system, data.take(out), precision=Precision.EXACT).by_unit(
            refitted[:, None]
        )[:, 0]
    return found if data.units > 1 else found * np.nan


def _draws(problem: Problem, point: Floats, axes: Floats, rng: np.random.Generator) -> Floats:
    """Normal draws, without those that the likelihood rules out, as it does off a curved ridge."""
    objective = Objective(problem.system, problem.observations).quick
    floor = objective.value_and_gradient(point)[0] - special.chdtri(point.size, _RULED_OUT) / 2
    kept, reach = np.zeros((point.size, 0)), 1.0
    for _ in range(_ROUNDS):
        half = rng.standard_normal((point.size, _DRAWS // 2))
        draws = point[:, None] + reach * axes @ np.concatenate([half, -half], axis=1)
        draws = np.clip(draws, *bounds(problem.system)[:, :, None])
        allowed = draws[:, objective.values(draws) > floor]
        kept = np.concatenate([kept, allowed], axis=1)
        if kept.shape[1] > _ENOUGH * _DRAWS:
            return kept
        reach *= _SHRINK if allowed.shape[1] < _FEW_PASS * _DRAWS else 1.0
    return np.concatenate([kept, point[:, None]], axis=1)


def _parameters(system: System, point: Floats, axes: Floats) -> dict[str, ParameterSummary]:
    """Standard errors by the delta method. Intervals follow the coordinates, so stay in range."""
    centre, found = system.decode(point), {}
    for name, nudged in system.decode(point[:, None] + _NUDGE * axes).items():
        slope = (nudged - centre[name]) / _NUDGE
        sd = float(np.linalg.norm(slope))
        steepest = axes @ slope / max(sd, TINY)
        ends = system.decode(point[:, None] + np.outer(steepest, special.ndtri(INTERVAL)))[name]
        own = float(centre[name])
        lower, upper = float(min(own, *ends)), float(max(own, *ends))
        found[name] = ParameterSummary(estimate=own, sd=sd, lower=lower, upper=upper)
    return found


def _penalised(system: System) -> Array:
    return np.array([each.penalised for each in system.parameters.values()])


def _weak_spots(system: System, point: Floats, axes: Floats) -> list[Notice]:
    names, widths = np.array(list(system.parameters)), spreads(system)
    at_edge: Array = (np.abs(point - bounds(system)) < _ON_EDGE * widths).any(axis=0)
    at_edge |= [p.vanishes(at) for p, at in zip(system.parameters.values(), point, strict=True)]
    loose = (np.linalg.norm(axes, axis=1) > _UNDETERMINED * widths) & ~at_edge & ~_penalised(system)
    return notices_where(
        boundary=at_edge.any()
        and f"The estimate of {', '.join(names[at_edge])} is on the boundary of its range, or runs "
        "off along a ridge, so its standard error means little. Try a simpler model or MCMC.",
        ridge=loose.any()
        and f"The likelihood has a ridge: the data hardly determines {', '.join(names[loose])}. "
        "Trust predictions only within the ages observed, or try a simpler model or MCMC.",
    )
