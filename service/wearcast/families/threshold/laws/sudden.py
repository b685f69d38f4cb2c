"""The law of sudden failure, which competes with wear: a Weibull hazard in the part's age.

    h(t) = (shape / scale) · (t / scale)^(shape − 1) · exp(wear_link · wear(t))

Wear is the share of the way to the threshold. In place of that link, only a `susceptible` share π
of units may be liable at all, as in Meeker's limited failure population. With the cumulative hazard
H, the chance of survival is then 1 − π + π·exp(−H). Without the link, this is the lifetime
family's Weibull law.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from wearcast.families.lifetime.laws.forms import WEIBULL, LifeLaw
from wearcast.numerics.arrays import Array, Floats

# These are the hazard's parameters, in the order in which an artifact stores them.
PARAMETERS = ("shape", "scale", "wear_link", "susceptible")
# At these values of the two optional parameters, the law is a plain Weibull one.
_PLAIN_WEIBULL = {"wear_link": 0.0, "susceptible": 1.0}


@dataclass(frozen=True, eq=False)
class Hazard:
    """Each parameter has a value for each draw, and draws are the last axis of all results."""

    shape: Floats
    scale: Floats
    wear_link: Floats
    susceptible: Floats

    @classmethod
    def of(cls, given: Mapping[str, Array]) -> Self:
        """Build the hazard from numbers or draws by name. The last two may be left out."""
        values = {**_PLAIN_WEIBULL, **given}
        draws = (np.array(values[name], float, ndmin=1) for name in PARAMETERS)
        return cls(*np.broadcast_arrays(*draws))

    def take(self, draws: Array) -> Self:
        """Return the hazard with only these draws."""
        return type(self)(*(getattr(self, name)[draws] for name in PARAMETERS))

    @property
    def linked(self) -> bool:
        """Whether the hazard depends on wear."""
        return bool(self.wear_link.any())

    def cumulative(self, ages: Array) -> Array:
        """Return (age / scale)^shape, the cumulative hazard of a unit that does not wear."""
        return -self._law_if_susceptible.log_survival(_logs_by_draw(ages))

    def along(self, ages: Floats, wear: Floats) -> Array:
        """Return the (age, ..., draw) hazard accumulated since the first age, on a path of wear.

        Between two ages, the wear is taken to be the mean of its values at them.
        """
        without_wear = self.cumulative(ages)
        if not self.linked:
            return without_wear - without_wear[0]
        wear_factors = np.exp(self.wear_link * (wear[1:] + wear[:-1])[..., None] / 2)
        increases = (without_wear[1:] - without_wear[:-1]) * wear_factors
        return np.concatenate([0 * increases[:1], increases.cumsum(axis=0)])

    def log_survival(self, cumulative: Array, age: Array = 0.0) -> Array:
        """Return the log chance that a unit of this age survives a further cumulative hazard."""
        log_immune, log_susceptible = self._law.log_shares_at(_logs_by_draw(age))
        return np.logaddexp(log_immune, log_susceptible - cumulative)

    def log_density(self, ends: Floats, wear: Floats, cumulative: Array, age: Array) -> Array:
        """Return the log density of failing at `ends`, for a unit that was working at `age`.

        `wear` is the wear at those ends, and `cumulative` the hazard accumulated between the two.
        """
        law, log_ends = self._law_if_susceptible, _logs_by_draw(ends)
        log_hazard = law.log_density(log_ends) - law.log_survival(log_ends)
        _, log_susceptible = self._law.log_shares_at(_logs_by_draw(age))
        return log_susceptible + log_hazard + self.wear_link * wear[..., None] - cumulative

    @cached_property
    def _law(self) -> LifeLaw:
        """The law of a unit that does not wear."""
        return LifeLaw(WEIBULL, np.log(self.scale), 1 / self.shape, self.susceptible)

    @cached_property
    def _law_if_susceptible(self) -> LifeLaw:
        return replace(self._law, susceptible=None)


def _logs_by_draw(ages: Array) -> Array:
    """Return the logs of some ages, with a last axis that broadcasts against the draws."""
    return np.log(np.asarray(ages)[..., None])


def wear_of(values: Floats, thresholds: Floats, ways: Floats) -> Array:
    """Return the most worn characteristic's share of the way to its threshold, at each time.

    `values` is (characteristic, time), with NaN for a characteristic that was never read. `ways`
    has each threshold less a typical unit's initial value.
    """
    shares = 1 - (thresholds[:, None] - values) / ways[:, None]
    return np.clip(np.fmax.reduce(shares, axis=0, initial=0.0), 0.0, 1.0)
