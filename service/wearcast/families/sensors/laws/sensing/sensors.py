"""What a model knows of its sensors, and the screening of a unit's readings by it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wearcast.data.cleaning.parts import Range
from wearcast.data.units import Unit
from wearcast.families.sensors.laws.sensing.limits import Limits
from wearcast.families.sensors.laws.sensing.readings import Readings
from wearcast.families.sensors.laws.sensing.regimes import Regimes
from wearcast.numerics.arrays import Array, Floats

# This is the valid range of a sensor that was given none. A larger value can only be a logger's
# code, and its square would soon overflow.
_WIDEST_RANGE = (-1e100, 1e100)


class ScreenedReadings(NamedTuple):
    readings: Readings
    regimes: Array
    """The operating regime at each time."""
    standardised: Floats
    """The (time, sensor) values, with NaN for what is missing, bad or in an unseen regime."""
    unscreened: Floats
    """The same values with the bad ones kept, unless they are outside the valid range."""
    faults: dict[str, Array]
    """For each reason, which of the (time, sensor) readings are bad."""


@dataclass(frozen=True, eq=False)
class Sensors:
    names: tuple[str, ...]
    conditions: tuple[str, ...]
    """The names of the operating conditions."""
    regimes: Regimes
    limits: Limits
    keeps_warnings: bool = False
    """Whether to keep the readings that look bad but may be the warning of a failure."""

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of all that is read from a unit."""
        return (*self.names, *self.conditions)

    def screen(
        self, unit: Unit, valid_ranges: Mapping[str, Range], *, keep_outliers: bool
    ) -> ScreenedReadings:
        """Standardise a unit's readings for their regimes, and blank out the bad ones."""
        readings = Readings.of(unit, self.names, self.conditions)
        regimes = self.regimes.classify(readings.conditions)
        standardised = self.regimes.standardise(readings, regimes)
        faults = {"out_of_range": out_of_range(readings.values, self.names, valid_ranges)}
        standardised[faults["out_of_range"]] = np.nan
        unscreened = standardised.copy()
        if not keep_outliers:
            find = self.limits.certain_faults if self.keeps_warnings else self.limits.faults
            faults |= find(readings.values, standardised, regimes)
        for is_bad in faults.values():
            standardised[is_bad] = np.nan
        return ScreenedReadings(readings, regimes, standardised, unscreened, faults)


def out_of_range(values: Floats, names: tuple[str, ...], ranges: Mapping[str, Range]) -> Array:
    """Return which of the (time, sensor) values are outside their sensor's valid range."""
    lows, highs = np.array([ranges.get(name, _WIDEST_RANGE) for name in names]).reshape(-1, 2).T
    return (values < lows) | (values > highs)
