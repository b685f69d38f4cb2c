"""One named model, made ready to be estimated by either method."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

from wearcast.data.units import Fleet
from wearcast.estimation.estimate import Estimate
from wearcast.estimation.options import FitOptions
from wearcast.families.threshold.fitting.estimation.averaging import with_averaged_answers
from wearcast.families.threshold.fitting.estimation.likelihood import Objective
from wearcast.families.threshold.fitting.estimation.mle import estimate_by_mle
from wearcast.families.threshold.fitting.estimation.optimum import Optimum, maximise
from wearcast.families.threshold.fitting.estimation.priors import Prior, build_prior
from wearcast.families.threshold.fitting.formulation import formulate
from wearcast.families.threshold.fitting.problem import Problem
from wearcast.families.threshold.fitting.selection.copula import choose_copula
from wearcast.families.threshold.fitting.shrinkage import shrink_weak_covariates
from wearcast.families.threshold.laws.copulas import INDEPENDENT

# The mode is looked for from this many starts: the typical values, and one more in case those lead
# to a lesser optimum.
_STARTS_FOR_THE_MODE = 2


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan:
    """A problem with its prior and the mode of its posterior, from which either method starts."""

    problem: Problem
    prior: Prior
    mode: Optimum
    was_searched: bool
    """Whether the mode was reached from where a search among many models ended."""

    @classmethod
    def of(cls, fleet: Fleet, options: FitOptions, near: Mapping[str, float] | None = None) -> Self:
        """Settle the copula and the prior, and find the mode.

        `near` has the coordinates, by name, at which a search among models left this one.
        """
        options.report("Finding the mode")
        problem = formulate(fleet, options, copula=options.copula or INDEPENDENT)
        if options.copula is None and problem.system.several:
            independent = maximise(Objective.under_default_prior(problem), starts=1, near=near)
            problem = problem.joined_by(choose_copula(problem, independent.point))
        if options.prior_from is None:  # Otherwise the earlier posterior is the factors' prior.
            problem = shrink_weak_covariates(problem, near)
        prior = build_prior(problem.system, fleet, options)
        objective = Objective(problem.system, problem.observations, prior)
        mode = maximise(objective, starts=_STARTS_FOR_THE_MODE, near=near)
        return cls(problem=problem, prior=prior, mode=mode, was_searched=near is not None)

    def estimate(self, options: FitOptions, always_average: bool = False) -> Estimate:
        """Estimate the parameters by the options' method.

        MCMC's answers are averaged over the posterior. With `always_average`, so are those of mle.
        """
        mode = self.mode.point
        if options.method == "mcmc":
            # This imports PyMC, which is an extra and is slow to import.
            from wearcast.families.threshold.fitting.sampling.mcmc import estimate_by_mcmc

            return estimate_by_mcmc(self.problem, self.prior, mode, options)
        estimate = estimate_by_mle(self.problem, mode, options, was_searched=self.was_searched)
        if always_average:
            return with_averaged_answers(estimate, self.problem, mode, seed=options.seed)
        return estimate
