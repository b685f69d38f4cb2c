"""What some units' readings say about the parameters and about their own effects.

That posterior is a weighted set of scenarios. A scenario is one draw of the parameters with one
node of the unit's effects.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

from wearcast.families.threshold.laws.system import Observations, System
from wearcast.families.threshold.prediction.blur import sharpened
from wearcast.families.threshold.prediction.conditioning.rough_life import RoughLife
from wearcast.families.threshold.prediction.history import History
from wearcast.families.threshold.prediction.posterior import Draws
from wearcast.families.threshold.prediction.process import ConditionalProcess, processes_of
from wearcast.numerics.arrays import Array, Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class Scenarios:
    """The scenarios of units that are worked on together. None depends on its neighbours."""

    system: System
    histories: tuple[History, ...]
    observations: Observations
    rough_life: RoughLife
    draws: Draws
    state_weights: Floats
    """The fleet's weights on the first few draws, which all the model's units have in common."""
    scores: Floats
    """The (effect, node, unit, draw) scores of the effects."""
    node_weights: Floats
    """The (node, unit, draw) weights, which sum to one over the nodes."""
    draw_weights: Floats
    """The (unit, draw) weights, which sum to one over the draws."""
    likeliest_draws: Array
    """For each unit, the position of the draw that its readings favour most."""
    effective_draws: Floats
    """For each unit, how many equally weighted draws would be as good as its tier was."""
    tier_effective_draws: float
    """The same number for that tier before any unit's readings have weighted it."""
    blur: float = 0.0
    """The β of `blur.py`, or 0 if the process's own noise is enough to join the nodes up."""

    @property
    def weights(self) -> Floats:
        return self.node_weights * self.draw_weights

    @cached_property
    def survival_weights(self) -> Floats:
        """The node weights with which the processes' survival is to be mixed."""
        return sharpened(self.node_weights, self.blur) if self.blur else self.node_weights

    @cached_property
    def processes(self) -> list[ConditionalProcess]:
        """The future of each characteristic, in every scenario."""
        parameters = self.system.personalise(self.draws.values, self.scores)
        return processes_of(self.system, parameters, self.observations, self.histories, self.blur)

    def take(self, units: Sequence[int] | Array) -> Self:
        """Return the scenarios of the units at these rising positions."""
        if len(units) == len(self.histories):
            return self
        return replace(
            self,
            histories=tuple(self.histories[unit] for unit in units),
            observations=self.observations.take(units),
            rough_life=self.rough_life.take(units),
            scores=self.scores[..., units, :],
            node_weights=self.node_weights[..., units, :],
            draw_weights=self.draw_weights[units],
            likeliest_draws=self.likeliest_draws[units],
            effective_draws=self.effective_draws[units],
        )
