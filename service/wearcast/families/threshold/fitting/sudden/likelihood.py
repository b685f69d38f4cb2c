"""The likelihood and prior of a Weibull hazard of sudden failure, as one of two competing risks.

Let S and f be the survival and density of a sudden failure, given that the part worked at its
entry. A censored life contributes S. A recorded failure contributes f + w·S, where w is the hazard
of wearing out just then, so a failure of unclear cause counts for both causes by their hazards.

The parameters are fitted in coordinates that are nearly independent of each other:

0. the log of the shape;
1. the log of the cumulative hazard at the age, and with the wear, of a typical sudden failure;
2. if the hazard has an extra parameter, the log of `wear_link` or the logit of `susceptible`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from wearcast.families.threshold.fitting.sudden.lives import WEAR_KNOTS, CensoredLives
from wearcast.families.threshold.laws.sudden import Hazard
from wearcast.numerics.arrays import Array, Floats
from wearcast.numerics.distributions import Normal


class _NormalPrior(NamedTuple):
    mean: float
    sd: float


class _Extra(NamedTuple):
    prior: _NormalPrior
    decode: Callable[[Array], Array]
    """The function that turns the coordinate into the parameter."""


# Within two sd the shape is from 0.2 to 10, which spans infant mortality and sharp ageing.
_LOG_SHAPE_PRIOR = _NormalPrior(mean=0.3, sd=1.0)
# This is nearly flat over every share of a fleet that could be seen to fail.
_LOG_HAZARD_PRIOR = _NormalPrior(mean=0.0, sd=5.0)
# A hazard may have one of these extra parameters. The prior of the link has the hazard rise about e
# to e¹⁴ times over a life. That of the susceptible share is close to uniform.
EXTRAS = {
    "wear_link": _Extra(prior=_NormalPrior(mean=1.3, sd=0.8), decode=np.exp),
    "susceptible": _Extra(prior=_NormalPrior(mean=0.0, sd=1.5), decode=special.expit),
}
# A scale whose log is beyond this is taken as impossible, since its hazard is lost to rounding.
_LARGEST_LOG_SCALE = 200
# At most this many knots × parts × draws are held at once, which is 32 MB an array.
_CELLS_PER_BLOCK = 4_000_000


@dataclass(frozen=True, eq=False)
class HazardLikelihood:
    """Methods take (coordinate, draw) arrays, and return a value for each draw."""

    lives: CensoredLives
    extra: str | None
    """The name of the hazard's extra parameter, or None for a plain Weibull law."""

    @cached_property
    def prior(self) -> Normal:
        """The independent normal laws of the coordinates, as a column."""
        priors = [_LOG_SHAPE_PRIOR, _LOG_HAZARD_PRIOR]
        if self.extra:
            priors.append(EXTRAS[self.extra].prior)
        means, sds = np.transpose(priors)[:, :, None]
        return Normal(mean=means, variance=sds**2)

    def decode(self, coordinates: Floats) -> dict[str, Array]:
        """Return the hazard's parameters by name."""
        lives = self.lives
        extras = {self.extra: EXTRAS[self.extra].decode(coordinates[2])} if self.extra else {}
        typical_age = np.median(lives.ends[lives.is_sudden])
        typical_wear = lives.wear[-1, lives.is_sudden].mean()
        shape = np.exp(coordinates[0])
        log_hazard_without_wear = coordinates[1] - extras.get("wear_link", 0.0) * typical_wear
        scale = typical_age * np.exp(-log_hazard_without_wear / shape)
        return {"shape": shape, "scale": scale, **extras}

    def log_posterior(self, coordinates: Floats) -> Array:
        return self.log_likelihood(coordinates) + self.prior.log_density(coordinates).sum(axis=0)

    def log_likelihood(self, coordinates: Floats) -> Array:
        cells = self.lives.wear[self._knots_used].size * coordinates.shape[1]
        blocks = np.array_split(coordinates, cells // _CELLS_PER_BLOCK + 1, axis=1)
        return np.concatenate([self._log_likelihood_of_block(block) for block in blocks])

    @property
    def _knots_used(self) -> slice | list[int]:
        """A hazard that does not depend on wear needs only the two ends of each life."""
        return slice(None) if self.extra == "wear_link" else [0, -1]

    def _log_likelihood_of_block(self, coordinates: Floats) -> Array:
        lives, failed = self.lives, self.lives.failed
        hazard = Hazard.of(self.decode(coordinates))
        ages = lives.entries + WEAR_KNOTS[self._knots_used, None] * (lives.ends - lives.entries)
        cumulative = hazard.along(ages, lives.wear[self._knots_used])[-1]
        by_part = hazard.log_survival(cumulative, age=lives.entries)
        if_sudden = hazard.log_density(
            ends=lives.ends[failed],
            wear=lives.wear[-1, failed],
            cumulative=cumulative[failed],
            age=lives.entries[failed],
        )
        if_worn_out = np.log(lives.wear_out_hazards[failed, None]) + by_part[failed]
        by_part[failed] = np.logaddexp(if_sudden, if_worn_out)
        total = by_part.sum(axis=0)
        is_possible = np.isfinite(total) & (np.abs(np.log(hazard.scale)) < _LARGEST_LOG_SCALE)
        return np.where(is_possible, total, -np.inf)
