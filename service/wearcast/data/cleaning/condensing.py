"""Condensing a long, dense history into fewer readings, each a mean of its neighbours.

A mean removes a gauge's noise, but it also smooths the roughness of the wear itself, which a model
must see. Let the noise have variance g, and the wear gain variance q with each reading. A mean of
√(6g/q) readings then balances the two.

Both are read from a variogram. Twice the mean squared distance from a reading to the chord between
the readings k to each side is k·q + 3g, whatever the trend.
"""

from dataclasses import replace
from statistics import median

import numpy as np

from wearcast.data.units import Fleet, Trajectory
from wearcast.messages.notices import Notice
from wearcast.numerics.arrays import SMALL, TINY, Array, Floats, differences

# A path is left alone unless it has this many times the wanted readings, as little would be gained.
_LEAST_EXCESS_OF_READINGS = 1.5
# A fleet is condensed when its typical unit has more readings than this.
_MOST_READINGS_UNCONDENSED = 100
# Its typical unit then keeps about this many steps, which show a path's shape and are quick to fit.
_CONDENSED_STEPS = 50
# A path must hold this many stretches of a lag, or its variogram at that lag is mostly chance.
_FEWEST_STRETCHES_PER_LAG = 6
# Readings within this share of a step of each other are as good as repeats, and are always
# averaged.
_REPEAT_SHARE_OF_STEP = 0.05
# A last reading that is more than this many sd of the noise from its mean shows a real change.
_REAL_CHANGE_SDS = 3.5

# To see whether the variogram has levelled off, it is compared with itself at this many times the
# lag. A random walk's would grow by nearly the same factor.
_SWING_LAG_FACTOR = 3
# The variogram has levelled off if it grows by less than this factor, half a random walk's.
_MOST_GROWTH_ONCE_LEVEL = 1.5
# A level variogram shows a swing, which is a slow departure that reverses, only if it has first
# grown by this factor from lag 1. White noise gives a factor of 1, and the rest allows for chance.
_LEAST_GROWTH_OF_SWING = 1.6
# Each lag that is tried is longer than the one before by this share, or by one reading.
_LAG_GROWTH = 0.25
# A record must be this many times as long as a lag, to show that a swing of that length reverses.
_FEWEST_SWINGS_PER_RECORD = 10
# Readings are condensed to this many times the lag of a swing, so that neighbours share little of
# it.
_STEP_TIMES_SWING_LAG = 1.5
# The variogram of a fleet is the median of those of this many units, which is steady enough.
_MOST_UNITS_FOR_SWING = 30


def too_dense(path: Trajectory, step: float) -> bool:
    """Say whether a path is worth condensing to this step. A step of 0 means never."""
    if not step:
        return False
    wanted_steps = (path.times[-1] - path.times[0]) / step
    return bool(len(path) - 2 > _LEAST_EXCESS_OF_READINGS * wanted_steps)  # The 2 ends always stay.


def condensed_fleet(fleet: Fleet, always: bool) -> Fleet:
    """Condense the characteristics whose paths are long and have noise to average.

    With `always`, long paths are condensed even without noise, and so are any that swing.
    """
    steps = {name: _fleet_step(fleet.trajectories(name), always) for name in fleet.characteristics}
    if not any(steps.values()):
        return fleet
    # A first value that every unit shares is a definition, and not a reading to be averaged.
    starts_exactly = {
        name: len({path.values[0] for path in fleet.trajectories(name)}) == 1 for name in steps
    }
    units = []
    for unit in fleet.units:
        paths = dict(unit.trajectories)
        for name, path in unit.trajectories.items():
            if too_dense(path, steps[name]):
                paths[name] = condensed(path, steps[name], starts_exactly[name])
        units.append(replace(unit, trajectories=paths))
    sparser = replace(fleet, units=tuple(units))
    message = (
        f"The {fleet.readings:,} readings were condensed to {sparser.readings:,}, about "
        f"{max(steps.values()):.3g} apart, with the gauge's noise averaged."
    )
    return replace(sparser, notices=(*fleet.notices, Notice("condensed_readings", message, "note")))


