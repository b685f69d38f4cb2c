"""How well a sampled model fits, by two criteria.

The deviance information criterion (DIC) is the mean deviance over the draws, plus the effective
number of parameters p_D. That number is the mean deviance less the deviance at the posterior means.

The expected log predictive density (elpd) is the log density of each unit's readings when that unit
is left out. Pareto-smoothed importance sampling (PSIS) estimates it without fitting again.
"""

import math
import warnings

import arviz as az
import numpy as np

from wearcast.estimation.export import inference_data
from wearcast.families.threshold.fitting.estimation.likelihood import Objective
from wearcast.families.threshold.fitting.problem import Problem
from wearcast.numerics.arrays import Array, Floats, Params

# PSIS uses at most about this many draws, since each costs an integral over every unit's effects.
_MOST_PSIS_DRAWS = 2000
# The deviance is computed for this many steps × units × draws at a time, which is 8 MB an array.
_CELLS_PER_BLOCK = 1_000_000
# This stands in for a log-likelihood of −∞, which ArviZ cannot take.
_IMPOSSIBLE_LOG_LIKELIHOOD = -1e12


def deviance_criterion(problem: Problem, p: Params, scores: Floats) -> tuple[float, float]:
    """Return DIC and p_D, from draws of the parameters `p` and of the units' scores.

    As in OpenBUGS, the deviance is conditional on the unit effects, and the means that are plugged
    in are those of each unit's own parameters.
    """
    system, data = problem.system, problem.observations
    draws = scores.shape[-1]
    blocks = min(data.steps * data.units * draws // _CELLS_PER_BLOCK + 1, draws)
    total = 0.0
    for block in np.array_split(np.arange(draws), blocks):
        p_of_block = {name: values[block] for name, values in p.items()}
        total += system.log_likelihood(p_of_block, scores[..., block], data).sum()
    mean_log_likelihood = total / draws

    unit_means = [_posterior_means(of_units) for of_units in system.personalise(p, scores)]
    log_likelihood_at_means = system.log_likelihood_at(_posterior_means(p), unit_means, data).sum()
    p_dic = 2 * (log_likelihood_at_means - mean_log_likelihood)
    mean_deviance = -2 * (mean_log_likelihood + problem.log_jacobian.sum())
    return mean_deviance + p_dic, p_dic


def _posterior_means(p: Params) -> dict[str, Array]:
    return {name: np.mean(values, axis=-1, keepdims=True) for name, values in p.items()}


def leave_one_out(
    problem: Problem, objective: Objective, coordinates: Floats
) -> tuple[Floats, float]:
    """Return each unit's elpd, and the worst Pareto shape, above 0.7 of which PSIS is rough.

    The coordinates are (parameter, chain, draw). The objective integrates the unit effects out.
    """
    stride = math.ceil(coordinates[0].size / _MOST_PSIS_DRAWS)
    draws = coordinates[:, :, ::stride].reshape(len(coordinates), -1)
    has_steps = problem.steps > 0
    log_likelihoods = np.maximum(objective.by_unit(draws)[has_steps], _IMPOSSIBLE_LOG_LIKELIHOOD)
    # ArviZ takes the draws as one chain. It insists on a posterior, which PSIS does not use.
    data = inference_data(
        posterior={"unused": draws[:1]}, log_likelihood={"readings": log_likelihoods.T[None]}
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # ArviZ warns of large Pareto shapes, which are returned.
        result = az.loo(data, pointwise=True, reff=1.0)
    pointwise = (
        result.elpd_i if hasattr(result, "elpd_i") else result.loo_i
    )  # ArviZ 1.0 renamed it.
    elpd = problem.log_jacobian.copy()
    elpd[has_steps] += pointwise.to_numpy()
    return elpd, float(result.pareto_k.max())
