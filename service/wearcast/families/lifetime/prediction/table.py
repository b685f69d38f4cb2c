"""A unit's remaining life under competing failure modes, tabulated from their laws.

A unit that works at age a survives a further time h with the chance Π S(a + h)/S(a), over the
modes. That is worked out on a grid for each state, and a cubic fills the grid in.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from wearcast.families.lifetime.prediction.ageing import Ageing
from wearcast.numerics.arrays import TINY, Floats
from wearcast.numerics.interpolation import fill_in
from wearcast.prognosis.bounds import bounds_over_states
from wearcast.prognosis.life import LifeBounds, LifeByState, LifeDistribution, RemainingLife, probit

# The grid has the times at which each of a few states reaches these probits of failure.
_LOG_SURVIVALS = special.log_ndtr(-np.linspace(-6.0, 6.0, 19))
# This many states place those times. The states are in random order, so they are a fair sample.
_PLACING_STATES = 3
# It also has these multiples of the fleet's ages, which cover the other states and the far tails.
_MULTIPLES_OF_REACH = np.geomspace(1e-11, 1e9, 24)
# The curve has a corner at each change of stress, so the grid has these multiples of its time.
_AROUND_A_CHANGE = np.array([0.7, 0.9, 0.98, 1.0, 1.02, 1.1, 1.4])
# Times of the grid are at least this far apart in their logs, so that rounding cannot bend a cubic.
_CLOSEST_POINTS = 1e-9
# A fleet's count of failures is mixed over this many of the states. Each costs memory for each
# unit.
_STATES_FOR_COUNTS = 128


@dataclass(frozen=True, eq=False)
class Survival:
    """The future of a unit that is working at an age."""

    modes: Sequence[Ageing]
    age: float

    def hazards(self, horizons: Floats) -> Floats:
        """Return each (mode, horizon, state) cumulative hazard from the unit's age."""
        pairs = zip(self.modes, self._log_survival_so_far, strict=True)
        hazards = [so_far - mode.log_survival(self.age + horizons) for mode, so_far in pairs]
        return np.maximum(np.nan_to_num(hazards, nan=np.inf, posinf=np.inf), 0.0)

    def by_state(self, horizons: Floats) -> Floats:
        """Return the (horizon, state) chance of survival."""
        return np.asarray(np.exp(-self.hazards(horizons).sum(axis=0)))

    def grid(self, reach: float) -> Floats:
        """Return the logs of some horizons that follow the life, with each change of pace."""
        changes = self.modes[0].load.ends[:-1] - self.age
        horizons = [
            (reach + self.age) * _MULTIPLES_OF_REACH,
            np.outer(changes, _AROUND_A_CHANGE).ravel(),
        ]
        for mode in self.modes:
            ages = mode.take(slice(_PLACING_STATES)).ages_after(self.age, _LOG_SURVIVALS)
            horizons.append(ages.ravel() - self.age)
        every = np.concatenate(horizons)
        logs = np.sort(np.log(every[(every > TINY) & (every < 1 / TINY)]))
        return logs[np.diff(logs, prepend=-np.inf) > _CLOSEST_POINTS]

    def mode_probabilities(self, grid: Floats) -> list[float]:
        """Return the chance that each mode ends the life, sharing failures by hazard."""
        hazards = np.minimum(self.hazards(np.exp(grid)), -np.log(TINY))
        gains = np.diff(hazards, axis=1, prepend=0.0)
        failures = -np.diff(np.exp(-hazards.sum(axis=0)), axis=0, prepend=1.0)
        chances = (failures * gains / (gains.sum(axis=0) + TINY)).sum(axis=1).mean(axis=1)
        return list(chances.tolist())

    @cached_property
    def _log_survival_so_far(self) -> list[Floats]:
        return [mode.log_survival(np.array([self.age])) for mode in self.modes]


def remaining_life(
    survival: Survival, grid: Floats, tails: tuple[float, float] | None
) -> RemainingLife:
    """Return the mixture over the states, with bounds at any `tails`."""
    by_state = np.minimum.accumulate(survival.by_state(np.exp(grid)), axis=0)
    curves = probit(by_state.mean(axis=1))[None]
    if tails is None:
        return RemainingLife(_filled(grid, curves)[0])
    evenly = np.full(by_state.shape[1], 1 / by_state.shape[1])
    bounds = bounds_over_states(np.exp(grid), by_state, evenly, tails)
    value, lower, upper = _filled(grid, np.concatenate([curves, bounds.probits]))
    for_counts = by_state[:, :_STATES_FOR_COUNTS].astype(np.float32)
    weights = np.full(for_counts.shape[1], 1 / for_counts.shape[1])
    return RemainingLife(
        value,
        LifeBounds(
            lower=lower,
            upper=upper,
            mean_factors=tuple(bounds.mean_factors.tolist()),
            median_factor=float(bounds.median_factor),
            by_state=LifeByState(for_counts, weights),
        ),
    )


def life_at_estimate(survival: Survival, grid: Floats) -> LifeDistribution:
    """Return the life of very few states. That is cheap to work out at every time of the table."""
    log_times, _ = fill_in(grid, grid)
    reliability = np.minimum.accumulate(survival.by_state(np.exp(log_times)).mean(axis=1))
    return LifeDistribution(log_times, probit(reliability))


def _filled(grid: Floats, curves: Floats) -> list[LifeDistribution]:
    log_times, probits = fill_in(grid, curves)
    return [LifeDistribution(log_times, curve) for curve in probits]
