"""The correction that makes a model's intervals hold as often as they claim.

The life at probit z becomes the model's life at probit k·z, times exp(s·z).

- The widening k is for a model that understates its own scatter.
- The spread s is for errors in proportion to the life, which even a very sure model makes.
- The part of a life that lies beyond the fleet's ages gets a second spread, for what the curve may
  do there.

The median stays where it is. `validation/fit_checks/calibration.py` finds k and s from held-out
lives.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from wearcast.numerics.arrays import Array, Floats
from wearcast.prognosis.life import PROBIT_LIMIT, LifeDistribution, RemainingLife
from wearcast.prognosis.prognosis import FuturePath, Prognosis

# The widening applies in full out to this probit. It fades beyond, so that the table keeps its
# ends.
_FULLY_WIDENED_PROBIT = 3.0
# A unit that may never fail has a table that ends early. Its widening begins to fade at this share
# of the table's last probit, so that the chance of never failing does not grow.
_FULLY_WIDENED_SHARE_OF_TABLE = 0.85
# The spread for extrapolation stops growing when the median life is this many times the fleet's
# ages. Such a life is simply unknown.
_FURTHEST_EXTRAPOLATION = 10.0


@dataclass(frozen=True)
class Calibration:
    widening: float
    spread: float
    extrapolation_spread: float
    """The second spread, for each factor of e by which the median life exceeds the fleet's ages."""
    reading_weight: float = 1.0
    """The power to which a unit's likelihood is raised.

    It is below 1 where a unit's readings say less about its future than the model supposes.
    """

    def apply(self, prognosis: Prognosis) -> Prognosis:
        table = prognosis.life.distribution
        overreach = (prognosis.age_from_new + prognosis.life.median) / prognosis.reach
        overreach = min(max(overreach, 1.0), _FURTHEST_EXTRAPOLATION)
        correction = _UnitCorrection(
            calibration=self,
            extrapolation_spread=self.extrapolation_spread * math.log(overreach),
            time_within_reach=max(prognosis.reach - prognosis.age_from_new - table.delay, 0.0),
        )
        life = correction.correct(prognosis.life)
        characteristics = tuple(
            replace(
                part, life=life if part.life is prognosis.life else correction.correct(part.life)
            )
            for part in prognosis.characteristics
        )
        path = _CalibratedPath(prognosis.path, correction, table) if prognosis.path else None
        return replace(prognosis, life=life, characteristics=characteristics, path=path)


@dataclass(frozen=True)
class _UnitCorrection:
    """The calibration as it applies to one unit. Times are those of its life's table."""

    calibration: Calibration
    extrapolation_spread: float
    time_within_reach: float
    """For how long the unit will still be within the fleet's ages."""

    def correct(self, life: RemainingLife) -> RemainingLife:
        if life.spent:
            return life
        distribution, bounds = self._correct_table(life.distribution), life.bounds
        if bounds is not None:
            bounds = replace(
                bounds,
                lower=self._correct_table(bounds.lower),
                upper=self._correct_table(bounds.upper),
                uncalibrated=bounds.uncalibrated or life.distribution,
            )
        return replace(life, distribution=distribution, bounds=bounds)

    def probit_knots(self, table: LifeDistribution) -> tuple[list[float], list[float]]:
        """Return the knots of the widening: some of the model's probits, and what they become."""
        widening, last = self.calibration.widening, float(table.probits[-1])
        before = [-PROBIT_LIMIT, -widening * _FULLY_WIDENED_PROBIT]
        after = [-PROBIT_LIMIT, -_FULLY_WIDENED_PROBIT]
        if last <= 0:
            return [*before, 0.0], [*after, 0.0]
        fading_from = min(widening * _FULLY_WIDENED_PROBIT, _FULLY_WIDENED_SHARE_OF_TABLE * last)
        return [*before, fading_from, last], [*after, fading_from / widening, last]

    def times_before_spreading(self, times: Array, probits: Array) -> Array:
        """Undo both spreads, for times at these calibrated probits."""
        within_reach = self._spread_beyond_reach(times, -probits)
        return within_reach * np.exp(-self.calibration.spread * probits)

    def _correct_table(self, table: LifeDistribution) -> LifeDistribution:
        probits = np.interp(table.probits, *self.probit_knots(table))
        times = np.exp(table.log_times + self.calibration.spread * probits)
        log_times = np.log(self._spread_beyond_reach(times, probits))
        return replace(table, log_times=log_times, probits=probits)

    def _spread_beyond_reach(self, times: Array, probits: Array) -> Array:
        within = np.minimum(times, self.time_within_reach)
        return within + (times - within) * np.exp(self.extrapolation_spread * probits)


@dataclass(frozen=True, eq=False)
class _CalibratedPath:
    """A forecast that agrees with the calibrated life.

    Each edge of its band meets the threshold at the same percentile of that life.
    """

    path: FuturePath
    correction: _UnitCorrection
    uncalibrated_life: LifeDistribution

    def values(self, horizons: Floats, tails: tuple[float, float]) -> Array:
        life_probits = -special.ndtri(tails)  # The most worn edge is the earliest failure.
        before, after = self.correction.probit_knots(self.uncalibrated_life)
        model_probits = np.interp(life_probits, after, before, right=np.nan)
        # A unit that may never fail has no life at the later percentile, so that is widened
        # plainly.
        plainly_widened = self.correction.calibration.widening * life_probits
        model_probits = np.where(np.isnan(model_probits), plainly_widened, model_probits)

        # The median and each edge are read from the model's forecast at horizons of their own.
        probits, delay = np.append(0.0, life_probits)[:, None], self.uncalibrated_life.delay
        model_horizons = self.correction.times_before_spreading(horizons - delay, probits) + delay
        values = self.path.values(
            np.maximum(model_horizons, 0.0).ravel(), tuple(special.ndtr(-model_probits))
        )
        curves = np.arange(len(probits))
        values = values.reshape(len(values), curves.size, curves.size, horizons.size)
        return values[:, curves, curves]

    def rates(self, times: Floats) -> Floats:
        return self.path.rates(times)
