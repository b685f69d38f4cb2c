"""Measurement error on a Wiener process, by the Kalman filter, which is exact for it."""

from dataclasses import dataclass

from wearcast.models.arrays import Array, Ops
from wearcast.models.distributions import Distribution, Normal
from wearcast.models.panel import Panel


@dataclass(frozen=True)
class Filtered:
    changes: Normal
    """The law of each change between readings, given the readings before it."""
    correction: Normal
    """The law of the true level minus the last reading, given all readings."""


def filter_readings(steps: Distribution, gauge_variance: Array, panel: Panel, xp: Ops) -> Filtered:
    """Nothing is assumed of a unit's starting level: its first reading is all that tells of it."""

    def update(
        surprise: Array, spread: Array, gauge: Array, real: Array, mean: Array, variance: Array
    ) -> tuple[Array, Array]:
        blame = gauge / (variance + spread + gauge)
        return (
            xp.where(real > 0, blame * (mean - surprise), mean),
            xp.where(real > 0, blame * (variance + spread), variance),
        )

    surprise = panel.changes - steps.mean
    blank = 0 * (surprise + steps.variance + gauge_variance)
    real = 1.0 if panel.observed is None else 1.0 * panel.observed
    start = blank.sum(axis=0)
    mean, variance = xp.scan(
        update,
        [surprise + blank, steps.variance + blank, gauge_variance + blank, real + blank],
        [start, start + gauge_variance * (1 - panel.exact_start)],
    )
    return Filtered(
        Normal(steps.mean + mean[:-1], steps.variance + variance[:-1] + gauge_variance),
        Normal(mean[-1], variance[-1]),
    )
