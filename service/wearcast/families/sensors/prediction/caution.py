"""The steps by which the prognosis of a unit that is in doubt is made to err towards failure."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from wearcast.messages.notices import Notice
from wearcast.numerics.arrays import TINY, Array, Floats
from wearcast.prognosis.life import LifeDistribution
from wearcast.prognosis.prognosis import FuturePath, Prognosis

# A life that is cut short stays as it was from this probit on, which is its 95th percentile.
_UNSHRUNK_PROBIT = 1.645


def with_notice(prognosis: Prognosis, warning: Notice) -> Prognosis:
    return replace(prognosis, notices=(*prognosis.notices, warning))


def with_shorter_life(prognosis: Prognosis, other: Prognosis) -> Prognosis:
    """Return the prognosis, with the other's life, path and rate shape if that life is shorter."""
    if other.life.median < prognosis.life.median:
        return replace(prognosis, life=other.life, path=other.path, rate_shape=other.rate_shape)
    return prognosis


def with_median_at_most(prognosis: Prognosis, longest: float) -> Prognosis:
    """Return the prognosis with its time shrunk, so that its median life is no longer than this.

    The shrinking fades above the median, as the sign that calls for it may be a false one.
    """
    life = prognosis.life
    if life.median <= longest:
        return prognosis
    table = life.distribution
    shares = np.clip(1 - table.probits / _UNSHRUNK_PROBIT, 0.0, 1.0)
    shrunk_log_times = table.log_times + shares * np.log(longest / life.median)
    warp = _TimeWarp(before=table.log_times, after=shrunk_log_times)
    bounds = life.bounds
    if bounds is not None:
        bounds = replace(bounds, lower=warp.table(bounds.lower), upper=warp.table(bounds.upper))
    return replace(
        prognosis,
        life=replace(life, distribution=warp.table(table), bounds=bounds),
        path=_WarpedPath(prognosis.path, warp) if prognosis.path else None,
    )


class _TimeWarp(NamedTuple):
    """A rising map of the log of the time from now, given at some points."""

    before: Floats
    after: Floats

    def table(self, life: LifeDistribution) -> LifeDistribution:
        shifts = np.interp(life.log_times, self.before, self.after - self.before)
        return replace(life, log_times=life.log_times + shifts)

    def undo(self, horizons: Floats) -> Array:
        shifts = np.interp(np.log(horizons + TINY), self.after, self.before - self.after)
        return horizons * np.exp(shifts)


@dataclass(frozen=True, eq=False)
class _WarpedPath:
    """A forecast that runs through the same values as another, at the times of a shorter life."""

    path: FuturePath
    warp: _TimeWarp

    def values(self, horizons: Floats, tails: tuple[float, float]) -> Floats:
        return self.path.values(self.warp.undo(horizons), tails)

    def rates(self, times: Floats) -> Floats:
        return self.path.rates(times)
