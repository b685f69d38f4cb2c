"""Which kind of model a run-to-failure fit chooses, and that nothing idle changes it."""

from dataclasses import replace

import numpy as np
import pytest

from tests.support import short_warnings
from tests.support.machines import changed, fitted, machines
from tests.support.short_warnings import SENSORS, asked_at, fleet_of, life_of
from wearcast.data.units import Event, Trajectory, Unit
from wearcast.prognosis.query import Query


def reason(model):
    return model.facts["cross_validation"]["reason"]


def medians(model, units):
    return np.array([each.life.median for each in model.prognoses(units, Query(bounds=False))])


def test_a_short_warning_chooses_the_recent_readings_and_finds_how_to_read_them(
    burst_model, offset_model
):
    assert reason(burst_model).startswith("risk from the recent readings")
    leading = burst_model.facts["settings"]["warning_sensors"][0]
    assert (leading["sensor"], leading["direction"], leading["logarithmic"]) == (
        "a",
        "rising",
        True,
    )
    leading = offset_model.facts["settings"]["warning_sensors"][0]
    assert (leading["sensor"], leading["direction"]) == ("a", "falling")
    assert not leading["logarithmic"]
    assert leading["own_baseline"] > 0.8


def test_gradual_wear_keeps_its_paths():
    assert reason(fitted(machines(15, step=4.0)[0])).startswith("paths of wear, since")


def test_useless_sensors_leave_age_alone():
    assert reason(fitted(fleet_of(short_warnings.silent, 15))).startswith("age alone, since")


def test_readings_that_were_kept_only_near_the_end_do_not_make_every_reading_a_warning():
    units = [
        changed(unit, lambda t, v: np.where(t > t[-1] - 15, v, np.nan), SENSORS)
        for unit in fleet_of(short_warnings.silent, 30)
    ]
    assert "kept only near the end" in reason(fitted(units))


@pytest.mark.slow
def test_the_order_and_names_of_units_and_rounding_change_nothing(offset_model):
    rng, units = np.random.default_rng(0), fleet_of(short_warnings.offset, 30)
    disturbed = [
        changed(
            replace(units[at], id=f"X{number}"),
            lambda t, v: v * (1 + 1e-13 * rng.normal()),
            SENSORS,
        )
        for number, at in enumerate(rng.permutation(30))
    ]
    again = fitted(disturbed)
    asked = [asked_at(unit, life_of(unit) - left) for unit in units for left in (2, 18)]
    assert reason(again) == reason(offset_model)
    assert medians(again, asked) == pytest.approx(medians(offset_model, asked), rel=1e-6)


@pytest.mark.slow
def test_the_units_of_time_and_of_the_sensors_only_rescale_the_answers(offset_model):
    def rescaled(unit):
        paths = {
            name: Trajectory(3600 * path.times, 0.001 * path.values)
            for name, path in unit.trajectories.items()
        }
        events = tuple(Event(3600 * event.time, event.kind) for event in unit.events)
        return Unit(unit.id, paths, events=events)

    units = fleet_of(short_warnings.offset, 30)
    asked = [asked_at(unit, life_of(unit) - left) for unit in units for left in (2, 18)]
    in_seconds = medians(fitted(map(rescaled, units)), list(map(rescaled, asked)))
    assert in_seconds == pytest.approx(3600 * medians(offset_model, asked), rel=0.005)
