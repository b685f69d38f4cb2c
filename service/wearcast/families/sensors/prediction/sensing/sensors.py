"""All that a model knows of its sensors."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wearcast.data.cleaning.parts import Range
from wearcast.data.units import Unit
from wearcast.families.sensors.prediction.sensing.readings import Readings
from wearcast.families.sensors.prediction.sensing.regimes import Regimes
from wearcast.families.sensors.prediction.sensing.screening import Limits
from wearcast.numerics.arrays import Array, Floats

_ANY = -1e100, 1e100  # a larger value is a code, and its square would soon overflow


class Screened(NamedTuple):
    readings: Readings
    regimes: Array
    standard: Floats
    """(time, sensor), with NaN for what is missing, bad or in an unseen regime."""
    faults: dict[str, Array]
    """By reason, which cells are bad."""


@dataclass(frozen=True, eq=False)
class Sensors:
    names: tuple[str, ...]
    conditions: tuple[str, ...]
    regimes: Regimes
    limits: Limits

    def screened(self, unit: Unit, ranges: Mapping[str, Range], keep_outliers: bool) -> Screened:
        readings = Readings.of(unit, self.names, self.conditions)
        regimes = self.regimes.of(readings.conditions)
        faults = {"out_of_range": outside(readings.values, self.names, ranges)}
        standard = self.regimes.standardised(readings, regimes)
        standard[faults["out_of_range"]] = np.nan
        if not keep_outliers:
            faults |= self.limits.faults(readings.values, standard, regimes)
        standard[np.logical_or.reduce(list(faults.values()))] = np.nan
        return Screened(readings, regimes, standard, faults)


def outside(values: Floats, names: tuple[str, ...], ranges: Mapping[str, Range]) -> Array:
    ends = np.array([ranges.get(name, _ANY) for name in names]).reshape(-1, 2)
    return (values < ends[:, 0]) | (values > ends[:, 1])
