"""Units with a sensor far outside what the fleet showed, and sensors that are only faulty."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

import wearcast
from benchmarks import run_to_failure
from tests.support.machines import changed, doubts_of, fitted, machines, until
from tests.support.tools import ROOT
from wearcast.data.units import Event, Trajectory
from wearcast.families.run_to_failure.fitting import fit
from wearcast.families.run_to_failure.fitting.choice import Verdict
from wearcast.prognosis.query import Query
from wearcast.store import open_store
from wearcast.validation.lives.truncation import truncate

AGE, STEP = 40.0, 2.0


def ask(model, unit):
    return model.prognosis(replace(unit, covariates={}), Query())


def has_excursion(prognosis):
    return any("read anything like" in warning.message for warning in prognosis.notices)


def with_constant_and_clock(unit):
    times = unit.trajectories["s1"].times
    more = {"volts": Trajectory(times, 0 * times + 400), "hours": Trajectory(times, 24 * times)}
    return replace(unit, trajectories={**unit.trajectories, **more})


def raised(unit, name, by, readings):
    return changed(unit, lambda t, v: v + by * (t > t[-1] - readings * STEP), [name])


@pytest.fixture(scope="module")
def units():
    return [with_constant_and_clock(unit) for unit in machines(21, 1)[0]]


@pytest.fixture(scope="module")
def plain_model(units):
    return fitted(units[1:], valid_range={"s5": (0, 2000)})


@pytest.fixture(scope="module")
def young(units):
    return until(units[0], AGE)


@pytest.mark.parametrize(
    ("name", "by"), [("s6", 15), ("s6", -500), ("s3", 100), ("volts", 200), ("volts", -200)]
)
def test_a_sensor_beyond_the_fleet_allows_as_long_as_it_has_been_there(
    plain_model, young, name, by
):
    sound, answer = ask(plain_model, young), ask(plain_model, raised(young, name, by, readings=4))
    assert set(plain_model.dropped) == {"volts", "hours"}
    assert not doubts_of(sound)
    assert has_excursion(answer)
    assert answer.life.median == pytest.approx(4 * STEP, rel=0.01)
    # The sensor may be at fault, so the interval still holds the life that the others give.
    assert answer.life.quantiles(0.95)[0] > sound.life.median
    median, lower, upper = answer.life.quantiles(0.5)
    assert lower < median < upper


def test_the_forecast_reaches_failure_with_the_shorter_life(plain_model, young):
    sound, answer = ask(plain_model, young), ask(plain_model, raised(young, "volts", 200, 4))
    at_medians = [
        each.path.values(np.array([each.life.median]), (0.05, 0.95))[0, 0, 0]
        for each in (sound, answer)
    ]
    assert at_medians[1] == pytest.approx(at_medians[0], abs=0.1)


def test_impossible_readings_of_wear_allow_no_more_than_the_most_worn_had(plain_model, young):
    answer = ask(plain_model, raised(young, "s1", 100, readings=15))
    assert {reading.reason for reading in answer.record.part.ignored} == {"impossible"}
    assert has_excursion(answer)
    # The fleet's wear takes 10 to rise from three quarters of the way to failure.
    assert answer.life.median < 12


@pytest.mark.parametrize("name", ["s1", "s6", "volts"])
@pytest.mark.parametrize(
    "fault",
    [
        lambda t, v: v + 900 * (t == t[-1]),
        lambda t, v: v + 900 * (t >= t[-2]),
        lambda t, v: v + 900 * (t < t[-1]) * (t > t[-6]),
        lambda t, v: np.where(t > t[-6], -999, v),
        lambda t, v: np.where(t > t[-6], 65535, v),
    ],
    ids=["a glitch", "two glitches", "a fault that has ended", "-999", "65535"],
)
def test_a_faulty_sensor_does_not_cut_the_life(plain_model, young, name, fault):
    answer = ask(plain_model, changed(young, fault, [name]))
    assert not has_excursion(answer)
    assert answer.life.median == pytest.approx(ask(plain_model, young).life.median, rel=0.2)


def test_a_dead_sensor_a_clock_and_invalid_readings_are_no_excursion(plain_model, young):
    dead = changed(young, lambda t, v: v * (t < 30), ["s2"])
    for unit in (dead, raised(young, "hours", 1e5, 5), raised(young, "s5", 5000, 5)):
        assert not has_excursion(ask(plain_model, unit))


def test_a_gauge_at_the_end_of_its_scale_is_an_excursion(plain_model, young):
    answer = ask(plain_model, changed(young, lambda t, v: np.where(t > 30, 100, v), ["s6"]))
    assert answer.life.median == pytest.approx(10, rel=0.01)


def test_a_sensor_that_was_always_off_gives_a_doubt_and_no_onset(plain_model, young):
    answer = ask(plain_model, raised(young, "volts", 200, readings=100))
    assert has_excursion(answer)
    assert answer.life.median > 0.8 * ask(plain_model, young).life.median


def test_an_excursion_of_the_old_part_is_not_held_against_the_new(plain_model, young):
    renewed = replace(raised(young, "volts", 200, 4), events=(Event(AGE + 1, "replaced"),))
    assert not has_excursion(ask(plain_model, renewed))


def test_the_envelope_is_what_the_fleet_read_with_so_long_left_and_is_stored(plain_model, units):
    envelope = pickle.loads(pickle.dumps(plain_model)).envelope
    regimes = plain_model.sensors.regimes
    for life_left, high in zip(envelope.lives_left[::5], envelope.highs[::5, 0], strict=True):
        paths = [unit.trajectories["s1"] for unit in units[1:]]
        expected = max(
            np.median(np.pad(path.values, 1, "reflect")[row : row + 3])
            for path in paths
            for row in np.flatnonzero(path.times[-1] - path.times >= life_left)[-8:]
        )
        as_read = regimes.coefficients[0, 0, 0] + high * regimes.scales[0, 0]
        assert as_read == pytest.approx(expected)


def test_a_model_by_age_alone_heeds_a_sensor_that_shows_failure_only_at_the_end():
    def with_last_burst(unit):
        return changed(unit, lambda t, v: v + 30 * (t > t[-1] - 3), ["s1"])

    units = machines(13, wear=0, spread=0.6)[0]
    units = [
        with_last_burst(unit) if number % 4 == 0 else unit for number, unit in enumerate(units)
    ]
    model = fitted(units[1:], keep_outliers=True)
    sound = until(units[0], AGE)
    answer = ask(model, raised(sound, "s1", 30, readings=3))
    assert model.by_age_alone
    assert not doubts_of(ask(model, sound))
    assert has_excursion(answer)
    assert answer.life.median < 4


def test_a_model_that_was_stored_without_an_envelope_knows_the_fleets_range():
    model = open_store(ROOT / "tests/compatibility/format_3").load("pumps")
    table = wearcast.read(ROOT / "examples/pumps.csv", run_to_failure=True, conditions=["speed"])
    sound = replace(until(table.units[0], 15), events=())
    answer = ask(model, changed(sound, lambda t, v: v * np.where(t > 12, 27, 1), ["vibration"]))
    assert not doubts_of(ask(model, sound))
    assert has_excursion(answer)
    assert answer.life.median == pytest.approx(3, rel=0.01)


@pytest.mark.slow
@pytest.mark.usefixtures("public_data")
def test_a_real_bearing_a_minute_before_it_fails_gets_a_short_life_and_a_doubt(monkeypatch):
    """The fit is kept from the recent readings, which it would choose for these bearings."""
    monkeypatch.setattr(fit, "choose_kind", lambda *_: Verdict("age alone"))
    roles = {"run_to_failure": True, "covariates": ["rpm"]}
    bearings = {
        unit.id: unit for unit in wearcast.read(run_to_failure.table("femto"), **roles).units
    }
    bearing = bearings.pop("Bearing1_3")
    model = run_to_failure.fit(list(bearings.values()), roles)
    answer = model.prognosis(truncate(bearing, bearing.last_read - 0.5), Query())
    assert has_excursion(answer)
    assert answer.life.median < 20
    assert not has_excursion(model.prognosis(truncate(bearing, 200), Query()))
