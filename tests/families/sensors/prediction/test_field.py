"""Units as they come from the field."""

from dataclasses import replace

import numpy as np
import pytest

from tests.support.machines import (
    SENSORS,
    changed,
    in_service,
    machines,
    scores,
    three_loads,
    until,
)
from wearcast import answers
from wearcast.data.units import Event, Trajectory, Unit
from wearcast.errors import InputError
from wearcast.prognosis.query import Query


def ask(model, unit, **query):
    return answers.predict(model, replace(unit, covariates={}), Query(**query))


def median(answer):
    return answer["remaining_life"]["median"]


def width(answer):
    return answer["remaining_life"]["upper"] - answer["remaining_life"]["lower"]


def codes(answer):
    return {each["code"] for each in answer["warnings"]} - {"extrapolation"}


@pytest.fixture
def worn(unseen):
    """A unit of the first mode, at 80 % of its life."""
    units, lives = unseen
    return until(units[0], 0.8 * lives[0])


def test_the_mode_and_the_sensors_that_moved_are_named(model, unseen):
    units, lives = unseen
    found = [ask(model, until(u, 0.9 * life)) for u, life in zip(units, lives, strict=True)]
    likeliest = [max(each["failure_modes"], key=lambda m: m["probability"]) for each in found]
    assert [each["mode"] for each in likeliest] in ([1, 2] * 3, [2, 1] * 3)
    assert min(each["probability"] for each in likeliest) > 0.99
    assert [each["sensor_contributions"][0]["sensor"] for each in found] == ["s1", "s4"] * 3
    for each in found:
        moved = {row["sensor"]: row["value"] for row in each["sensor_contributions"]}
        assert abs(moved["s6"]) < 0.02
        assert each["health_index"] == pytest.approx(0.72, abs=0.15)
        assert each["rate_shape"]["label"] == "increasing"


@pytest.mark.parametrize(("bad", "reason"), [(-999, "impossible"), (25, "outlier")])
@pytest.mark.parametrize("row", [10, -1])
def test_a_bad_reading_of_one_sensor_is_ignored(model, worn, row, bad, reason):
    def spoil(_, values):
        values[row] = bad if bad < 0 else values[row] + bad
        return values

    answer = ask(model, changed(worn, spoil, ["s1"]))
    assert [(e["characteristic"], e["reason"]) for e in answer["ignored_readings"]] == [
        ("s1", reason)
    ]
    assert answer["trusted"]
    assert median(answer) == pytest.approx(median(ask(model, worn)), rel=0.1)


def test_a_stuck_sensor_is_ignored_and_doubted(model, worn):
    steady = replace(worn, trajectories=dict(worn.trajectories))
    answer = ask(model, changed(steady, lambda t, v: np.where(t > 40, v[15], v), ["s2"]))
    assert {each["reason"] for each in answer["ignored_readings"]} >= {"stuck"}
    assert not answer["trusted"]
    assert median(answer) == pytest.approx(median(ask(model, worn)), rel=0.25)


@pytest.mark.parametrize("way", [1, -1])
def test_a_last_reading_at_which_all_sensors_leap_never_lengthens_the_life(model, worn, way):
    unit = worn
    for name, leap in zip(SENSORS, [12, 8, -6, 0, 5, 0], strict=True):
        unit = changed(unit, lambda t, v, by=1.5 * way * leap: v + by * (t == t[-1]), [name])
    answer = ask(model, unit)
    assert not answer["trusted"]
    assert median(answer) <= 1.1 * median(ask(model, worn))


def test_a_sensor_that_shifts_towards_new_does_not_make_the_unit_young(model, worn):
    answer = ask(model, changed(worn, lambda t, v: v - 14 * (t > 40), ["s1"]))
    by_age = ask(model, Unit(age=worn.last_read))
    assert not answer["trusted"]
    assert median(answer) <= median(by_age) * 1.001


@pytest.mark.parametrize("declared", [True, False])
def test_a_replaced_unit_is_answered_as_its_new_part(model, unseen, declared):
    (old, _, new, *_), lives = unseen
    new, at = until(new, 0.6 * lives[2]), old.last_read + 1e-6
    paths = {
        name: Trajectory(
            *(np.append(a, b) for a, b in ((p.times, at + q.times), (p.values, q.values)))
        )
        for (name, p), q in zip(old.trajectories.items(), new.trajectories.values(), strict=True)
    }
    answer = ask(model, Unit("x", paths, events=(Event(at, "replaced"),) * declared))
    assert answer["renewed_at"] == pytest.approx(at, abs=2)
    assert ("replacement_assumed" in codes(answer)) != declared
    assert median(answer) == pytest.approx(median(ask(model, new)), rel=0.06)


