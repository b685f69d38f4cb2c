"""Long, dense histories as fewer readings, each a mean over as many as averaging helps.

A mean removes a gauge's noise, but it also smooths the process's own roughness, which a model must
see. With noise of variance g and roughness q a reading, √(6g/q) readings balance the two.
"""

from dataclasses import replace
from statistics import median

import numpy as np

from wearcast.data.units import Fleet, Trajectory
from wearcast.messages.notices import Notice
from wearcast.numerics.arrays import TINY, Array, Floats, differences

_DENSER = 1.5  # times the wanted number of readings, below which a path is left alone
_STEPS, _LONG = 50, 100  # a typical unit is fitted on so many steps, once it has so many readings
_STRETCHES = 6  # the fewest from which roughness can be told from noise
_LEVEL = 1.5  # a swing's variance grows less than this over three times the lag
_SHARED = 1.6  # and has first grown more than this, which white noise's has not
_APART, _SWING_STEPS, _SWING_UNITS = 1.5, 10, 30  # in lags: the new step, and the shortest record
_BURST = 0.05  # of a step: readings so close together are repeats, whatever the roughness
_STRAY = 3.5  # in sd of the noise: a last reading further from its mean shows a real change


def too_dense(path: Trajectory, step: float) -> bool:
    return bool(step and len(path) > _DENSER * (path.times[-1] - path.times[0]) / step + 2)


def condensed_fleet(fleet: Fleet, always: bool) -> Fleet:
    """Unless `always`, only the characteristics in which there is noise to average."""
    steps: dict[str, float] = {}
    for name in fleet.characteristics:
        paths = fleet.trajectories(name)
        step = _swing_time(paths) if always else 0.0
        if np.median([len(path) for path in paths]) > _LONG:
            widths = (averaging(path, len(path) // _STEPS + 1)[0] for path in paths)
            if always or np.median(list(widths)) > 1:
                step = max(step, float(np.median([np.ptp(path.times) for path in paths])) / _STEPS)
        steps |= {name: step} if step else {}
    if not steps:
        return fleet
    # A first value that every unit shares is a definition, and no reading to be averaged.
    exact = {
        name: len({path.values[0] for path in fleet.trajectories(name)}) == 1 for name in steps
    }
    units = []
    for unit in fleet.units:
        paths_now = {
            name: condensed(path, steps[name], exact[name])
            if too_dense(path, steps.get(name, 0))
            else path
            for name, path in unit.trajectories.items()
        }
        units.append(replace(unit, trajectories=paths_now))
    fewer = replace(fleet, units=tuple(units))
    message = (
        f"The {fleet.readings:,} readings were condensed to {fewer.readings:,}, about "
        f"{max(steps.values()):.3g} apart, with the gauge's noise averaged."
    )
    return replace(fewer, notices=(*fleet.notices, Notice("condensed_readings", message)))


def condensed(path: Trajectory, step: float, exact_start: bool = False) -> Trajectory:
    """The first and last times, and between them one for about each `step`."""
    knots = _knots(path.times, step)
    width, noise = averaging(path, int(median(differences(knots).tolist())))
    # Windows share no reading. Those at the two ends reach inwards only.
    near = np.searchsorted(path.times, path.times[knots] + step * np.array([[-_BURST], [_BURST]]))
    low, high = np.minimum(knots - width // 2, near[0]), np.maximum(knots + width // 2 + 1, near[1])
    middles = np.searchsorted(
        path.times, (path.times[knots[1:]] + path.times[knots[:-1]]) / 2, "right"
    )
    low[1:], high[:-1] = np.maximum(low[1:], middles), np.minimum(high[:-1], middles)
    low[0], high[-1] = 0, len(path)
    high[0] = 1 if exact_start else high[0]
    while True:
        values = _means_at(path, knots, low, high)
        if low[-1] == knots[-1] or abs(path.values[-1] - values[-1]) <= _STRAY * noise:
            return Trajectory(path.times[knots], values, path.averaged, (high - low).astype(float))
        low[-1] = (low[-1] + knots[-1] + 1) // 2


def averaging(path: Trajectory, most: int) -> tuple[int, float]:
    """How many readings are worth averaging, and the sd of the gauge's noise."""
    lag = min(most, len(path) // _STRETCHES)
    if lag < 2:
        return 1, float(np.sqrt(_step_variance(path, 1) / 3))
    short, long = (_step_variance(path, each) for each in (1, lag))
    roughness = max((long - short) / (lag - 1), 0.0)
    noise = max((short - roughness) / 3, 0.0)
    width = np.fmin(np.sqrt(6 * noise / (roughness + TINY)), 2 * most)  # variances may overflow
    return int(width), float(np.sqrt(noise))


def _swing_time(paths: list[Trajectory]) -> float:
    """The time over which swings reverse, as the weather's do, or 0 if they do not.

    Close readings share such a swing, and a model would take it for wear. So far apart, it is a
    gauge's noise. A process's variance grows with the lag, and a swing's stops growing.
    """
    count = int(np.median([len(path) for path in paths]))
    paths = [path for path in paths if len(path) >= count][:_SWING_UNITS]

    def variance(lag: int) -> float:
        return float(np.median([_step_variance(path, lag) for path in paths]))

    lag = 2
    while _SWING_STEPS * lag <= count:
        if variance(3 * lag) < _LEVEL * variance(lag):
            spacing = np.median([np.median(np.diff(path.times)) for path in paths])
            return float(_APART * lag * spacing) if variance(lag) > _SHARED * variance(1) else 0.0
        lag += max(lag // 4, 1)
    return 0.0


def _step_variance(path: Trajectory, lag: int) -> float:
    """From each reading's distance to the chord around it, which no trend adds to: lag·q + 3g."""
    t, x, reach = path.times, path.values, 2 * lag
    share = (t[lag:-lag] - t[:-reach]) / (t[reach:] - t[:-reach])
    distances = x[lag:-lag] - x[:-reach] - share * (x[reach:] - x[:-reach])
    return 2 * float(distances @ distances) / distances.size if distances.size else np.nan


def _knots(times: Floats, step: float) -> Array:
    """The last reading in each step, counting back from the end."""
    bins = np.ceil((times - times[-1]) / step - 1e-9)
    inner = np.flatnonzero((bins[:-1] < bins[1:]) & (times[:-1] > times[0] + step / 2))
    return np.concatenate([[0], inner, [times.size - 1]])


def _means_at(path: Trajectory, knots: Array, low: Array, high: Array) -> Floats:
    """Each window's mean, moved along the slope to its knot's own time."""
    if (high - low).max() == 1:
        return path.values[knots]
    own, sums = np.array([path.times, path.values]), np.zeros((2, len(path) + 1))
    sums[:, 1:] = (own - own[:, :1]).cumsum(axis=1)
    times, values = (sums[:, high] - sums[:, low]) / (high - low) + own[:, :1]
    moved = values + np.gradient(values, times) * (path.times[knots] - times)
    return np.where(high - low == 1, path.values[knots], moved)
