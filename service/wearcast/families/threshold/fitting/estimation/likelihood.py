"""The marginal likelihood of the fleet's parameters, with each unit's effects integrated out.

    L(θ) = Π over units of ∫ p(readings | z, θ) · p(z | θ) dz

The integral over a unit's scores z is by adaptive quadrature. A Laplace approximation finds the
mode and width of that unit's posterior, and the nodes are laid around it.

Parameters are given as their unit-free coordinates. A `point` is one set of them, and `coordinates`
is a (parameter, draw) array of several.
"""

from dataclasses import dataclass, field, replace
from enum import IntEnum, auto
from typing import NamedTuple, Self

import numpy as np

from wearcast.families.threshold.fitting.estimation.priors import Prior
from wearcast.families.threshold.fitting.problem import Problem
from wearcast.families.threshold.laws.system import Observations, System
from wearcast.families.threshold.prediction.conditioning import quadrature
from wearcast.families.threshold.prediction.conditioning.laplace import Laplace, find_laplace
from wearcast.families.threshold.prediction.conditioning.quadrature import Rule
from wearcast.numerics.arrays import Array, Floats


class _Lattice(NamedTuple):
    """How far apart a lattice's nodes are and how far out they go, in sd of a unit's posterior."""

    spacing: float
    reach: float


# These lattices, for one effect and for more, give a unit's log-likelihood to within 0.01.
_ROUGH_LATTICES = (_Lattice(spacing=0.9, reach=4.6), _Lattice(spacing=1.3, reach=3.7))
# These, for one effect and for two, give it to within 0.0001. With more they would be too large.
_EXACT_LATTICES = (_Lattice(spacing=0.4, reach=6.5), _Lattice(spacing=0.8, reach=4.9))
# Gradients are forward differences over this step, at which the errors of rounding and of curvature
# are about equal.
_DIFFERENCE_STEP = 1e-6
# At most this many nodes × units × draws are held at once, which is 16 MB an array.
_CELLS_PER_BLOCK = 2_000_000
# For an optimiser, each unit's mode is located to this many sd. Nodes that are further off centre
# make the objective too rough for a line search.
_MODE_TOLERANCE_FOR_GRADIENTS = 0.3
# For values alone, this many sd are enough, since the lattice reaches much further.
_MODE_TOLERANCE_FOR_VALUES = 1.0
# A cheaper precision will do if the root of the units' summed squared errors is below this. That
# root is roughly how many standard errors the estimates would move.
_TOLERABLE_QUADRATURE_ERROR = 0.03


class Precision(IntEnum):
    """How precisely a unit's effects are integrated out, from the cheapest to the dearest."""

    QUICK = auto()
    """A few Gauss nodes, which are exact for a normal posterior and can steer a search for any."""
    ROUGH = auto()
    EXACT = auto()


