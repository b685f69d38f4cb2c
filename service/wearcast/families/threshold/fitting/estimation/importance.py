"""Draws from a posterior without MCMC, by adaptive importance sampling around its mode."""

import numpy as np
from scipy import special

from wearcast.families.threshold.fitting.estimation.likelihood import Objective
from wearcast.families.threshold.fitting.estimation.optimum import axes_at
from wearcast.numerics.arrays import Floats, normalised
from wearcast.numerics.gaussian import even_points

_DRAWS, _ROUNDS = 1024, 4
_ENOUGH = 0.25  # of the draws: so many effective ones put a 5 % tail within about 1 %
_FOR_FEW_UNITS = 4096  # cost little, and are needed to find the long tails that few units leave
_FOR_MANY_STEPS, _MANY_STEPS = 256, 2000  # which leave the parameters a small share of the doubt
_MOST_FREEDOM = 7  # of the Student's t proposal. Few units leave the posterior heavier tails
_MEMORY = 30  # in effective draws: the weight of the last proposal in the next


def posterior_draws(objective: Objective, mode: Floats, rng: np.random.Generator) -> Floats:
    """(parameter, draw), equally weighted. The objective must have a prior."""
    centre, axes = mode, axes_at(objective, mode)
    best = 0.0, mode[:, None], np.ones(1)
    steps = sum(int(panel.real.sum()) for panel in objective.data.panels)
    freedom = min(objective.data.units + 1, _MOST_FREEDOM)
    count = _FOR_FEW_UNITS if freedom < _MOST_FREEDOM else _DRAWS
    count = _FOR_MANY_STEPS if steps > _MANY_STEPS else count
    for _ in range(_ROUNDS):
        even = (even_points(count // 2, mode.size + 1) + rng.random(mode.size + 1)).T % 1
        half = special.ndtri(even[1:]) / np.sqrt(special.chdtri(freedom, even[0]) / freedom)
        scores = np.concatenate([half, -half], axis=1)
        draws = centre[:, None] + axes @ scores
        proposal = -(freedom + mode.size) / 2 * np.log1p((scores**2).sum(axis=0) / freedom)
        weights = normalised(objective.values(draws) - proposal, 0)[0]
        if not weights.sum() > 0:
            axes = axes / 2
            continue
        weights = np.minimum(weights, 1 / np.sqrt(count))  # Ionides's truncation
        weights /= weights.sum()
        effective = 1 / float(weights @ weights)
        best = max(best, (effective, draws, weights), key=lambda each: each[0])
        if effective > max(_ENOUGH * count, _FOR_MANY_STEPS / 2):
            break
        share = effective / (effective + _MEMORY)
        centre = centre + share * (draws @ weights - centre)
        spread = (draws - centre[:, None]) * np.sqrt(weights)
        axes = np.linalg.cholesky(share * spread @ spread.T + (1 - share) * axes @ axes.T)
    _, draws, weights = best
    kept = min(2 * count, _DRAWS)
    picks = np.searchsorted(weights.cumsum(), (np.arange(kept) + 0.5) / kept)
    return draws[:, rng.permutation(picks)]
