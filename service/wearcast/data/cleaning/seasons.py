"""A swing that repeats, as with the seasons, and is no wear: a sinusoid and its first harmonic."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy  # loads scipy.optimize only in a fit

from wearcast.data.units import Trajectory
from wearcast.numerics.arrays import TINY, Array, Floats

_MOST_UNITS = 12
_FEWEST_CYCLES, _MOST_CYCLES, _READINGS_A_CYCLE = 2, 50, 3.5  # faster ones are averaged as noise
_OVERSAMPLING = 4
_TERMS = 7  # of the regression: four of the swing, and a parabola
_PEAK = 20.0  # times the median power within an octave, which chance hardly ever reaches
_EXPLAINED = 0.3  # the least share of the scatter about a smooth path that a swing must account for
_LEAST_SD = 0.1  # of the amplitude: how far a new unit's swing may be from a uniform fleet's


@dataclass(frozen=True)
class Season:
    period: float
    mean: Sequence[float]
    sd: Sequence[float]
    """Of the coefficients, across units."""
    noise: float
    """The sd of what is left."""

    @classmethod
    def of(cls, paths: Sequence[Trajectory]) -> Self | None:
        paths = sorted(paths, key=len)[-_MOST_UNITS:]
        if (rough := _period(paths)) is None:
            return None
        paths = [path for path in paths if np.ptp(path.times) > rough and len(path) > _TERMS]
        if not paths:
            return None

        def left(period: float | None) -> float:
            return sum(_regression(path, period)[1] for path in paths)

        reach = rough**2 / max(np.ptp(path.times) for path in paths) / _OVERSAMPLING
        period = scipy.optimize.minimize_scalar(
            left, bounds=(rough - reach, rough + reach), options={"xatol": 1e-4 * rough}
        ).x
        if left(period) > (1 - _EXPLAINED) * left(None):
            return None
        terms = np.array([_regression(path, period)[0] for path in paths])
        sizes = np.sqrt((terms**2).mean(axis=0).reshape(2, 2).mean(axis=1)).repeat(2)
        # A few units may be in phase by chance.
        sd = np.hypot(terms.std(axis=0), max(_LEAST_SD, 1 / len(paths) ** 2) * sizes)
        noise = np.sqrt(left(period) / sum(len(path) - _TERMS for path in paths))
        return cls(float(period), terms.mean(axis=0).tolist(), sd.tolist(), float(noise))

    @property
    def amplitude(self) -> float:
        return float(np.linalg.norm([*self.mean[:2], *self.sd[:2]]))

    @property
    def in_phase(self) -> bool:
        return bool(np.linalg.norm(self.sd[:2]) < np.linalg.norm(self.mean[:2]) / 2)

    def removed(self, path: Trajectory) -> Trajectory:
        """The unit's own swing is taken out, with the fleet's as its prior."""
        waves = _waves(path.times, self.period)
        trend = _trend(path.times, curved=bool(np.ptp(path.times) > _FEWEST_CYCLES * self.period))
        prior = np.diag(self.noise / (np.array(self.sd) + TINY))
        design = np.block([[waves, trend], [prior, np.zeros((len(prior), trend.shape[1]))]])
        terms = np.linalg.lstsq(design, np.append(path.values, prior @ self.mean))[0]
        return replace(path, values=path.values - waves @ terms[: len(prior)])


def _period(paths: Sequence[Trajectory]) -> float | None:
    """From the periodogram of the steps, which is flat for a random walk."""
    span = float(np.median([np.ptp(path.times) for path in paths]))
    most = min(np.median([len(path) for path in paths]) / _READINGS_A_CYCLE, _MOST_CYCLES)
    if most < 2 * _FEWEST_CYCLES:
        return None
    cycles = np.arange(1, 1.5 * most, 1 / _OVERSAMPLING)
    power = np.zeros(cycles.size)
    for path in (each for each in paths if len(each) > _TERMS):
        smooth = np.diff(_trend(path.times, curved=True)[:, 1:], axis=0)
        steps = np.diff(path.values)
        steps = steps - smooth @ np.linalg.lstsq(smooth, steps)[0]
        waves = np.diff(np.exp(2j * np.pi * np.outer(cycles / span, path.times)))
        power += np.abs(waves @ steps) ** 2 / ((np.abs(waves) ** 2).sum(axis=1) + TINY)
    around = [np.median(power[(cycles >= each / 2) & (cycles <= 2 * each)]) for each in cycles]
    peaks = (cycles >= _FEWEST_CYCLES) & (cycles <= most) & (power > _PEAK * np.array(around))
    peaks[1:-1] &= (power[1:-1] >= power[:-2]) & (power[1:-1] >= power[2:])
    return span / cycles[np.argmax(power * peaks)] if peaks.any() else None


def _regression(path: Trajectory, period: float | None) -> tuple[Floats, float]:
    """The swing's coefficients, and the sum of squares that is left."""
    design = _trend(path.times, curved=True)
    design = np.hstack([_waves(path.times, period), design]) if period else design
    terms = np.linalg.lstsq(design, path.values)[0]
    return terms[:4], float(((path.values - design @ terms) ** 2).sum())


def _waves(times: Floats, period: float) -> Array:
    angles = 2 * np.pi * (times % period) / period
    return np.column_stack([wave(k * angles) for k in (1, 2) for wave in (np.cos, np.sin)])


def _trend(times: Floats, curved: bool) -> Array:
    return np.vander((times - times[0]) / (np.ptp(times) or 1.0), 2 + curved, increasing=True)
