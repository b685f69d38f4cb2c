"""What some units' readings say of the parameters and of their own effects.

It is a weighted set of scenarios, each one draw of the parameters with one node of the effects.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from wearcast.families.threshold.laws.system import Observations, System
from wearcast.families.threshold.prediction.conditioning import quadrature
from wearcast.families.threshold.prediction.conditioning.pilot import PilotEstimate
from wearcast.families.threshold.prediction.conditioning.quadrature import Laplace, Rule
from wearcast.families.threshold.prediction.history import History
from wearcast.families.threshold.prediction.posterior import Draws
from wearcast.families.threshold.prediction.process import ConditionalProcess, processes_of
from wearcast.numerics.arrays import Array, Floats, normalised

_ARRAYS = ("scores", "node_weights", "draw_weights")  # by unit and then draw, in their last axes


@dataclass(frozen=True, eq=False)
class Batch:
    """Units that are worked on together. No unit's answer depends on its neighbours."""

    system: System
    histories: tuple[History, ...]
    observations: Observations
    first_tier: Draws
    """The draws that all units share. Every larger tier begins with them."""
    draws: Draws
    laplace: Laplace
    pilot: PilotEstimate

    def take(self, units: Sequence[int] | Array) -> Self:
        if len(units) == len(self.histories):
            return self
        return replace(self, **self._of_units(units))

    def _of_units(self, units: Array) -> dict[str, Array]:
        parts = ("observations", "laplace", "pilot")
        taken = {name: getattr(self, name).take(units) for name in parts}
        return taken | {"histories": tuple(self.histories[unit] for unit in units)}

    def integrated(self, rule: Rule) -> "UnitPosterior":
        system, draws, data = self.system, self.draws, self.observations
        scores, nodes, fit = quadrature.integrate(system, draws.values, data, self.laplace, rule)
        weights = normalised(fit + np.log(draws.weights), axis=1)[0]
        given = system, self.histories, data, self.first_tier, draws, self.laplace, self.pilot
        return UnitPosterior(*given, rule, scores, nodes, weights)


@dataclass(frozen=True, eq=False)
class UnitPosterior(Batch):
    rule: Rule
    scores: Floats
    """(effect, node, unit, draw)."""
    node_weights: Floats
    """(node, unit, draw), summing to one over nodes."""
    draw_weights: Floats
    """(unit, draw), summing to one over draws, or all 0 when no draw can explain the unit."""
    smooth: bool = False
    """Whether the nodes are too far apart for the process's own noise to join them up."""

    @property
    def weights(self) -> Floats:
        return self.node_weights * self.draw_weights

    @cached_property
    def processes(self) -> list[ConditionalProcess]:
        own = self.system.personalise(self.draws.values, self.scores)
        return processes_of(self.system, own, self.observations, self.histories, self.smooth)

    def of_draws(self, draws: Array) -> Self:
        arrays = {name: getattr(self, name)[..., draws] for name in _ARRAYS}
        laplace = self.laplace.of_draws(draws)
        return replace(self, draws=self.draws.take(draws), laplace=laplace, **arrays)

    def _of_units(self, units: Array) -> dict[str, Array]:
        return super()._of_units(units) | {k: getattr(self, k)[..., units, :] for k in _ARRAYS}
