"""Draws from one law's posterior, and the estimate of its parameters by either method."""

from typing import NamedTuple

import numpy as np

from wearcast.estimation.importance import importance_sample
from wearcast.estimation.options import FitOptions
from wearcast.estimation.peak import Peak, find_peak
from wearcast.estimation.summaries import delta_method_summaries
from wearcast.families.lifetime.fitting.candidate import Candidate
from wearcast.families.lifetime.fitting.choice import Weighed
from wearcast.families.lifetime.fitting.likelihood import Likelihood
from wearcast.messages.notices import Notice
from wearcast.numerics.arrays import Array, Floats, Ops
from wearcast.prognosis.facts import Diagnostics, ParameterSummary

# Importance sampling proposes this many draws in each round, and returns as many.
_DRAWS = 2048
# This many must be effective, which gives a 5 % quantile to about 0.06 sd.
_ENOUGH_EFFECTIVE_DRAWS = 1200
# The proposal has this many degrees of freedom, since a few failures leave heavy tails.
_DEGREES_OF_FREEDOM = 5
# Weighing the proposals may take this many evaluations of a term, which is a few seconds' work. A
# table that needs more is so large that its normal approximation serves.
_MOST_EVALUATIONS = 1e8
# The approximation also serves from this many failures on, where the posterior's skew is below 0.1.
_FAILURES_FOR_NORMALITY = 1000


class LawEstimate(NamedTuple):
    draws: Floats
    """The (coordinate, chain, draw) sample of the posterior."""
    maximum: Floats | None
    """The coordinates of the likelihood's maximum, if that was sought and found."""
    parameters: dict[str, ParameterSummary]
    criteria: dict[str, float]
    diagnostics: Diagnostics
    notices: list[Notice]


def weighted_draws(law: Weighed, rng: np.random.Generator) -> Floats:
    """Return (coordinate, draw) draws from the posterior, without MCMC."""
    problem, peak = law.candidate.problem, law.peak
    is_large = problem.likelihood.size * _DRAWS > _MOST_EVALUATIONS
    if is_large or problem.failures >= _FAILURES_FOR_NORMALITY:
        return peak.point[:, None] + peak.axes @ rng.standard_normal((peak.point.size, _DRAWS))
    weighted = importance_sample(
        law.candidate.log_posterior,
        centre=peak.point,
        axes=peak.axes,
        rng=rng,
        proposals=_DRAWS,
        enough_effective_draws=_ENOUGH_EFFECTIVE_DRAWS,
        degrees_of_freedom=_DEGREES_OF_FREEDOM,
    )
    return weighted.resample(_DRAWS, rng)


def by_maximum_likelihood(law: Weighed, rng: np.random.Generator) -> LawEstimate:
    """The draws are still the posterior's, since a normal law gives poor bounds on few failures."""
    candidate, problem = law.candidate, law.candidate.problem
    peak, notices = law.peak, []
    if problem.failures:  # With none, the likelihood has no maximum, and the posterior's is shown.
        peak = find_peak(candidate.log_likelihood, law.peak.point, problem.failures)
    if not peak.is_found:
        message = (
            "The likelihood has no maximum, as when too few units failed, or none with some value "
            "of a covariate. Leave out --method mle, so that the weak priors apply."
        )
        notices.append(Notice("not_converged", message))
    shown = peak if peak.is_found else law.peak
    whole = Likelihood.of(problem.lifetimes, problem.design.columns, problem.design.of_rows)
    log_likelihood = float(candidate.log_likelihood(shown.point[:, None], whole)[0])
    return LawEstimate(
        draws=weighted_draws(law, rng)[:, None],
        maximum=peak.point if peak.is_found and problem.failures else None,
        parameters=delta_method_summaries(candidate.parameters, shown.point, shown.axes),
        criteria={
            "log_likelihood": log_likelihood,
            "aic": 2 * candidate.size - 2 * log_likelihood,
            "bic": candidate.size * np.log(problem.lifetimes.units) - 2 * log_likelihood,
        },
        diagnostics=Diagnostics(
            converged=peak.is_found, max_r_hat=None, min_ess=None, divergences=None
        ),
        notices=notices,
    )


class _Standardised(NamedTuple):
    """A posterior in positions that make its normal approximation a standard one."""

    candidate: Candidate
    peak: Peak

    def coordinates(self, positions: Array) -> Array:
        columns = enumerate(self.peak.axes.T)
        return self.peak.point[:, None] + sum(axis[:, None] * positions[k] for k, axis in columns)

    def log_terms(self, positions: Array, xp: Ops) -> dict[str, Array]:
        return self.candidate.log_terms(self.coordinates(positions), xp)

    def parameters(self, positions: Floats) -> Floats:
        return np.array(list(self.candidate.parameters(self.coordinates(positions)).values()))


def by_mcmc(law: Weighed, options: FitOptions) -> LawEstimate:
    """Each estimate is a posterior median, since with few failures a scale may have no mean."""
    from wearcast.estimation.mcmc import sample_posterior  # This imports PyMC, which is slow.

    candidate, target = law.candidate, _Standardised(law.candidate, law.peak)
    chains = sample_posterior(
        target.log_terms,
        size=candidate.size,
        parameter_count=candidate.size,
        monitored=target.parameters,
        options=options,
    )
    draws = target.coordinates(chains.positions.reshape(candidate.size, -1))
    parameters = chains.convergence.summaries(candidate.parameter_names)
    for summary, values in zip(parameters.values(), chains.convergence.values, strict=True):
        summary["estimate"] = float(np.median(values))
    mean_deviance = -2 * float(candidate.log_likelihood(draws).mean())
    at_mean = -2 * float(candidate.log_likelihood(draws.mean(axis=1, keepdims=True))[0])
    return LawEstimate(
        draws=draws.reshape(chains.positions.shape),
        maximum=None,
        parameters=parameters,
        criteria={"dic": 2 * mean_deviance - at_mean, "p_dic": mean_deviance - at_mean},
        diagnostics=chains.convergence.diagnostics(),
        notices=chains.convergence.notices(),
    )
