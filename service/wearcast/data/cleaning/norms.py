"""What is ordinary in one characteristic of a fleet, by statistics that bad readings do not move.

Everything is on the scale of levels, where wear is upwards.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from statistics import NormalDist
from typing import Self

import numpy as np

from wearcast.data.units import Trajectory
from wearcast.numerics.arrays import SMALL, Array, Floats, differences

_MOST_UNITS = 200  # a larger fleet is known well enough from a sample
_FEWEST_STEPS = 3
_CLOCK_READINGS = 24  # of each unit: so far apart that a gauge's noise does not hide the rate
_STEPS_A_KNOT = 6  # the fewest whose median stands two bad readings
_SLOWEST = 0.1  # as a share of the mean rate, so that the clock never stops
_NEIGHBOURS = 3  # steps to each side, whose median is a unit's pace there
_BEYOND = np.full(_NEIGHBOURS - 1, np.inf)
_BULK = 0.8  # a bad reading spoils two steps, so this quantile of them stands 10 % of bad ones
_HALF = 0.5  # one short path may have many more
_OWN_SCATTER_FROM = 8  # steps, from which a unit's own scatter counts if it is above the fleet's
_STRETCH = 24  # steps, whose median gives their scatter to about a quarter
_PACE_DRIFT = 0.15  # the least share by which a step may differ from those around it
_NEWER_THAN_NEW = 6.0, 0.5  # so many sd of a new unit's level, and this share of the fleet's rise
_RESOLUTION = 1e-3  # as a share of the fleet's rise: a finer difference changes no answer
_WANDERING, _RECOVERY = 0.15, 0.05  # where so many steps go back, this share of the rise may too


@dataclass(frozen=True)
class Norms:
    sign: float
    ages: Sequence[float]
    rises: Sequence[float]
    """A typical unit's rise by each age, from 0 at the first."""
    start: float
    start_sd: float
    """The level of a new unit."""
    largest: float
    """The size of the largest values, whatever their sign."""
    noise: float = 0.0
    unevenness: float = 0.0
    """A step's scatter is `noise`, and this share of its expected size."""
    wanders: bool = False
    """Whether steps back are common."""
    recovery: float = 0.0
    """How far back a unit may go of itself, as a resting battery does."""
    leap: float = 0.0
    """The score of the fleet's larger steps ahead, which is high where wear comes in jumps."""

    @classmethod
    def of(
        cls, paths: Sequence[Trajectory], sign: float, start: float | None = None
    ) -> Self | None:
        """`start` is the value at time 0, if known. None when there is too little to go on."""
        paths = [path for path in paths if len(path) > 1]
        if sum(len(path) - 1 for path in paths) < _FEWEST_STEPS:
            return None
        ages, worn = _typical_path(paths, sign, start is not None)
        if not 0 < worn[-1] < np.inf:
            return None
        values = np.abs(np.concatenate([path.values for path in paths]))
        norms = cls(sign, ages, worn, 0.0, 0.0, float(np.quantile(values, _BULK)))
        starts = np.array([sign * p.values[0] - norms.clock(p.times[:1])[0] for p in paths])
        middle = float(np.median(starts)) if start is None else sign * start
        spread = _scale(starts - middle, _HALF)
        return replace(norms, start=middle, start_sd=spread)._with_scatter(paths)

    def newer_than_new(self, level: float) -> bool:
        spreads, share = _NEWER_THAN_NEW
        return bool(self.start - level > max(spreads * self.start_sd, share * self.rises[-1]))

    def following(self, equivalent: Callable[[Floats], Floats]) -> "Norms":
        """For a unit whose ages are worth so much of the fleet's."""
        return _Followed(**vars(self), equivalent=equivalent)

    def clock(self, times: Floats) -> Array:
        """A typical unit's rise by some ages. Past those that were seen, it keeps its last rate."""
        rate = (self.rises[-1] - self.rises[-2]) / (self.ages[-1] - self.ages[-2])
        return np.interp(times, self.ages, self.rises) + rate * np.maximum(times - self.ages[-1], 0)

    def expected_steps(self, times: Floats, levels: Floats) -> Array:
        """The fleet's steps at these ages, times the unit's own pace around each."""
        ticks = np.maximum(differences(self.clock(times)), SMALL * self.rises[-1])
        return ticks * _running_median(differences(levels) / ticks)

    def own_noise(self, residuals: Floats) -> float:
        """The fleet's `noise`, or that of a unit with enough steps to show that it is noisier."""
        if residuals.size < _OWN_SCATTER_FROM:
            return self.noise
        return max(self.noise, float(_scale(residuals, _HALF)))

    def _with_scatter(self, paths: Sequence[Trajectory]) -> Self:
        """`noise` is that of the smaller half of the steps, and `unevenness` of the larger."""
        steps = np.concatenate([self.sign * np.diff(path.values) for path in paths])
        expected = np.concatenate(
            [self.expected_steps(p.times, self.sign * p.values) for p in paths]
        )
        small, large = np.array_split(np.argsort(np.abs(expected), kind="stable"), 2)
        residuals, size = steps - expected, np.median(np.abs(expected[large]))
        noise = max(_scale(residuals[small]), _RESOLUTION * self.rises[-1])
        if (
            steps == 0
        ).mean() > 1 - _BULK:  # a coarse gauge, which moves a whole division at a time
            noise = max(noise, np.abs(steps[steps != 0]).min() / 2)
        unevenness = np.clip(_scale(residuals[large]) / max(size, noise), _PACE_DRIFT, 1.0)
        wanders = bool((steps < 0).mean() > _WANDERING)
        scatter = replace(self, noise=float(noise), unevenness=float(unevenness))
        return replace(scatter, wanders=wanders, recovery=_RECOVERY * self.rises[-1] * wanders)


