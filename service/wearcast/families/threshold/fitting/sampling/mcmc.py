"""Fitting a threshold model by MCMC, and scoring the fit."""

import numpy as np

from wearcast.estimation.estimate import Estimate
from wearcast.estimation.mcmc import sample_posterior
from wearcast.estimation.options import FitOptions
from wearcast.families.threshold.fitting.estimation.likelihood import Objective
from wearcast.families.threshold.fitting.estimation.priors import Prior
from wearcast.families.threshold.fitting.problem import Problem
from wearcast.families.threshold.fitting.sampling.criteria import deviance_criterion, leave_one_out
from wearcast.families.threshold.fitting.sampling.geometry import Geometry
from wearcast.families.threshold.fitting.sampling.target import Target
from wearcast.messages.notices import Notice
from wearcast.numerics.arrays import Floats, finite


def estimate_by_mcmc(problem: Problem, prior: Prior, mode: Floats, options: FitOptions) -> Estimate:
    """Sample the posterior, given the coordinates of its mode. Unit effects must converge too."""
    system = problem.system
    options.report("Building the model")
    objective = Objective(system, problem.observations, prior).cheapest_at(mode)
    geometry = Geometry.around(objective, mode)
    target = Target(system=system, data=problem.observations, prior=prior, geometry=geometry)
    chains = sample_posterior(
        target.log_density,
        size=target.size,
        parameter_count=mode.size,
        monitored=target.parameters_and_scores,
        options=options,
    )

    options.report("Scoring the fit")
    coordinates, scores = target.coordinates_and_scores(chains.positions.reshape(target.size, -1))
    by_chain = coordinates.reshape(mode.size, options.chains, options.draws)
    dic, p_dic = deviance_criterion(problem, system.decode(coordinates), scores)
    elpd_by_unit, worst_pareto_shape = leave_one_out(problem, objective, by_chain)
    notices = chains.convergence.notices()
    if not 0 <= p_dic < np.inf:
        message = (
            "DIC means nothing for this fit, because its effective number of parameters, p_D, is "
            "negative. That happens when the posterior mean lies off a curved ridge. Compare "
            "models by elpd."
        )
        notices.append(Notice("negative_p_dic", message, "note"))
    return Estimate(
        draw=lambda: by_chain,
        point=None,
        parameters=chains.convergence.summaries(list(system.parameters)),
        criteria={
            "dic": finite(dic),
            "p_dic": finite(p_dic),
            "elpd": finite(elpd_by_unit.sum()),
            "elpd_se": finite(np.sqrt(elpd_by_unit.size * elpd_by_unit.var())),
            "max_pareto_k": finite(worst_pareto_shape),
        },
        elpd_by_unit=lambda: elpd_by_unit,
        diagnostics=chains.convergence.diagnostics(),
        notices=notices,
    )
