"""The landmark supermodel of van Houwelingen (2007), with a hazard that is additive in logs.

At a lag s after a landmark at age a, for a part with traits z and features x:

    log hazard = g(log(a + s)) + β·z + Σₖ dₖ(s)·(αₖ + wₖ·x)

- g is a linear spline, so a straight one is a Weibull law. Past the fleet's ages it never falls.
- The traits are the part's covariates and its usage.
- Each dₖ is a hat function of log s. All have died away at the longest lag, so the tail of a life
  is that of its age and traits.
- No weight w is negative, so a more worn reading never lowers the hazard at any lag.
"""

from dataclasses import dataclass

import numpy as np

from wearcast.families.hazard.laws.features import Ramps
from wearcast.families.hazard.laws.landmarks import Landmarks
from wearcast.numerics.arrays import TINY, Array, Floats

# The log of a hazard is held below this, so that its integral cannot overflow.
_LARGEST_LOG_HAZARD = 300.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Knots:
    """The names of these fields are keys in stored models."""

    log_ages: Floats
    """The knots of g. With only one, the hazard does not depend on the age."""
    log_lags: Floats
    """The peaks of the hats, and then the log of the lag at which the last has died away."""

    def age_basis(self, ages: Floats) -> Array:
        """Return the (..., knot) hats of g. It is flat before its first knot and after its last."""
        return _hats(np.log(ages + TINY), self.log_ages)

    def lag_basis(self, lags: Floats) -> Array:
        """Return the (..., hat) values of the dₖ."""
        return _hats(np.log(lags + TINY), self.log_lags)[..., :-1]


@dataclass(frozen=True, eq=False, kw_only=True)
class Coefficients:
    """The first axis is the state, which is one value of the parameters.

    The names of these fields are keys in stored models.
    """

    of_age: Floats
    """The (state, knot) values of g."""
    of_traits: Floats
    """The (state, trait) β."""
    of_lag: Floats
    """The (state, hat) α."""
    of_ramps: Floats
    """The (state, ramp, hat) w."""

    def take(self, states: slice) -> "Coefficients":
        return Coefficients(**{name: values[states] for name, values in vars(self).items()})


@dataclass(frozen=True, eq=False, kw_only=True)
class HazardLaw:
    knots: Knots
    ramps: Ramps
    coefficients: Coefficients
    """The first state is the estimate. Any others are draws around it, which give the bounds."""

    def hazards(self, landmarks: Landmarks, lags: Floats, states: slice) -> Floats:
        """Return the (landmark, lag, state) hazards at (landmark, lag) lags."""
        knots, coefficients = self.knots, self.coefficients.take(states)
        ages = landmarks.ages[:, None] + lags
        features = self.ramps.features(landmarks.views)
        by_hat = features @ coefficients.of_ramps + coefficients.of_lag[:, None]
        log_hazards = knots.age_basis(ages) @ coefficients.of_age.T
        log_hazards += knots.lag_basis(lags) @ by_hat.transpose(1, 2, 0)
        log_hazards += (np.nan_to_num(landmarks.traits) @ coefficients.of_traits.T)[:, None]
        if knots.log_ages.size > 1:
            rise = coefficients.of_age[:, -1] - coefficients.of_age[:, -2]
            slopes = np.maximum(rise, 0.0) / (knots.log_ages[-1] - knots.log_ages[-2])
            beyond = np.maximum(np.log(ages + TINY) - knots.log_ages[-1], 0.0)
            log_hazards += beyond[..., None] * slopes
        hazards: Floats = np.exp(np.minimum(log_hazards, _LARGEST_LOG_HAZARD))
        return hazards

    def unknown_trait_sds(self, landmarks: Landmarks) -> Floats:
        """Return the largest sd that each landmark's unknown traits could give its log hazard."""
        sds: Floats = np.isnan(landmarks.traits) @ np.abs(self.coefficients.of_traits[0])
        return sds

    @property
    def ramp_weights(self) -> Floats:
        """Each ramp's weight, summed over the hats."""
        weights: Floats = self.coefficients.of_ramps[0].sum(axis=1)
        return weights

    def wear_scores(self, views: Floats) -> Floats:
        """Return a number for each landmark that rises with the risk that its sensors show."""
        return self.ramps.features(views) @ self.ramp_weights

    def sensor_effects(self, views: Floats) -> Floats:
        """Return the (landmark, sensor) terms of the log hazard, at the lag where they matter most.

        A sensor that reads as the fleet's do on average has a term of 0.
        """
        features, weights = self.ramps.features(views), self.coefficients.of_ramps[0]
        if not weights.size:
            return np.zeros(views.shape[:2])
        hats = np.abs(features @ weights).argmax(axis=1)
        is_of_sensor = np.equal.outer(self.ramps.sensors, np.arange(views.shape[1]))
        effects: Floats = (features * weights.T[hats]) @ is_of_sensor
        return effects


def _hats(points: Floats, knots: Floats) -> Array:
    """Return the (..., knot) weights that interpolate linearly between the knots."""
    positions = np.interp(points, knots, np.arange(knots.size))
    return np.maximum(1 - np.abs(positions[..., None] - np.arange(knots.size)), 0.0)
