"""Simulated units that change pace, made without any of the package's own mathematics.

A unit rises by gamma steps, one to each unit of time, and fails at a level of 10. Its pace is
log-normal, and a typical unit lasts 25 steps.
"""

from dataclasses import dataclass

import numpy as np

from tests.support.fleets import unit_of
from wearcast.data.units import Fleet

LIMIT = 10.0
MEAN_STEP = 0.4
STEP_CV = 0.35
PACE_LOG_SD = 0.25
# Every path is drawn for this many steps, which is longer than any life.
_STEPS = 150
# The step in which a unit fails is cut into this many parts.
_SUBSTEPS = 32


@dataclass(frozen=True)
class Signal:
    """How a level is read."""

    start: float = 0.0
    sign: float = 1.0
    noise: float = 0.0

    @property
    def threshold(self):
        return self.start + self.sign * LIMIT

    def unit(self, rng, levels, unit_id="new"):
        values = self.start + self.sign * levels + rng.normal(0, self.noise, levels.size)
        return unit_of(np.arange(levels.size), values, unit_id)


RISING = Signal()
SIGNALS = {
    "rising": RISING,
    "falling": Signal(start=50.0, sign=-1.0),
    "noisy": Signal(start=5.0, noise=0.25),
}


def levels_of(rng, change_at=_STEPS, factor=1.0):
    """Return one unit's level at each time from 0. The steps after `change_at` are larger."""
    pace = np.exp(rng.normal(0, PACE_LOG_SD))
    steps = rng.gamma(STEP_CV**-2, pace * MEAN_STEP * STEP_CV**2, _STEPS)
    steps[change_at:] *= factor
    return np.append(0.0, steps.cumsum())


def life_of(levels):
    return float(np.interp(LIMIT, levels, np.arange(levels.size)))


def remaining_life(rng, levels, age):
    """Return the time to the first passage. Within its step, the path is a gamma bridge."""
    last = int(life_of(levels))
    shares = np.append(0.0, rng.dirichlet(np.full(_SUBSTEPS, STEP_CV**-2 / _SUBSTEPS)).cumsum())
    within = levels[last] + shares * (levels[last + 1] - levels[last])
    return last + life_of(within) / _SUBSTEPS - age


def fleet_to_failure(rng, all_levels, signal=RISING):
    """Each unit is read until its first reading past the limit."""
    return Fleet(
        tuple(
            signal.unit(rng, levels[: int(life_of(levels)) + 2], f"U{number}")
            for number, levels in enumerate(all_levels)
        )
    )


def units_after_a_change(rng, count, factor, readings_since, signal=RISING):
    """Return units that still work some readings after a change, and their remaining lives."""
    units, remaining = [], []
    while len(units) < count:
        change_at = int(rng.integers(4, 13))
        levels, age = levels_of(rng, change_at, factor), change_at + readings_since
        if levels[age] < LIMIT:
            units.append(signal.unit(rng, levels[: age + 1]))
            remaining.append(remaining_life(rng, levels, age))
    return units, np.array(remaining)
