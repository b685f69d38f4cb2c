"""A stratified sample of draws, for a unit whose readings needed hundreds or thousands of them.

Weighing a draw costs far less than solving its first passage. So the draws are ranked by a rough
survival and cut into strata, and each stratum's weight goes to its middle draw.
"""

from dataclasses import replace

import numpy as np

from wearcast.families.threshold.prediction.conditioning.effects import roughest_rule
from wearcast.families.threshold.prediction.conditioning.unit_posterior import UnitPosterior
from wearcast.families.threshold.prediction.passage.survival import probed_survival
from wearcast.numerics.arrays import Array, Floats

_FEWEST = 128  # strata, so that the quantiles that give bounds are within 0.02
_TOLERANCE = 0.0008  # the standard error in reliability that the sample may add
_SAVING = 4  # the least factor by which a sample must be smaller, to repay choosing it
_WIDEST_GAP = 0.6  # in reliability: the most of a life that may lie between or beyond the probes
_SPARE = 1.3  # over the strata that the last error asks for, so that one more round is enough


def stratified(posterior: UnitPosterior) -> UnitPosterior:
    draws, strata = len(posterior.draws), _FEWEST
    if posterior.draws is posterior.first_tier or draws <= _SAVING * strata:
        return posterior
    system, weights = posterior.system, posterior.draw_weights[0]
    rough = replace(posterior.integrated(roughest_rule(system)), smooth=len(system.effects) == 1)
    order = probed_survival(rough).sum(axis=(0, 1)).argsort()
    while _SAVING * strata <= draws:
        middles, shares = _strata(weights, order, strata)
        error = _standard_error(posterior, middles, shares)
        if error < _TOLERANCE:
            sampled = np.bincount(middles, shares, draws).astype(float)
            kept = (sampled > 0) | (np.arange(draws) < len(posterior.first_tier))
            return replace(posterior, draw_weights=sampled[None]).of_draws(kept)
        strata = round(min(strata * _SPARE * (error / _TOLERANCE) ** 2, draws))
    return posterior


def _strata(weights: Floats, order: Array, count: int) -> tuple[Array, Floats]:
    """Each one's middle draw and its weight. They narrow towards both ends, to keep the tails."""
    marks = (1 - np.cos(np.linspace(0, np.pi, 2 * count + 1))) / 2
    return order[np.searchsorted(weights[order].cumsum(), marks[1::2])], np.diff(marks[::2])


def _standard_error(posterior: UnitPosterior, middles: Array, shares: Floats) -> float:
    """By successive differences, as for any systematic sample (Wolter)."""
    survival = probed_survival(posterior.of_draws(middles))[:, 0]
    spans = np.diff((survival @ shares).reshape(len(posterior.processes), -1), prepend=1, append=0)
    if (-spans).max(axis=1).min() > _WIDEST_GAP:
        return np.inf
    return float(np.sqrt(np.diff(survival) ** 2 @ shares[1:] ** 2 / 2).max())
