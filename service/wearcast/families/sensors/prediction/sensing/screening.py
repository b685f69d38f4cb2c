"""Bad readings of single sensors. What befalls all of them at once shows in the health index."""

from dataclasses import dataclass

import numpy as np

from wearcast.numerics.arrays import Array, Floats

SPIKE = 6.0  # in sd of the noise: normal noise goes so far once in 500 million readings
_SIDE = 2  # readings to each side, whose median stands two bad ones together
_STEPS = 2.0  # a reading may lie so many of its neighbours' steps from their median
_UNLIKE = 0.5  # the share by which the same wear may show differently in two regimes
_FEWEST = 2 * _SIDE + 1
_NORMAL_STEP = 0.954  # the median size of a step of normal noise, in its sd


@dataclass(frozen=True, eq=False)
class Limits:
    """For standardised readings. The last axis is the sensor."""

    lows: Floats
    highs: Floats
    tolerances: Floats
    """(regime, sensor): how far a reading may be from its neighbours, through noise alone."""
    longest_runs: Floats
    """Of equal readings."""

    def faults(self, raw: Floats, standard: Floats, regimes: Array) -> dict[str, Array]:
        """By reason, which cells are bad."""
        impossible = (standard < self.lows) | (standard > self.highs)
        stuck = (run_lengths(raw) > self.longest_runs) & ~impossible & ~np.isnan(standard)
        rest = np.where(impossible | stuck, np.nan, standard)
        outlier = spikes(rest, self.tolerances[regimes], _UNLIKE * (len(self.tolerances) > 1))
        # At the end, a leap that half the sensors take may be the beginning of the failure.
        last, read = outlier[-_SIDE:], ~np.isnan(rest[-_SIDE:])
        last[2 * last.sum(axis=1) >= read.sum(axis=1)] = False
        return {"impossible": impossible, "stuck": stuck, "outlier": outlier}


def run_lengths(values: Floats) -> Array:
    """For each cell but the first of a run of equal ones, the length of the run."""
    rows = np.arange(len(values))[:, None]
    repeats = np.zeros(values.shape, bool)
    repeats[1:] = values[1:] == values[:-1]
    first = np.maximum.accumulate(np.where(repeats, 0, rows))
    ends = np.where(np.roll(repeats, -1, axis=0), len(values), rows)
    return repeats * (np.minimum.accumulate(ends[::-1])[::-1] - first + 1)


def spikes(values: Floats, tolerances: Floats, share: float) -> Array:
    """Hampel's filter. Each sensor's neighbours are its own readings, whatever the gaps.

    A reading may also differ by this `share` of their median.
    """
    found, missing = np.zeros(values.shape, bool), np.isnan(values)
    whole = ~missing.any(axis=0)
    found[:, whole] = _far(values[:, whole], tolerances[:, whole], share)
    for sensor in np.flatnonzero(~whole):
        read = np.ix_(~missing[:, sensor], [sensor])
        found[read] = _far(values[read], tolerances[read], share)
    return found


def _far(values: Floats, tolerances: Floats, share: float) -> Array:
    if len(values) < _FEWEST:
        return False
    steps = np.abs(values[1:] - values[:-1])
    own = SPIKE * np.sort(steps, axis=0)[len(steps) // 2] / _NORMAL_STEP
    medians = _running_median(values)
    rises = np.abs(medians[1:] - medians[:-1])
    # Towards the ends the window cannot be centred, and the path may go on past its median.
    rises = np.concatenate([rises[:1], rises, rises[-1:]] if rises.size else [medians * 0] * 2)
    allowance = _STEPS * np.minimum(rises[1:], rises[:-1])
    at = np.clip(np.arange(len(values)) - _SIDE, 0, len(medians) - 1)
    reach = 1 + np.abs(np.arange(len(values)) - _SIDE - at)[:, None]
    allowed = np.maximum(tolerances, own) + reach * allowance[at] + share * np.abs(medians[at])
    return np.abs(values - medians[at]) > allowed


def _running_median(values: Floats) -> Array:
    """Of five, by comparisons alone, which is several times as fast as sorting."""
    a, b, c, d, e = (values[at : len(values) - _FEWEST + 1 + at] for at in range(_FEWEST))
    low = np.maximum(np.minimum(a, b), np.minimum(c, d))
    high = np.minimum(np.maximum(a, b), np.maximum(c, d))
    return np.maximum(np.minimum(low, high), np.minimum(np.maximum(low, high), e))
