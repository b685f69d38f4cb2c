"""Finding that a unit's sensors disagree, and which of them could be the cause.

The method is fault detection and exclusion, as satellite receivers use it on redundant ranges.

1. The sensors disagree if one of them has lately been far from what the health indices imply.
2. Each sensor is left out in turn. Any whose absence lets the others agree could be the cause.
3. If none does, the sensor that is furthest off stays out, and step 2 is repeated.

Every possible cause is kept, and not only the likeliest. A sensor that weighs much in an index
pulls the index with it, so that the largest residual may be that of a sound sensor.
"""

import numpy as np

from wearcast.families.sensors.laws.sensing.history import History
from wearcast.families.sensors.laws.sensing.indices import Indices
from wearcast.families.sensors.prediction.doubts import RECENT_READINGS
from wearcast.numerics.arrays import Array, Floats

# A sensor disagrees with the others if the median size of its recent residuals is this many sd of
# the fleet's. For a sound sensor it is about 0.7.
_DISAGREEMENT_SDS = 5.0
# At most this many sensors are left out together. That allows for a quantity that is measured two
# or three times over, and it bounds the search.
_MOST_SENSORS_LEFT_OUT = 3
# The sensors that remain must be more than this many times those left out, or they are no clear
# majority.
_LEAST_MAJORITY = 2


def disagreeing_sensor(history: History) -> int | None:
    """Return the position of the sensor that disagrees most with the others, if any disagrees."""
    if not history.estimates.values.size:
        return None
    return _furthest_off(history.estimates.residuals[-RECENT_READINGS:])


def agreeing_histories(history: History, indices: Indices) -> list[History]:
    """Return a history whose sensors disagree, without each set of them that could be the cause.

    The list is empty if a few sensors cannot account for the disagreement.
    """
    recent, regimes = _recent_readings(history)

    def furthest_off_without(is_left_out: Array) -> int | None:
        remaining = np.where(is_left_out, np.nan, recent)
        return _furthest_off(indices.estimate(remaining, regimes).residuals)

    read = np.flatnonzero(~np.isnan(recent).all(axis=0))
    only = np.eye(recent.shape[1], dtype=bool)
    is_out = np.zeros(recent.shape[1], bool)
    for count in range(1, _MOST_SENSORS_LEFT_OUT + 1):
        furthest_off = furthest_off_without(is_out)
        if furthest_off is None or read.size - count <= _LEAST_MAJORITY * count:
            break
        trials = [is_out | only[sensor] for sensor in read if not is_out[sensor]]
        if causes := [trial for trial in trials if furthest_off_without(trial) is None]:
            return [history.without_sensors(cause, indices) for cause in causes]
        is_out = is_out | only[furthest_off]
    return []


def _recent_readings(history: History) -> tuple[Floats, Array]:
    """Return the recent (time, sensor) standardised readings, and the regime at each time."""
    rows = history.rows[-RECENT_READINGS:]
    return history.screened.standardised[rows], history.screened.regimes[rows]


def _furthest_off(residuals: Floats) -> int | None:
    """Return the sensor whose (time, sensor) residuals are largest, if they are a disagreement."""
    # This is each sensor's median size, taking the higher of two middle values.
    sizes = np.sort(np.abs(residuals), axis=0)[len(residuals) // 2]
    return int(sizes.argmax()) if sizes.max() > _DISAGREEMENT_SDS else None
