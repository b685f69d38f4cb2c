"""The views of a sensor: a few summaries of its readings up to a landmark.

A landmark is a reading from which the future is predicted. A sensor's signal is its departure from
the ordinary or, if its noise grows with its level, the log of its ratio to the ordinary.

| View | As it is | Less the part's baseline | Less the readings just before |
|---|---|---|---|
| the last signal | 0 | 3 | |
| the median of the last three | 1 | 4 | 6 |
| the mean of a longer window | 2 | 5 | |

The baseline is the median of the earlier half of the record. Neither it nor the readings just
before include the last reading, so every view rises with that reading.
"""

from dataclasses import dataclass

import numpy as np

from wearcast.families.hazard.laws.record import Record
from wearcast.numerics.arrays import TINY, Array, Floats, middles

VIEW_COUNT = 7
# These views compare a part with its own earlier readings.
BASELINE_VIEWS = (3, 4, 5, 6)
# The median of this many readings ignores one spike, and follows a real change at its second.
MEDIAN_WINDOW = 3
# A baseline is the median of this many evenly spread readings, which bounds the work of a long
# record. It is then known to a sixth of the noise.
_BASELINE_READINGS = 63
_BASELINE_SHARES = middles(_BASELINE_READINGS)
# A sensor counts as missing when it has no reading among this many of the last.
RECENT_READINGS = 10


@dataclass(frozen=True, eq=False, kw_only=True)
class Viewer:
    """The names of these fields are keys in stored models."""

    logged: Array
    """Whether each sensor is taken in logs."""
    lows: Floats
    highs: Floats
    """The range of each sensor's signal in the fleet, without its spikes."""
    window: Array
    """The number of readings in the longer window."""

    def views(self, record: Record, rows: Array, starts: Array = 0) -> Floats:
        """Return the (landmark, sensor, view) views at some rows, with NaN for a missing sensor.

        Each landmark sees the record only from its row in `starts`.
        """
        firsts = np.maximum(starts, gauge_starts(record, rows))
        return self.views_between(self.signals(record), firsts, rows)

    def signals(self, record: Record) -> Floats:
        """Return the (time, sensor) signals, held within the fleet's range."""
        return np.clip(signals_of(record, self.logged), self.lows, self.highs)

    def views_between(self, signals: Floats, firsts: Array, rows: Array) -> Floats:
        """Return the views at some rows of the signals, each from its row in `firsts`."""
        is_read = ~np.isnan(signals)
        has_gaps = ~is_read.all(axis=0)
        views = np.full((rows.size, signals.shape[1], VIEW_COUNT), np.nan)
        window = int(self.window)
        # The sensors that have no gaps are viewed together, and the others one by one.
        views[:, ~has_gaps] = _views_of(signals[:, ~has_gaps], firsts, rows, window)
        for sensor in np.flatnonzero(has_gaps):
            read = np.flatnonzero(is_read[:, sensor])
            lasts: Array = read.searchsorted(rows, "right") - 1
            recent_from = np.maximum(firsts, rows - RECENT_READINGS + 1)
            is_recent = lasts >= read.searchsorted(recent_from)
            views[is_recent, sensor] = _views_of(
                signals[read, sensor, None],
                firsts=read.searchsorted(firsts[is_recent]),
                lasts=lasts[is_recent],
                window=window,
            )[:, 0]
        return views


def signals_of(record: Record, logged: Array) -> Floats:
    """Return the (time, sensor) signals."""
    return np.where(logged, np.log(np.maximum(record.ratios, TINY)), record.departures)


def gauge_starts(record: Record, rows: Array) -> Array:
    """Return, for each of some rows, the first row that was read with the same calibration."""
    starts = np.append(0, record.times.searchsorted(record.recalibrations))
    return starts[starts.searchsorted(rows, "right") - 1]


def baseline_rows(firsts: Array, lasts: Array) -> Array:
    """Return the row in the middle of the baseline, for landmarks that see from first to last."""
    return firsts + _baseline_sizes(firsts, lasts) // 2


def mean_conditions(record: Record, rows: Array) -> Floats:
    """Return the (landmark, condition) usage, which is each condition's mean up to the landmark."""
    is_read = ~np.isnan(record.conditions)
    sums = np.where(is_read, record.conditions, 0.0).cumsum(axis=0)[rows]
    counts = is_read.cumsum(axis=0)[rows]
    return np.where(counts > 0, sums / np.maximum(counts, 1), np.nan)


def _baseline_sizes(firsts: Array, lasts: Array) -> Array:
    return (lasts - firsts + 2) // 2


def _views_of(signals: Floats, firsts: Array, lasts: Array, window: int) -> Floats:
    """Return the views of signals that have no gaps. Each landmark sees from its first to last."""
    sums = np.concatenate([np.zeros((1, signals.shape[1])), signals.cumsum(axis=0)])

    def mean_until(ends: Array) -> Array:
        starts = np.maximum(ends - window + 1, firsts)
        return (sums[ends + 1] - sums[starts]) / (ends + 1 - starts)[:, None]

    def median_of(rows: Array) -> Array:
        return np.sort(signals[rows], axis=1)[:, rows.shape[1] // 2]

    last = signals[lasts]
    median = median_of(np.maximum(lasts[:, None] - np.arange(MEDIAN_WINDOW), firsts[:, None]))
    mean = mean_until(lasts)
    earlier_half = _baseline_sizes(firsts, lasts)
    baseline = median_of(firsts[:, None] + (earlier_half[:, None] * _BASELINE_SHARES).astype(int))
    just_before = mean_until(np.maximum(lasts - MEDIAN_WINDOW, firsts))
    levels = [last, median, mean]
    return np.stack([*levels, *(level - baseline for level in levels), median - just_before], -1)
