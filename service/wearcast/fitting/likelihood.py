"""The likelihood of the fleet-wide parameters, with each unit's effects integrated out."""

from dataclasses import dataclass, field

import numpy as np

from wearcast.fitting.priors import Prior
from wearcast.models import quadrature
from wearcast.models.arrays import Array, Floats
from wearcast.models.quadrature import Frame, Rule
from wearcast.models.system import Evidence, System

_NUDGE = 1e-6
_BLOCK = 2_000_000
"""Nodes times units times draws, held at once."""


@dataclass(eq=False)
class Objective:
    """The log-likelihood, plus a log prior if there is one. Coordinates are (parameter, draw)."""

    system: System
    data: Evidence
    prior: Prior | None = None
    exact: bool = False
    """Whether to integrate to about 10⁻⁴ a unit. Otherwise it is about 10⁻², and much faster."""
    _best: tuple[float, Frame | None] = field(default=(-np.inf, None), init=False)
    """The highest value so far and its units' posteriors, where the search for the next begins."""

    @property
    def nodes(self) -> Rule:
        effects = len(self.system.effects)
        rough, fine = ((0.9, 4.6), (0.4, 6.5)) if effects < 2 else ((1.3, 3.7), (0.8, 4.9))
        return quadrature.rule(effects, *(fine if self.exact and effects < 3 else rough))

    def frame(self, coordinates: Floats, tolerance: float = 0.3) -> Frame:
        start = self._best[1]
        if start is not None:
            start = start.of_draws(np.zeros(coordinates.shape[1], int))
        p = self.system.decode(coordinates)
        return quadrature.locate(self.system, p, self.data, start, tolerance)

    def by_unit(self, coordinates: Floats) -> Floats:
        """(unit, draw): the log-likelihood alone."""
        cells = self.nodes.log_weights.size * self.data.units * coordinates.shape[1]
        blocks = np.array_split(coordinates, min(cells // _BLOCK + 1, coordinates.shape[1]), axis=1)
        return np.concatenate(
            [self._integrate(each, self.frame(each, 1.0)) for each in blocks], axis=1
        )

    def values(self, coordinates: Floats) -> Floats:
        return self._total(coordinates, self.by_unit(coordinates))

    def value_and_gradient(self, point: Floats) -> tuple[float, Floats]:
        """By forward differences, all taken in one call and on the same nodes."""
        frame, around = self.frame(point[:, None]), _nudged(point)
        values = self._total(around, self._integrate(around, frame))
        if values[0] > self._best[0]:
            self._best = values[0], frame
        return values[0], (values[1:] - values[0]) / _NUDGE

    def unit_gradients(self, point: Floats) -> Floats:
        """(unit, parameter): the gradient of each unit's log-likelihood."""
        values = self._integrate(_nudged(point), self.frame(point[:, None]))
        return np.nan_to_num((values[:, 1:] - values[:, :1]) / _NUDGE, posinf=0.0, neginf=0.0)

    def _integrate(self, coordinates: Floats, frame: Frame) -> Floats:
        p = self.system.decode(coordinates)
        return quadrature.integrate(self.system, p, self.data, frame, self.nodes)[2]

    def _total(self, coordinates: Floats, by_unit: Floats) -> Floats:
        total: Array = by_unit.sum(axis=0)
        if self.prior is not None:
            p = self.system.decode(coordinates)
            total = total + self.prior.log_density(self.system, coordinates, p)
        return np.where(total < np.inf, total, -np.inf)


def _nudged(point: Floats) -> Floats:
    """The point, and then the point with each coordinate nudged in turn."""
    return point[:, None] + _NUDGE * np.eye(point.size, point.size + 1, 1)
