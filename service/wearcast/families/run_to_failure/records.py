"""Handing a part's screened sensors to the hazard family."""

import numpy as np

from wearcast.families.hazard.laws.record import Record
from wearcast.families.sensors.laws.sensing.history import History
from wearcast.families.sensors.laws.sensing.sensors import Sensors
from wearcast.numerics.arrays import Floats


def record_of(history: History, sensors: Sensors, covariates: Floats) -> Record:
    """Return the record of the history's used rows, corrected for the operating conditions."""
    screened, rows = history.screened, history.rows
    departures, values = screened.standardised[rows], screened.readings.values[rows]
    ordinary = values - departures * sensors.regimes.scales[screened.regimes[rows]]
    return Record(
        times=history.times,
        departures=departures,
        ratios=values / ordinary,
        conditions=screened.readings.conditions[rows],
        recalibrations=np.array([event.time for event in history.recalibrations]),
        covariates=covariates,
    )
