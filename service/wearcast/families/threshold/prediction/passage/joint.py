"""The survival of a unit that fails when any of its characteristics does.

The characteristics' survivals are joined by the copula of their sums of steps, from `sums.py`. That
costs far more than the survivals themselves. So they are multiplied in every scenario, as if they
were independent, and the difference that the copula makes is averaged over a sample of scenarios.

Everything here works on the scenarios of a single unit.

A unit's origin is the time from which it can fail, which is usually when it was last known to work.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wearcast.families.threshold.prediction.conditioning.scenarios import Scenarios
from wearcast.families.threshold.prediction.passage.sums import copula_of_sums
from wearcast.families.threshold.prediction.passage.survival import mix_nodes, times_from
from wearcast.numerics.arrays import TINY, Array, Floats, middles, staggers

# The copula is applied in about this many scenarios, which gives its effect to within 0.002.
_SAMPLED_SCENARIOS = 256
# Blame is shared out only over the times between which all but this share of the life is lost.
_NEGLIGIBLE_LOSS = 1e-4


class JointLaw:
    """The unit's `SurvivalLaw`. If `published`, the copula of one step is applied to the sums."""

    def __init__(self, scenarios: Scenarios, published: bool) -> None:
        self._nodes = _sample_nodes(scenarios.survival_weights)
        self._sample = replace(
            scenarios,
            scores=self._at_sampled_nodes(scenarios.scores),
            node_weights=np.full(self._nodes.shape, 1 / len(self._nodes)),
            blur=False,
        )
        self._copula_at = copula_of_sums(scenarios, published)

    def __call__(self, scenarios: Scenarios, remaining: Floats) -> Array:
        margins, weights = _margins(scenarios, remaining), scenarios.survival_weights
        if_independent = mix_nodes(np.prod(margins, axis=0), weights)
        if not scenarios.system.dependent:
            return if_independent
        sampled = [self._at_sampled_nodes(margin) for margin in margins]
        by_dependence = (self._copula_at(remaining)(sampled) - math.prod(sampled)).mean(axis=1)
        weakest = np.min([mix_nodes(margin, weights) for margin in margins], axis=0)
        return np.clip(if_independent + by_dependence, 0.0, weakest)

    def fails_first(self, log_times: Floats) -> Array:
        """Return the chance that each characteristic is the one to end the unit's life.

        In each cell between the `log_times`, the unit's loss of reliability is shared out by how
        much of it each characteristic would cause alone, with the others half-way through the cell.
        """
        remaining, before_origin = times_from(self._sample, log_times[None])
        margins, weights = _margins(self._sample, remaining), self._sample.draw_weights[0]
        weakest = np.min(margins, axis=0).mean(axis=1)[:, 0] @ weights
        origin = max(before_origin - 1, 0)
        first_loss = (weakest > weakest[0] * (1 - _NEGLIGIBLE_LOSS)).sum()
        last_loss = origin + (weakest[origin:] > weakest[origin] * _NEGLIGIBLE_LOSS).sum()
        rows = slice(max(first_loss - 1, origin), last_loss + 1)
        copula, at_end = self._copula_at(remaining[rows]), [margin[rows] for margin in margins]
        at_start = [np.concatenate([np.ones_like(end[:1]), end[:-1]]) for end in at_end]
        halfway = [(start + end) / 2 for start, end in zip(at_start, at_end, strict=True)]

        def reliability(survivals: Sequence[Floats]) -> Array:
            return copula(survivals).mean(axis=1)[:, 0] @ weights

        def loss_by(index: int) -> Array:
            before, after = halfway[:index], halfway[index + 1 :]
            starting = reliability([*before, at_start[index], *after])
            return starting - reliability([*before, at_end[index], *after])

        blame = np.clip([loss_by(index) for index in range(len(margins))], TINY, 1)
        survival = np.append(1.0, reliability(at_end))
        losses = blame / blame.sum(axis=0) * np.maximum(-np.diff(survival), 0.0)
        after_origin = losses[:, max(before_origin - rows.start, 0) :].sum(axis=1)
        never_fails = survival[-1] if last_loss == weakest.size else 0.0
        return after_origin / max(after_origin.sum() + never_fails, TINY)

    def _at_sampled_nodes(self, values: Floats) -> Floats:
        return np.take_along_axis(values, self._nodes[None], axis=1)


def _margins(scenarios: Scenarios, remaining: Floats) -> Sequence[Floats]:
    """Return each characteristic's (time, node, unit, draw) survival."""
    zeros = np.zeros_like(scenarios.node_weights)
    return [process.survival(remaining) + zeros for process in scenarios.processes]


def _sample_nodes(node_weights: Floats) -> Array:
    """Return (sample, 1, draw) equally likely nodes, staggered so that the draws' errors cancel."""
    nodes, _, draws = node_weights.shape
    count = 1 if nodes == 1 else max(_SAMPLED_SCENARIOS // draws, 2)
    shares = middles(count)[:, None, None] + staggers(draws) / count
    return np.minimum((node_weights.cumsum(axis=0)[:, None] < shares).sum(axis=0), nodes - 1)
