"""Maximum likelihood, with the normal approximation around it for standard errors and bounds.

A `point` holds the parameters' unit-free coordinates. The approximation's covariance is
`axes @ axes.T`. Every tolerance is a gain in log-likelihood at which a search stops.
"""

from functools import partial

import numpy as np
from scipy import special

from wearcast.estimation.estimate import Estimate
from wearcast.estimation.importance import importance_sample
from wearcast.estimation.options import FitOptions
from wearcast.estimation.summaries import delta_method_summaries
from wearcast.families.threshold.fitting.estimation.curvature import axes_at
from wearcast.families.threshold.fitting.estimation.likelihood import Objective, Precision
from wearcast.families.threshold.fitting.estimation.optimum import (
    coordinate_bounds,
    maximise,
    maximise_from,
)
from wearcast.families.threshold.fitting.estimation.priors import default_spreads
from wearcast.families.threshold.fitting.problem import Problem
from wearcast.families.threshold.laws.system import System
from wearcast.messages.notices import Notice
from wearcast.numerics.arrays import Array, Floats
from wearcast.prognosis.facts import Diagnostics

# Besides the posterior's mode, the search climbs from this many starts, in case of several optima.
_OTHER_STARTS = 3
# Each start is followed to this tolerance, which is enough to tell the optima apart.
_EXPLORING_TOLERANCE = 1e-2
# Another start is preferred only if it gains this much more. With less, it has found the same
# optimum, or another point of the same ridge.
_LEAST_GAIN_OF_ANOTHER_OPTIMUM = 0.1
# The best is then refined to this tolerance, which puts it within 0.005 standard errors of the top.
_FINAL_TOLERANCE = 1e-5

# The bounds on answers come from this many draws, which give them to within 0.02.
_DRAWS = 1024
# This many of them must be effective. On a curved ridge it takes more rounds to reach that.
_ENOUGH_EFFECTIVE_DRAWS = 600
# The proposal has this many degrees of freedom, so that it is nearly the normal law that it stands
# for, and nearly every draw counts in full.
_DEGREES_OF_FREEDOM = 50
# A draw is ruled out if a likelihood-ratio test rejects it at this level. Where the approximation
# is good, that loses about one draw in ten fits.
_RULING_OUT_LEVEL = 1e-4

# Units are left out in at most this many groups, since each group costs a fit.
_MOST_FOLDS = 50
# Those fits stop at this tolerance, which is small beside the differences between models.
_REFIT_TOLERANCE = 1e-3

# An estimate is on the boundary if it is within this many prior sd of where the search must stop.
_BOUNDARY_MARGIN = 0.1
# A parameter is on a ridge if its standard error is above this share of its prior sd, which is the
# most that it can be.
_UNDETERMINED_SHARE_OF_PRIOR_SD = 0.8


def estimate_by_mle(
    problem: Problem, mode: Floats, options: FitOptions, was_searched: bool
) -> Estimate:
    """Maximise the likelihood, starting from the mode under the default prior.

    If that mode `was_searched` for among many models, no other start is tried and a cheaper
    integral may do. Such a model's answers are averaged over a posterior, and do not rest on this
    maximum.
    """
    options.report("Maximising the likelihood")
    system, data = problem.system, problem.observations
    exact = Objective(system, data, precision=Precision.EXACT)
    start = maximise_from(exact.quick, mode, _EXPLORING_TOLERANCE)
    if was_searched:
        objective = exact.cheapest_at(start.point)
    else:
        objective = exact
        other = maximise(exact.quick, starts=_OTHER_STARTS, tolerance=_EXPLORING_TOLERANCE)
        if other.value > start.value + _LEAST_GAIN_OF_ANOTHER_OPTIMUM:
            start = other
    optimum = maximise_from(objective, start.point, _FINAL_TOLERANCE)
    axes = axes_at(objective, optimum.point)
    point = _after_newton_step(objective, optimum.point, axes)
    log_likelihood = float(exact.by_unit(point[:, None]).sum() + problem.log_jacobian.sum())

    def draw() -> Floats:
        return _plausible_draws(problem, point, axes, np.random.default_rng(options.seed))[:, None]

    return Estimate(
        draw=draw,
        point=point,
        parameters=delta_method_summaries(system.decode, point, axes),
        criteria={
            "log_likelihood": log_likelihood,
            "aic": 2 * point.size - 2 * log_likelihood,
            # BIC counts units and not readings, since it is the units that are independent.
            "bic": float(point.size * np.log(data.units)) - 2 * log_likelihood,
        },
        elpd_by_unit=partial(_held_out_log_densities, problem, point),
        diagnostics=Diagnostics(
            converged=optimum.converged, max_r_hat=None, min_ess=None, divergences=None
        ),
        notices=_boundary_and_ridge_notices(system, point, axes),
    )


