"""Adding a sudden failure to a prognosis of wear, as a competing risk.

If the hazard of a sudden failure depends only on age, the two causes are independent. If it is
linked to wear they are not, because a unit that will wear out early is the more worn all along. The
life by wear is then cut into slices of probability. Each slice has its own path of wear, read from
the forecast, and so its own cumulative hazard.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import special

from wearcast.families.threshold.laws.sudden import PARAMETERS, Hazard, wear_of
from wearcast.numerics.arrays import TINY, Array, Floats
from wearcast.prognosis.competing_risks import with_competing_cause
from wearcast.prognosis.life import LifeDistribution
from wearcast.prognosis.prognosis import Causes, Prognosis
from wearcast.prognosis.query import Query

# An answer averages over this many draws of the hazard's parameters.
_DRAWS = 256
# A hazard that is linked to wear uses only this many, since each is integrated along every slice.
_DRAWS_WITH_A_LINK = 48
# Survival is tabulated where a typical draw's cumulative hazard has these logs, which is from a
# risk of 10⁻⁴ to one of 1 − 10⁻⁵.
_LOG_CUMULATIVE_HAZARDS = np.linspace(-9.0, 2.5, 70)
# It is also tabulated at these multiples of the hazard's scale, to cover draws that are not
# typical.
_MULTIPLES_OF_SCALE = np.geomspace(1e-11, 1e6, 80)
# The life by wear is cut at these probabilities. The slices are narrower in the tails.
_SLICE_EDGES = special.ndtr(np.array([-np.inf, *np.linspace(-2.5, 2.5, 15), np.inf]))
_SLICE_MIDDLES = (_SLICE_EDGES[1:] + _SLICE_EDGES[:-1]) / 2
# Wear is forecast at this many evenly spaced horizons, besides each slice's own end.
_FORECAST_HORIZONS = 13
# The forecast gives the median wear and its quantiles at ± this probit. A parabola through the
# three gives each slice's wear.
_FORECAST_BAND_PROBIT = 1.5


class _Spared(NamedTuple):
    """The chance of no sudden failure by each horizon, under two conditions."""

    while_working: Floats
    """This is (horizon, draw), given that the unit has not worn out by then."""
    at_wearing_out: Floats
    """This is the mean over the draws, given that the unit wears out just then."""


@dataclass(frozen=True, eq=False)
class SuddenFailure:
    hazard: Hazard
    ways: Floats
    """For each characteristic, a typical unit's threshold less its initial value."""
    lives: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    """The lives that the hazard was learned from, a column to a part, for a later fit to add to."""

    def to_arrays(self) -> dict[str, Array]:
        draws = np.array([getattr(self.hazard, name) for name in PARAMETERS])
        return {"sudden_draws": draws, "sudden_ways": self.ways, "sudden_lives": self.lives}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Any]) -> Self | None:
        if "sudden_draws" not in arrays:
            return None
        return cls(Hazard(*arrays["sudden_draws"]), arrays["sudden_ways"], arrays["sudden_lives"])

    def apply(self, prognosis: Prognosis, query: Query) -> Prognosis:
        by_wear = prognosis.life
        if by_wear.spent:
            return replace(prognosis, causes=Causes(by_wear, wear=None, sudden=None))
        hazard = self.hazard.take(slice(_DRAWS_WITH_A_LINK if self.hazard.linked else _DRAWS))
        delay = min(by_wear.distribution.delay, 0.0)
        times = _times_to_tabulate(hazard, by_wear.distribution, prognosis.age_from_new, delay)
        horizons = times + delay
        spared = self._spared(hazard, prognosis, horizons, query)
        life = with_competing_cause(by_wear, spared.while_working, times, delay, query.tails)

        wears_out = -np.diff(by_wear.distribution.reliability(horizons), prepend=1.0)
        at_ends = spared.at_wearing_out
        wear = float(wears_out @ np.append(1.0, (at_ends[1:] + at_ends[:-1]) / 2))
        sudden = max(life.distribution.ever_fails - wear, 0.0)
        return replace(prognosis, life=life, causes=Causes(by_wear, wear=wear, sudden=sudden))

    def _spared(
        self, hazard: Hazard, prognosis: Prognosis, horizons: Floats, query: Query
    ) -> _Spared:
        age, from_now = prognosis.age_from_new, np.append(0.0, np.maximum(horizons, 0.0))
        if not hazard.linked:
            cumulative = hazard.along(age + from_now, from_now)[1:]
            survival = np.exp(hazard.log_survival(cumulative, age))
            return _Spared(survival, survival.mean(axis=1))
        wear = self._wear_by_slice(prognosis, query, from_now)
        survival = np.exp(-hazard.along((age + from_now)[:, None], wear)[1:])
        worn_out = 1 - prognosis.life.distribution.reliability(horizons)
        # Each slice counts by as much of it as has not worn out. The last always counts a little.
        working = np.clip(_SLICE_EDGES[1:] - worn_out[:, None], 0.0, np.diff(_SLICE_EDGES))
        working[:, -1] += TINY
        working /= working.sum(axis=1, keepdims=True)
        ending = np.minimum(_SLICE_EDGES.searchsorted(worn_out, "right"), _SLICE_MIDDLES.size) - 1
        return _Spared(
            while_working=np.einsum("ts,tsd->td", working, survival),
            at_wearing_out=survival[np.arange(horizons.size), ending].mean(axis=1),
        )

    def _wear_by_slice(self, prognosis: Prognosis, query: Query, horizons: Floats) -> Array:
        """Return the (horizon, slice) share of the way to the threshold."""
        assert prognosis.path is not None
        lives = prognosis.life.distribution.quantiles(_SLICE_MIDDLES)
        changes = np.append([step.start for step in query.stress_plan], lives[lives < np.inf])
        end = changes.max(initial=0.0) or np.median(self.hazard.scale)
        knots = np.union1d(changes, np.linspace(0, end, _FORECAST_HORIZONS))
        tails = special.ndtr([-_FORECAST_BAND_PROBIT, _FORECAST_BAND_PROBIT])
        median, less_worn, more_worn = prognosis.path.values(knots, tuple(tails)).swapaxes(0, 1)
        position = -special.ndtri(_SLICE_MIDDLES)[:, None, None] / _FORECAST_BAND_PROBIT
        slope, bend = (more_worn - less_worn) / 2, (more_worn + less_worn) / 2 - median
        values_by_slice = median + position * slope + position**2 * bend
        thresholds = np.array([part.threshold for part in prognosis.characteristics])
        wear_by_slice = [wear_of(values, thresholds, self.ways) for values in values_by_slice]
        paths = np.maximum.accumulate(wear_by_slice, axis=1)
        return np.transpose([np.interp(horizons, knots, path) for path in paths])


def _times_to_tabulate(
    hazard: Hazard, by_wear: LifeDistribution, age: float, delay: float
) -> Array:
    """Return the wear table's times and those at which the hazard acts, counted from `delay`."""
    shape, scale = np.median(hazard.shape), np.median(hazard.scale)
    log_cumulative = np.logaddexp(shape * np.log(age / scale), _LOG_CUMULATIVE_HAZARDS)
    horizons = [
        np.exp(by_wear.log_times) + by_wear.delay,
        scale * np.exp(log_cumulative / shape) - age,
        (scale + age) * _MULTIPLES_OF_SCALE,
    ]
    times = np.concatenate(horizons) - delay
    return np.unique(times[(times > 0) & (times < np.inf)])
