"""Operating regimes, and what each sensor ordinarily reads in them.

A regime is a box in the space of the operating conditions. Within it, a sensor's ordinary reading
is a cubic polynomial of the conditions, and

    standardised reading = (reading − ordinary reading) / scale
"""

from dataclasses import dataclass
from functools import cache
from itertools import combinations_with_replacement

import numpy as np

from wearcast.families.sensors.laws.sensing.readings import Readings
from wearcast.numerics.arrays import Array, Floats

# This stands in place of a regime's number where the conditions are in none, or do not tell which.
UNSEEN = -1


@dataclass(frozen=True, eq=False)
class Regimes:
    """The names of these fields are keys in stored models."""

    centres: Floats
    """The (regime, condition) centres of the boxes."""
    half_widths: Floats
    """The boxes' (regime, condition) half widths, with a margin around what the fleet ran in."""
    shares: Floats
    """Each regime's share of the fleet's readings."""
    coefficients: Floats
    """The (regime, term, sensor) coefficients of the polynomials."""
    scales: Floats
    """The (regime, sensor) sds about the ordinary readings."""
    needed: Array
    """Whether each condition moves a sensor within a regime, so that a row cannot do without it."""

    @property
    def count(self) -> int:
        return self.shares.size

    def classify(self, conditions: Floats) -> Array:
        """Return each row's regime. A condition may be missing if the others leave no doubt."""
        offsets = np.abs(conditions[:, None] - self.centres) / self.half_widths
        distances = np.fmax.reduce(offsets, axis=2, initial=0.0)
        candidates = (distances <= 1).sum(axis=1)
        missing = np.isnan(conditions)
        is_unclear = (missing & self.needed).any(axis=1) | (missing.any(axis=1) & (candidates > 1))
        return np.where(is_unclear | (candidates == 0), UNSEEN, distances.argmin(axis=1))

    def terms(self, conditions: Floats, regimes: Array) -> Array:
        """Return the polynomial's (time, term) terms, of conditions scaled to ±1 in their box."""
        scaled = (conditions - self.centres[regimes]) / self.half_widths[regimes]
        scaled = np.where((regimes == UNSEEN)[:, None] | np.isnan(scaled), 0.0, scaled)
        factors = np.concatenate([np.ones((len(scaled), 1)), scaled], axis=1)
        return factors[:, factors_of_terms(scaled.shape[1])].prod(axis=2)

    def ordinary(self, conditions: Floats, regimes: Array) -> Floats:
        """Return the (time, sensor) ordinary readings, with NaN in an unseen regime."""
        terms = self.terms(conditions, regimes)
        ordinary = np.full((len(terms), self.coefficients.shape[2]), np.nan)
        for regime, coefficients in enumerate(self.coefficients):
            rows = regimes == regime
            ordinary[rows] = terms[rows] @ coefficients
        return ordinary

    def standardise(self, readings: Readings, regimes: Array) -> Array:
        departures = readings.values - self.ordinary(readings.conditions, regimes)
        return departures / self.scales[regimes]


@cache
def factors_of_terms(conditions: int) -> Array:
    """Return the three factors of each term of the polynomial, as (term, 3).

    Factor 0 is the number 1, and factor i is the i-th condition. The terms are the constant, each
    condition, each product of two, and each cube, in that order.
    """
    pairs = combinations_with_replacement(range(conditions + 1), 2)
    cubes = [(factor, factor, factor) for factor in range(1, conditions + 1)]
    return np.array([(0, *pair) for pair in pairs] + cubes)
