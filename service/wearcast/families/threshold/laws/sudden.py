"""Sudden failure, beside wear: a Weibull hazard in the part's age.

    h(t) = (shape / scale) · (t / scale)^(shape − 1) · exp(wear_link · wear(t))

Wear is the share of the way to the threshold. In place of that link, only a `susceptible` share of
units may be liable at all, as in Meeker's limited failure population.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from wearcast.numerics.arrays import Array, Floats

PARAMETERS = ("shape", "scale", "wear_link", "susceptible")
_MOST = 700.0  # the largest exponent of a double, nearly


@dataclass(frozen=True, eq=False)
class Hazard:
    """Each parameter has a value for each draw, which is the last axis of all results."""

    shape: Floats
    scale: Floats
    wear_link: Floats
    susceptible: Floats

    @classmethod
    def of(cls, given: Mapping[str, Array]) -> Self:
        plain = {"wear_link": 0.0, "susceptible": 1.0} | dict(given)
        return cls(*np.broadcast_arrays(*(np.array(plain[n], float, ndmin=1) for n in PARAMETERS)))

    def take(self, draws: Array) -> Self:
        return type(self)(*(getattr(self, name)[draws] for name in PARAMETERS))

    @property
    def linked(self) -> bool:
        return bool(self.wear_link.any())

    def cumulative(self, ages: Array) -> Array:
        """With no wear."""
        return np.exp(np.minimum(self.shape * np.log(ages[..., None] / self.scale), _MOST))

    def along(self, ages: Floats, wear: Floats) -> Array:
        """(age, ..., draw): the cumulative hazard from the first age on, over a path of wear."""
        bare = self.cumulative(ages)
        if not self.linked:
            return bare - bare[0]
        cells = (bare[1:] - bare[:-1]) * np.exp(
            self.wear_link * (wear[1:] + wear[:-1])[..., None] / 2
        )
        return np.concatenate([0 * cells[:1], cells.cumsum(axis=0)])

    def log_survival(self, cumulative: Array, age: Array = 0.0) -> Array:
        """Given survival to an age, and the cumulative hazard since."""
        odds = self._log_odds(age)
        return np.logaddexp(-np.logaddexp(0, odds), -np.logaddexp(0, -odds) - cumulative)

    def log_density(self, ends: Floats, wear: Floats, cumulative: Array, age: Array) -> Array:
        """Likewise, of failing at some ends with that wear."""
        logs = np.log(ends)[..., None]
        rate = np.log(self.shape) + self.shape * (logs - np.log(self.scale)) - logs
        liable = -np.logaddexp(0, -self._log_odds(age))
        return liable + rate + self.wear_link * wear[..., None] - cumulative

    def _log_odds(self, age: Array) -> Array:
        """That a unit which has lasted so long is susceptible."""
        return special.logit(self.susceptible) - self.cumulative(np.array(age))
