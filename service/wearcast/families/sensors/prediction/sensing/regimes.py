"""Operating regimes, and what each sensor ordinarily reads in them.

A regime is a box in the space of the conditions. Within it, a sensor's ordinary reading is a cubic
polynomial of the conditions.
"""

from dataclasses import dataclass
from functools import cache
from itertools import combinations_with_replacement

import numpy as np

from wearcast.families.sensors.prediction.sensing.readings import Readings
from wearcast.numerics.arrays import Array, Floats

UNSEEN = -1


@dataclass(frozen=True, eq=False)
class Regimes:
    centres: Floats
    half_widths: Floats
    """(regime, condition), with a margin around what the fleet read."""
    shares: Floats
    """Of the fleet's readings."""
    coefficients: Floats
    """(regime, term, sensor)."""
    scales: Floats
    """(regime, sensor): the spread about the ordinary reading."""
    needed: Array
    """(condition): whether it moves a sensor within a regime, so that none can be read without."""

    def of(self, conditions: Floats) -> Array:
        """Each row's regime. A missing condition does no harm while the others leave no doubt."""
        offsets = np.abs(conditions[:, None] - self.centres) / self.half_widths
        distances = np.fmax.reduce(offsets, axis=2, initial=0.0)
        candidates, missing = (distances <= 1).sum(axis=1), np.isnan(conditions)
        unclear = (missing & self.needed).any(axis=1) | (missing.any(axis=1) & (candidates > 1))
        return np.where(unclear | (candidates == 0), UNSEEN, distances.argmin(axis=1))

    def terms(self, conditions: Floats, regimes: Array) -> Floats:
        within = (conditions - self.centres[regimes]) / self.half_widths[regimes]
        within = np.where((regimes == UNSEEN)[:, None] | np.isnan(within), 0.0, within)
        factors = np.concatenate([np.ones((len(within), 1)), within], axis=1)
        terms: Floats = factors[:, factors_of_terms(within.shape[1])].prod(axis=2)
        return terms

    def ordinary(self, conditions: Floats, regimes: Array) -> Floats:
        """(time, sensor), with NaN in an unseen regime."""
        terms = self.terms(conditions, regimes)
        found = np.full((len(terms), self.coefficients.shape[2]), np.nan)
        for regime, coefficients in enumerate(self.coefficients):
            found[regimes == regime] = terms[regimes == regime] @ coefficients
        return found

    def standardised(self, readings: Readings, regimes: Array) -> Floats:
        left: Floats = readings.values - self.ordinary(readings.conditions, regimes)
        return left / self.scales[regimes]


@cache
def factors_of_terms(conditions: int) -> Array:
    """(term, 3): all products of two conditions, and each one's cube. Factor 0 is the number 1."""
    pairs = combinations_with_replacement(range(conditions + 1), 2)
    return np.array([(0, *pair) for pair in pairs] + [(c, c, c) for c in range(1, conditions + 1)])
