"""Measurement error on a Wiener process, by the Kalman filter, which is exact for it.

One reading's error enters two changes, with opposite signs, so changes have a tridiagonal
covariance. Its pivots are the variances of the filter's innovations.
"""

from dataclasses import dataclass

import numpy as np

from wearcast.families.threshold.laws.panel import Panel
from wearcast.numerics.arrays import Array, Ops
from wearcast.numerics.distributions import Distribution, Normal


@dataclass(frozen=True)
class Filtered:
    changes: Normal
    """The law of each change between readings, given the readings before it."""
    innovations: Array
    gauge_variance: Array

    def correction(self, panel: Panel) -> Normal:
        """The law of the true level minus the last reading, given all readings."""
        steps = panel.real.sum(axis=0)
        gauge = self.gauge_variance * np.take_along_axis(panel.gauge_shares, steps[None], axis=0)[0]
        if not panel.steps:
            return Normal(0 * gauge, gauge)
        last = np.maximum(steps - 1, 0)[None]
        innovation = np.take_along_axis(self.innovations, last, axis=0)[0]
        blame = gauge / np.take_along_axis(self.changes.variance, last, axis=0)[0]
        variance = np.where(steps > 0, gauge * (1 - blame), gauge)
        return Normal(-blame * innovation * (steps > 0), variance)


def filter_readings(steps: Distribution, gauge_variance: Array, panel: Panel, xp: Ops) -> Filtered:
    """Nothing is assumed of a unit's starting level: its first reading is all that tells of it."""
    if not panel.steps:
        return Filtered(Normal(steps.mean, steps.variance), panel.changes, gauge_variance)
    order, shares = np.arange(panel.steps), panel.gauge_shares
    link, errors = gauge_variance * shares[:-1], shares[:-1] + shares[1:]
    surprise = panel.changes - steps.mean
    variance = xp.pivots(link, steps.variance + errors * gauge_variance)
    innovations = xp.recur(link / variance[order - 1], surprise)
    return Filtered(Normal(panel.changes - innovations, variance), innovations, gauge_variance)
