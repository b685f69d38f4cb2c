"""The held-out test: predictions of cases that a model was not fitted to.

Every family's choice and calibration, a backtest and an evaluation all make this one table, and
`life_scores.py` and `risk.py` score it. `plant/replay.py` fills it from the answers that a model
serves. A family may fill it by a shortcut, where a test shows that the shortcut ranks models alike.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import special

from wearcast.numerics.arrays import TINY, Array, Floats
from wearcast.prognosis.life import LifeDistribution
from wearcast.validation.lives.cases import Cases


@dataclass(frozen=True, eq=False)
class HeldOut:
    """Each case's predicted remaining life is a row of a table, like that of a `LifeDistribution`.

    Both arrays are (case, point), and rise along each row. A row whose last probit is low belongs
    to a unit that may never fail.
    """

    cases: Cases
    log_times: Floats
    probits: Floats

    @classmethod
    def of(cls, cases: Cases, lives: Sequence[LifeDistribution]) -> Self:
        times = [np.maximum(life.delay + np.exp(life.log_times), TINY) for life in lives]
        log_times = np.log(_stacked([row[None] for row in times]))
        return cls(cases, log_times, _stacked([life.probits[None] for life in lives]))

    @classmethod
    def joined(cls, groups: Sequence[Self]) -> Self:
        return cls(
            Cases.joined([group.cases for group in groups]),
            _stacked([group.log_times for group in groups]),
            _stacked([group.probits for group in groups]),
        )

    def take(self, chosen: Array) -> Self:
        return type(self)(self.cases.take(chosen), self.log_times[chosen], self.probits[chosen])

    def calibrated(self, widening: float, spread: float) -> Self:
        """Return the predictions as `prognosis/calibration.py` corrects them, far tails apart."""
        probits = self.probits / widening
        return replace(self, log_times=self.log_times + spread * probits, probits=probits)

    def probits_at(self, horizons: Array) -> Floats:
        """Return the probit of each case's chance of failing within its horizon."""
        log_horizons = np.log(np.maximum(horizons, TINY))
        return _interpolate_rows(log_horizons, self.log_times, self.probits)

    def risks(self, horizons: Array) -> Array:
        """Return each case's chance of failing within its horizon."""
        return special.ndtr(self.probits_at(horizons))

    def quantiles(self, probability: Array) -> Floats:
        """Return a quantile of each remaining life, or infinity if it is never reached."""
        probit = special.ndtri(probability)
        times = np.exp(_interpolate_rows(probit, self.probits, self.log_times))
        return np.where(probit <= self.probits[:, -1], times, np.inf)


def _stacked(tables: Sequence[Floats]) -> Floats:
    """Stack tables whose rows differ in length, by repeating the last point of the shorter ones."""
    points = max((table.shape[1] for table in tables), default=2)
    padded = [table[:, np.minimum(np.arange(points), table.shape[1] - 1)] for table in tables]
    return np.concatenate([np.zeros((0, points)), *padded])


def _interpolate_rows(x: Array, xs: Floats, ys: Floats) -> Floats:
    """Do as `np.interp` does in each row. `x` has a point for each row, or one for them all."""
    rows = np.arange(len(xs))
    after = np.clip((xs < np.reshape(x, (-1, 1))).sum(axis=1), 1, xs.shape[1] - 1)
    left, right = xs[rows, after - 1], xs[rows, after]
    share = (np.clip(x, left, right) - left) / np.maximum(right - left, TINY)
    return np.asarray(ys[rows, after - 1] + share * (ys[rows, after] - ys[rows, after - 1]))
