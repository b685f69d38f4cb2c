"""Shrinking weak covariates, by empirical Bayes."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from wearcast.families.threshold.fitting.estimation.likelihood import Objective
from wearcast.families.threshold.fitting.estimation.optimum import axes_at, maximise
from wearcast.families.threshold.fitting.estimation.priors import Prior
from wearcast.families.threshold.fitting.problem import Problem
from wearcast.families.threshold.laws.covariates import factor_names

_LEAST = 0.5  # of the estimate's own variance, so that no interval closes up
_CLOSE_ENOUGH = 0.01  # a gain in log density


def shrunk(problem: Problem, near: Mapping[str, float] | None) -> Problem:
    """Each covariate's prior variance becomes what its estimate's square has beyond chance.

    One within a standard error of nothing keeps a third of its size, and one of five keeps 96 %.
    """
    system = problem.system
    if not system.characteristics[0].model.factors:
        return problem
    objective = Objective(system, problem.observations, Prior.default(system)).quick
    point = maximise(objective, 1, _CLOSE_ENOUGH, near).point
    errors = (axes_at(objective, point) ** 2).sum(axis=1)
    variances = np.maximum(point**2 - errors, _LEAST * errors)
    squares, parts = dict(zip(system.parameters, variances, strict=True)), []
    for each in system.characteristics:
        prefix, factors = system.prefix(each), each.model.factors
        spreads = {
            own.name: float(
                np.sqrt(np.mean([squares[prefix + name] for name in factor_names(own)]))
            )
            for own in factors.covariates
        }
        model = replace(each.model, factors=replace(factors, spreads=spreads))
        parts.append(replace(each, model=model))
    return replace(problem, system=replace(system, characteristics=tuple(parts)))
