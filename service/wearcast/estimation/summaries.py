"""A parameter's estimate, standard deviation and interval, from draws or by the delta method."""

from collections.abc import Callable

import numpy as np
from scipy import special

from wearcast.numerics.arrays import TINY, Floats, Params
from wearcast.prognosis.facts import ParameterSummary

# These are the probabilities below the ends of a parameter's interval, which is a 90 % one.
_INTERVAL_TAILS = (0.05, 0.95)
# The delta method's slopes are forward differences over this many standard errors. Curvature then
# spoils them by about the same share, and rounding by far less.
_DIFFERENCE_STEP = 1e-4


def summary_of_draws(draws: Floats, estimate: float) -> ParameterSummary:
    """Summarise one parameter's equally weighted draws. The caller chooses the estimate."""
    lower, upper = np.quantile(draws, _INTERVAL_TAILS).tolist()
    sd = float(draws.std(ddof=1))
    return ParameterSummary(estimate=float(estimate), sd=sd, lower=lower, upper=upper)


def delta_method_summaries(
    decode: Callable[[Floats], Params], point: Floats, axes: Floats
) -> dict[str, ParameterSummary]:
    """Summarise the parameters under a normal approximation to their coordinates.

    The approximation has the mean `point` and the covariance `axes @ axes.T`. `decode` turns
    coordinates, with a row for each, into parameters by name. An interval is laid out in the
    coordinates, along the direction in which its parameter changes fastest, and is then decoded. So
    it stays within the parameter's range, as estimate ± 1.645 sd would not.
    """
    estimates = decode(point)
    nudged = decode(point[:, None] + _DIFFERENCE_STEP * axes)
    summaries = {}
    for name in estimates:
        estimate = float(estimates[name])
        slopes = (nudged[name] - estimate) / _DIFFERENCE_STEP
        sd = float(np.linalg.norm(slopes))
        steepest = axes @ slopes / max(sd, TINY)
        ends = decode(point[:, None] + np.outer(steepest, special.ndtri(_INTERVAL_TAILS)))[name]
        summaries[name] = ParameterSummary(
            estimate=estimate,
            sd=sd,
            lower=float(min(estimate, *ends)),
            upper=float(max(estimate, *ends)),
        )
    return summaries
