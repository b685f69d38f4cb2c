"""Learning what is ordinary for each of a fleet's sensors, and which of them are of any use."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from wearcast.data.cleaning.parts import Range
from wearcast.data.order import order_by_age
from wearcast.data.units import Fleet
from wearcast.errors import InputError
from wearcast.families.sensors.fitting.sensing.limits import (
    gauge_division,
    learn_limits,
    longest_sound_runs,
)
from wearcast.families.sensors.fitting.sensing.regimes import (
    find_regimes,
    regress_sensors,
    winsorise,
)
from wearcast.families.sensors.laws.sensing.limits import Limits, run_lengths
from wearcast.families.sensors.laws.sensing.readings import Readings
from wearcast.families.sensors.laws.sensing.regimes import Regimes
from wearcast.families.sensors.laws.sensing.sensors import Sensors, out_of_range
from wearcast.numerics.arrays import TINY, Array, Floats

# A larger fleet is known well enough from a sample of its units that has about this many rows.
_MOST_ROWS = 200_000
# For the first regression, this share of each tail of each sensor is pulled in, since the bad
# readings are not yet known.
_WINSORISED_TAIL = 0.05
# A sensor is constant unless it changes in this share of the units. Rarer changes are slips.
_LEAST_SHARE_OF_UNITS_CHANGING = 0.1
# It is also constant if the conditions leave only this share of its sd, which is rounding.
_LEAST_SHARE_UNEXPLAINED = 1e-6
# A sensor is a clock if its correlation with the time is above this. Steady wear never comes so
# near.
_CLOCK_CORRELATION = 1 - 1e-6
# Two sensors are the same one if their steps have a correlation above this, as they then share even
# their noise.
_DUPLICATE_CORRELATION = 0.995
# This is the reason that is given for dropping a clock.
CLOCK = "duplicate of the time"


class _Table(NamedTuple):
    """The rows of many units, one after another."""

    readings: Readings
    regimes: Array
    """The regime of each row."""
    spans: list[slice]
    """The rows of each unit."""


def learn_sensors(
    fleet: Fleet,
    *,
    conditions: Sequence[str],
    valid_ranges: Mapping[str, Range],
    keep_outliers: bool,
) -> tuple[Sensors, dict[str, str]]:
    """Return the sensors that are of use, and the reason for dropping each of the others."""
    for name in conditions:
        if name not in fleet.characteristics:
            raise InputError(f"The condition {name!r} has no readings. Leave it out.", "conditions")
    names = tuple(name for name in fleet.characteristics if name not in conditions)
    readings, spans = _sample_rows(fleet, names, conditions)
    readings.values[out_of_range(readings.values, names, valid_ranges)] = np.nan

    regimes = find_regimes(readings)
    table = _Table(readings, regimes.classify(readings.conditions), spans)
    regimes, limits, standardised = _regress_and_screen(regimes, table, keep_outliers)
    dropped = _useless_sensors(names, table, standardised, regimes.scales)

    used = [column for column, name in enumerate(names) if name not in dropped]
    sensors = Sensors(
        names=tuple(names[column] for column in used),
        conditions=tuple(conditions),
        regimes=replace(
            regimes, coefficients=regimes.coefficients[..., used], scales=regimes.scales[..., used]
        ),
        limits=Limits(**{name: array[..., used] for name, array in vars(limits).items()}),
    )
    return sensors, dropped


def _sample_rows(
    fleet: Fleet, names: Sequence[str], conditions: Sequence[str]
) -> tuple[Readings, list[slice]]:
    """Return the rows of a sample of the units, and which rows are each unit's."""
    rows = fleet.readings // max(len(fleet.characteristics), 1)
    sample = order_by_age(fleet.units)[:: rows // _MOST_ROWS + 1]
    units = [Readings.of(fleet.units[position], names, conditions) for position in sample]
    readings = Readings(*map(np.concatenate, zip(*units, strict=True)))
    if np.isnan(readings.conditions).any(axis=1).all():
        raise InputError(
            "No row has both a sensor's reading and every condition. Check the columns.", "data"
        )
    borders = np.unique(np.cumsum([0, *(len(unit.times) for unit in units)])).tolist()
    return readings, [slice(first, end) for first, end in pairwise(borders)]


def _regress_and_screen(
    regimes: Regimes, table: _Table, keep_outliers: bool
) -> tuple[Regimes, Limits, Floats]:
    """Return the fitted regimes, the limits, and the standardised readings without the bad ones.

    This is done twice, the second time without the readings that the first shows to be bad.
    """
    raw = table.readings.values
    follows = np.ones(len(raw), bool)
    follows[[span.start for span in table.spans]] = False
    divisions = np.array([gauge_division(column) for column in raw.T])
    longest_runs = longest_sound_runs(raw, table.spans)
    is_stuck = run_lengths(raw) > longest_runs

    trusted = raw.copy()
    for regime in range(regimes.count):
        rows = table.regimes == regime
        trusted[rows] = winsorise(raw[rows], _WINSORISED_TAIL)
    for _ in range(2):
        regimes = regress_sensors(
            regimes,
            table.readings._replace(values=trusted),
            row_regimes=table.regimes,
            follows=follows,
            least_scales=divisions,
        )
        standardised = regimes.standardise(table.readings, table.regimes)
        limits = learn_limits(
            np.where(is_stuck, np.nan, standardised),
            row_regimes=table.regimes,
            spans=table.spans,
            divisions=divisions / regimes.scales,
            longest_runs=longest_runs,
        )
        if not keep_outliers:
            for span in table.spans:
                faults = limits.faults(raw[span], standardised[span], table.regimes[span])
                for is_bad in faults.values():
                    standardised[span][is_bad] = np.nan
        trusted = np.where(np.isnan(standardised), np.nan, raw)
    return regimes, limits, standardised


def _useless_sensors(
    names: tuple[str, ...], table: _Table, standardised: Floats, scales: Floats
) -> dict[str, str]:
    """Return the sensors that are constant or duplicates, each with the reason."""
    values = np.where(np.isnan(standardised), np.nan, table.readings.values)
    changes = [_changes_within_a_regime(values[span], table.regimes[span]) for span in table.spans]
    is_changing = np.mean(changes, axis=0) >= _LEAST_SHARE_OF_UNITS_CHANGING
    steps = np.concatenate([np.diff(standardised[span], axis=0) for span in table.spans])
    steps = np.nan_to_num(steps)

    reasons = {}
    kept: list[int] = []
    for column, name in enumerate(names):
        is_read = ~np.isnan(values[:, column])
        readings = values[is_read, column]
        unexplained = (standardised[:, column] * scales[table.regimes, column])[is_read]
        if (
            not is_changing[column]
            or unexplained.std() <= _LEAST_SHARE_UNEXPLAINED * readings.std()
        ):
            reasons[name] = "constant"
            continue
        twins = [
            earlier
            for earlier in kept
            if _absolute_correlation(steps[:, earlier], steps[:, column]) > _DUPLICATE_CORRELATION
        ]
        if _absolute_correlation(readings, table.readings.times[is_read]) > _CLOCK_CORRELATION:
            reasons[name] = CLOCK
        elif twins:
            reasons[name] = f"duplicate of {names[twins[0]]}"
        else:
            kept.append(column)
    return reasons


def _changes_within_a_regime(values: Floats, regimes: Array) -> Array:
    """Say whether each sensor of one unit takes two different values within some regime."""
    by_regime = [values[regimes == regime] for regime in np.unique(regimes)]
    return np.any([np.fmax.reduce(rows) > np.fmin.reduce(rows) for rows in by_regime], axis=0)


def _absolute_correlation(one: Floats, other: Floats) -> float:
    one, other = one - one.mean(), other - other.mean()
    return float(abs(one @ other) / (np.linalg.norm(one) * np.linalg.norm(other) + TINY))