def condensed(path: Trajectory, step: float, exact_start: bool = False) -> Trajectory:
    """Return the path at its first and last times, and at about one time for each `step` between.

    With `exact_start`, the first value is kept as it is.
    """
    kept = _readings_to_keep(path.times, step)
    kept_times = path.times[kept]
    width, noise_sd = _best_width(path, readings_per_step=int(median(differences(kept).tolist())))

    # Each kept reading becomes the mean of the window from `firsts` up to `ends`.
    reach = _REPEAT_SHARE_OF_STEP * step
    firsts = np.minimum(kept - width // 2, path.times.searchsorted(kept_times - reach))
    ends = np.maximum(kept + width // 2 + 1, path.times.searchsorted(kept_times + reach))
    # No two windows share a reading, so their errors are independent.
    borders = path.times.searchsorted((kept_times[1:] + kept_times[:-1]) / 2, side="right")
    firsts[1:] = np.maximum(firsts[1:], borders)
    ends[:-1] = np.minimum(ends[:-1], borders)
    firsts[0], ends[-1] = 0, len(path)
    if exact_start:
        ends[0] = 1

    # The last window is halved for as long as its mean would hide a change in the last reading.
    while True:
        values = _window_means(path, kept, firsts, ends)
        is_close = abs(path.values[-1] - values[-1]) <= _REAL_CHANGE_SDS * noise_sd
        if is_close or firsts[-1] == kept[-1]:
            return Trajectory(kept_times, values, path.averaged, (ends - firsts).astype(float))
        firsts[-1] = (firsts[-1] + kept[-1] + 1) // 2


def _fleet_step(paths: list[Trajectory], always: bool) -> float:
    """Return the step to which one characteristic is to be condensed, or 0 to leave it alone."""
    step = _step_beyond_swings(paths) if always else 0.0
    if np.median([len(path) for path in paths]) <= _MOST_READINGS_UNCONDENSED:
        return step
    if not always:
        widths = [_best_width(path, len(path) // _CONDENSED_STEPS + 1)[0] for path in paths]
        if np.median(widths) <= 1:
            return step
    return max(step, float(np.median([np.ptp(path.times) for path in paths])) / _CONDENSED_STEPS)


def _best_width(path: Trajectory, readings_per_step: int) -> tuple[int, float]:
    """Return how many readings are worth averaging, and the sd of the gauge's noise."""
    lag = min(readings_per_step, len(path) // _FEWEST_STRETCHES_PER_LAG)
    at_one = _variogram(path, 1)
    if lag < 2:
        return 1, float(np.sqrt(at_one / 3))
    roughness = max((_variogram(path, lag) - at_one) / (lag - 1), 0.0)
    noise = max((at_one - roughness) / 3, 0.0)
    # Variances that overflow give NaN, which fmin passes over.
    width = np.fmin(np.sqrt(6 * noise / (roughness + TINY)), 2 * readings_per_step)
    return int(width), float(np.sqrt(noise))


def _step_beyond_swings(paths: list[Trajectory]) -> float:
    """Return a step within which the paths' swings reverse, or 0 if they have none.

    Close readings share a swing, such as the weather's, and a model would take it for wear. To
    readings that are far enough apart it is only noise. The variogram of wear keeps growing with
    the lag, and that of a swing levels off.
    """
    readings = int(np.median([len(path) for path in paths]))
    paths = [path for path in paths if len(path) >= readings][:_MOST_UNITS_FOR_SWING]

    def variogram(lag: int) -> float:
        return float(np.median([_variogram(path, lag) for path in paths]))

    lag = 2
    while _FEWEST_SWINGS_PER_RECORD * lag <= readings:
        if variogram(_SWING_LAG_FACTOR * lag) < _MOST_GROWTH_ONCE_LEVEL * variogram(lag):
            if variogram(lag) <= _LEAST_GROWTH_OF_SWING * variogram(1):
                return 0.0
            spacing = np.median([np.median(np.diff(path.times)) for path in paths])
            return float(_STEP_TIMES_SWING_LAG * lag * spacing)
        lag += max(int(_LAG_GROWTH * lag), 1)
    return 0.0


def _variogram(path: Trajectory, lag: int) -> float:
    """Return lag·q + 3g, as the module's docstring has it, or NaN if the path is too short."""
    before, middle, after = slice(-2 * lag), slice(lag, -lag), slice(2 * lag, None)
    times, values = path.times, path.values
    shares = (times[middle] - times[before]) / (times[after] - times[before])
    distances = values[middle] - values[before] - shares * (values[after] - values[before])
    return 2 * float(distances @ distances) / distances.size if distances.size else np.nan


def _readings_to_keep(times: Floats, step: float) -> Array:
    """Return the first reading, and the last one in each step, counting back from the end."""
    bins = np.ceil((times - times[-1]) / step - SMALL)
    inner = np.flatnonzero((bins[:-1] < bins[1:]) & (times[:-1] > times[0] + step / 2))
    return np.concatenate([[0], inner, [times.size - 1]])


def _window_means(path: Trajectory, kept: Array, firsts: Array, ends: Array) -> Floats:
    """Return each window's mean, moved along the path's slope to the time of its kept reading."""
    counts = ends - firsts
    if counts.max() == 1:
        return path.values[kept]

    def means_of(numbers: Floats) -> Array:
        sums = np.concatenate([[0.0], (numbers - numbers[0]).cumsum()])
        return (sums[ends] - sums[firsts]) / counts + numbers[0]

    times, values = means_of(path.times), means_of(path.values)
    moved = values + np.gradient(values, times) * (path.times[kept] - times)
    return np.where(counts == 1, path.values[kept], moved)
