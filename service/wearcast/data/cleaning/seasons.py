"""Finding and removing a swing that repeats, as with the seasons, by harmonic regression.

    value(t) = parabola(t) + a·cos ωt + b·sin ωt + c·cos 2ωt + d·sin 2ωt + noise

The period 2π/ω is the fleet's. It is found as a peak in the periodogram of the steps between
readings, and refined by least squares. Each unit has its own a, b, c and d, for which the fleet's
mean and sd serve as a normal prior.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import scipy  # This loads the slow scipy.optimize only when a fit first uses it.

from wearcast.data.units import Trajectory
from wearcast.numerics.arrays import TINY, Array, Floats

# These count the coefficients of the swing, and those of the whole regression with its parabola.
_SWING_TERMS = 4
_ALL_TERMS = _SWING_TERMS + 3
# The season is learned from this many of the longest paths, which fix a period well enough.
_MOST_UNITS = 12
# A swing must repeat this many times within a record, or it cannot be told from a curved trend.
_FEWEST_CYCLES = 2
# A swing that repeats more often than this within a record is left to be averaged as noise.
_MOST_CYCLES = 50
# A cycle needs this many readings to show its form. At 2, it could not be seen at all.
_FEWEST_READINGS_PER_CYCLE = 3.5
# The periodogram has this many frequencies to each cycle per record, so that no peak is missed.
_OVERSAMPLING = 4
# It runs on to this many times the highest frequency sought, so a peak there has a background too.
_PERIODOGRAM_OVERRUN = 1.5
# A peak has this many times the median power within an octave, which chance hardly ever reaches.
_PEAK_TIMES_BACKGROUND = 20.0
# The period is refined to this share of itself. The phase is then off by 2° after 50 cycles.
_PERIOD_TOLERANCE = 1e-4
# A swing must explain this share of the scatter about the parabolas, to be worth removing.
_LEAST_SHARE_EXPLAINED = 0.3
# A new unit's swing may differ from the fleet's by this share, even if the fleet's were all alike.
_LEAST_RELATIVE_SD = 0.1


@dataclass(frozen=True)
class Season:
    """The names of these fields are keys in stored models."""

    period: float
    mean: Sequence[float]
    """The means of a, b, c and d across the units."""
    sd: Sequence[float]
    """The standard deviations of a, b, c and d across the units."""
    noise: float
    """The sd of what the regression leaves."""

    @classmethod
    def of(cls, paths: Sequence[Trajectory]) -> Self | None:
        """Return the season that these paths show, if they show one."""
        paths = sorted(paths, key=len)[-_MOST_UNITS:]
        rough_period = _period_of_highest_peak(paths)
        if rough_period is None:
            return None
        paths = [p for p in paths if np.ptp(p.times) > rough_period and len(p) > _ALL_TERMS]
        if not paths:
            return None

        def sum_of_squares(period: float | None) -> float:
            return sum(_regress(path, period).sum_of_squares for path in paths)

        # The true period is within one step of the periodogram's grid.
        grid_step = rough_period**2 / max(np.ptp(path.times) for path in paths) / _OVERSAMPLING
        period = scipy.optimize.minimize_scalar(
            sum_of_squares,
            bounds=(rough_period - grid_step, rough_period + grid_step),
            options={"xatol": _PERIOD_TOLERANCE * rough_period},
        ).x
        unexplained = sum_of_squares(period)
        if unexplained > (1 - _LEAST_SHARE_EXPLAINED) * sum_of_squares(None):
            return None

        swings = np.array([_regress(path, period).coefficients[:_SWING_TERMS] for path in paths])
        # A cosine and its sine share one size, which is their root mean square.
        sizes = np.sqrt((swings**2).mean(axis=0).reshape(2, 2).mean(axis=1)).repeat(2)
        # One or two units may be in phase by chance, so they leave more room for a new one.
        relative_sd = max(_LEAST_RELATIVE_SD, 1 / len(paths) ** 2)
        return cls(
            period=float(period),
            mean=swings.mean(axis=0).tolist(),
            sd=np.hypot(swings.std(axis=0), relative_sd * sizes).tolist(),
            noise=float(np.sqrt(unexplained / sum(len(path) - _ALL_TERMS for path in paths))),
        )

    @property
    def amplitude(self) -> float:
        """The root mean square, across units, of the amplitude of the main sinusoid."""
        return float(np.linalg.norm([*self.mean[:2], *self.sd[:2]]))

    @property
    def in_phase(self) -> bool:
        """Whether the units swing together, so that a new unit's swing is known beforehand."""
        return bool(np.linalg.norm(self.sd[:2]) < np.linalg.norm(self.mean[:2]) / 2)

    def removed(self, path: Trajectory) -> Trajectory:
        """Return the path without its own swing, which is estimated under the fleet's prior."""
        waves = _waves(path.times, self.period)
        # In a short record, a parabola would take up some of the swing.
        is_long = np.ptp(path.times) > _FEWEST_CYCLES * self.period
        trend = _powers(path.times, degree=2 if is_long else 1)
        # The prior enters as one more observation of each of the swing's coefficients.
        prior = np.diag(self.noise / (np.array(self.sd) + TINY))
        design = np.block([[waves, trend], [prior, np.zeros((_SWING_TERMS, trend.shape[1]))]])
        coefficients = np.linalg.lstsq(design, np.append(path.values, prior @ self.mean))[0]
        return replace(path, values=path.values - waves @ coefficients[:_SWING_TERMS])


