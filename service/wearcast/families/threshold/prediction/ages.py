"""What a unit's level says about its age.

The mean and variance of the level are tabulated at many ages, for units with many values of the
effects. A unit of unknown age is as likely to have been met at one age as at another, so Bayes'
rule weights each cell of that table by the normal density of the unit's first level. The weighted
times on those units' clocks give the law of its head start.

The same table shows when a unit is more worn than any of its stated age could be.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from wearcast.families.threshold.laws.characteristic import Characteristic
from wearcast.families.threshold.laws.head_start import HeadStart
from wearcast.families.threshold.laws.panel import Panel, Path
from wearcast.numerics.arrays import (
    SMALL,
    Array,
    Floats,
    Params,
    middles,
    normalised,
    weighted_quantiles,
)

# The table has this many steps of age. They are closer early, where a level can rise fastest.
_STEPS_OF_AGE = 128
# It has this many units, which stand for the fleet's spread of each effect.
_UNITS = 21
# Each further effect takes its scores in an order that is shuffled by this step, which pairs them
# with the others' as in a Fibonacci lattice.
_LATTICE_STEP = 13
# It reaches to this many times the age at which a typical unit fails, or at which the fleet was
# last read if a typical unit never does.
_TYPICAL_LIVES = 3.0
# That age is looked for at these multiples of the fleet's ages.
_MULTIPLES_OF_FLEETS_AGES = 2.0 ** np.arange(0, 8.5, 0.25)
# The head start's log-normal law is matched at the median and at this percentile. The old side is
# the one that must be right, since it has the earlier failures.
_OLD_PROBABILITY = 0.9
# The head start's log sd is at most this. A wider law would reach far beyond any unit's life.
_GREATEST_LOG_SD = 0.8
# A unit is worn for its age only if it is beyond a unit with one effect this many sd out, by this
# many sd of that unit's own scatter.
_WORN_SDS = 3.0
# It must be beyond that by this share of the way to the threshold too. A lesser difference hardly
# changes a life, and may be only another zero of the gauge.
_WORN_SHARE_OF_THE_WAY = 0.1


class _Table(NamedTuple):
    """Each field is (age, unit)."""

    clocks: Floats
    levels: Floats
    variances: Floats


@dataclass(frozen=True, eq=False)
class LevelsByAge:
    """The ages here are those of a unit with the reference stress and covariates."""

    characteristic: Characteristic
    p: Params
    """The fleet's parameters under their short names, as a single draw."""
    threshold: float

    def head_start(self, level: float, least_age: float) -> HeadStart:
        """Return how much older than `least_age` a unit with this level is, on its own clock."""
        ages, table = self._ages, self._of_the_fleet
        # Each cell stands for the ages around it, and so for their levels too.
        variances = table.variances + np.gradient(table.levels, axis=0) ** 2 / 2
        log_weights = -((level - table.levels) ** 2 / variances + np.log(variances)) / 2
        log_weights += np.log(np.gradient(ages))[:, None]
        weights, _ = normalised(np.where(log_weights < np.inf, log_weights, -np.inf), axis=(0, 1))
        # A unit that is less worn than usual at the least age is given next to no head start.
        further_shares = np.maximum(1 - least_age / np.maximum(ages, ages[1] * SMALL), 0.0)
        head_starts = table.clocks * further_shares[:, None] + SMALL * ages[-1]
        median, old = weighted_quantiles(
            head_starts.ravel(), weights.ravel(), (0.5, _OLD_PROBABILITY)
        )
        score = special.ndtri(_OLD_PROBABILITY)
        log_sd = min(np.log(old / median) / score, _GREATEST_LOG_SD)
        return HeadStart(median=float(old / np.exp(score * log_sd)), log_sd=float(log_sd))

    def is_as_new(self, level: float) -> bool:
        """Say whether even a new unit could have this level."""
        return bool(level <= self._most_worn[0])

    def is_of_another_size(self, level: float) -> bool:
        """Say whether a level is as far past the usual threshold as a new unit is short of it."""
        return bool(level > self.characteristic.level(self.threshold) + self._way)

    def is_too_worn(self, level: float, age: float) -> bool:
        return bool(level > np.interp(age, self._ages, self._most_worn, right=np.inf))

    @cached_property
    def _way(self) -> float:
        part = self.characteristic
        return float(abs(part.level(self.threshold) - part.level(part.start.value)))

    @cached_property
    def _ages(self) -> Floats:
        part = self.characteristic
        candidates = np.append(part.start.time, part.scale.end * _MULTIPLES_OF_FLEETS_AGES)
        typical = self._table(candidates, np.zeros((len(part.model.effects), 1)))
        has_failed = typical.levels[1:, 0] >= part.level(self.threshold)
        end = _TYPICAL_LIVES * candidates[1 + has_failed.argmax()]
        shares = np.linspace(0, 1, _STEPS_OF_AGE + 1) ** 2
        return np.asarray(part.start.time + shares * (end - part.start.time))

    @cached_property
    def _of_the_fleet(self) -> _Table:
        steps = _LATTICE_STEP ** np.arange(len(self.characteristic.model.effects))
        ranks = np.outer(steps, np.arange(_UNITS)) % _UNITS
        return self._table(self._ages, special.ndtri(middles(_UNITS))[ranks])

    @cached_property
    def _most_worn(self) -> Floats:
        """The highest level that a unit of each age could have."""
        effects = len(self.characteristic.model.effects)
        each_way = np.hstack([np.zeros((effects, 1)), np.eye(effects), -np.eye(effects)])
        table = self._table(self._ages, _WORN_SDS * each_way)
        highest = np.nan_to_num(table.levels + _WORN_SDS * np.sqrt(table.variances), nan=np.inf)
        return np.asarray(
            np.maximum.accumulate(highest.max(axis=1)) + _WORN_SHARE_OF_THE_WAY * self._way
        )

    def _table(self, ages: Floats, scores: Floats) -> _Table:
        """Tabulate units with these (effect, unit) scores. The first age must be the start's."""
        part, model = self.characteristic, self.characteristic.model
        p = model.personalise(self.p, scores[:, :, None, None])
        panel = Panel.of([Path(ages, np.zeros(ages.size))])
        steps = model.increments(p, panel)

        def by_age(values: Array) -> Floats:
            return np.broadcast_to(values, (len(values), scores.shape[1], 1, 1))[:, :, 0, 0]

        def sums(values: Array) -> Floats:
            return np.insert(by_age(values + 0 * steps.mean).cumsum(axis=0), 0, 0.0, axis=0)

        of_gauge = self.p["gauge_sd"] ** 2 if model.noisy else 0.0
        return _Table(
            clocks=by_age(model.clock(p, panel)),
            levels=part.level(part.start.value) + sums(steps.mean),
            variances=part.start_level_sd**2 + of_gauge + sums(steps.variance),
        )
