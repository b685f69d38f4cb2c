"""Where a unit's own readings are heading, whatever a model makes of them."""

import numpy as np

from wearcast.data.units import sign_of
from wearcast.prognosis.fitted import FittedModel
from wearcast.prognosis.prognosis import Prognosis

# The model all but rules out a life that is shorter than this percentile of its own.
_RULED_OUT_PROBABILITY = 0.05
# A trend line goes through at least this many readings, if the unit has so many.
_FEWEST_READINGS = 3
# A trend counts only if its slope towards the threshold is above this many standard errors.
_CLEAR_SLOPE = 2.0


def overruling_trend(model: FittedModel, prognosis: Prognosis) -> float | None:
    """Return the life by the unit's own trend, if the model rules that out without evidence.

    The model has no evidence for ages beyond those of its fleet.
    """
    if prognosis.life.spent or not prognosis.steady or not prognosis.characteristics:
        return None
    earliest = float(prognosis.life_by_wear.distribution.quantiles(_RULED_OUT_PROBABILITY))
    if earliest < np.inf and prognosis.part_age + earliest <= prognosis.reach:
        return None
    life = _trend_life(model, prognosis)
    return life if life < earliest else None


def _trend_life(model: FittedModel, prognosis: Prognosis) -> float:
    """Return when a least-squares line through the later half of the readings meets a threshold.

    The time counts from the part's age, and is infinite if no line is heading for its threshold.
    """
    soonest = np.inf
    for summary, part in zip(model.characteristics, prognosis.characteristics, strict=True):
        series = prognosis.record.part.series.get(summary.name)
        if not series or len(series.readings) < 2:
            continue
        count = max(len(series.readings) // 2, _FEWEST_READINGS)
        recent = series.readings.take(slice(-count, None))
        mean_time = recent.times.mean()
        times = recent.times - mean_time
        excess = sign_of(summary.direction) * (recent.values - series.offset - part.threshold)
        mean_excess, sum_of_squares = excess.mean(), times @ times
        slope = times @ excess / sum_of_squares
        residuals = excess - mean_excess - slope * times
        standard_error = np.sqrt(residuals @ residuals / max(len(recent) - 2, 1) / sum_of_squares)
        if slope > _CLEAR_SLOPE * standard_error:
            crossing = mean_time - mean_excess / slope
            soonest = min(soonest, max(crossing - prognosis.part_age, 0.0))
    return float(soonest)