@dataclass(eq=False)
class Objective:
    """The log-likelihood, plus the log prior if there is one."""

    system: System
    data: Observations
    prior: Prior | None = None
    precision: Precision = Precision.ROUGH
    _best_value: float = field(default=-np.inf, init=False)
    """The highest value that `value_and_gradient` has returned. A copy starts afresh."""
    _best_laplace: Laplace | None = field(default=None, init=False)
    """The units' posteriors at that point, from which the next search for their modes begins."""

    @classmethod
    def under_default_prior(cls, problem: Problem) -> Self:
        return cls(problem.system, problem.observations, Prior.default(problem.system))

    @property
    def nodes(self) -> Rule:
        """The quadrature rule for this precision and this number of effects."""
        effects = len(self.system.effects)
        if self.precision is Precision.QUICK and effects in (1, 2):
            return quadrature.gauss_rule(effects)
        is_exact = self.precision is Precision.EXACT and effects <= 2
        for_one_effect, for_more = _EXACT_LATTICES if is_exact else _ROUGH_LATTICES
        lattice = for_more if effects > 1 else for_one_effect
        return quadrature.lattice_rule(effects, lattice.spacing, lattice.reach)

    @property
    def quick(self) -> Self:
        """A copy of this objective with the lowest precision."""
        return replace(self, precision=Precision.QUICK)

    def cheapest_at(self, point: Floats) -> Self:
        """Return the objective of the lowest precision that agrees with this one at a point."""
        coordinates = point[:, None]
        laplace = self.laplace(coordinates)
        reference = self._integrate(coordinates, laplace)
        for precision in Precision:
            if precision >= self.precision:
                break
            cheaper = replace(self, precision=precision)
            errors = cheaper._integrate(coordinates, laplace) - reference
            if np.linalg.norm(errors) < _TOLERABLE_QUADRATURE_ERROR:
                cheaper._best_laplace = laplace
                return cheaper
        return self

    def laplace(
        self, coordinates: Floats, tolerance: float = _MODE_TOLERANCE_FOR_GRADIENTS
    ) -> Laplace:
        """Return the normal approximation to each unit's posterior under each draw."""
        start = self._best_laplace
        if start is not None:  # It is of one draw, which is repeated for all of these.
            start = start.of_draws(np.zeros(coordinates.shape[1], int))
        p = self.system.decode(coordinates)
        return find_laplace(self.system, p, self.data, start, tolerance)

    def by_unit(self, coordinates: Floats) -> Floats:
        """Return the (unit, draw) log-likelihood, without any prior."""
        draws = coordinates.shape[1]
        cells = self.nodes.log_weights.size * self.data.units * draws
        blocks = np.array_split(coordinates, min(cells // _CELLS_PER_BLOCK + 1, draws), axis=1)
        return np.hstack(
            [
                self._integrate(block, self.laplace(block, _MODE_TOLERANCE_FOR_VALUES))
                for block in blocks
            ]
        )

    def values(self, coordinates: Floats) -> Floats:
        """Return the objective at each draw, which is −∞ where the draw is impossible."""
        return self.total(coordinates, self.by_unit(coordinates))

    def value_and_gradient(self, point: Floats) -> tuple[float, Floats]:
        """Differentiate on the same nodes throughout, so that their placing adds no noise."""
        laplace = self.laplace(point[:, None])
        probes = _difference_probes(point)
        values = self.total(probes, self._integrate(probes, laplace))
        if values[0] > self._best_value:
            self._best_value = values[0]
            self._best_laplace = laplace
        return values[0], (values[1:] - values[0]) / _DIFFERENCE_STEP

    def unit_gradients(self, point: Floats) -> Floats:
        """Return the (unit, parameter) slopes of the log-likelihood. Any not finite is made 0."""
        values = self._integrate(_difference_probes(point), self.laplace(point[:, None]))
        gradients = (values[:, 1:] - values[:, :1]) / _DIFFERENCE_STEP
        return np.nan_to_num(gradients, posinf=0.0, neginf=0.0)

    def _integrate(self, coordinates: Floats, laplace: Laplace) -> Floats:
        """Return the (unit, draw) log-likelihood, on nodes around these posteriors."""
        p = self.system.decode(coordinates)
        _, _, log_likelihood = quadrature.integrate(self.system, p, self.data, laplace, self.nodes)
        return log_likelihood

    def total(self, coordinates: Floats, by_unit: Floats) -> Floats:
        """Add up the units and the prior. With no prior, penalised parameters keep the default."""
        total: Array = by_unit.sum(axis=0)
        parameters = self.system.parameters.values()
        if self.prior is not None:
            p = self.system.decode(coordinates)
            total = total + self.prior.log_density(self.system, coordinates, p)
        elif any(parameter.penalised for parameter in parameters):
            precisions = [
                1 / parameter.spread**2 if parameter.penalised else 0.0 for parameter in parameters
            ]
            total = total - precisions @ coordinates**2 / 2
        return np.where(total < np.inf, total, -np.inf)  # NaN and +∞ are impossible too.


def _difference_probes(point: Floats) -> Floats:
    """Return as columns the point, and then the point with each coordinate stepped in turn."""
    return point[:, None] + _DIFFERENCE_STEP * np.eye(point.size, point.size + 1, k=1)
