"""Fitting the hazard of sudden failure, and choosing its form by Bayes factors.

Given the readings, its likelihood is separate from that of the wear, so it is fitted by itself. It
has three parameters at most, so importance sampling gives the posterior under either method. A
plain Weibull law is kept unless one with an extra parameter has clearly more evidence.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize

from wearcast.data.units import Unit
from wearcast.estimation.importance import WeightedDraws, importance_sample
from wearcast.estimation.options import FitOptions
from wearcast.estimation.summaries import summary_of_draws
from wearcast.families.threshold.fitting.estimation.priors import earlier_model
from wearcast.families.threshold.fitting.preparation import Prepared
from wearcast.families.threshold.fitting.sudden.likelihood import EXTRAS, HazardLikelihood
from wearcast.families.threshold.fitting.sudden.lives import CensoredLives, censored_lives
from wearcast.families.threshold.laws.sudden import Hazard
from wearcast.families.threshold.laws.system import System
from wearcast.families.threshold.prediction.sudden import SuddenFailure
from wearcast.messages.notices import Notice, some_of
from wearcast.numerics.arrays import Array, Floats
from wearcast.prognosis.facts import SuddenFailureSummary

# The model keeps this many draws of the hazard, which is as many as an answer averages over.
_DRAWS_KEPT = 256
# Each round of importance sampling proposes this many draws. The parameters' intervals come from as
# many, since the few that are kept would leave their widths some 5 % out.
_PROPOSALS = 2048
# This many must be effective, which gives the log evidence to about 0.03.
_ENOUGH_EFFECTIVE_DRAWS = 1024
# The proposal has this many degrees of freedom, since a few failures leave heavy tails.
_DEGREES_OF_FREEDOM = 5
# With n sudden failures, a coordinate's sd is about 1/√n. The first proposal is this many times as
# wide, to be safe, but no wider than 1, which is about the prior's.
_FIRST_PROPOSAL_WIDTH = 2.0
# An extra parameter is kept if its Bayes factor is above this, which is commonly called strong.
_BAYES_FACTOR_FOR_AN_EXTRA = 20
# The search for a maximum stays within this many prior sd of the prior's mean.
_SEARCH_REACH = 5
# If it ends beyond this many, the likelihood is taken to have no maximum.
_FURTHEST_MAXIMUM = 4
# The search's first simplex has edges this long, which is half of the narrowest prior's sd or so.
_FIRST_SIMPLEX_EDGE = 0.5


class SuddenFit(NamedTuple):
    sudden: SuddenFailure
    summary: SuddenFailureSummary
    notices: list[Notice]


class _HazardPosterior(NamedTuple):
    likelihood: HazardLikelihood
    mode: Floats
    weighted: WeightedDraws


def fit_sudden_failure(
    prepared: Prepared, system: System, thresholds: Sequence[float], options: FitOptions
) -> SuddenFit | None:
    """Return None if no part clearly failed suddenly. An earlier model's parts count with these."""
    unread = prepared.unread_parts
    units = [*prepared.cleaned.fleet.units, *unread]
    prior_model = earlier_model(options)
    earlier = prior_model.sudden if prior_model else None
    if not earlier and not any(map(_has_failed, units)):
        return None
    ways = np.subtract(thresholds, [part.start.value for part in system.characteristics])
    # Failures before the first reading are known to be on record only if the data has one.
    from_new = any(map(_has_failed, unread))
    lives = censored_lives(units, system, np.array(thresholds), ways=ways, from_new=from_new)
    notices = _sudden_failure_notices(units, lives)
    if earlier:
        lives = CensoredLives.from_columns(np.hstack([lives.to_columns(), earlier.lives]))
    if not lives.is_sudden.any():
        return None

    rng = np.random.default_rng(options.seed)
    posterior = _posterior_of_best_form(lives, rng)
    draws = posterior.likelihood.decode(posterior.weighted.resample(_PROPOSALS, rng))
    maximum = _maximum_likelihood(posterior) if options.method == "mle" else None
    estimates = maximum or {name: np.median(values) for name, values in draws.items()}
    summary = SuddenFailureSummary(
        failures=int(lives.is_sudden.sum()),
        parameters={name: summary_of_draws(draws[name], estimates[name]) for name in draws},
    )
    hazard = Hazard.of(draws).take(slice(_DRAWS_KEPT))
    return SuddenFit(SuddenFailure(hazard, ways, lives.to_columns()), summary, notices)


def _has_failed(unit: Unit) -> bool:
    return any(event.kind == "failed" for event in unit.events)


def _sudden_failure_notices(units: Sequence[Unit], lives: CensoredLives) -> list[Notice]:
    ids = [repr(unit.id) for unit, sudden in zip(units, lives.is_sudden, strict=True) if sudden]
    if not ids:
        return []
    message = (
        f"{len(ids)} of {len(units)} units failed short of the threshold: {some_of(ids)}. "
        "Answers allow for such sudden failures, beside wear."
    )
    return [Notice("sudden_failures", message, "note")]


def _posterior_of_best_form(lives: CensoredLives, rng: np.random.Generator) -> _HazardPosterior:
    plain = _sample_posterior(HazardLikelihood(lives, extra=None), rng)
    with_extras = [_sample_posterior(HazardLikelihood(lives, extra), rng) for extra in EXTRAS]
    best = max(with_extras, key=lambda posterior: posterior.weighted.log_evidence)
    log_bayes_factor = best.weighted.log_evidence - plain.weighted.log_evidence
    return best if log_bayes_factor > np.log(_BAYES_FACTOR_FOR_AN_EXTRA) else plain


def _sample_posterior(likelihood: HazardLikelihood, rng: np.random.Generator) -> _HazardPosterior:
    mode = _maximise(likelihood.log_posterior, likelihood, start=likelihood.prior.mean[:, 0])
    width = min(_FIRST_PROPOSAL_WIDTH / np.sqrt(likelihood.lives.is_sudden.sum()), 1.0)
    weighted = importance_sample(
        likelihood.log_posterior,
        centre=mode,
        axes=width * np.eye(mode.size),
        rng=rng,
        proposals=_PROPOSALS,
        enough_effective_draws=_ENOUGH_EFFECTIVE_DRAWS,
        degrees_of_freedom=_DEGREES_OF_FREEDOM,
    )
    return _HazardPosterior(likelihood, mode, weighted)


def _maximum_likelihood(posterior: _HazardPosterior) -> dict[str, Array] | None:
    """Return the parameters at the likelihood's maximum, or None if it rises without end."""
    likelihood = posterior.likelihood
    point = _maximise(likelihood.log_likelihood, likelihood, start=posterior.mode)
    distances = np.abs(point[:, None] - likelihood.prior.mean) / np.sqrt(likelihood.prior.variance)
    return likelihood.decode(point) if (distances < _FURTHEST_MAXIMUM).all() else None


def _maximise(
    log_density: Callable[[Floats], Array], likelihood: HazardLikelihood, start: Floats
) -> Floats:
    """Return the coordinates of a maximum, by Nelder–Mead, within the prior's reach."""
    means = likelihood.prior.mean[:, 0]
    reach = _SEARCH_REACH * np.sqrt(likelihood.prior.variance[:, 0])
    simplex = np.vstack([start, start + _FIRST_SIMPLEX_EDGE * np.eye(start.size)])
    result = optimize.minimize(
        lambda point: -log_density(point[:, None])[0],
        x0=start,
        method="Nelder-Mead",
        bounds=optimize.Bounds(means - reach, means + reach),
        options={"initial_simplex": simplex},
    )
    return np.array(result.x)
