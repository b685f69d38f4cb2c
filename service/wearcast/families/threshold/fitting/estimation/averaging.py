"""Averaging a maximum-likelihood fit's answers over a posterior, without MCMC.

The draws come from importance sampling around the mode, under the weak default prior. Answers that
are averaged over them are wider where the data hardly determines a parameter. They also allow for a
spread between units that a few units cannot show, where the maximum would put it at zero.
"""

from dataclasses import replace

import numpy as np

from wearcast.estimation.estimate import Estimate
from wearcast.estimation.importance import importance_sample
from wearcast.families.threshold.fitting.estimation.curvature import axes_at
from wearcast.families.threshold.fitting.estimation.likelihood import Objective
from wearcast.families.threshold.fitting.problem import Problem
from wearcast.numerics.arrays import Floats

# Each round of importance sampling usually proposes this many draws, and no more than this are
# kept.
_USUAL_DRAWS = 1024
# This share of the proposals must be effective. With the usual number, that puts the probability of
# a 5 % tail within about 1 %.
_ENOUGH_EFFECTIVE_SHARE = 0.25
# However few are proposed, this many must be effective, or the bounds would be visibly rough.
_FEWEST_EFFECTIVE_DRAWS = 128
# The proposal has one more degree of freedom than there are units, since few units leave the
# posterior heavy tails. It has no more than this, to stay safely heavier than a normal posterior.
_MOST_DEGREES_OF_FREEDOM = 7
# A fleet too small to reach that limit gets this many proposals. They are needed to find its long
# tails, and cost little for so few units.
_PROPOSALS_FOR_FEW_UNITS = 4096
# With more steps between readings than this, the parameters are a small share of a life's doubt.
_MANY_STEPS = 2000
# Such a fleet gets only this many proposals, each of which is costly.
_PROPOSALS_FOR_MANY_STEPS = 256
# These warnings say that the normal approximation is poor, so they no longer apply.
_NOTICES_OF_THE_APPROXIMATION = ("ridge", "boundary")


def with_averaged_answers(
    estimate: Estimate, problem: Problem, mode: Floats, seed: int
) -> Estimate:
    """Return the estimate with posterior draws in place of its point, and the same summaries."""

    def draw() -> Floats:
        objective = Objective.under_default_prior(problem).cheapest_at(mode)
        return posterior_draws(objective, mode, np.random.default_rng(seed))[:, None]

    notices = [
        notice for notice in estimate.notices if notice.code not in _NOTICES_OF_THE_APPROXIMATION
    ]
    return replace(estimate, draw=draw, point=None, notices=notices)


def posterior_draws(objective: Objective, mode: Floats, rng: np.random.Generator) -> Floats:
    """Return (parameter, draw) coordinates of equal weight. The objective must have a prior."""
    steps = sum(int(panel.real.sum()) for panel in objective.data.panels)
    degrees_of_freedom = min(objective.data.units + 1, _MOST_DEGREES_OF_FREEDOM)
    if steps > _MANY_STEPS:
        proposals = _PROPOSALS_FOR_MANY_STEPS
    elif degrees_of_freedom < _MOST_DEGREES_OF_FREEDOM:
        proposals = _PROPOSALS_FOR_FEW_UNITS
    else:
        proposals = _USUAL_DRAWS
    weighted = importance_sample(
        objective.values,
        centre=mode,
        axes=axes_at(objective, mode),
        rng=rng,
        proposals=proposals,
        enough_effective_draws=max(_ENOUGH_EFFECTIVE_SHARE * proposals, _FEWEST_EFFECTIVE_DRAWS),
        degrees_of_freedom=degrees_of_freedom,
    )
    # Resampling a few proposals to twice their number follows their weights more closely.
    return weighted.resample(min(2 * proposals, _USUAL_DRAWS), rng)
