"""The doubts that a fit has about its data."""

from dataclasses import replace

import numpy as np

from tests.support.machines import (
    changed,
    fitted,
    machines,
    three_loads,
)
from wearcast.data.units import Event, Fleet
from wearcast.estimation.options import FitOptions
from wearcast.families.sensors.fitting.preparation import prepare
from wearcast.families.sensors.fitting.reporting.data_doubts import doubts_about_data


def test_a_fit_that_could_use_few_of_its_readings_has_a_doubt_unless_a_range_says_why():
    units = machines(10, load=three_loads)[0]

    def mostly(value):
        return lambda _, values: np.where(np.arange(values.size) % 3, value, values)

    seldom_loaded = [changed(unit, mostly(np.nan), ["load"]) for unit in units]
    (doubt,) = fitted(seldom_loaded, conditions=["load"]).doubts
    assert doubt.code == "readings_unused"
    assert "a condition was missing" in doubt.message
    coded = [changed(unit, mostly(-999.0)) for unit in units]
    assert not fitted(coded, conditions=["load"], valid_range=(-500, 5000)).doubts


def test_a_fit_that_assumed_events_in_most_units_has_a_doubt_if_it_covers_badly():
    fleet = Fleet(tuple(machines(10)[0]))
    histories = prepare(fleet, FitOptions(run_to_failure=True)).parts.histories
    badly, well = ({"predictions": 50, "coverage": coverage} for coverage in (0.6, 0.9))
    assert not doubts_about_data(histories, badly)
    guess = Event(20.0, "recalibrated", assumed=True)
    histories[:6] = [replace(h, part=replace(h.part, events=[guess])) for h in histories[:6]]
    assert not doubts_about_data(histories, well)
    (doubt,) = doubts_about_data(histories, badly)
    assert "Events were assumed in 6 of 10 units" in doubt.message
