"""The correction that makes a model's intervals hold as often as they claim.

The life at probit z becomes the model's life at probit k·z, times exp(s·z). The widening k is for a
model that understates its own scatter. The spread s is for errors in proportion to the life, which
even a very sure model makes. The part of a life beyond the fleet's ages gets a second such spread,
for what the curve may do there. The median stays where it is.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from wearcast.inference.life import EDGE, LifeDistribution, RemainingLife
from wearcast.inference.prognosis import FuturePath, Prognosis
from wearcast.numerics.arrays import Array, Floats

_WHOLLY, _OF_THE_END = 3.0, 0.85  # widening is whole up to this probit, and this share of a table
_FURTHEST = 10.0  # times the fleet's ages: beyond it, a life is simply unknown


@dataclass(frozen=True)
class Calibration:
    widening: float
    spread: float
    extrapolation_spread: float
    """For each factor of e by which the median life outreaches the fleet."""
    reading_weight: float = 1.0
    """Under 1 where a unit's readings say less of its future than the model supposes."""

    def applied(self, found: Prognosis) -> Prognosis:
        whole, reach = found.life.distribution, found.reach
        ratio = min(max((found.part_age + found.life.median) / reach, 1.0), _FURTHEST)
        known = max(reach - found.part_age - whole.delay, 0.0)
        own = _Correction(self, self.extrapolation_spread * math.log(ratio), known)
        parts = tuple(replace(each, life=own.life(each.life)) for each in found.characteristics)
        life = own.life(found.life) if parts[1:] else parts[0].life
        return replace(found, life=life, characteristics=parts, path=_Path(found.path, own, whole))


@dataclass(frozen=True)
class _Correction:
    """One unit's. Times are those of its life's table."""

    calibration: Calibration
    spread_beyond: float
    known: float
    """For how long it will still be within the fleet's ages."""

    def life(self, life: RemainingLife) -> RemainingLife:
        if life.spent:
            return life
        own = self._table(life.distribution)
        lower, upper = (
            own if each is life.distribution else self._table(each)
            for each in (life.lower, life.upper)
        )
        conditional = replace(
            life.conditional, mixture=life.conditional.mixture or life.distribution
        )
        return replace(life, distribution=own, lower=lower, upper=upper, conditional=conditional)

    def knots(self, table: LifeDistribution) -> tuple[list[float], list[float]]:
        """The model's probits, and what they become. The chance of never failing does not grow."""
        k, last = self.calibration.widening, float(table.probits[-1])
        if last <= 0:
            return [-EDGE, -k * _WHOLLY, 0.0], [-EDGE, -_WHOLLY, 0.0]
        inner = min(k * _WHOLLY, _OF_THE_END * last)
        return [-EDGE, -k * _WHOLLY, inner, last], [-EDGE, -_WHOLLY, inner / k, last]

    def models_times(self, times: Array, probits: Array) -> Array:
        """Before they were spread."""
        return self._beyond(times, -probits) * np.exp(-self.calibration.spread * probits)

    def _table(self, table: LifeDistribution) -> LifeDistribution:
        probits = np.interp(table.probits, *self.knots(table))
        times = self._beyond(np.exp(table.log_times + self.calibration.spread * probits), probits)
        return LifeDistribution(np.log(times), probits, table.delay)

    def _beyond(self, times: Array, probits: Array) -> Array:
        within = np.minimum(times, self.known)
        return within + (times - within) * np.exp(self.spread_beyond * probits)


@dataclass(frozen=True, eq=False)
class _Path:
    """Each edge of the band meets the threshold at the same percentile of the calibrated life."""

    path: FuturePath
    correction: _Correction
    table: LifeDistribution
    """The model's own."""

    def values(self, horizons: Floats, tails: tuple[float, float]) -> Array:
        of_life = -special.ndtri(tails)  # the much-worn edge is the early failure
        theirs, ours = self.correction.knots(self.table)
        wider = np.interp(of_life, ours, theirs, right=np.nan)  # a life may never end
        wider = np.where(np.isnan(wider), self.correction.calibration.widening * of_life, wider)
        probits, delay = np.append(0.0, of_life)[:, None], self.table.delay
        ahead = np.maximum(self.correction.models_times(horizons - delay, probits) + delay, 0.0)
        found = self.path.values(ahead.ravel(), tuple(special.ndtr(-wider)))
        rows = np.arange(len(probits))
        return found.reshape(len(found), rows.size, rows.size, horizons.size)[:, rows, rows]

    def rates(self, times: Floats) -> Floats:
        return self.path.rates(times)