def test_readings_before_a_recalibration_are_put_on_the_new_gauge(model, worn):
    shifted = changed(worn, lambda t, v: v + 10 * (t < 30), ["s1"])
    answer = ask(model, replace(shifted, events=(Event(30, "recalibrated"),)))
    assert answer["trusted"]
    assert median(answer) == pytest.approx(median(ask(model, worn)), rel=0.2)


@pytest.mark.parametrize(
    "lose",
    [
        lambda u, _: changed(u, lambda t, v: v * np.nan, ["s1"]),
        lambda u, rng: changed(u, lambda t, v: np.where(rng.random(t.size) < 0.4, np.nan, v)),
        lambda u, _: changed(u, lambda t, v: np.where(t < 0.6 * t[-1], np.nan, v)),
    ],
    ids=["a sensor", "scattered values", "the early readings"],
)
def test_intervals_widen_and_still_hold_when_readings_are_missing(model, lose):
    rng = np.random.default_rng(0)
    units, remaining = in_service(*machines(160, 3, modes=2, load=three_loads))
    coverage, wider, _ = scores(model, [lose(unit, rng) for unit in units], remaining)
    assert coverage >= 0.82
    assert wider > scores(model, units, remaining)[1]


def test_an_unseen_regime_gets_a_wide_answer_and_a_doubt(model, worn):
    answer = ask(model, changed(worn, lambda t, v: 0 * v + 6.5, ["load"]))
    assert codes(answer) == {"unseen_regime"}
    assert not answer["trusted"]
    assert width(answer) > 1.5 * width(ask(model, Unit(age=worn.last_read)))


def test_one_slip_in_the_conditions_is_only_noted(model, worn):
    answer = ask(model, changed(worn, lambda t, v: np.where(t == 10, -999, v), ["load"]))
    assert (codes(answer), answer["trusted"]) == ({"stray_conditions"}, True)


def test_a_unit_older_than_all_gets_a_wide_answer_and_a_doubt(model, worn):
    slow = {n: replace(p, times=p.times * 4) for n, p in worn.trajectories.items()}
    answer = ask(model, replace(worn, trajectories=slow))
    life = answer["remaining_life"]
    assert "older_than_fleet" in codes(answer)
    assert not answer["trusted"]
    assert life["upper"] > 20 * life["lower"]


def test_a_unit_long_past_the_life_that_its_sensors_gave_is_overdue(model, worn):
    assert "overdue" in codes(ask(model, replace(worn, age=1.9 * worn.last_read)))


def test_a_recorded_failure_leaves_no_life(model, worn):
    answer = ask(model, replace(worn, events=(Event(worn.last_read, "failed"),)))
    assert (answer["status"], median(answer)) == ("failed", 0)


def test_a_misspelt_sensor_and_a_threshold_are_refused(model, worn):
    paths = {name.replace("s1", "S1"): path for name, path in worn.trajectories.items()}
    with pytest.raises(InputError, match=r"no sensor 'S1'.*s1") as caught:
        ask(model, replace(worn, trajectories=paths))
    assert caught.value.field == "unit.sensors.S1"
    with pytest.raises(InputError, match="has no threshold"):
        ask(model, worn, threshold=1)


def test_a_small_step_back_in_one_sensor_is_taken_out_and_doubted(model, worn):
    answer = ask(model, changed(worn, lambda t, v: v - 8 * (t > t[-8]), ["s1"]))
    assert not answer["trusted"]
    assert median(answer) < 1.4 * median(ask(model, worn))


@pytest.mark.parametrize("names", [["load"], ["s1", "s2"]])
def test_a_last_reading_that_is_largely_lost_is_doubted(model, worn, names):
    assert not ask(model, changed(worn, lambda t, v: v + 999 * (t == t[-1]), names))["trusted"]


def test_sensors_that_have_all_gone_quiet_are_doubted(model, worn):
    quiet = changed(worn, lambda t, v: np.where(t > 30, np.nan, v))
    assert "few_sensors" in codes(ask(model, quiet))


def test_an_absurd_age_is_refused(model):
    with pytest.raises(InputError, match="unit of time"):
        ask(model, Unit(age=1.7e308))
