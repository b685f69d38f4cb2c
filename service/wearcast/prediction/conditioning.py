"""From units' readings to weighted scenarios of their future, with no sampling.

A scenario is one draw of the parameters and one node of the unit's effects, weighted by how well
it explains the readings. Units are worked on together, but each gets the draws and nodes that it
needs, so its answer does not depend on its neighbours.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from wearcast.models import quadrature
from wearcast.models.arrays import Array, Floats, normalised
from wearcast.models.quadrature import Frame
from wearcast.models.system import Evidence, System
from wearcast.prediction.cases import Case
from wearcast.prediction.outlook import Outlook
from wearcast.prediction.posterior import Draws
from wearcast.prediction.sketch import PILOT_DRAWS, Sketch, sketch

_SPACINGS = np.array([1.15, 0.85, 0.6, 0.35, 0.17, 0.07, 0.02])
_SMOOTH_ENOUGH = 1.9
"""The most that nodes may be apart, in widths of the integrand, for an error under 0.001."""
_SHORT_REACH, _LONG_REACH, _LONGEST_REACH = 3.7, 5.5, 8.5
_ODD, _CLOSE = 0.2, 0.55
"""How far the nodes' weights may be from normal ones, and the spacing when they are further."""
_BATCH = 400_000
"""Units times steps times draws, in one batch."""


@dataclass(frozen=True, eq=False)
class Scenarios:
    system: System
    cases: tuple[Case, ...]
    positions: Array
    """Where each case stood in the list that was conditioned on."""
    evidence: Evidence
    draws: Draws
    scores: Floats
    """(effect, node, unit, draw)."""
    node_weights: Floats
    """(node, unit, draw), summing to one over nodes."""
    draw_weights: Floats
    """(unit, draw), summing to one over draws, or all 0 when no draw can explain the unit."""
    outlooks: tuple[Outlook, ...]
    sketch: Sketch
    common: int
    """How many of the first draws every unit has, whichever tier it was given."""

    @property
    def weights(self) -> Floats:
        return self.node_weights * self.draw_weights

    def take(self, units: Array) -> Self:
        if len(units) == len(self.cases):
            return self
        return replace(
            self,
            cases=tuple(self.cases[unit] for unit in units),
            positions=self.positions[units],
            evidence=self.evidence.take(units),
            scores=self.scores[:, :, units],
            node_weights=self.node_weights[:, units],
            draw_weights=self.draw_weights[units],
            outlooks=tuple(outlook.take(units) for outlook in self.outlooks),
            sketch=self.sketch.take(units),
        )


@dataclass(frozen=True, eq=False)
class _Batch:
    system: System
    everyone: Sequence[Case]
    positions: Array
    evidence: Evidence
    common: int

    @property
    def cases(self) -> tuple[Case, ...]:
        return tuple(self.everyone[position] for position in self.positions)

    def take(self, units: Array) -> Self:
        if len(units) == len(self.positions):
            return self
        return replace(self, positions=self.positions[units], evidence=self.evidence.take(units))

    def outlooks(
        self, p: dict[str, Floats], scores: Floats, smooth: bool = False
    ) -> tuple[Outlook, ...]:
        own, cases = self.system.personalise(p, scores), self.cases
        outlooks = (
            Outlook.of(index, each, own[index], self.evidence.panels[index], cases)
            for index, each in enumerate(self.system.characteristics)
        )
        return tuple(replace(each, smooth=True) if smooth else each for each in outlooks)


def condition(
    system: System, tiers: Sequence[Draws], cases: Sequence[Case], only_bounds: bool = False
) -> Iterator[Scenarios]:
    """Scenarios for every case, in groups and in no particular order.

    Bounds need less precision than values do, so with `only_bounds` fewer draws will serve.
    """
    steps = np.array([sum(track.path.steps for track in case.tracks) for case in cases])
    if system.several and system.effects:  # their joint law holds every scenario at once
        tiers = [tiers[0], *(tier for tier in tiers[1:] if len(tier) <= 1024)]
    # A very long history would take seconds against every draw, so it stops at a smaller tier.
    affordable = [sum(count * len(tier) < 4e6 for tier in tiers[1:]) + 1 for count in steps]
    pending = list(np.argsort(-steps, kind="stable"))
    while pending:
        first = pending[0]
        size = _batch_size(system, len(tiers[0]), steps[first])
        positions = np.array([at for at in pending[:size] if affordable[at] == affordable[first]])
        del pending[: len(positions)]
        evidence = Evidence.of([[track.path for track in cases[at].tracks] for at in positions])
        yield from _by_tier(
            _Batch(system, cases, positions, evidence, len(tiers[0])),
            tiers[: affordable[first]],
            25 if only_bounds else 1,
        )


