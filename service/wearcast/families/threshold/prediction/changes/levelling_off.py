"""Doubting a curve that levels off beyond the fleet's ages, while a unit's readings do not.

No change of pace shows in such a unit, since the curve parts from its readings only in the future.
But the model has no evidence for those ages, and the unit's own trend is at least as good a guide.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wearcast.families.threshold.laws.characteristic import Characteristic
from wearcast.messages.warnings import notice
from wearcast.prognosis.prognosis import Prognosis

# The model all but rules out a life that is shorter than this percentile of its own.
_RULED_OUT_PROBABILITY = 0.05
# A trend line goes through at least this many readings, if the unit has so many.
_FEWEST_READINGS = 3
# A trend counts only if its slope towards the threshold is above this many standard errors.
_CLEAR_SLOPE = 2.0
# The unit is inspected after this share of the trend's life. That shows which of the two is right
# while there is still time.
_SHARE_OF_TREND_LIFE = 0.5


def with_own_trend(prognosis: Prognosis, characteristics: Sequence[Characteristic]) -> Prognosis:
    """Add a doubt and an earlier inspection, if the model rules out the trend without evidence."""
    if prognosis.life.spent or prognosis.inspection_by_own_trend:
        return prognosis
    earliest = float(prognosis.life.distribution.quantiles(_RULED_OUT_PROBABILITY))
    if earliest < np.inf and prognosis.age_from_new + earliest <= prognosis.reach:
        return prognosis
    life = _trend_life(prognosis, characteristics)
    if life >= earliest:
        return prognosis
    how = "The readings are heading for the threshold much sooner than the model expects"
    return replace(
        prognosis,
        notices=(*prognosis.notices, notice("own_trend", how=how, life=life)),
        inspection_by_own_trend=lambda risk_limit: _SHARE_OF_TREND_LIFE * life,
    )


def _trend_life(prognosis: Prognosis, characteristics: Sequence[Characteristic]) -> float:
    """Return when a least-squares line through the later half of the readings meets a threshold.

    The time counts from the part's age, and is infinite if no line is heading for its threshold.
    """
    soonest = np.inf
    for characteristic, part in zip(characteristics, prognosis.characteristics, strict=True):
        series = prognosis.record.part.series.get(part.name)
        if not series or len(series.readings) < 2:
            continue
        count = max(len(series.readings) // 2, _FEWEST_READINGS)
        recent = series.readings.take(slice(-count, None))
        mean_time = recent.times.mean()
        times = recent.times - mean_time
        excess = characteristic.sign * (recent.values - series.offset - part.threshold)
        mean_excess, sum_of_squares = excess.mean(), times @ times
        slope = times @ excess / sum_of_squares
        residuals = excess - mean_excess - slope * times
        standard_error = np.sqrt(residuals @ residuals / max(len(recent) - 2, 1) / sum_of_squares)
        if slope > _CLEAR_SLOPE * standard_error:
            crossing = mean_time - mean_excess / slope
            soonest = min(soonest, max(crossing - prognosis.part_age, 0.0))
    return float(soonest)
