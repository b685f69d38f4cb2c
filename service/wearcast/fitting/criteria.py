"""How well a sampled model fits: DIC, and the density of each unit when it is left out."""

import warnings

import arviz as az
import numpy as np

from wearcast.fitting.export import inference_data
from wearcast.fitting.likelihood import Objective
from wearcast.fitting.problem import Problem
from wearcast.models.arrays import Floats
from wearcast.prediction.fitted import Json
from wearcast.prediction.writer import finite

_LOO_DRAWS = 2000
_BLOCK = 1_000_000


def deviance_criterion(problem: Problem, p: dict[str, Floats], scores: Floats) -> Json:
    """Conditional on the unit effects and plugging in posterior means, as OpenBUGS does."""
    system, data = problem.system, problem.evidence
    draws = scores.shape[-1]
    blocks = np.array_split(
        np.arange(draws), min(data.steps * data.units * draws // _BLOCK + 1, draws)
    )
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
    return {"dic": finite(deviance + p_dic), "p_dic": finite(p_dic)}


def leave_one_out(problem: Problem, objective: Objective, coordinates: Floats) -> Json:
    """By Pareto-smoothed importance sampling, with the unit's own effects integrated out."""
    stride = -(-coordinates[0].size // _LOO_DRAWS)
    some = coordinates[:, :, ::stride].reshape(len(coordinates), -1)
    scored = problem.steps > 0
    fits = np.maximum(objective.by_unit(some)[scored], -1e12).T[None]
    data = inference_data(posterior={"none": some[:1]}, log_likelihood={"readings": fits})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the Pareto shapes are reported instead
        loo = az.loo(data, pointwise=True, reff=1.0)
    by_unit = problem.log_jacobian.copy()
    by_unit[scored] += (loo.elpd_i if hasattr(loo, "elpd_i") else loo.loo_i).to_numpy()
    return {
        "elpd": finite(by_unit.sum()),
        "elpd_se": finite(np.sqrt(by_unit.size * by_unit.var())),
        "elpd_by_unit": [finite(each) for each in by_unit],
        "max_pareto_k": finite(float(loo.pareto_k.max())),
    }
