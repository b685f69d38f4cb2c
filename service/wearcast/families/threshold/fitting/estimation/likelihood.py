"""The likelihood of the fleet-wide parameters, with each unit's effects integrated out."""

from dataclasses import dataclass, field, replace
from enum import IntEnum, auto

import numpy as np

from wearcast.families.threshold.fitting.estimation.priors import Prior
from wearcast.families.threshold.laws.system import Observations, System
from wearcast.families.threshold.prediction.conditioning import quadrature
from wearcast.families.threshold.prediction.conditioning.quadrature import Laplace, Rule
from wearcast.numerics.arrays import Array, Floats

_NUDGE = 1e-6  # of a forward difference: rounding and curvature each cost about this much
_BLOCK = 2_000_000  # nodes × units × draws, held at once
_ROUGH, _EXACT = ((0.9, 4.6), (1.3, 3.7)), ((0.4, 6.5), (0.8, 4.9))
"""Spacing and reach, for one effect and for two: within 10⁻² a unit, and within 10⁻⁴."""
_MODE_TOLERANCE = 0.3  # in sd: nodes further off centre make the objective rough
_AGREEMENT = 0.03  # the root of the units' summed squared errors, about the sd that estimates move


class Precision(IntEnum):
    """Of the integral over a unit's effects."""

    QUICK = auto()
    """Exact for a normal posterior, and enough to steer a search for any."""
    ROUGH = auto()
    EXACT = auto()


@dataclass(eq=False)
class Objective:
    """The log-likelihood, plus a log prior if there is one. Coordinates are (parameter, draw)."""

    system: System
    data: Observations
    prior: Prior | None = None
    precision: Precision = Precision.ROUGH
    _best: tuple[float, Laplace | None] = field(default=(-np.inf, None), init=False)
    """The highest value so far and its units' posteriors, where the search for the next begins."""

    @property
    def nodes(self) -> Rule:
        effects = len(self.system.effects)
        if self.precision is Precision.QUICK and effects in (1, 2):
            return quadrature.gauss_rule(effects)
        lattices = (
            _EXACT if self.precision is Precision.EXACT and effects <= len(_EXACT) else _ROUGH
        )
        return quadrature.rule(effects, *lattices[effects > 1])

    @property
    def quick(self) -> "Objective":
        return replace(self, precision=Precision.QUICK)

    def cheapest(self, point: Floats) -> "Objective":
        """With the least precision that agrees with its own at a point."""
        laplace = self.laplace(point[:, None])
        own = self._integrate(point[:, None], laplace)
        for precision in list(Precision)[: self.precision - 1]:
            other = replace(self, precision=precision)
            if np.linalg.norm(other._integrate(point[:, None], laplace) - own) < _AGREEMENT:
                other._best = -np.inf, laplace
                return other
        return self

    def laplace(self, coordinates: Floats, tolerance: float = _MODE_TOLERANCE) -> Laplace:
        start = self._best[1]
        if start is not None:
            start = start.of_draws(np.zeros(coordinates.shape[1], int))
        p = self.system.decode(coordinates)
        return quadrature.locate(self.system, p, self.data, start, tolerance)

    def by_unit(self, coordinates: Floats) -> Floats:
        """(unit, draw): the log-likelihood alone."""
        cells = self.nodes.log_weights.size * self.data.units * coordinates.shape[1]
        blocks = np.array_split(coordinates, min(cells // _BLOCK + 1, coordinates.shape[1]), axis=1)
        return np.hstack([self._integrate(each, self.laplace(each, 1.0)) for each in blocks])

    def values(self, coordinates: Floats) -> Floats:
        return self._total(coordinates, self.by_unit(coordinates))

    def value_and_gradient(self, point: Floats) -> tuple[float, Floats]:
        """By forward differences, all taken in one call and on the same nodes."""
        laplace, around = self.laplace(point[:, None]), _nudged(point)
        values = self._total(around, self._integrate(around, laplace))
        if values[0] > self._best[0]:
            self._best = values[0], laplace
        return values[0], (values[1:] - values[0]) / _NUDGE

    def unit_gradients(self, point: Floats) -> Floats:
        """(unit, parameter): the gradient of each unit's log-likelihood."""
        values = self._integrate(_nudged(point), self.laplace(point[:, None]))
        return np.nan_to_num((values[:, 1:] - values[:, :1]) / _NUDGE, posinf=0.0, neginf=0.0)

    def _integrate(self, coordinates: Floats, laplace: Laplace) -> Floats:
        p = self.system.decode(coordinates)
        return quadrature.integrate(self.system, p, self.data, laplace, self.nodes)[2]

    def _total(self, coordinates: Floats, by_unit: Floats) -> Floats:
        total: Array = by_unit.sum(axis=0)
        if self.prior is not None:
            p = self.system.decode(coordinates)
            total = total + self.prior.log_density(self.system, coordinates, p)
        elif any(each.penalised for each in self.system.parameters.values()):
            weights = [each.penalised / each.spread**2 for each in self.system.parameters.values()]
            total = total - weights @ coordinates**2 / 2
        return np.where(total < np.inf, total, -np.inf)


def _nudged(point: Floats) -> Floats:
    """The point, and then the point with each coordinate nudged in turn."""
    return point[:, None] + _NUDGE * np.eye(point.size, point.size + 1, 1)
