"""Integrating a unit's effects on a lattice that is close and wide enough for its posterior.

Spacings and reaches are in standard deviations of that posterior.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from wearcast.families.threshold.laws.system import System
from wearcast.families.threshold.prediction.conditioning.quadrature import Rule, rule
from wearcast.families.threshold.prediction.conditioning.unit_posterior import Batch, UnitPosterior
from wearcast.families.threshold.prediction.posterior import Draws
from wearcast.numerics.arrays import TINY, Array

_WIDEST = 1.9  # the most between nodes, in widths of the integrand, for an error under 0.001
_AT_ESTIMATE = 0.4  # that share of it for a single draw, where no other draws smooth the error
_SPACINGS = np.array([1.15, 0.85, 0.6, 0.35, 0.17, 0.07, 0.02])
_CLOSEST, _CLOSEST_AT_ESTIMATE = (0.17, 0.6, 1.15), (0.02, 0.25, 0.6)  # affordable, by effects
_CLOSEST_ALONG, _ACROSS = 0.35, 1.3  # on a lattice that follows life, which is smooth across it
_SHORT, _LONG, _LONGEST = 3.7, 5.5, 8.5  # the reaches that are tried in turn
_EDGE_DENSITY = 2e-3  # above this at the edge, the lattice has cut off a tail that matters
_NON_NORMAL, _HEAVY_EDGE = 0.2, 0.012  # distance from normal weights; edge density of a plateau
_NOTHING = 1e-7  # a node's weight that moves no tabulated probability, of 10⁻⁶ or more
_CLOSE = (0.55, 0.85)  # the spacing for such a posterior, of one effect and of more


def follows_life(system: System, draws: Draws) -> bool:
    """Whether life changes along the lattice's first axis, so that only that one need be close."""
    return len(system.effects) == 2 and not system.several and len(draws) > 1


def first_rules(batch: Batch) -> Iterator[tuple[Rule, Array]]:
    """The widest spacing that resolves a unit's survival, with the units that need it."""
    effects, single = len(batch.system.effects), len(batch.draws) == 1
    spacings, reach = np.ones(len(batch.histories)), _LONG if single else _SHORT
    across = _ACROSS if follows_life(batch.system, batch.draws) else None
    if 0 < effects <= len(_CLOSEST):
        wanted = _WIDEST / np.hypot(1, batch.pilot.effect_ratio) * (_AT_ESTIMATE if single else 1)
        closest = (_CLOSEST_AT_ESTIMATE if single else _CLOSEST)[effects - 1]
        closest = _CLOSEST_ALONG if across else closest
        spacings = np.maximum(_SPACINGS[(wanted[:, None] < _SPACINGS[:-1]).sum(axis=1)], closest)
    for spacing in dict.fromkeys(spacings.tolist()):
        yield rule(effects, spacing, reach, across), (spacings == spacing).nonzero()[0]


def roughest_rule(system: System) -> Rule:
    return rule(len(system.effects), _SPACINGS[0], _SHORT)


def integrate_effects(posteriors: Iterable[UnitPosterior]) -> Iterator[UnitPosterior]:
    """Integrate again where a lattice cut off a tail, or stepped over a second peak."""
    for posterior in posteriors:
        effects, spacing = len(posterior.system.effects), posterior.rule.spacing
        wider, closer = _shortcomings(posterior)
        reach = _LONG if posterior.rule.reach < _LONG else _LONGEST
        across, close = posterior.rule.across, _CLOSE[effects > 1]
        for units, apart, beside in (
            (wider & ~closer, spacing, across),
            (closer, min(spacing, close), across and close),
        ):
            if units.any():
                again = posterior.take(np.flatnonzero(units))
                yield from integrate_effects(
                    [again.integrated(rule(effects, apart, reach, beside))]
                )
        sparse = (spacing * posterior.pilot.effect_ratio > _WIDEST) & (effects == 1)
        for smooth in (False, True):
            if (units := (~(wider | closer) & (sparse == smooth)).nonzero()[0]).size:
                done = posterior.take(units)
                yield replace(done, smooth=True) if smooth else _pruned(done)


def _pruned(posterior: UnitPosterior) -> UnitPosterior:
    """A long lattice around a skewed posterior has many nodes that weigh nothing."""
    if posterior.rule.reach < _LONG or len(posterior.draws) == 1:  # whose far tail costs little
        return posterior
    matters = posterior.node_weights.max(axis=2, keepdims=True) > _NOTHING
    kept = matters.any(axis=(1, 2))
    weights = (posterior.node_weights * matters)[kept]
    weights /= np.maximum(weights.sum(axis=0), TINY)
    return replace(posterior, scores=posterior.scores[:, kept], node_weights=weights)


def _shortcomings(posterior: UnitPosterior) -> tuple[Array, Array]:
    """Which units need a wider lattice, and which a closer one."""
    effects, used, nodes = len(posterior.system.effects), posterior.rule, posterior.node_weights
    on_edge = (nodes[used.outermost].sum(axis=0) * posterior.draw_weights).sum(axis=1)
    on_edge /= used.widest * effects**2 or 1
    distance = np.abs(nodes - used.normal_weights[:, None, None]).sum(axis=0)
    non_normal = (distance * posterior.draw_weights).sum(axis=1) > _NON_NORMAL
    may_widen = used.reach < (_LONGEST if effects <= 2 else _LONG)
    may_close = used.reach < _LONG and used.widest > _CLOSE[effects > 1]
    return (on_edge > _EDGE_DENSITY) & may_widen, (non_normal | (on_edge > _HEAVY_EDGE)) & may_close