def _after_newton_step(objective: Objective, point: Floats, axes: Floats) -> Floats:
    """Take one Newton step if it gains, since a search stops short of a flat top."""
    value, gradient = objective.value_and_gradient(point)
    further = np.clip(point + axes @ axes.T @ gradient, *coordinate_bounds(objective.system))
    value_further, _ = objective.value_and_gradient(further)
    return further if value_further > value else point


def _held_out_log_densities(problem: Problem, point: Floats) -> Floats:
    """Return each unit's log density under a fit to the others, or NaN if there are no others."""
    system, data = problem.system, problem.observations
    if data.units == 1:
        return np.full(1, np.nan)
    folds = np.arange(data.units) % _MOST_FOLDS
    log_densities = problem.log_jacobian.copy()
    for fold in np.unique(folds):
        held_out = np.flatnonzero(folds == fold)
        others = Objective(system, data.take(np.flatnonzero(folds != fold)))
        refitted = maximise_from(others, point, _REFIT_TOLERANCE).point
        of_held_out = Objective(system, data.take(held_out), precision=Precision.EXACT)
        log_densities[held_out] += of_held_out.by_unit(refitted[:, None])[:, 0]
    return log_densities


def _plausible_draws(
    problem: Problem, point: Floats, axes: Floats, rng: np.random.Generator
) -> Floats:
    """Return (parameter, draw) draws of the normal approximation, where the likelihood allows them.

    Where a ridge curves, the straight axes leave it, and much of the approximation is ruled out.
    """
    objective = Objective(problem.system, problem.observations).quick
    maximum, _ = objective.value_and_gradient(point)
    least_plausible = maximum - special.chdtri(point.size, _RULING_OUT_LEVEL) / 2
    lowest, highest = coordinate_bounds(problem.system)[:, :, None]

    def coordinates_at(scores: Floats) -> Array:
        return np.clip(point[:, None] + axes @ scores, lowest, highest)

    def log_density(scores: Floats) -> Array:
        is_plausible = objective.values(coordinates_at(scores)) > least_plausible
        return np.where(is_plausible, -0.5 * (scores**2).sum(axis=0), -np.inf)

    weighted = importance_sample(
        log_density,
        centre=np.zeros(point.size),
        axes=np.eye(point.size),
        rng=rng,
        proposals=_DRAWS,
        enough_effective_draws=_ENOUGH_EFFECTIVE_DRAWS,
        degrees_of_freedom=_DEGREES_OF_FREEDOM,
    )
    draws: Floats = coordinates_at(weighted.resample(_DRAWS, rng))
    return draws


def _boundary_and_ridge_notices(system: System, point: Floats, axes: Floats) -> list[Notice]:
    """Warn of the parameters for which the normal approximation cannot be trusted."""
    spreads = default_spreads(system)
    near_a_bound = (
        np.abs(point - coordinate_bounds(system)).min(axis=0) < _BOUNDARY_MARGIN * spreads
    )
    is_undetermined = np.linalg.norm(axes, axis=1) > _UNDETERMINED_SHARE_OF_PRIOR_SD * spreads
    on_boundary, on_ridge = [], []
    for index, (name, parameter) in enumerate(system.parameters.items()):
        if near_a_bound[index] or parameter.vanishes(point[index]):
            on_boundary.append(name)
        elif is_undetermined[index] and not parameter.penalised:  # Its penalty determines it.
            on_ridge.append(name)
    notices = []
    if on_boundary:
        message = (
            f"The estimate of {', '.join(on_boundary)} is on the boundary of its range, or runs "
            "off along a ridge, so its standard error means little. Try a simpler model or MCMC."
        )
        notices.append(Notice("boundary", message, "note"))
    if on_ridge:
        message = (
            f"The likelihood has a ridge: the data hardly determines {', '.join(on_ridge)}. "
            "Trust predictions only within the ages observed, or try a simpler model or MCMC."
        )
        notices.append(Notice("ridge", message, "note"))
    return notices
