"""Adaptive importance sampling: draws from a density of a few variables, without MCMC.

The proposal is a multivariate Student's t, whose tails are heavier than those of most posteriors.
Each round has these steps:

1. Draw from the proposal q, with quasi-random points in mirrored pairs.
2. Weight each draw by p/q, where p is the target density, which need not be normalised.
3. Cap the normalised weights at 1/√n, as in Ionides's (2008) truncated importance sampling.
4. Stop if the effective number of draws, 1/Σw², is enough. Otherwise move the proposal towards the
   weighted mean and covariance of the draws, and go round again.

The round with the most effective draws is the result.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from wearcast.numerics.arrays import Array, Floats, normalised
from wearcast.numerics.gaussian import even_points

# There are at most this many rounds. A proposal that is still poor by then has met a shape, such as
# a curved ridge, that no Student's t will fit.
_MOST_ROUNDS = 4
# In the next proposal, the last one counts as much as this many effective draws. So a round whose
# weight falls on a few draws cannot collapse the proposal onto them.
_WEIGHT_OF_LAST_PROPOSAL = 30


@dataclass(frozen=True, eq=False, kw_only=True)
class WeightedDraws:
    draws: Floats
    """The (variable, draw) points."""
    weights: Floats
    """The weights of the draws, which sum to 1."""
    effective_draws: float
    """The number of independent, equally weighted draws that these are worth."""
    log_evidence: float
    """The log of the integral of the target density. Its differences are log Bayes factors."""

    def resample(self, count: int, rng: np.random.Generator) -> Floats:
        """Return (variable, count) draws of equal weight, by systematic resampling.

        They come in random order, so that the first few are a fair sample too.
        """
        picks = np.searchsorted(self.weights.cumsum(), (np.arange(count) + 0.5) / count)
        return self.draws[:, rng.permutation(picks)]


def importance_sample(
    log_density: Callable[[Floats], Array],
    *,
    centre: Floats,
    axes: Floats,
    rng: np.random.Generator,
    proposals: int,
    enough_effective_draws: float,
    degrees_of_freedom: float,
) -> WeightedDraws:
    """Return weighted draws from a density.

    `log_density` takes (variable, draw) points and returns a value for each draw, which is −∞ where
    the point is impossible. The first proposal is at `centre`, usually the mode, and its scale
    matrix is `axes @ axes.T`, usually the covariance of the normal approximation there. Each round
    makes `proposals` draws, which must be a multiple of 4.

    If no draw is ever possible, the result is the centre alone, with no effective draws.
    """
    best = WeightedDraws(
        draws=centre[:, None], weights=np.ones(1), effective_draws=0.0, log_evidence=-np.inf
    )
    for _ in range(_MOST_ROUNDS):
        scores = _student_draws(centre.size, proposals, degrees_of_freedom, rng)
        draws = centre[:, None] + axes @ scores
        log_proposal = _student_log_density(scores, degrees_of_freedom) - np.linalg.slogdet(axes)[1]
        log_ratios = log_density(draws) - log_proposal
        if not (log_ratios > -np.inf).any():
            axes = axes / 2
            continue
        weights, log_total = normalised(log_ratios, axis=0)
        weights = np.minimum(weights, 1 / np.sqrt(proposals))
        weights /= weights.sum()
        latest = WeightedDraws(
            draws=draws,
            weights=weights,
            effective_draws=1 / float(weights @ weights),
            log_evidence=float(log_total - np.log(proposals)),
        )
        if latest.effective_draws > best.effective_draws:
            best = latest
        if latest.effective_draws > enough_effective_draws:
            break
        centre, axes = _next_proposal(centre, axes, latest)
    return best


def _student_draws(size: int, count: int, freedom: float, rng: np.random.Generator) -> Floats:
    """Return (size, count) draws of a standard multivariate t, which is a normal over √(χ²/ν)."""
    # Shifting even points at random, modulo 1, leaves them even and makes each of them uniform.
    uniforms = (even_points(count // 2, size + 1) + rng.random(size + 1)).T % 1
    chi_squared = special.chdtri(freedom, uniforms[0])
    half = special.ndtri(uniforms[1:]) / np.sqrt(chi_squared / freedom)
    return np.concatenate([half, -half], axis=1)


def _student_log_density(scores: Floats, freedom: float) -> Array:
    """Return the log density of a standard multivariate t at (variable, draw) points."""
    size = len(scores)
    power = (freedom + size) / 2
    constant = special.gammaln(power) - special.gammaln(freedom / 2)
    constant -= size / 2 * np.log(freedom * np.pi)
    return constant - power * np.log1p((scores**2).sum(axis=0) / freedom)


def _next_proposal(centre: Floats, axes: Floats, latest: WeightedDraws) -> tuple[Floats, Array]:
    """Return a centre and axes between the last proposal's and the moments of its draws."""
    share = latest.effective_draws / (latest.effective_draws + _WEIGHT_OF_LAST_PROPOSAL)
    centre = centre + share * (latest.draws @ latest.weights - centre)
    deviations = (latest.draws - centre[:, None]) * np.sqrt(latest.weights)
    covariance = share * deviations @ deviations.T + (1 - share) * axes @ axes.T
    return centre, np.linalg.cholesky(covariance)
