"""Maximum likelihood, with the normal approximation around it for standard errors and bounds."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import special

from wearcast.errors import Notice
from wearcast.fitting.inference import Inference
from wearcast.fitting.likelihood import Objective
from wearcast.fitting.options import FitOptions
from wearcast.fitting.peak import Peak, axes_at, bounds, climb, summit
from wearcast.fitting.priors import spreads
from wearcast.fitting.problem import Problem
from wearcast.models.arrays import Array, Floats
from wearcast.models.system import System
from wearcast.prediction.fitted import Json

_STARTS = 4
_DRAWS = 1024
_MOST_FOLDS = 50
_Z90 = special.ndtri(0.95)


def _maximise(problem: Problem, mode: Peak) -> Peak:
    """The best of several starts, one of them the mode under the default prior."""
    rough = Objective(problem.system, problem.evidence)
    peaks = [climb(replace(rough), mode.point, 1e-2), summit(rough, _STARTS - 1, 1e-2)]
    # A start that only draws level has found the same peak, or another point of its ridge.
    best = peaks[1] if peaks[1].value > peaks[0].value + 0.1 else peaks[0]
    return climb(replace(rough, exact=True), best.point, 1e-5)


def _information_criteria(problem: Problem, peak: Peak) -> Json:
    """BIC counts units, since they are what is independent."""
    fit, size = float(peak.value + problem.log_jacobian.sum()), peak.point.size
    bic = float(size * np.log(len(problem.paths))) - 2 * fit
    return {"log_likelihood": fit, "aic": 2 * size - 2 * fit, "bic": bic}


def estimate(problem: Problem, mode: Peak, options: FitOptions) -> Inference:
    options.report("Maximising the likelihood")
    system, peak = problem.system, _maximise(problem, mode)
    exact = Objective(system, problem.evidence, exact=True)
    axes = axes_at(exact, peak.point)
    peak = _polished(exact, peak, axes)
    diagnostics = {
        "converged": peak.converged,
        "max_r_hat": None,
        "min_ess": None,
        "divergences": None,
    }
    return Inference(
        lambda: _draws(problem, peak.point, axes, np.random.default_rng(options.seed))[:, None],
        peak.point,
        _parameters(system, peak.point, axes),
        _information_criteria(problem, peak),
        diagnostics,
        list(_weak_spots(system, peak.point, axes)),
    )


def _polished(objective: Objective, peak: Peak, axes: Floats) -> Peak:
    """Newton's steps, for the last digits: a climb stops once it gains too little to matter."""
    point = peak.point
    for _ in range(4):
        value, gradient = objective.value_and_gradient(point)
        peak = replace(peak, point=point, value=value) if value > peak.value else peak
        point = np.clip(point + axes @ (np.nan_to_num(gradient) @ axes), *bounds(objective.system))
    return peak


def held_out(problem: Problem, point: Floats) -> Floats:
    """Each unit's log density under a fit to the others. A large fleet is left out in groups."""
    system, data = problem.system, problem.evidence
    fold, found = np.arange(data.units) % _MOST_FOLDS, problem.log_jacobian.copy()
    for number in np.unique(fold) if data.units > 1 else ():
        out, kept = np.flatnonzero(fold == number), np.flatnonzero(fold != number)
        refitted = climb(Objective(system, data.take(kept)), point, 1e-3).point
        found[out] += Objective(system, data.take(out), exact=True).by_unit(refitted[:, None])[:, 0]
    return found if data.units > 1 else found * np.nan


def _draws(problem: Problem, point: Floats, axes: Floats, rng: np.random.Generator) -> Floats:
    """Normal draws, without those that the likelihood rules out, as it does off a curved ridge."""
    objective = Objective(problem.system, problem.evidence)
    floor = objective.value_and_gradient(point)[0] - special.chdtri(point.size, 1e-4) / 2
    kept, reach = np.zeros((point.size, 0)), 1.0
    for _ in range(12):
        half = rng.standard_normal((point.size, _DRAWS // 2))
        draws = point[:, None] + reach * axes @ np.concatenate([half, -half], axis=1)
        draws = np.clip(draws, *bounds(problem.system)[:, :, None])
        allowed = draws[:, objective.values(draws) > floor]
        kept = np.concatenate([kept, allowed], axis=1)
        if kept.shape[1] > 0.6 * _DRAWS:
            return kept
        reach *= 0.6 if allowed.shape[1] < 0.1 * _DRAWS else 1.0
    return np.concatenate([kept, point[:, None]], axis=1)


def _parameters(system: System, point: Floats, axes: Floats) -> dict[str, Json]:
    """Standard errors by the delta method. Intervals follow the coordinates, so stay in range."""
    nudge, found = 1e-4, {}
    centre = system.decode(point)
    for name, nudged in system.decode(point[:, None] + nudge * axes).items():
        slope = (nudged - centre[name]) / nudge
        sd = float(np.linalg.norm(slope))
        steepest = axes @ slope / max(sd, 1e-300)
        ends = system.decode(point[:, None] + _Z90 * np.outer(steepest, [-1, 1]))[name]
        lower, upper = min(centre[name], *ends), max(centre[name], *ends)
        found[name] = {
            "estimate": float(centre[name]),
            "sd": sd,
            "lower": float(lower),
            "upper": float(upper),
        }
    return found


def _weak_spots(system: System, point: Floats, axes: Floats) -> Iterator[Notice]:
    names, widths = np.array(list(system.parameters)), spreads(system)
    at_edge: Array = (np.abs(point - bounds(system)) < 0.1 * widths).any(axis=0)
    at_edge |= [
        each.vanishes(at) for each, at in zip(system.parameters.values(), point, strict=True)
    ]
    loose = (np.linalg.norm(axes, axis=1) > 0.8 * widths) & ~at_edge
    if at_edge.any():
        yield Notice(
            "boundary",
            f"The estimate of {', '.join(names[at_edge])} is on the boundary of its range, or runs "
            "off along a ridge, so its standard error means little. Try a simpler model or MCMC.",
        )
    if loose.any():
        yield Notice(
            "ridge",
            f"The likelihood has a ridge: the data hardly determines {', '.join(names[loose])}. "
            "Trust predictions only within the ages observed, or try a simpler model or MCMC.",
        )
