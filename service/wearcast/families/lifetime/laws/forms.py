"""The laws of a lifetime T, each of the form log T = location + sigma·Z.

The laws differ only in the standard variable Z, whose values are called scores. In the formulas,
`xp` holds the array functions of NumPy or of PyTensor.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from wearcast.numerics.arrays import NUMPY, TINY, Array, Ops
from wearcast.numerics.distributions import STANDARD_NORMAL

# The log of a cumulative hazard is held below this, so that sums of them cannot overflow.
_LARGEST_LOG_HAZARD = 600.0


@dataclass(frozen=True, kw_only=True)
class Form:
    """The law of the standard variable Z."""

    name: str
    log_survival: Callable[[Array, Ops], Array]
    log_density: Callable[[Array, Ops], Array]
    score_at: Callable[[Array], Array]
    """The inverse of `log_survival`."""
    sd: float
    has_shape: bool = True
    """Whether sigma is a parameter. Otherwise it is 1."""


def _extreme_value_hazard(z: Array, xp: Ops) -> Array:
    return xp.exp(xp.minimum(z, _LARGEST_LOG_HAZARD))


WEIBULL = Form(
    name="weibull",
    log_survival=lambda z, xp: -_extreme_value_hazard(z, xp),
    log_density=lambda z, xp: z - _extreme_value_hazard(z, xp),
    score_at=lambda log_survival: np.log(-log_survival),
    sd=math.pi / math.sqrt(6),
)
LOGNORMAL = Form(
    name="lognormal",
    log_survival=lambda z, xp: xp.log_ndtr(-z),
    log_density=STANDARD_NORMAL.log_density,
    score_at=lambda log_survival: -special.ndtri_exp(log_survival),
    sd=1.0,
)
LOGLOGISTIC = Form(
    name="loglogistic",
    log_survival=lambda z, xp: -xp.logaddexp(0.0, z),
    log_density=lambda z, xp: z - 2 * xp.logaddexp(0.0, z),
    score_at=lambda log_survival: np.log(-np.expm1(log_survival)) - log_survival,
    sd=math.pi / math.sqrt(3),
)
EXPONENTIAL = replace(WEIBULL, name="exponential", has_shape=False)

FORMS = {form.name: form for form in (WEIBULL, LOGNORMAL, LOGLOGISTIC, EXPONENTIAL)}


@dataclass(frozen=True, eq=False)
class LifeLaw:
    """One law with its parameters, which broadcast against the logs of ages.

    Only a `susceptible` share π of units may be liable to fail at all, as in Meeker's limited
    failure population. With the form's survival S, the chance of survival is then 1 − π + π·S.
    """

    form: Form
    location: Array
    sigma: Array
    susceptible: Array | None = None

    def log_survival(self, log_ages: Array, xp: Ops = NUMPY) -> Array:
        if_susceptible = self.form.log_survival(self._scores(log_ages), xp)
        if self.susceptible is None:
            return if_susceptible
        return xp.log1p(self.susceptible * xp.expm1(if_susceptible))

    def log_density(self, log_ages: Array, xp: Ops = NUMPY) -> Array:
        """Return the log density of failing at some ages, per unit of time."""
        of_score = self.form.log_density(self._scores(log_ages), xp)
        return of_score - xp.log(self.sigma) - log_ages + self._log_susceptible(xp)

    def log_chance_between(self, log_starts: Array, log_ends: Array, xp: Ops = NUMPY) -> Array:
        """Return the log chance of failing between two ages."""
        at_start = self.form.log_survival(self._scores(log_starts), xp)
        at_end = self.form.log_survival(self._scores(log_ends), xp)
        share_lost = xp.maximum(-xp.expm1(at_end - at_start), TINY)
        return at_start + xp.log(share_lost) + self._log_susceptible(xp)

    def log_age_after(self, log_age: Array, log_survival: Array) -> Array:
        """Return the log age to which a susceptible unit, working at an age, has this survival."""
        so_far = self.form.log_survival(self._scores(log_age), NUMPY)
        return self.location + self.sigma * self.form.score_at(so_far + log_survival)

    def log_shares_at(self, log_ages: Array) -> tuple[Array, Array]:
        """Return the logs of the immune and susceptible shares of the units left at some ages."""
        share = 1.0 if self.susceptible is None else self.susceptible
        log_odds = special.logit(share) + self.form.log_survival(self._scores(log_ages), NUMPY)
        return -np.logaddexp(0, log_odds), -np.logaddexp(0, -log_odds)

    def _scores(self, log_ages: Array) -> Array:
        return (log_ages - self.location) / self.sigma

    def _log_susceptible(self, xp: Ops) -> Array:
        return 0.0 if self.susceptible is None else xp.log(self.susceptible)