@dataclass(frozen=True, kw_only=True)
class _Followed(Norms):
    equivalent: Callable[[Floats], Floats]

    def clock(self, times: Floats) -> Array:
        return super().clock(self.equivalent(times))


def sample_of(paths: list[Trajectory]) -> list[Trajectory]:
    return paths[:: len(paths) // _MOST_UNITS + 1]


def trend(paths: list[Trajectory]) -> float:
    """1 if the values rise, else −1. Short lags see past replacements, and long ones past noise."""
    votes = 0.0
    for path in sample_of(paths):
        lags = 2 ** np.arange(max(len(path) // 4, 1).bit_length())
        votes += sum(np.sign(path.values[lag:] - path.values[:-lag]).sum() for lag in lags)
    return -1.0 if votes < 0 else 1.0


def _typical_path(
    paths: Sequence[Trajectory], sign: float, from_zero: bool
) -> tuple[list[float], list[float]]:
    """The median rate between some ages, summed."""
    rows = []
    for path in paths:
        some = np.unique(np.linspace(0, len(path) - 1, _CLOCK_READINGS).round().astype(int))
        times, levels = path.times[some], sign * path.values[some]
        rows.append([times[:-1], times[1:], np.diff(levels) / np.diff(times)])
    begin, end, rates = np.hstack(rows)
    first = (
        0.0 if from_zero else np.quantile([path.times[0] for path in paths], 0.5, method="lower")
    )
    shares = np.linspace(0, 1, min(rates.size // _STEPS_A_KNOT, _CLOCK_READINGS) + 2)[1:]
    ages = np.unique([first, *np.quantile(end[end > first], shares, method="higher")])
    spanning = ((begin < late) & (end > early) for early, late in pairwise(ages))
    medians = np.array([np.median(rates[each] if each.any() else rates) for each in spanning])
    mean = np.average(np.abs(medians), weights=np.diff(ages))
    worn = np.cumsum(np.maximum(medians, _SLOWEST * mean) * np.diff(ages))
    return ages.tolist(), [0.0, *worn.tolist()]


def _running_median(paces: Floats) -> Floats:
    """Towards the ends the window shrinks, and the fleet's pace joins it, to settle short paths."""
    padded, rows = np.concatenate([_BEYOND, [1.0], paces, [1.0], _BEYOND]), np.arange(paces.size)
    windows = padded[rows[:, None] + np.arange(2 * _NEIGHBOURS + 1)]
    windows.sort(axis=1)
    last = (windows < np.inf).sum(axis=1) - 1
    middle: Floats = (windows[rows, last // 2] + windows[rows, (last + 1) // 2]) / 2
    return middle


def running_scale(residuals: Floats, least: float) -> Array:
    """From the median of each stretch. The `least`, for a path that is too short to have two."""
    if (count := residuals.size // _STRETCH) < 2:
        return np.full(residuals.size, least)
    size, longer = divmod(residuals.size, count)
    blocks = np.split(residuals, [longer * (size + 1)])
    scales = np.append(
        *(_scale(b.reshape(-1, size + n), _HALF) for b, n in zip(blocks, (1, 0), strict=True))
    )
    positions = (np.arange(residuals.size) + 0.5) * count / residuals.size - 0.5
    return np.maximum(np.interp(positions, range(count), scales), least)


def _scale(residuals: Floats, share: float = _BULK) -> Array:
    """The sd of a normal law with the same quantile of absolute values, along the last axis."""
    at = round(share * (residuals.shape[-1] - 1))
    found = np.partition(np.abs(residuals), at)[..., at] / NormalDist().inv_cdf((1 + share) / 2)
    return found if found.ndim else float(found)