def _batch_size(system: System, draws: int, steps: int) -> int:
    width = max(draws, 32) * max(steps, 24) * 8 ** min(len(system.effects), 2)
    return 1 if system.several else min(max(_BATCH // int(width), 1), 64)


def _by_tier(batch: _Batch, tiers: Sequence[Draws], leniency: int) -> Iterator[Scenarios]:
    system, draws = batch.system, tiers[0]
    frame = quadrature.locate(system, draws.values, batch.evidence)
    if len(draws) > batch.common:
        draws, frame = _that_count(batch, draws, frame)
    rough = _sketch(batch, draws, frame)
    spacings = _spacings(system, len(draws), rough.effect_ratio)
    for spacing in dict.fromkeys(spacings):
        units = np.flatnonzero(spacings == spacing)
        group = batch.take(units)
        reach = _LONG_REACH if len(draws) == 1 else _SHORT_REACH
        for scenarios in _by_reach(
            group, draws, frame.take(units), rough.take(units), spacing, reach
        ):
            weights = scenarios.draw_weights, scenarios.draws.weights
            enough = served(*weights, scenarios.sketch.draw_ratio, leniency * len(tiers[0]))
            enough |= len(tiers) == 1
            if enough.any():
                yield scenarios.take(np.flatnonzero(enough))
            for unit in np.flatnonzero(~enough):
                alone = group.take(np.flatnonzero(group.positions == scenarios.positions[unit]))
                yield from _by_tier(alone, tiers[1:], leniency)


def _that_count(batch: _Batch, draws: Draws, frame: Frame) -> tuple[Draws, Frame]:
    """Without the draws that one unit's readings rule out: for an odd unit, nearly all."""
    rule = quadrature.rule(len(batch.system.effects), _SPACINGS[0], _SHORT_REACH)
    fit = quadrature.integrate(batch.system, draws.values, batch.evidence, frame, rule)[2]
    kept = normalised(fit + np.log(draws.weights), axis=1)[0][0] > 1e-3 / len(draws)
    kept[: batch.common] = True
    values = {name: each[kept] for name, each in draws.values.items()}
    return Draws(values, draws.weights[kept]), frame.of_draws(kept)


def _sketch(batch: _Batch, draws: Draws, frame: Frame) -> Sketch:
    effects = len(batch.system.effects)
    offsets = quadrature.stencil(effects)[0][:, : 2 * effects + 1] if effects else np.zeros((0, 1))
    p = {name: values[:PILOT_DRAWS] for name, values in draws.values.items()}
    pilot = frame.of_draws(slice(PILOT_DRAWS))
    return sketch(batch.outlooks(p, pilot.scores(offsets)), batch.cases)


def _spacings(system: System, draws: int, effect_ratio: Floats) -> Array:
    """The widest spacing that resolves each unit's survival, within what the work allows."""
    effects = len(system.effects)
    if effects == 0 or effects > 3:
        return np.ones(effect_ratio.shape)
    finest = ((0.02, 0.25, 0.6) if draws == 1 else (0.17, 0.6, 1.15))[effects - 1]
    wanted = _SMOOTH_ENOUGH / np.hypot(1, effect_ratio) * (0.4 if draws == 1 else 1.0)
    rung = (wanted[:, None] < _SPACINGS[:-1]).sum(axis=1)
    return np.maximum(_SPACINGS[rung], finest)


def _by_reach(
    batch: _Batch, draws: Draws, frame: Frame, rough: Sketch, spacing: float, reach: float
) -> Iterator[Scenarios]:
    system, effects = batch.system, len(batch.system.effects)
    rule = quadrature.rule(effects, float(spacing), reach)
    scores, nodes, fit = quadrature.integrate(system, draws.values, batch.evidence, frame, rule)
    weights = normalised(fit + np.log(draws.weights), axis=1)[0]
    on_edge = (nodes[rule.outermost].sum(axis=0) * weights).sum(axis=1) / (
        spacing * effects**2 or 1
    )
    cut_off = (on_edge > 2e-3) & (reach < (_LONGEST_REACH if effects == 1 else _LONG_REACH))
    # A posterior far from normal has a plateau or a second peak, and needs closer nodes as well.
    oddness = (np.abs(nodes - rule.normal_weights[:, None, None]).sum(axis=0) * weights).sum(axis=1)
    close = min(_CLOSE * effects, 0.85)
    lumpy = ((oddness > _ODD) | (on_edge > 0.012)) & (reach < _LONG_REACH) & (0 < close < spacing)
    cut_off |= lumpy
    for again, closer in ((cut_off & ~lumpy, spacing), (lumpy, close)):
        if again.any():
            units = np.flatnonzero(again)
            group = batch.take(units), draws, frame.take(units), rough.take(units)
            yield from _by_reach(
                *group, closer, _LONG_REACH if reach < _LONG_REACH else _LONGEST_REACH
            )
    gapped = (spacing * rough.effect_ratio > _SMOOTH_ENOUGH) & (effects == 1)
    for smooth, chosen in ((False, ~cut_off & ~gapped), (True, ~cut_off & gapped)):
        if chosen.any():
            outlooks = batch.outlooks(draws.values, scores, smooth)
            parts = batch.cases, batch.positions, batch.evidence, draws, scores, nodes, weights
            yield Scenarios(system, *parts, outlooks, rough, batch.common).take(
                np.flatnonzero(chosen)
            )


def served(posterior: Floats, prior: Floats, draw_ratio: Array, draws: int) -> Array:
    """Whether so many draws can stand for all: their weights are even and their lives overlap."""
    unevenness = (posterior**2 / prior).sum(axis=-1)
    even = (unevenness > 0) & (unevenness < 1 + 0.06 * np.sqrt(draws))
    return even & (draw_ratio < 0.15 * np.sqrt(draws))
