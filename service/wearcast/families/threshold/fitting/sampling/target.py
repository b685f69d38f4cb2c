"""The density that MCMC samples: the joint posterior of the parameters and all units' effects.

A position has a row for each parameter, and then one for each effect of each unit. `Geometry`
standardises them, so that the posterior is roughly a standard normal one.
"""

from dataclasses import dataclass

import numpy as np

from wearcast.families.threshold.fitting.estimation.priors import Prior
from wearcast.families.threshold.fitting.sampling.geometry import Geometry
from wearcast.families.threshold.laws.system import Observations, System
from wearcast.numerics.arrays import NUMPY, Array, Floats, Ops


@dataclass(frozen=True, eq=False, kw_only=True)
class Target:
    """Every method takes (row, draw) positions."""

    system: System
    data: Observations
    prior: Prior
    geometry: Geometry

    @property
    def size(self) -> int:
        """The number of rows in a position."""
        return len(self.system.parameters) + len(self.system.effects) * self.data.units

    def log_density(self, position: Array, xp: Ops = NUMPY) -> dict[str, Array]:
        """Return the terms of each draw's log density, computed by NumPy or PyTensor as `xp`."""
        system = self.system
        whitened, residuals = self._split(position, xp)
        coordinates = self.geometry.coordinates(whitened)
        p = system.decode(coordinates, xp)
        terms = {"prior": self.prior.log_density(system, coordinates, p, xp)}
        scores: list[Array] = []
        if system.effects:
            scores, terms["jacobian"] = self.geometry.scores(system, p, whitened, residuals, xp)
            terms["effects"] = system.log_effect_density(p, scores, xp).sum(axis=(0, 1))
        terms["readings"] = system.log_likelihood(p, scores, self.data, xp).sum(axis=(0, 1))
        return terms

    def coordinates_and_scores(self, position: Floats) -> tuple[Floats, Floats]:
        """Return the (parameter, draw) coordinates and the (effect, 1, unit, draw) scores."""
        whitened, residuals = self._split(position, NUMPY)
        coordinates = self.geometry.coordinates(whitened)
        p = self.system.decode(coordinates)
        scores, _ = self.geometry.scores(self.system, p, whitened, residuals)
        return coordinates, np.reshape(scores, residuals[:, None].shape)

    def parameters_and_scores(self, position: Floats) -> Floats:
        """Return a row for each parameter in the user's units, and then one for each score."""
        coordinates, scores = self.coordinates_and_scores(position)
        parameters = list(self.system.decode(coordinates).values())
        return np.concatenate([parameters, scores.reshape(-1, position.shape[1])])

    def _split(self, position: Array, xp: Ops) -> tuple[Array, Array]:
        """Return the whitened coordinates, and the (effect, unit, draw) residuals of the scores."""
        count = len(self.system.parameters)
        # PyTensor has a single draw, and can broadcast that axis only if its length is a plain 1.
        draws = position.shape[1] if xp is NUMPY else 1
        shape = (len(self.system.effects), self.data.units, draws)
        return position[:count], position[count:].reshape(shape)
