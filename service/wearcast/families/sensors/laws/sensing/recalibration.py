"""Finding and removing the step that a sensor's recalibration makes in the health indices.

A step is measured by regression, as the gap between two parallel lines through the readings to
each side of it. Sliding that regression along the record is a change-point test.

`data/cleaning/resets.py` finds a step back that stands out between two readings, and the health
index goes through it like any measured value. The test here is kept beside it because a shift in
one sensor of many can be lost in the index's noise, and still make a worn unit look young.
"""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wearcast.data.units import Event
from wearcast.families.sensors.laws.sensing.indices import Estimates
from wearcast.numerics.arrays import SMALL, Array, Floats

# A step is measured from this many readings to each side, over which a path is still nearly
# straight.
_READINGS_EACH_SIDE = 8
# The search uses only this many readings after a step, so that it finds one soon. That is still
# more than a run of bad readings.
_READINGS_TO_CONFIRM = 4
_WINDOW = _READINGS_EACH_SIDE + _READINGS_TO_CONFIRM
# A step matters if it takes the health index back by this much, a tenth of the way to failure.
_LEAST_STEP = 0.1
# It must also be this many standard errors. The limit is high because every time and every sensor
# is tested.
_LEAST_STANDARD_ERRORS = 5.5


def _parallel_lines(times: Array, first_after: int) -> Array:
    """Return the design of a regression on a step, a constant and a slope, in that order."""
    slope = (times - times.mean()) / np.ptp(times)
    if times.size == 2:  # Two readings cannot show both a slope and a step.
        slope = np.zeros(2)
    return np.column_stack([np.arange(times.size) >= first_after, np.ones(times.size), slope])


# The search treats the readings as evenly spaced, so that one regression serves every window. These
# matrices turn a window's readings into its step, and into its residuals.
_WINDOW_DESIGN = _parallel_lines(np.arange(_WINDOW), first_after=_READINGS_EACH_SIDE)
_TO_STEP = np.linalg.pinv(_WINDOW_DESIGN)[0]
_TO_RESIDUALS = np.eye(_WINDOW) - _WINDOW_DESIGN @ np.linalg.pinv(_WINDOW_DESIGN)


def find_step_back(times: Floats, estimates: Estimates, known: Sequence[Event]) -> int | None:
    """Return the first reading after the clearest lasting step back, if there is one.

    Steps at the `known` recalibrations are passed over.
    """
    if times.size < _WINDOW:
        return None
    # The first column is the health index, and the others are the sensors' contributions to it.
    series = np.column_stack([estimates.values[:, 0], estimates.contributions])
    windows = sliding_window_view(series, _WINDOW, axis=0)
    steps = windows @ _TO_STEP
    # A step must show in the index too. A sensor that goes missing contributes 0, which is no step.
    is_material = (np.maximum(steps, steps[:, :1]) < -_LEAST_STEP) & windows.all(axis=2)
    if not is_material.any():
        return None

    usual_sds = np.median(np.abs(np.diff(series, axis=0)), axis=0)
    local_sds = np.linalg.norm(windows @ _TO_RESIDUALS, axis=2) / np.sqrt(_TO_RESIDUALS.trace())
    errors = np.maximum(usual_sds, local_sds) * np.linalg.norm(_TO_STEP) + SMALL
    scores = np.where(is_material, steps / errors, 0.0).min(axis=1)
    for first_after in times.searchsorted([event.time for event in known]).tolist():
        scores[max(first_after - _WINDOW, 0) : first_after] = 0.0
    if scores.min() < -_LEAST_STANDARD_ERRORS:
        return int(scores.argmin()) + _READINGS_EACH_SIDE
    return None


def on_one_gauge(times: Floats, estimates: Estimates, recalibrations: Sequence[Event]) -> Estimates:
    """Return the estimates with the step at each recalibration taken out.

    After a declared recalibration the new gauge is believed, so the earlier readings are moved.
    After an assumed one it is not, so the later readings are.
    """
    if not recalibrations:
        return estimates
    values, contributions = estimates.values.copy(), estimates.contributions.copy()
    by_first_after = {int(times.searchsorted(event.time)): event for event in recalibrations}
    for first_after, event in by_first_after.items():
        if not 0 < first_after < times.size:
            continue
        near = slice(max(first_after - _READINGS_EACH_SIDE, 0), first_after + _READINGS_EACH_SIDE)
        design = _parallel_lines(times[near], first_after - near.start)
        for series in (values, contributions):
            step = np.linalg.lstsq(design, series[near])[0][0]
            if event.assumed:
                series[first_after:] -= step
            else:
                series[:first_after] += step
    return estimates._replace(values=values, contributions=contributions)
