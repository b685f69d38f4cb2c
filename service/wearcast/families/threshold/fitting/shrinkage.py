"""Shrinking weak covariates towards no effect, by empirical Bayes.

A first fit gives each log life factor an estimate b with a variance s². On average b² is the true
square plus s², so the prior variance for the real fit is b² − s², but no less than a floor. An
estimate within one standard error of zero then keeps a third of its size, and one of five standard
errors keeps 96 %. The levels of a category share the mean of their variances.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from wearcast.families.threshold.fitting.estimation.curvature import axes_at
from wearcast.families.threshold.fitting.estimation.likelihood import Objective
from wearcast.families.threshold.fitting.estimation.optimum import maximise
from wearcast.families.threshold.fitting.problem import Problem
from wearcast.prognosis.covariates import factor_names

# The prior variance is at least this share of s², so that no factor's interval closes up entirely.
_LEAST_PRIOR_VARIANCE_SHARE = 0.5
# The first fit stops at gains in log density below this, which is 0.15 standard errors from the
# top.
_FIRST_FIT_TOLERANCE = 0.01


def shrink_weak_covariates(problem: Problem, near: Mapping[str, float] | None) -> Problem:
    """Return the problem with a prior sd for each covariate. The first fit starts from `near`."""
    system = problem.system
    if not system.characteristics[0].model.factors:
        return problem
    objective = Objective.under_default_prior(problem).quick
    # The coordinate of a life factor is its log.
    estimates = maximise(objective, starts=1, tolerance=_FIRST_FIT_TOLERANCE, near=near).point
    error_variances = (axes_at(objective, estimates) ** 2).sum(axis=1)
    floors = _LEAST_PRIOR_VARIANCE_SHARE * error_variances
    prior_variances = system.coordinates_by_name(np.maximum(estimates**2 - error_variances, floors))
    characteristics = []
    for part in system.characteristics:
        spreads = {}
        for covariate in part.model.factors.covariates:
            names = [system.prefix(part) + name for name in factor_names(covariate)]
            spreads[covariate.name] = float(np.sqrt(np.mean([prior_variances[n] for n in names])))
        model = replace(part.model, factors=replace(part.model.factors, spreads=spreads))
        characteristics.append(replace(part, model=model))
    return replace(problem, system=replace(system, characteristics=tuple(characteristics)))
