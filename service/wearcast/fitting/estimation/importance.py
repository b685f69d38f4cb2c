"""Draws from a posterior without MCMC, by adaptive importance sampling around its mode."""

import numpy as np
from scipy import special

from wearcast.fitting.estimation.likelihood import Objective
from wearcast.fitting.estimation.optimum import axes_at
from wearcast.numerics.arrays import Floats, normalised
from wearcast.numerics.gaussian import even_points

_DRAWS, _ENOUGH, _ROUNDS = 1024, 250, 4  # so many effective draws put a 5 % tail within about 1 %
_FEWER, _MANY_STEPS = 4, 2000  # so many readings leave the parameters a small share of the doubt
_FREEDOM = 7  # of the Student's t proposal, whose tails must outreach the posterior's
_MEMORY = 30  # in effective draws: the weight of the last proposal in the next


def posterior_draws(objective: Objective, mode: Floats, rng: np.random.Generator) -> Floats:
    """(parameter, draw), equally weighted. The objective must have a prior."""
    centre, axes = mode, axes_at(objective, mode)
    best = 0.0, mode[:, None], np.ones(1)
    steps = sum(int(panel.real.sum()) for panel in objective.data.panels)
    count = _DRAWS // _FEWER if steps > _MANY_STEPS else _DRAWS
    for _ in range(_ROUNDS):
        even = (even_points(count // 2, mode.size + 1) + rng.random(mode.size + 1)).T % 1
        half = special.ndtri(even[1:]) / np.sqrt(special.chdtri(_FREEDOM, even[0]) / _FREEDOM)
        scores = np.concatenate([half, -half], axis=1)
        draws = centre[:, None] + axes @ scores
        proposal = -(_FREEDOM + mode.size) / 2 * np.log1p((scores**2).sum(axis=0) / _FREEDOM)
        weights = normalised(objective.values(draws) - proposal, 0)[0]
        if not weights.sum() > 0:
            axes = axes / 2
            continue
        weights = np.minimum(weights, 1 / np.sqrt(count))  # Ionides's truncation
        weights /= weights.sum()
        effective = 1 / float(weights @ weights)
        best = max(best, (effective, draws, weights), key=lambda each: each[0])
        if effective > min(_ENOUGH, count / 2):
            break
        share = effective / (effective + _MEMORY)
        centre = centre + share * (draws @ weights - centre)
        spread = (draws - centre[:, None]) * np.sqrt(weights)
        axes = np.linalg.cholesky(share * spread @ spread.T + (1 - share) * axes @ axes.T)
    _, draws, weights = best
    kept = min(2 * count, _DRAWS)
    picks = np.searchsorted(weights.cumsum(), (np.arange(kept) + 0.5) / kept)
    return draws[:, rng.permutation(picks)]
