"""Units whose sensors disagree with each other."""

from dataclasses import replace

import numpy as np
import pytest

from tests.support.machines import DIRECTIONS, SENSORS, changed, fitted, machines, until
from wearcast.data.units import Unit
from wearcast.families.sensors.prediction.disagreement import agreeing_histories
from wearcast.prognosis.query import Query


def ask(model, unit):
    return model.prognosis(replace(unit, covariates={}), Query(), shapes=False)


def disagrees(prognosis):
    return any(
        warning.severity == "doubt" and "disagrees with the other sensors" in warning.message
        for warning in prognosis.notices
    )


def drifted(unit, names, by):
    """Return the unit with these sensors drifting steadily, to be off `by` so many sd at last."""
    return changed(unit, lambda times, values: values + by * times / times[-1], names)


def with_twin_sensors(units):
    """Return the units with each quantity measured twice, each time with its own noise."""
    rng, twinned = np.random.default_rng(0), []
    for unit in units:
        paths = {
            name + suffix: replace(path, values=path.values + rng.normal(size=len(path)))
            for name, path in unit.trajectories.items()
            for suffix in ("", "b")
        }
        twinned.append(replace(unit, trajectories=paths))
    return twinned


@pytest.fixture(scope="module")
def twin_model():
    return fitted(with_twin_sensors(machines(30, 1, noise=0.0)[0]))


@pytest.fixture(scope="module")
def long_lived():
    """A unit with twin sensors at the fleet's usual life, and the life that it has left."""
    units, lives = machines(30, 2, noise=0.0)
    return until(with_twin_sensors(units)[lives.argmax()], 100), lives.max() - 100


@pytest.mark.parametrize(("names", "by"), [(["s3"], 8), (["s3", "s3b"], -7)])
def test_sensors_that_disagree_within_the_fleets_range_leave_the_life_to_the_others(
    twin_model, long_lived, names, by
):
    unit, life_left = long_lived
    answer = ask(twin_model, drifted(unit, names, by))
    sound, by_age = ask(twin_model, unit), ask(twin_model, Unit(age=unit.last_read))
    lower, upper = answer.life.quantiles(np.array([0.05, 0.95]))[0]
    sound_lower, sound_upper = sound.life.quantiles(np.array([0.05, 0.95]))[0]
    assert disagrees(answer)
    assert not disagrees(sound)
    assert 1.5 * by_age.life.median < answer.life.median < 1.1 * sound.life.median
    assert lower < life_left < upper
    assert upper / lower > 3 * sound_upper / sound_lower


@pytest.mark.parametrize(("name", "by"), [("s6", 15), ("s6", -15), ("s3", 18)])
def test_a_sensor_outside_the_fleets_range_gets_no_more_than_the_life_by_age(
    twin_model, long_lived, name, by
):
    unit, _ = long_lived
    answer = ask(twin_model, drifted(unit, [name], by))
    assert disagrees(answer)
    assert answer.life.median <= 1.001 * ask(twin_model, Unit(age=unit.last_read)).life.median


def test_a_disagreement_of_many_sensors_gets_no_more_than_the_life_by_age(twin_model, long_lived):
    unit, _ = long_lived
    for name, direction in zip(SENSORS, DIRECTIONS[0], strict=True):
        unit = drifted(unit, [name], by=8 * np.sign(direction))
        unit = drifted(unit, [f"{name}b"], by=-6 * np.sign(direction))
    (history,) = twin_model.inputs.reader.histories(unit, Query(), asking=True)
    answer = ask(twin_model, unit)
    assert agreeing_histories(history, twin_model.indices) == []
    assert disagrees(answer)
    assert answer.life.median <= 1.001 * ask(twin_model, Unit(age=unit.last_read)).life.median


@pytest.mark.parametrize("name", SENSORS)
def test_a_sensor_that_disagrees_never_gives_a_longer_life_than_the_sound_ones(model, unseen, name):
    doubted = 0
    for unit, life in zip(*unseen, strict=True):
        worn = until(unit, 0.85 * life)
        sound = ask(model, changed(worn, lambda _, values: values * np.nan, [name]))
        for by in (-16, 16):
            answer = ask(model, drifted(worn, [name], by))
            if disagrees(answer):
                doubted += 1
                assert answer.life.median <= 1.05 * sound.life.median
    assert doubted >= 3


def test_a_unit_far_more_worn_than_the_fleet_keeps_its_short_life(twin_model, long_lived):
    unit, life_left = long_lived
    for name, direction in zip(SENSORS, DIRECTIONS[0], strict=True):
        unit = drifted(unit, [name, f"{name}b"], by=2 * direction)
    answer = ask(twin_model, drifted(unit, ["s1"], by=-20))
    assert disagrees(answer)
    assert answer.life.median < 0.1 * life_left


def test_a_units_answer_does_not_depend_on_the_others_in_its_batch(twin_model, long_lived):
    unit = replace(long_lived[0], covariates={})
    units = [drifted(unit, ["s6"], 15), unit, drifted(unit, ["s3"], 8), Unit(age=50.0)]
    together = twin_model.prognoses(units, Query(), shapes=False)
    assert [answer.life.median for answer in together] == pytest.approx(
        [ask(twin_model, alone).life.median for alone in units]
    )
