"""Learning the limits beyond which a sensor's reading is bad, from readings that may hold bad ones.

All the units' rows come in one (time, sensor) table, and `spans` says which rows are each unit's. A
gauge's division is the smallest change that it can show.
"""

import numpy as np
from scipy import ndimage

from wearcast.families.sensors.laws.sensing.limits import (
    SPIKE_SDS,
    SPIKE_WINDOW,
    Limits,
    run_lengths,
)
from wearcast.numerics.arrays import SMALL, TINY, Array, Floats

# A gauge's division is this quantile of the gaps between its distinct values. It is not the least
# gap, which one mistyped value would set.
_DIVISION_QUANTILE = 0.1

# A run of equal readings means a stuck sensor if chance would give it this seldom.
_CHANCE_OF_STUCK_RUN = 1e-8
# It must also be this many times a typical unit's longest run, as repeats come in clusters.
_STUCK_TIMES_USUAL_RUN = 2
# A run of this many equal readings is allowed even to a sensor that never repeated in the fleet.
_LONGEST_RUN_ALWAYS_ALLOWED = 4
# A gauge is coarse if more than this share of its readings repeat the one before. Its long runs are
# then normal, so the fleet's longest takes the place of a typical unit's.
_COARSE_SHARE_OF_REPEATS = 0.5

# A sensor's range is that of running medians of this many readings, which survive seven bad ones.
_RANGE_WINDOW = 15
# Running medians cut off a steep end, so the range also covers the units' first and last readings,
# between these quantiles.
_END_READING_QUANTILES = (0.1, 0.9)
# A unit that lies outside a typical unit's range by this many times its width is on another scale,
# and does not widen the fleet's.
_OTHER_SCALE_WIDTHS = 50.0

# The noise is read at this quantile of the distances from the running median. The median would not
# do, as many of those distances are exactly 0.
_NOISE_QUANTILE = 0.8
# This is the same quantile of the size of a standard normal variable.
_NORMAL_SIZE_AT_QUANTILE = 1.28
# A reading may always be this many divisions from its neighbours, since a coarse gauge flickers.
_DIVISIONS_TOLERATED = 3.0


def gauge_division(values: Floats) -> float:
    """Return one sensor's division, which is next to nothing for a fine gauge."""
    distinct = np.unique(values[~np.isnan(values)])
    size = float(np.median(np.abs(distinct))) if distinct.size else 1.0
    division = 0.0
    if distinct.size > 2:
        division = float(np.quantile(np.diff(distinct), _DIVISION_QUANTILE, method="lower"))
    elif distinct.size == 2:
        division = min(float(distinct[1] - distinct[0]), size)
    return max(division, SMALL * size, TINY)


def longest_sound_runs(values: Floats, spans: list[slice]) -> Array:
    """Return the longest run of equal readings that each sensor may have without being stuck."""
    share_of_repeats = np.clip((values[1:] == values[:-1]).mean(axis=0), SMALL, 1 - SMALL)
    by_chance = np.log(_CHANCE_OF_STUCK_RUN) / np.log(share_of_repeats)
    by_unit = np.array([run_lengths(values[span]).max(axis=0) for span in spans])
    is_coarse = share_of_repeats > _COARSE_SHARE_OF_REPEATS
    usual = np.where(is_coarse, by_unit.max(axis=0), np.median(by_unit, axis=0))
    longest = np.maximum(by_chance, _STUCK_TIMES_USUAL_RUN * usual)
    return np.maximum(longest, _LONGEST_RUN_ALWAYS_ALLOWED)


def learn_limits(
    standardised: Floats,
    *,
    row_regimes: Array,
    spans: list[slice],
    divisions: Floats,
    longest_runs: Floats,
) -> Limits:
    """Return the limits. `divisions` is (regime, sensor), on the scale of `standardised`."""
    lows, highs = np.zeros((2, standardised.shape[1]))
    noise_sds = np.zeros(divisions.shape)
    for sensor, column in enumerate(standardised.T):
        rows = np.flatnonzero(~np.isnan(column))
        if not rows.size:
            continue
        values, regimes = column[rows], row_regimes[rows]
        borders = np.unique([*rows.searchsorted([span.start for span in spans]), rows.size])
        lows[sensor], highs[sensor] = _fleet_range(values, borders, least_width=divisions.max())
        distances = np.abs(values - ndimage.median_filter(values, SPIKE_WINDOW))
        for regime in np.unique(regimes):
            distance = np.quantile(distances[regimes == regime], _NOISE_QUANTILE)
            noise_sds[regime, sensor] = distance / _NORMAL_SIZE_AT_QUANTILE
    tolerances = np.maximum(SPIKE_SDS * noise_sds, _DIVISIONS_TOLERATED * divisions)
    return Limits.around((lows, highs), tolerances=tolerances, longest_runs=longest_runs)


def _fleet_range(values: Floats, borders: Array, least_width: float) -> tuple[float, float]:
    """Return one sensor's lowest and highest sound value. Each unit's lie between two `borders`."""
    firsts, lasts = borders[:-1], borders[1:] - 1
    medians = ndimage.median_filter(values, _RANGE_WINDOW)
    unit_lows, unit_highs = (
        np.minimum.reduceat(medians, firsts),
        np.maximum.reduceat(medians, firsts),
    )
    low, high = np.quantile(values[[*firsts, *lasts]], _END_READING_QUANTILES, method="nearest")
    low, high = min(low, np.median(unit_lows)), max(high, np.median(unit_highs))
    excess = np.maximum(low - unit_lows, unit_highs - high)
    is_on_scale = excess <= _OTHER_SCALE_WIDTHS * (high - low + least_width)
    return (
        unit_lows.min(where=is_on_scale, initial=low),
        unit_highs.max(where=is_on_scale, initial=high),
    )
