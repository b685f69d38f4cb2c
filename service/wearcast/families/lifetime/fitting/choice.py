"""The laws that one mode's lifetimes may follow, and how likely each is.

Every candidate has the same prior on the spread of lives and on the hazard at the pivot. Their
probabilities are therefore in proportion to their evidence, which Laplace's method gives.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wearcast.errors import InputError
from wearcast.estimation.options import AUTO
from wearcast.estimation.peak import Peak, find_peak
from wearcast.estimation.priors import known_value, parse_priors
from wearcast.families.lifetime.fitting.candidate import Candidate, Problem, shape_name
from wearcast.families.lifetime.laws.forms import EXPONENTIAL, FORMS, LOGNORMAL, WEIBULL, Form
from wearcast.numerics.arrays import normalised

# That some units can never fail is a strong claim. It needs a Bayes factor above this.
_BAYES_FACTOR_FOR_A_SHARE = 20
# The exponential law starts with these odds against each of the others. It is only the Weibull law
# of shape 1, and on a few early failures it would promise that units never wear out.
_PRIOR_ODDS_OF_EXPONENTIAL = 0.2
# A law that is less likely than this is left out of the answers.
_LEAST_PROBABILITY = 0.02


class Weighed(NamedTuple):
    candidate: Candidate
    peak: Peak
    """The peak of its posterior."""
    probability: float


def plausible_laws(problem: Problem, model: str, priors: Mapping[str, str]) -> list[Weighed]:
    """Return the laws that the answers are to mix, with the likeliest first."""
    plain = [Candidate(problem=problem, form=form) for form in _forms(model, priors)]
    candidates = [] if "susceptible" in priors else plain
    # A share can be seen only if some units failed, and some outlived the first of them.
    if 0 < problem.failures < problem.lifetimes.units:
        candidates = candidates + [replace(candidate, is_limited=True) for candidate in plain]
    if not candidates:
        raise InputError("A susceptible share needs both failures and survivors.", "priors")
    candidates = [_with_priors(candidate, priors) for candidate in candidates]
    _check_determined(candidates[0])

    size = max(problem.failures, 1)
    peaks = [
        find_peak(candidate.log_posterior, candidate.start(), size) for candidate in candidates
    ]
    evidence = np.array([peak.log_integral if peak.is_found else -np.inf for peak in peaks])
    evidence += np.log(_PRIOR_ODDS_OF_EXPONENTIAL) * np.array(
        [c.form is EXPONENTIAL for c in candidates]
    )
    if not np.isfinite(evidence).any():
        return [Weighed(candidates[0], peaks[0], 1.0)]
    is_limited = np.array([candidate.is_limited for candidate in candidates])
    gain = evidence.max() - evidence[~is_limited].max(initial=-np.inf)
    has_share = gain > np.log(_BAYES_FACTOR_FOR_A_SHARE)
    probabilities, _ = normalised(np.where(is_limited == has_share, evidence, -np.inf), axis=0)
    probabilities[probabilities < _LEAST_PROBABILITY] = 0.0
    return [
        Weighed(candidates[at], peaks[at], float(probabilities[at] / probabilities.sum()))
        for at in np.argsort(-probabilities, kind="stable")
        if probabilities[at]
    ]


def _forms(model: str, priors: Mapping[str, str]) -> list[Form]:
    """Return the named form, or the one whose own parameters have priors, or else all of them."""
    if model in FORMS:
        return [FORMS[model]]
    if model != AUTO:
        known = ", ".join([AUTO, *FORMS])
        raise InputError(f"There is no law of lifetimes {model!r}. Choose from: {known}.", "model")
    if priors.keys() & {"mu", "sigma"}:
        return [LOGNORMAL]
    return [WEIBULL] if priors.keys() & {"scale", "shape"} else list(FORMS.values())


def _with_priors(candidate: Candidate, priors: Mapping[str, str]) -> Candidate:
    name = shape_name(candidate.form)
    if candidate.form.has_shape and (shape := known_value(priors.get(name, ""))) is not None:
        if shape <= 0:
            raise InputError(f"The {name} cannot be {shape:g}. Give a number above 0.", "priors")
        candidate = replace(candidate, known_shape=shape)
        priors = {other: text for other, text in priors.items() if other != name}
    return replace(candidate, stated_priors=parse_priors(priors, candidate.parameter_names))


def _check_determined(candidate: Candidate) -> None:
    """Refuse lifetimes with no failure, unless all that is left to learn is a bound on the life."""
    if candidate.problem.failures:
        return
    if set(candidate.parameter_names[1:]) - set(candidate.stated_priors):
        raise InputError(
            "No unit has failed, so the lifetimes show neither how the hazard changes with age nor "
            "what else it depends on. Give a known Weibull shape, as in --prior shape=2, to get a "
            "lower bound on the life.",
            "priors",
        )
