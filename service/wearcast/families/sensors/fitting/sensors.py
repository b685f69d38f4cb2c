"""Which of a fleet's sensors are of use, and what is ordinary for each."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np
from scipy import ndimage

from wearcast.data.cleaning.parts import Range
from wearcast.data.units import Fleet
from wearcast.errors import InputError
from wearcast.families.sensors.fitting.regimes import boxes, regressed, winsorised
from wearcast.families.sensors.prediction.sensing.readings import Readings
from wearcast.families.sensors.prediction.sensing.regimes import Regimes
from wearcast.families.sensors.prediction.sensing.screening import SPIKE, Limits, run_lengths
from wearcast.families.sensors.prediction.sensing.sensors import Sensors, outside
from wearcast.numerics.arrays import SMALL, TINY, Array, Floats

_MOST_ROWS = 200_000  # a larger fleet is known well enough from a sample of its units
_MOVING = 0.1  # the least share of units in which a sensor must ever change
_EXPLAINED = 1e-6  # of its spread: so little is left of a sensor that the conditions set
_ALIKE = 0.995  # the correlation of two sensors' steps, from which they are one
_CLOCK = 1 - 1e-6  # a sensor's correlation with the time, from which it is one
_ROUGH_TAILS = 0.05  # of each sensor are pulled in for the first regression, against bad readings
_WINDOW = 15  # readings, whose median stands a run of seven bad ones
_BULK, _BULK_PROBIT = 0.8, 1.28
_DIVISIONS = 3.0  # of a coarse gauge, by which a reading may differ from its neighbours
_BEYOND, _STRANGER = 2.0, 50.0  # times the fleet's range; and a typical unit's, for a whole unit
_COARSE = 0.5  # the share of readings that repeat the one before, from which a gauge is coarse
_CHANCE_RUN, _SHORTEST_RUN = 1e-8, 4  # a run of equal readings that is so unlikely is stuck


def learn_sensors(
    fleet: Fleet, conditions: Sequence[str], ranges: Mapping[str, Range], keep_outliers: bool
) -> tuple[Sensors, dict[str, str]]:
    """With those that are dropped, and why."""
    for name in conditions:
        if name not in fleet.characteristics:
            raise InputError(f"The condition {name!r} has no readings. Leave it out.", "conditions")
    names = tuple(name for name in fleet.characteristics if name not in conditions)
    stride = fleet.readings // max(len(fleet.characteristics), 1) // _MOST_ROWS + 1
    units = [Readings.of(unit, names, conditions) for unit in fleet.units[::stride]]
    every = Readings(*map(np.concatenate, zip(*units, strict=True)))
    if not (~np.isnan(every.conditions).any(axis=1)).any():
        raise InputError(
            "No row has both a sensor's reading and every condition. Check the columns.", "data"
        )
    every.values[outside(every.values, names, ranges)] = np.nan
    edges = np.unique(np.cumsum([0, *(len(each.times) for each in units)]))
    spans = [slice(*pair) for pair in pairwise(edges.tolist())]
    regimes = boxes(every)
    at = regimes.of(every.conditions)
    regimes, limits, standard = _calibrated(regimes, every, at, spans, keep_outliers)
    dropped = _useless(names, every, at, standard, regimes, spans)
    used = [column for column, name in enumerate(names) if name not in dropped]
    regimes = Regimes(
        **vars(regimes) | {k: getattr(regimes, k)[..., used] for k in ("coefficients", "scales")}
    )
    limits = Limits(*(each[..., used] for each in vars(limits).values()))
    return Sensors(tuple(names[c] for c in used), tuple(conditions), regimes, limits), dropped


def _calibrated(
    regimes: Regimes, every: Readings, at: Array, spans: list[slice], keep_outliers: bool
) -> tuple[Regimes, Limits, Floats]:
    """Twice: the second time without the readings that the first shows to be bad."""
    follows, values = np.ones(at.size, bool), every.values.copy()
    follows[[each.start for each in spans]] = False
    divisions = np.array([_division(each) for each in every.values.T])
    for regime in range(regimes.shares.size):
        values[at == regime] = winsorised(values[at == regime], _ROUGH_TAILS)
    runs = _longest_runs(every.values, spans)
    for _ in range(2):
        regimes = regressed(regimes, every._replace(values=values), at, follows, divisions)
        standard = regimes.standardised(every, at)
        moving = np.where(run_lengths(every.values) > runs, np.nan, standard)
        limits = Limits(*_limits(moving, at, spans, divisions / regimes.scales), runs)
        for own in () if keep_outliers else spans:
            faults = limits.faults(every.values[own], standard[own], at[own])
            standard[own][np.logical_or.reduce(list(faults.values()))] = np.nan
        values = np.where(np.isnan(standard), np.nan, every.values)
    return regimes, limits, standard


def _division(values: Floats) -> float:
    """The gauge's, which is next to nothing for a fine one."""
    levels = np.unique(values[~np.isnan(values)])
    size = float(np.median(np.abs(levels))) if levels.size else 1.0
    finest = np.quantile(np.diff(levels), 0.1, method="lower") if levels.size > 2 else 0.0
    if levels.size == 2:
        finest = min(levels[1] - levels[0], size)
    return max(float(finest), SMALL * size, TINY)


