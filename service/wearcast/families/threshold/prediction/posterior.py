"""What a fit knows about the parameters: its draws, and small weighted sets that stand for them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from wearcast.numerics.arrays import Array, Floats


@dataclass(frozen=True, eq=False)
class Draws:
    """Weighted values of the parameters."""

    values: dict[str, Floats]
    weights: Floats

    def take(self, draws: Array) -> "Draws":
        values = {name: column[draws] for name, column in self.values.items()}
        return Draws(values, self.weights[draws])

    def __len__(self) -> int:
        return self.weights.size


@dataclass(frozen=True, eq=False)
class Posterior:
    names: tuple[str, ...]
    samples: Floats
    """The (parameter, chain, draw) values. If there is an estimate, they lie around it."""
    estimate: Floats | None
    """The value to answer at, if the fit gives one. The samples then serve only for bounds."""
    order: Array
    """The samples' flat positions, beginning with those that best stand for the rest."""
    tier_weights: tuple[Floats, ...] = ()
    """For each tier, the weights under which the first few samples in `order` act like them all."""

    @classmethod
    def known(cls, point: dict[str, float]) -> Self:
        """Return the posterior of parameters that are known exactly."""
        values = np.array(list(point.values()), dtype=float)
        return cls(tuple(point), values[:, None, None], estimate=values, order=np.zeros(1, int))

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
        """One typical value: the estimate, or else the most central draw."""
        central = self.samples.reshape(len(self.names), -1)[:, self.order[0]]
        values = central if self.estimate is None else self.estimate
        return Draws(dict(zip(self.names, values[:, None], strict=True)), np.ones(1))

    def to_arrays(self) -> dict[str, Array]:
        arrays = {"draws": self.samples, "order": self.order}
        arrays |= {f"weights_{tier}": weights for tier, weights in enumerate(self.tier_weights)}
        return arrays if self.estimate is None else arrays | {"estimate": self.estimate}

    @classmethod
    def from_arrays(cls, names: tuple[str, ...], tiers: int, arrays: Mapping[str, Array]) -> Self:
        return cls(
            names=names,
            samples=arrays["draws"],
            estimate=arrays.get("estimate"),
            order=arrays["order"],
            tier_weights=tuple(arrays[f"weights_{tier}"] for tier in range(tiers)),
        )
