"""Finding the bad readings of single sensors: impossible values, stuck values and spikes.

A single sensor has no typical path of its own, since it may not wear at all, or only in some
failure modes. So spikes are found by Hampel's filter, which needs none. What befalls all the
sensors at once is left to show in the health index, which is then cleaned like any measured value.

A standardised reading is a sensor's departure from what it ordinarily reads in that regime.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from wearcast.data.cleaning.spikes import find_spikes
from wearcast.numerics.arrays import Array, Floats

# A spike is this many sd of the noise from its neighbours. Normal noise goes so far once in 500
# million readings.
SPIKE_SDS = 6.0
# Hampel's filter takes the median of this many readings, which survives two bad ones together.
SPIKE_WINDOW = 5
# On a slope, a reading may also be this many steps from that median, so a steep path has no spikes.
_STEPS_OF_SLOPE_ALLOWED = 2.0
# The same wear may show differently in two regimes. Where there are several, a reading may
# therefore also differ from its neighbours by this share of their size.
_SHARE_ALLOWED_BETWEEN_REGIMES = 0.5
# This is the median size of the step between two readings of normal noise, in the noise's sd.
_MEDIAN_STEP_OF_NORMAL_NOISE = 0.954

# A stored model keeps its limits, and `Limits.fleet_range` works back from them by the next two
# numbers. To change either is therefore to change the stored format.
# A reading is impossible when it is outside the fleet's range by this many times its width. A unit
# may well wear further than any before it, but not so much further.
_IMPOSSIBLE_WIDTHS = 2.0
# It must be further out again by this many tolerances, for a sensor that shows only noise.
_IMPOSSIBLE_TOLERANCES = 2.0


@dataclass(frozen=True, eq=False)
class Limits:
    """The last axis is the sensor. The names of these fields are keys in stored models."""

    lows: Floats
    highs: Floats
    """A standardised reading below its low or above its high is impossible."""
    tolerances: Floats
    """The (regime, sensor) distances from its neighbours that noise can give such a reading."""
    longest_runs: Floats
    """A longer run of equal readings than this means that the sensor is stuck."""

    @classmethod
    def around(
        cls, fleet_range: tuple[Floats, Floats], *, tolerances: Floats, longest_runs: Floats
    ) -> Self:
        """Return the limits for a fleet with these lowest and highest sound readings."""
        lows, highs = fleet_range
        for_noise = _IMPOSSIBLE_TOLERANCES * tolerances.max(axis=0)
        margins = _IMPOSSIBLE_WIDTHS * (highs - lows) + for_noise
        return cls(
            lows=lows - margins,
            highs=highs + margins,
            tolerances=tolerances,
            longest_runs=longest_runs,
        )

    @property
    def fleet_range(self) -> tuple[Floats, Floats]:
        """The fleet's lowest and highest sound readings, as they were given to `around`."""
        for_noise = _IMPOSSIBLE_TOLERANCES * self.tolerances.max(axis=0)
        widths = (self.highs - self.lows - 2 * for_noise) / (1 + 2 * _IMPOSSIBLE_WIDTHS)
        margins = _IMPOSSIBLE_WIDTHS * widths + for_noise
        return self.lows + margins, self.highs - margins

    def faults(self, raw: Floats, standardised: Floats, regimes: Array) -> dict[str, Array]:
        """Return which of the (time, sensor) readings are bad, for each reason."""
        impossible, stuck = self.impossible(standardised), self._stuck(raw, standardised)
        remaining = np.where(impossible | stuck, np.nan, standardised)
        share_allowed = _SHARE_ALLOWED_BETWEEN_REGIMES if len(self.tolerances) > 1 else 0.0
        outlier = sensor_spikes(remaining, self.tolerances[regimes], share_allowed)
        # In the last rows, a leap that half the sensors take may be the beginning of the failure.
        last = slice(-(SPIKE_WINDOW // 2), None)
        is_shared = 2 * outlier[last].sum(axis=1) >= (~np.isnan(remaining[last])).sum(axis=1)
        outlier[last][is_shared] = False
        return {"impossible": impossible, "stuck": stuck, "outlier": outlier}

    def certain_faults(self, raw: Floats, standardised: Floats, regimes: Array) -> dict[str, Array]:
        """Return the faults without the spikes, or the impossible readings that end the record."""
        impossible = self.impossible(standardised)
        is_ordinary = ~impossible & ~np.isnan(standardised)
        came_back = np.logical_or.accumulate(is_ordinary[::-1])[::-1]
        return {"impossible": impossible & came_back, "stuck": self._stuck(raw, standardised)}

    def impossible(self, standardised: Floats) -> Array:
        return (standardised < self.lows) | (standardised > self.highs)

    def _stuck(self, raw: Floats, standardised: Floats) -> Array:
        is_possible = ~self.impossible(standardised) & ~np.isnan(standardised)
        return (run_lengths(raw) > self.longest_runs) & is_possible


def run_lengths(values: Floats) -> Array:
    """Return the length of the run of equal values down a column that each value repeats.

    The first of a run is no repeat, and gets 0.
    """
    rows = np.arange(len(values))[:, None]
    is_repeat = np.zeros(values.shape, bool)
    is_repeat[1:] = values[1:] == values[:-1]
    is_repeated = np.concatenate([is_repeat[1:], is_repeat[:1]])
    firsts = np.maximum.accumulate(np.where(is_repeat, 0, rows))
    lasts = np.minimum.accumulate(np.where(is_repeated, len(values), rows)[::-1])[::-1]
    return np.where(is_repeat, lasts - firsts + 1, 0)


def sensor_spikes(values: Floats, tolerances: Floats, relative_tolerance: float) -> Array:
    """Return which (time, sensor) values are spikes. Neighbours reach across a sensor's gaps."""
    is_spike, missing = np.zeros(values.shape, bool), np.isnan(values)
    has_gaps = missing.any(axis=0)
    # The sensors that have no gaps are screened together, and the others one by one.
    blocks: list[Array] = [(slice(None), ~has_gaps)]
    blocks += [np.ix_(~missing[:, sensor], [sensor]) for sensor in np.flatnonzero(has_gaps)]
    for cells in blocks:
        block = values[cells]
        if len(block) < SPIKE_WINDOW:
            continue
        # A unit may be noisier than the fleet, which the median size of its steps then shows.
        steps = np.sort(np.abs(block[1:] - block[:-1]), axis=0)
        noise_sds = steps[len(steps) // 2] / _MEDIAN_STEP_OF_NORMAL_NOISE
        is_spike[cells] = find_spikes(
            block,
            window=SPIKE_WINDOW,
            tolerances=np.maximum(tolerances[cells], SPIKE_SDS * noise_sds),
            slope_tolerance=_STEPS_OF_SLOPE_ALLOWED,
            relative_tolerance=relative_tolerance,
        )
    return is_spike
