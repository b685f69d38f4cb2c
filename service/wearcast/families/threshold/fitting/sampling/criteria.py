"""How well a sampled model fits: DIC, and the density of each unit when it is left out."""

import warnings

import arviz as az
import numpy as np

from wearcast.estimation.export import inference_data
from wearcast.families.threshold.fitting.estimation.likelihood import Objective
from wearcast.families.threshold.fitting.problem import Problem
from wearcast.numerics.arrays import Floats

_LOO_DRAWS, _BLOCK = 2000, 1_000_000  # limits on time and memory
_IMPOSSIBLE = -1e12  # ArviZ cannot take −∞


def deviance_criterion(
    problem: Problem, p: dict[str, Floats], scores: Floats
) -> tuple[float, float]:
    """DIC and p_D, given the unit effects and plugging in posterior means, as OpenBUGS does."""
    system, data = problem.system, problem.observations
    draws = scores.shape[-1]
    count = min(data.steps * data.units * draws // _BLOCK + 1, draws)
    blocks = np.array_split(np.arange(draws), count)
    total = sum(
        system.log_likelihood({k: v[block] for k, v in p.items()}, scores[..., block], data).sum()
        for block in blocks
    )
    means, *own = (
        {name: np.mean(value, axis=-1, keepdims=True) for name, value in each.items()}
        for each in (p, *system.personalise(p, scores))
    )
    p_dic = 2 * (system.log_likelihood_at(means, own, data).sum() - total / draws)
    deviance = -2 * (total / draws + problem.log_jacobian.sum())
    return deviance + p_dic, p_dic


def leave_one_out(
    problem: Problem, objective: Objective, coordinates: Floats
) -> tuple[Floats, float]:
    """Each unit's elpd, with its effects integrated out, and the worst Pareto shape."""
    stride = -(-coordinates[0].size // _LOO_DRAWS)
    some = coordinates[:, :, ::stride].reshape(len(coordinates), -1)
    scored = problem.steps > 0
    fits = np.maximum(objective.by_unit(some)[scored], _IMPOSSIBLE).T[None]
    data = inference_data(posterior={"none": some[:1]}, log_likelihood={"readings": fits})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the Pareto shapes are reported instead
        loo = az.loo(data, pointwise=True, reff=1.0)
    by_unit = problem.log_jacobian.copy()
    by_unit[scored] += (loo.elpd_i if hasattr(loo, "elpd_i") else loo.loo_i).to_numpy()
    return by_unit, float(loo.pareto_k.max())
