"""Weighting the draws by a unit's readings, in the smallest tier that can stand for them all."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from wearcast.families.threshold.laws.system import Observations, System
from wearcast.families.threshold.prediction.conditioning import quadrature
from wearcast.families.threshold.prediction.conditioning.effects import (
    first_rules,
    follows_life,
    roughest_rule,
)
from wearcast.families.threshold.prediction.conditioning.pilot import pilot_estimate
from wearcast.families.threshold.prediction.conditioning.unit_posterior import Batch, UnitPosterior
from wearcast.families.threshold.prediction.history import History
from wearcast.families.threshold.prediction.posterior import Draws
from wearcast.numerics.arrays import Array, Floats
from wearcast.runtime.interruption import checkpoint

_UNEVENNESS = 0.06  # times √draws: the most variance of the weights, for 0.005 in reliability
_DRAW_RATIO = 0.15  # times √draws: the most that lives may differ between draws, for the same
_BOTH = 0.00225  # times draws: the most of their product, with which the error grows
_CHECKED_BELOW = 128  # fewer draws need no such limit, since the fit tries them on its units
_BOUNDS_DISCOUNT = 25  # for bounds alone, which may be five times as far out, a draw counts as 25
_SHARED_DRAWS = 128  # in a later tier of more, each unit is worked on alone
_RULED_OUT = 1e-3  # the most weight that dropped draws can have between them

# Limits on time and memory.
_MOST_WORK = 4e6  # steps × draws, for one unit
_MOST_JOINT_DRAWS = 1024  # the joint law of several characteristics holds every scenario at once
_BATCH = 400_000  # units × steps × draws × nodes, in one batch
_LEAST_DRAWS, _LEAST_STEPS, _NODES = 24, 24, 8  # what a unit costs at least, and for each effect


def weight_draws(
    system: System, tiers: Sequence[Draws], histories: Sequence[History], only_bounds: bool = False
) -> Iterator[UnitPosterior]:
    """Units that no draw can explain are left out."""
    if system.several and system.effects:
        tiers = [tiers[0], *(tier for tier in tiers[1:] if len(tier) <= _MOST_JOINT_DRAWS)]
    pending = list(_batches(system, tiers, histories, alone=system.several))
    while pending:
        units, (draws, *larger) = pending.pop()
        checkpoint()
        batch, passed_on = _located(system, units, tiers[0], draws), []
        if draws is not tiers[0] and len(draws) > _SHARED_DRAWS:
            batch = _plausible(batch)
        for rule, chosen in first_rules(batch):
            posterior = batch.take(chosen).integrated(rule)
            weights, pilot = posterior.draw_weights, posterior.pilot
            count = len(draws) * (_BOUNDS_DISCOUNT if only_bounds else 1)
            done = suffice(count, weights, posterior.draws.weights, pilot.draw_ratio) | (not larger)
            passed_on += [posterior.histories[unit] for unit in (~done).nonzero()[0]]
            explained = (done & weights.any(axis=1) & np.isfinite(pilot.centre)).nonzero()[0]
            if explained.size:
                yield posterior.take(explained)
        if passed_on:
            alone = system.several or len(larger[0]) > _SHARED_DRAWS
            pending += _batches(system, larger, passed_on, alone)


def suffice(draws: int, posterior: Floats, prior: Floats, draw_ratio: Array) -> Array:
    """Whether so many draws can stand for all: their weights are even and their lives overlap."""
    second_moment, root = (posterior**2 / prior).sum(axis=-1), np.sqrt(draws)
    even = (second_moment > 0) & (second_moment < 1 + _UNEVENNESS * root)
    overlap = draw_ratio < _DRAW_RATIO * root
    both = (second_moment - 1) * draw_ratio < _BOTH * draws
    return even & overlap & (both | (draws < _CHECKED_BELOW))


def _batches(
    system: System, tiers: Sequence[Draws], histories: Sequence[History], alone: bool
) -> Iterator[tuple[list[History], list[Draws]]]:
    """Histories of like length, with the tiers that they can afford."""

    def affordable(history: History) -> list[Draws]:
        return [tiers[0], *(tier for tier in tiers[1:] if history.steps * len(tier) < _MOST_WORK)]

    pending = sorted(histories, key=lambda history: -history.steps)
    while pending:
        own, nodes = affordable(pending[0]), _NODES ** min(len(system.effects), 2)
        cost = max(len(tiers[0]), _LEAST_DRAWS) * max(pending[0].steps, _LEAST_STEPS) * nodes
        size = 1 if alone else max(_BATCH // cost, 1)
        batch = [history for history in pending[:size] if affordable(history) == own]
        del pending[: len(batch)]
        yield batch, own


def _located(system: System, histories: Sequence[History], first: Draws, draws: Draws) -> Batch:
    """With the effects' posteriors found, and a first estimate of each life."""
    data = Observations.of([[each.path for each in own.characteristics] for own in histories])
    laplace = quadrature.locate(system, draws.values, data)
    pilot = pilot_estimate(system, draws, laplace, data, histories)
    if follows_life(system, draws):
        laplace = laplace.turned(pilot.steepest)
    return Batch(system, tuple(histories), data, first, draws, laplace, pilot)


def _plausible(batch: Batch) -> Batch:
    """For a unit alone, whose readings may rule out nearly all the draws."""
    weights = batch.integrated(roughest_rule(batch.system)).draw_weights[0]
    kept = weights > _RULED_OUT / weights.size
    kept[: len(batch.first_tier)] = True
    return replace(batch, draws=batch.draws.take(kept), laplace=batch.laplace.of_draws(kept))