class _Regression(NamedTuple):
    coefficients: Array
    sum_of_squares: float


def _period_of_highest_peak(paths: Sequence[Trajectory]) -> float | None:
    """Search the periodogram of the steps, which is flat for a random walk, for a clear peak."""
    span = float(np.median([np.ptp(path.times) for path in paths]))
    readings = np.median([len(path) for path in paths])
    most_cycles = min(readings / _FEWEST_READINGS_PER_CYCLE, _MOST_CYCLES)
    if most_cycles < 2 * _FEWEST_CYCLES:  # There is not even an octave to search.
        return None
    cycles = np.arange(1, _PERIODOGRAM_OVERRUN * most_cycles, 1 / _OVERSAMPLING)
    power = np.zeros(cycles.size)
    for path in paths:
        if len(path) > _ALL_TERMS:
            power += _periodogram(path, frequencies=cycles / span)

    background = np.array(
        [np.median(power[(cycles >= count / 2) & (cycles <= 2 * count)]) for count in cycles]
    )
    is_peak = (cycles >= _FEWEST_CYCLES) & (cycles <= most_cycles)
    is_peak &= power > _PEAK_TIMES_BACKGROUND * background
    is_peak[1:-1] &= (power[1:-1] >= power[:-2]) & (power[1:-1] >= power[2:])
    if not is_peak.any():
        return None
    return float(span / cycles[is_peak][power[is_peak].argmax()])


def _periodogram(path: Trajectory, frequencies: Floats) -> Array:
    """Return the power of the path's steps at each frequency, once a parabola's are taken out."""
    trend_steps = np.diff(_powers(path.times, degree=2)[:, 1:], axis=0)
    steps = np.diff(path.values)
    steps = steps - trend_steps @ np.linalg.lstsq(trend_steps, steps)[0]
    wave_steps = np.diff(np.exp(2j * np.pi * np.outer(frequencies, path.times)))
    return np.abs(wave_steps @ steps) ** 2 / ((np.abs(wave_steps) ** 2).sum(axis=1) + TINY)


def _regress(path: Trajectory, period: float | None) -> _Regression:
    """Fit a swing of this period and a parabola, in that order, or with None a parabola alone."""
    design = _powers(path.times, degree=2)
    if period is not None:
        design = np.hstack([_waves(path.times, period), design])
    coefficients = np.linalg.lstsq(design, path.values)[0]
    return _Regression(coefficients, float(((path.values - design @ coefficients) ** 2).sum()))


def _waves(times: Floats, period: float) -> Array:
    angles = 2 * np.pi * (times % period) / period
    return np.column_stack([np.cos(angles), np.sin(angles), np.cos(2 * angles), np.sin(2 * angles)])


def _powers(times: Floats, degree: int) -> Array:
    """Return the terms of a polynomial in the times, which are first scaled to run from 0 to 1."""
    return np.vander((times - times[0]) / (np.ptp(times) or 1.0), degree + 1, increasing=True)
