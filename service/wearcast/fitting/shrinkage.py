"""Shrinking weak covariates, by empirical Bayes."""

from dataclasses import replace

import numpy as np

from wearcast.fitting.estimation.likelihood import Objective
from wearcast.fitting.estimation.optimum import axes_at, maximise
from wearcast.fitting.estimation.priors import Prior
from wearcast.fitting.problem import Problem
from wearcast.models.covariates import names_of

_CLOSE_ENOUGH = 0.01  # a gain in log density


def shrunk(problem: Problem) -> Problem:
    """Each covariate's prior sd becomes the size of its estimate, or its standard error if larger.

    One that is a standard error from nothing is then halved, and one that is five is kept to 96 %.
    """
    system = problem.system
    if not system.characteristics[0].model.factors:
        return problem
    objective = Objective(system, problem.observations, Prior.default(system))
    point = maximise(objective, 1, _CLOSE_ENOUGH).point
    sizes = np.maximum(np.abs(point), np.linalg.norm(axes_at(objective, point), axis=1))
    squares, parts = dict(zip(system.parameters, sizes**2, strict=True)), []
    for each in system.characteristics:
        prefix, factors = system.prefix(each), each.model.factors
        spreads = {
            own.name: float(np.sqrt(np.mean([squares[prefix + name] for name in names_of(own)])))
            for own in factors.covariates
        }
        model = replace(each.model, factors=replace(factors, spreads=spreads))
        parts.append(replace(each, model=model))
    return replace(problem, system=replace(system, characteristics=tuple(parts)))
