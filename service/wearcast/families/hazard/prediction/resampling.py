"""Resampling a part's signals to the rate at which its fleet was read.

The views count readings. If a part is read far more often than its fleet, its windows are too brief
to show a rise, and readings of the warning itself fill its baseline. If it is read far less often,
its windows reach back to before the warning. So its signals are resampled in two steps:

1. If the readings are crowded anywhere, only the last in each of the fleet's steps is kept.
2. A gap that is far longer than the fleet's is filled by linear interpolation.

A record that was read as the fleet was is left as it is, and the last reading is always kept.
"""

from typing import NamedTuple

import numpy as np

from wearcast.families.hazard.laws.record import Record
from wearcast.families.hazard.laws.views import gauge_starts
from wearcast.families.hazard.model import HazardModel
from wearcast.numerics.arrays import Floats

# A rate is unlike the fleet's if it differs by more than this factor. The views bear twice or half
# the rate, and one missed reading is no gap.
_MOST_FACTOR_IN_RATE = 2.5
# A gap gets at most this many windows of points. No window sees further back, and more would
# outweigh the real readings in the baseline.
_MOST_WINDOWS_IN_A_GAP = 2


class Series(NamedTuple):
    times: Floats
    signals: Floats
    """The (time, sensor) signals, with NaN for no reading."""


def series_at_fleet_rate(model: HazardModel, record: Record) -> Series:
    """Return the signals since the last recalibration, at about the fleet's rate."""
    viewer, step = model.landmarker.viewer, float(model.step)
    window = int(viewer.window)
    first = gauge_starts(record, np.array(record.times.size - 1)) if record.times.size else 0
    series = Series(record.times[first:], viewer.signals(record)[first:])
    window_spans = series.times[window:] - series.times[:-window]
    if (window_spans < window * step / _MOST_FACTOR_IN_RATE).any():
        series = _last_in_each_step(series, step)
    # A fleet that was read unevenly had some long steps, but not one after another.
    is_sparse = series.times.size > 1 and np.median(np.diff(series.times)) > model.long_step
    ordinary_step = step if is_sparse else float(model.long_step)
    return _with_gaps_filled(
        series,
        step=step,
        longest_step=_MOST_FACTOR_IN_RATE * ordinary_step,
        most_points=_MOST_WINDOWS_IN_A_GAP * window,
    )


def _last_in_each_step(series: Series, step: float) -> Series:
    """Keep each sensor's last reading in each step, counting the steps back from the end."""
    times, signals = series
    steps_back = np.round((times[-1] - times) / step)
    lasts = np.flatnonzero(np.diff(steps_back, append=-1))
    firsts = np.append(0, lasts[:-1] + 1)
    rows_if_read = np.where(np.isnan(signals), -1, np.arange(times.size)[:, None])
    rows = np.maximum.reduceat(rows_if_read, firsts)
    kept = np.where(rows >= 0, np.take_along_axis(signals, rows, axis=0), np.nan)
    return Series(times[lasts], kept)


def _with_gaps_filled(series: Series, step: float, longest_step: float, most_points: int) -> Series:
    times, signals = series
    gaps = np.flatnonzero(np.diff(times) > longest_step)
    if not gaps.size:
        return series
    starts, ends = times[gaps], times[gaps + 1]
    counts = np.minimum(np.round((ends - starts) / step) - 1, most_points).astype(int)
    new_times = np.concatenate(
        [
            np.linspace(start, end, count + 2)[1:-1]
            for start, end, count in zip(starts, ends, counts, strict=True)
        ]
    )
    new_signals = np.full((new_times.size, signals.shape[1]), np.nan)
    for sensor, is_read in enumerate(~np.isnan(signals.T)):
        if is_read.any():
            new_signals[:, sensor] = np.interp(
                new_times, times[is_read], signals[is_read, sensor], left=np.nan, right=np.nan
            )
    rows = np.repeat(gaps + 1, counts)
    return Series(np.insert(times, rows, new_times), np.insert(signals, rows, new_signals, axis=0))
