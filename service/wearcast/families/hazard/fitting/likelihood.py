"""The penalised likelihood of a landmark supermodel, as a Poisson regression.

The time after each landmark is cut into bins of lag. A cell is one landmark in one bin, with the
time e for which the part was at risk there, and d = 1 if it failed there. Censoring only shortens
e. With the hazard h at the middle of the bin, the loss is

    Σ weight·(e·h − d·log h) + θᵀPθ / 2 + λ·Σ w

for the parameters θ, of which w are the ramps' weights. Many landmarks precede one failure, so the
cells are weighted to count each failure about once in all. The penalty is then a prior: an elastic
net on the weights (Zou and Hastie 2005), and a pull towards a Weibull law on the spline of age.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import linalg

from wearcast.families.hazard.fitting.lives import Outcomes
from wearcast.families.hazard.laws.hazard import Coefficients, Knots
from wearcast.families.hazard.laws.landmarks import Landmarks
from wearcast.numerics.arrays import ROUNDING, SMALL, Array, Floats

# Each bin of lag ends this many times as late as it begins, within which a hazard changes little.
_BIN_GROWTH = 1.5
# No bin is wider than this share of the longest lag, so that the bins can follow the age too.
_WIDEST_BIN_SHARE = 0.08
# The cells count each failure this many times. The bins of short and of long lags tell of different
# parameters, so a failure says something new in each.
_COUNTS_OF_A_FAILURE = 3.0
# This is λ. A ramp gets a weight only if it explains this many more failures than were expected.
_LASSO = 0.3
# The prior sd of a ramp's weight is this. It shares the weight among sensors that say the same.
_RAMP_SD = 1.5
# The prior sd of the log factor on the hazard, for one sd of a trait, is this.
_TRAIT_SD = 0.7
# The prior sd of each α is this, which allows a sound part a hundredth of the usual hazard.
_LAG_SD = 3.0
# The prior sd of the change in the slope of g at a knot is this. That slope is a Weibull shape
# less 1.
_BEND_SD = 1.5
# The prior sd of that slope itself is this, which only keeps it finite.
_SLOPE_SD = 10.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Likelihood:
    """The parameters are one vector: the free g, β and α, and then the (ramp, hat) weights."""

    knots: Knots
    free_design: Floats
    """The (landmark, bin, parameter) design of the free parameters."""
    features: Floats
    """The (landmark, ramp) features."""
    hats: Floats
    """The (bin, hat) values of the hats of lag."""
    exposures: Floats
    """The weighted (landmark, bin) times at risk."""
    failures: Floats
    """The weighted (landmark, bin) failures."""

    @classmethod
    def of(
        cls, knots: Knots, landmarks: Landmarks, features: Floats, outcomes: Outcomes, step: float
    ) -> Self:
        """Cut the outcomes into cells. `step` is the usual time between landmarks."""
        edges = _bin_edges(np.exp(knots.log_lags[0]), outcomes.remaining.max())
        widths, lags = np.diff(edges), (edges[1:] + edges[:-1]) / 2
        shares = np.minimum(step / widths, 1.0)
        weights = np.outer(outcomes.counts, shares) * _COUNTS_OF_A_FAILURE / widths.size
        last_bins = edges[1:-1].searchsorted(outcomes.remaining * (1 - SMALL))
        fails = outcomes.failed[:, None] & (last_bins[:, None] == np.arange(widths.size))
        hats = knots.lag_basis(lags)
        traits = np.nan_to_num(landmarks.traits)[:, None]
        columns = [knots.age_basis(landmarks.ages[:, None] + lags), traits, hats]
        by_cell = [np.broadcast_to(block, (*weights.shape, block.shape[-1])) for block in columns]
        return cls(
            knots=knots,
            free_design=np.concatenate(by_cell, axis=2),
            features=features,
            hats=hats,
            exposures=weights * np.clip(outcomes.remaining[:, None] - edges[:-1], 0.0, widths),
            failures=weights * fails,
        )

    @property
    def free_count(self) -> int:
        return int(self.free_design.shape[2])

    def start(self) -> Floats:
        """Return the parameters of the best constant hazard."""
        parameters = np.zeros(self.free_count + self.features.shape[1] * self.hats.shape[1])
        parameters[: self.knots.log_ages.size] = np.log(self.failures.sum() / self.exposures.sum())
        return parameters

    def coefficients(self, states: Floats) -> Coefficients:
        """Name the parts of (state, parameter) vectors."""
        hat_count = self.hats.shape[1]
        borders = [self.knots.log_ages.size, self.free_count - hat_count, self.free_count]
        of_age, of_traits, of_lag, of_ramps = np.split(states, borders, axis=1)
        return Coefficients(
            of_age=of_age,
            of_traits=of_traits,
            of_lag=of_lag,
            of_ramps=of_ramps.reshape(len(states), self.features.shape[1], hat_count),
        )

    def loss(self, parameters: Floats) -> tuple[float, Floats]:
        """Return the loss, and the weighted (landmark, bin) failures that are expected."""
        free, weights = np.split(parameters, [self.free_count])
        by_hat = self.features @ weights.reshape(self.features.shape[1], self.hats.shape[1])
        log_hazards = self.free_design @ free + by_hat @ self.hats.T
        expected = self.exposures * np.exp(np.where(self.exposures > 0, log_hazards, 0.0))
        penalty = free @ self._free_precision @ free / 2
        penalty += weights @ weights / (2 * _RAMP_SD**2) + _LASSO * weights.sum()
        return float((expected - self.failures * log_hazards).sum() + penalty), expected

    def gradient(self, parameters: Floats, expected: Floats) -> Floats:
        free, weights = np.split(parameters, [self.free_count])
        residuals = expected - self.failures
        of_free = np.tensordot(residuals, self.free_design, 2) + self._free_precision @ free
        of_weights = (self.features.T @ (residuals @ self.hats)).ravel()
        return np.concatenate([of_free, of_weights + weights / _RAMP_SD**2 + _LASSO])

    def hessian(self, expected: Floats, chosen: Array) -> Array:
        """Return the Hessian of the free parameters and the weights at the `chosen` positions."""
        ramps, hats = np.divmod(chosen, max(self.hats.shape[1], 1))
        features, design = self.features[:, ramps], self.free_design
        weighted = expected[..., None] * design
        free = np.tensordot(weighted, design, ((0, 1), (0, 1)))
        weighted_by_hat = self.hats.T @ weighted
        cross = np.zeros((chosen.size, self.free_count))
        among = np.zeros((chosen.size, chosen.size))
        for hat in np.unique(hats):
            own = hats == hat
            cross[own] = features[:, own].T @ weighted_by_hat[:, hat]
            for other in (hat, hat + 1):  # A hat overlaps only its neighbours.
                if (theirs := hats == other).any():
                    overlap = expected @ (self.hats[:, hat] * self.hats[:, other])
                    block = (features[:, own].T * overlap) @ features[:, theirs]
                    among[np.ix_(own, theirs)], among[np.ix_(theirs, own)] = block, block.T
        return np.block([[free, cross.T], [cross, among]]) + self.precision(chosen.size)

    def precision(self, weight_count: int) -> Array:
        """Return the prior's P, for the free parameters and so many weights."""
        return linalg.block_diag(self._free_precision, np.eye(weight_count) / _RAMP_SD**2)

    def landmark_gradients(self, expected: Floats, chosen: Array) -> Floats:
        """Return each landmark's part of the gradient, for the same parameters as `hessian`."""
        ramps, hats = np.divmod(chosen, max(self.hats.shape[1], 1))
        residuals = expected - self.failures
        of_free = (residuals[:, None] @ self.free_design)[:, 0]
        return np.hstack([of_free, self.features[:, ramps] * (residuals @ self.hats)[:, hats]])

    @cached_property
    def _free_precision(self) -> Array:
        log_ages, hat_count = self.knots.log_ages, self.hats.shape[1]
        slopes = np.diff(np.eye(log_ages.size), axis=0) / np.diff(log_ages)[:, None]
        bends = np.diff(slopes, axis=0)
        return linalg.block_diag(
            slopes.T @ slopes / _SLOPE_SD**2 + bends.T @ bends / _BEND_SD**2,
            np.eye(self.free_count - log_ages.size - hat_count) / _TRAIT_SD**2,
            np.eye(hat_count) / _LAG_SD**2,
        )


def _bin_edges(shortest: float, longest: float) -> Floats:
    edges = [0.0, shortest]
    widest = max(_WIDEST_BIN_SHARE * longest, shortest)
    while edges[-1] < longest * (1 - ROUNDING):
        edges.append(edges[-1] + np.clip((_BIN_GROWTH - 1) * edges[-1], shortest, widest))
    return np.array(edges)