def _longest_runs(values: Floats, spans: list[slice]) -> Array:
    """What chance allows, or twice a typical unit's longest: any unit's, on a coarse gauge."""
    repeats = np.clip((values[1:] == values[:-1]).mean(axis=0), SMALL, 1 - SMALL)
    own = np.array([run_lengths(values[each]).max(axis=0) for each in spans])
    longest = np.where(repeats > _COARSE, own.max(axis=0), np.median(own, axis=0))
    return np.maximum(np.maximum(np.log(_CHANCE_RUN) / np.log(repeats), 2 * longest), _SHORTEST_RUN)


def _limits(
    standard: Floats, at: Array, spans: list[slice], divisions: Floats
) -> tuple[Array, Array, Array]:
    """Lows, highs and tolerances. The range is that of running medians and of last readings."""
    ends, noise = np.zeros((2, standard.shape[1])), np.zeros(divisions.shape)
    starts = np.array([each.start for each in spans])
    for sensor, column in enumerate(standard.T):
        if not (rows := np.flatnonzero(~np.isnan(column))).size:
            continue
        own, firsts = column[rows], np.unique(np.append(rows.searchsorted(starts), rows.size))
        smooth = ndimage.median_filter(own, _WINDOW)
        lows, highs = (f.reduceat(smooth, firsts[:-1]) for f in (np.minimum, np.maximum))
        low, high = np.quantile(own[[*firsts[:-1], *firsts[1:] - 1]], [0.1, 0.9], method="nearest")
        low, high = min(low, np.median(lows)), max(high, np.median(highs))
        usual = np.maximum(low - lows, highs - high) <= _STRANGER * (high - low + divisions.max())
        ends[:, sensor] = lows.min(where=usual, initial=low), highs.max(where=usual, initial=high)
        sizes = np.abs(own - ndimage.median_filter(own, 5))
        for regime in np.unique(at[rows]):
            noise[regime, sensor] = np.quantile(sizes[at[rows] == regime], _BULK) / _BULK_PROBIT
    tolerances = np.maximum(SPIKE * noise, _DIVISIONS * divisions)
    margin = _BEYOND * (ends[1] - ends[0]) + 2 * tolerances.max(axis=0)
    return ends[0] - margin, ends[1] + margin, tolerances


def _useless(
    names: tuple[str, ...],
    every: Readings,
    at: Array,
    standard: Floats,
    regimes: Regimes,
    spans: list[slice],
) -> dict[str, str]:
    values = np.where(np.isnan(standard), np.nan, every.values)
    moving = np.mean([_changes(values[own], at[own]) for own in spans], axis=0) >= _MOVING
    steps = np.nan_to_num(np.concatenate([np.diff(standard[own], axis=0) for own in spans]))
    found, kept = {}, list[int]()
    for column, name in enumerate(names):
        read = ~np.isnan(values[:, column])
        left = (standard[:, column] * regimes.scales[at, column])[read]
        if not moving[column] or left.std() <= _EXPLAINED * values[read, column].std():
            found[name] = "constant"
        elif _likeness(values[read, column], every.times[read]) > _CLOCK:
            found[name] = "duplicate of the time"
        elif twin := [c for c in kept if _likeness(steps[:, c], steps[:, column]) > _ALIKE]:
            found[name] = f"duplicate of {names[twin[0]]}"
        else:
            kept.append(column)
    return found


def _changes(values: Floats, at: Array) -> Array:
    """Whether each sensor does, within some regime."""
    parts = (values[at == regime] for regime in np.unique(at))
    return np.any([np.fmax.reduce(each) > np.fmin.reduce(each) for each in parts], axis=0)


def _likeness(one: Floats, other: Floats) -> float:
    one, other = one - one.mean(), other - other.mean()
    return float(abs(one @ other) / (np.linalg.norm(one) * np.linalg.norm(other) + TINY))
