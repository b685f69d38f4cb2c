"""What a fit knows of the parameters."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wearcast.numerics.arrays import Array, Floats

MANY_DRAWS = 50
"""With fewer, NumPy's calls cost more than its arithmetic, and bounds come from moments."""


@dataclass(frozen=True, eq=False)
class Draws:
    """Weighted values of the parameters."""

    values: dict[str, Floats]
    weights: Floats

    def take(self, draws: Array) -> "Draws":
        return Draws({name: each[draws] for name, each in self.values.items()}, self.weights[draws])

    def __len__(self) -> int:
        return self.weights.size


@dataclass(frozen=True, eq=False)
class Posterior:
    names: tuple[str, ...]
    samples: Floats
    """(parameter, chain, draw). Under maximum likelihood, from the normal approximation."""
    estimate: Floats | None
    """The value to answer at, when the fit gives one. The samples then serve for bounds only."""
    order: Array
    """The samples' flat positions, those that best stand for the rest first."""
    tier_weights: tuple[Floats, ...] = ()
    """Weights that make the first few samples in `order` integrate like all of them."""

    @classmethod
    def known(cls, point: dict[str, float]) -> "Posterior":
        values = np.array(list(point.values()), dtype=float)
        return cls(tuple(point), values[:, None, None], values, np.zeros(1, int))

    @cached_property
    def tiers(self) -> tuple[Draws, ...]:
        """Ever larger sets of draws, each beginning with the one before. The last has them all."""
        ordered = self.samples.reshape(len(self.names), -1)[:, self.order]
        evenly = np.full(self.order.size, 1 / self.order.size)
        return tuple(
            Draws(dict(zip(self.names, ordered[:, : len(weights)].copy(), strict=True)), weights)
            for weights in (*self.tier_weights, evenly)
        )

    @cached_property
    def point(self) -> Draws:
        """One typical value: the estimate, or the most central draw."""
        central = self.samples.reshape(len(self.names), -1)[:, self.order[0]]
        values = central if self.estimate is None else self.estimate
        return Draws(dict(zip(self.names, values[:, None], strict=True)), np.ones(1))
