"""Measurement error on a Wiener process, by the Kalman filter, which is exact for it.

A reading is the true level plus a normal error of variance rⱼ. One reading's error enters two
successive changes with opposite signs, so the changes have a tridiagonal covariance. If the true
step j has mean mⱼ and variance qⱼ, the filter's innovations eⱼ and their variances sⱼ are

    sⱼ = qⱼ + rⱼ₋₁ + rⱼ − rⱼ₋₁² / sⱼ₋₁
    eⱼ = (changeⱼ − mⱼ) + (rⱼ₋₁ / sⱼ₋₁) · eⱼ₋₁

with no last term in the first step. Nothing is assumed of a unit's starting level, so its first
reading is all that tells of it.
"""

from dataclasses import dataclass

import numpy as np

from wearcast.families.threshold.laws.panel import Panel
from wearcast.numerics.arrays import Array, Ops
from wearcast.numerics.distributions import Distribution, Normal


@dataclass(frozen=True, kw_only=True)
class Filtered:
    changes: Normal
    """The law of each change between readings, given the readings before it."""
    innovations: Array
    """How far each change was from the mean of that law."""
    gauge_variance: Array
    """The variance of the error of a single reading."""

    def correction(self, panel: Panel) -> Normal:
        """Return the law of each unit's true level minus its last reading, given all readings.

        The share r/s of the last innovation is put down to the last reading's own error.
        """
        steps = panel.real.sum(axis=0)
        error_variance = self.gauge_variance * _row_for_each_unit(panel.gauge_shares, steps)
        if not panel.steps:
            return Normal(mean=0 * error_variance, variance=error_variance)
        last_step = np.maximum(steps - 1, 0)
        innovation = _row_for_each_unit(self.innovations, last_step)
        error_share = error_variance / _row_for_each_unit(self.changes.variance, last_step)
        has_steps = steps > 0
        return Normal(
            mean=-error_share * innovation * has_steps,
            variance=np.where(has_steps, error_variance * (1 - error_share), error_variance),
        )


def _row_for_each_unit(array: Array, rows: Array) -> Array:
    """Index the first axis, which is time, with a row that differs from unit to unit."""
    return np.take_along_axis(array, rows[None], axis=0)[0]


def filter_readings(steps: Distribution, gauge_variance: Array, panel: Panel, xp: Ops) -> Filtered:
    """Run the filter over a panel's readings. `steps` is the law of the true increments."""
    if not panel.steps:
        no_changes = Normal(steps.mean, steps.variance)
        return Filtered(
            changes=no_changes, innovations=panel.changes, gauge_variance=gauge_variance
        )
    shares = panel.gauge_shares
    previous_error = gauge_variance * shares[:-1]
    both_errors = (shares[:-1] + shares[1:]) * gauge_variance
    deviations = panel.changes - steps.mean
    # `pivots` and `recur` are the two recurrences above. Both ignore their first link, so it does
    # no harm that the step before the first wraps around to the last.
    variance = xp.pivots(previous_error, steps.variance + both_errors)
    previous_step = np.arange(panel.steps) - 1
    innovations = xp.recur(previous_error / variance[previous_step], deviations)
    return Filtered(
        changes=Normal(panel.changes - innovations, variance),
        innovations=innovations,
        gauge_variance=gauge_variance,
    )
