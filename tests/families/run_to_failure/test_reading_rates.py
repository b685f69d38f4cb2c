"""A model of the recent readings, asked about units that were not read as its fleet was."""

from dataclasses import replace

import numpy as np
import pytest

from tests.support.machines import changed, fitted
from tests.support.short_warnings import SENSORS, asked_at, fleet_of
from wearcast.data.units import Event, Trajectory, Unit
from wearcast.messages.notices import is_trusted
from wearcast.prognosis.query import Query

# The units that are asked about are this old, and those that warn have done so for 6 readings.
AGE = 120.0
ONSET = 114.0


def units_read_at(times, *, fall=4.0, count=20):
    """Return units of the kind `offset`, whose first sensor falls at the onset."""
    rng, units = np.random.default_rng(1), []
    for _ in range(count):
        values = 200 + rng.normal(0, 10, 4) + rng.normal(size=(times.size, 4))
        values[:, 0] -= fall * (times > ONSET)
        columns = zip(SENSORS, values.T, strict=True)
        units.append(Unit(trajectories={name: Trajectory(times, v) for name, v in columns}))
    return units


def times_every(step, since=0.0):
    return np.arange(AGE, since, -step)[::-1]


def answered(model, units):
    return model.prognoses(units, Query(bounds=False))


def share_without_baseline(model, units):
    codes = [{notice.code for notice in answer.notices} for answer in answered(model, units)]
    return np.mean(["baseline_unknown" in of_unit for of_unit in codes])


def typical_life(model, units):
    return np.median([answer.life.median for answer in answered(model, units)])


def test_a_record_whose_baseline_may_lie_inside_a_warning_is_in_doubt(offset_model):
    whole = units_read_at(times_every(1))
    late = units_read_at(times_every(1, since=ONSET))
    cases = {
        "read late": late,
        "read late and often": units_read_at(times_every(0.05, since=ONSET)),
        "of unknown age": [replace(asked_at(unit, 5), age_known=False) for unit in whole],
        "recalibrated": [replace(unit, events=(Event(116.0, "recalibrated"),)) for unit in whole],
        "one sensor fitted late": [
            changed(unit, lambda t, v: np.where(t > ONSET, v, np.nan), ["a"]) for unit in whole
        ],
    }
    for name, units in cases.items():
        assert share_without_baseline(offset_model, units) == 1, name
    assert not any(is_trusted(answer.notices) for answer in answered(offset_model, late))


def test_a_new_unit_and_one_with_enough_readings_have_a_baseline(offset_model):
    (unit,) = units_read_at(times_every(1), count=1)
    units = [asked_at(unit, age) for age in range(1, 60, 2)]
    units += units_read_at(np.array([5.0, 6.0]), count=1)
    units += units_read_at(times_every(1, since=AGE - 40), count=1)
    units.append(replace(unit, events=(Event(117.0, "replaced"),)))
    assert share_without_baseline(offset_model, units) == 0


@pytest.mark.slow
def test_a_warning_that_shows_in_a_sensors_level_needs_no_baseline():
    def alike(rng, times, life):
        values = 200 + rng.normal(size=(times.size, 4))
        values[:, 0] -= 8 * (times > life - rng.uniform(4, 14))
        return values

    model = fitted(fleet_of(alike, 30, seed=3))
    units = [replace(asked_at(unit, 3), age_known=False) for unit in fleet_of(alike, 10, seed=1)]
    assert "warning_sensors" in model.facts["settings"]
    assert share_without_baseline(model, units) == 0


@pytest.mark.parametrize(
    "times",
    [
        times_every(10),
        np.append(np.arange(1.0, 80), AGE),
        np.append(np.arange(1.0, ONSET), times_every(0.01, since=ONSET)),
    ],
    ids=["seldom", "after an outage", "often once it warns"],
)
def test_a_warning_shows_at_any_rate_of_reading(offset_model, times):
    assert typical_life(offset_model, units_read_at(times, fall=5.0)) < 10
    assert typical_life(offset_model, units_read_at(times, fall=0.0)) > 40


@pytest.mark.parametrize("step", [0.1, 3, 10, 70])
def test_a_more_worn_last_reading_gives_no_longer_life_at_any_rate(offset_model, step):
    for unit in units_read_at(times_every(step), fall=0.0, count=2):
        variants = [
            changed(unit, lambda t, v, fall=fall: v - fall * (t == t[-1]), ["a"])
            for fall in (-20, -3, 0, 1, 2, 4, 8, 20, 60)
        ]
        answers = answered(offset_model, variants)
        lives = [answer.life.median for answer in answers if is_trusted(answer.notices)]
        assert len(lives) > 3
        assert (np.diff(np.log(lives)) <= 1e-9).all()
