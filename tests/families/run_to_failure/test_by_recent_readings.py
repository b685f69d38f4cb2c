"""What a model of the recent readings answers. It conforms as a threshold model must."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

from tests.support import short_warnings
from tests.support.machines import changed, fitted
from tests.support.short_warnings import asked_at, fleet_of, life_of
from wearcast import answers
from wearcast.data.units import Event, Trajectory, Unit
from wearcast.errors import InputError
from wearcast.families import registry
from wearcast.messages.notices import is_trusted
from wearcast.prognosis.query import Query

CHANCES = np.array([0.05, 0.5, 0.95])


def new_units(kind, count=40):
    return [unit for unit in fleet_of(kind, count, seed=100) if life_of(unit) > 70]


def with_left(unit, left):
    return asked_at(unit, life_of(unit) - left)


def last_readings(unit, count):
    """Return the unit's last readings, on a clock that begins with them."""
    paths = {
        name: Trajectory(np.arange(1.0, count + 1), path.values[-count:])
        for name, path in unit.trajectories.items()
    }
    return Unit(unit.id, paths)


def medians(model, units):
    return np.array([each.life.median for each in model.prognoses(units, Query(bounds=False))])


def doubts(prognosis):
    return {notice.code for notice in prognosis.notices if notice.severity == "doubt"}


@pytest.fixture(params=["burst", "offset"])
def subject(request):
    """A model, and new units of its kind."""
    model = request.getfixturevalue(f"{request.param}_model")
    return model, new_units(getattr(short_warnings, request.param))


def test_a_warning_gives_a_short_life_and_names_its_sensor(subject):
    model, units = subject
    warned = model.prognoses([with_left(unit, 1) for unit in units], Query(bounds=False))
    assert np.median([each.life.median for each in warned]) < 6
    assert np.median(medians(model, [with_left(unit, 40) for unit in units])) > 40
    contributions = [each.diagnosis.contributions for each in warned]
    assert np.mean([max(each, key=each.get) == "a" for each in contributions]) > 0.85


def test_the_intervals_and_the_risks_of_new_units_hold(subject):
    model, units = subject
    cases = [(unit, age) for unit in units for age in np.arange(65.0, life_of(unit), 5)]
    prognoses = model.prognoses([asked_at(*case) for case in cases], Query(bounds=False))
    left = np.array([life_of(unit) - age for unit, age in cases])
    lives = [each.life.distribution for each in prognoses]
    lower, _, upper = np.transpose([life.quantiles(CHANCES) for life in lives])
    assert 0.85 < np.mean((lower <= left) & (left <= upper)) < 0.98
    expected = sum(1 - life.reliability(np.array(5.0)) for life in lives)
    assert expected == pytest.approx(len(units), rel=0.4)
    assert np.mean([is_trusted(each.notices) for each in prognoses]) > 0.9


def test_a_more_worn_last_reading_never_gives_a_longer_trusted_life(subject):
    model, units = subject
    rng, leading = np.random.default_rng(0), model.facts["settings"]["warning_sensors"][0]
    steps = np.array([-1000, -3, -1, 0, 0.3, 1, 2, 4, 10, 100, 1e6])
    steps *= 1 if leading["direction"] == "rising" else -1
    for unit in units[:20]:
        age = rng.choice([1, 2, 4, 30, life_of(unit) - 6, life_of(unit) - 1])
        asked = replace(asked_at(unit, age), age_known=bool(rng.random() < 0.7))
        variants = [changed(asked, lambda t, v, s=s: v + s * (t == t[-1]), ["a"]) for s in steps]
        prognoses = model.prognoses(variants, Query(bounds=False))
        lives = [each.life.quantiles(CHANCES)[0] for each in prognoses if is_trusted(each.notices)]
        assert (np.diff(np.log(lives).reshape(-1, 3)[:, 1]) <= 1e-9).all()
        assert "unlike_population" in doubts(prognoses[-1])
        assert prognoses[-1].life.median <= prognoses[3].life.median * (1 + 1e-9)


@pytest.mark.parametrize("sensor", ["a", "d"])
def test_a_sensor_far_outside_the_fleet_gives_a_short_life_and_a_doubt(burst_model, sensor):
    sound = with_left(new_units(short_warnings.burst)[0], 40)
    wild = changed(sound, lambda t, v: np.where(t > t[-5], 1000 * v, v), [sensor])
    usual, far = burst_model.prognoses([sound, wild], Query())
    assert not doubts(usual)
    assert "unlike_population" in doubts(far)
    assert far.life.median < usual.life.median / 5


def test_a_unit_of_unknown_age_is_answered_from_its_condition(burst_model):
    units = new_units(short_warnings.burst)
    worn, sound = (
        [replace(last_readings(with_left(unit, left), 10), age_known=False) for unit in units]
        for left in (1, 40)
    )
    assert np.median(medians(burst_model, worn)) < 6
    # A unit met at a random moment of this fleet's lives has a median of about 70 left.
    assert np.median(medians(burst_model, sound)) == pytest.approx(70, rel=0.3)
    later = replace(
        sound[0], trajectories={n: p.shifted(50) for n, p in sound[0].trajectories.items()}
    )
    assert medians(burst_model, [later]) == pytest.approx(medians(burst_model, sound[:1]), rel=1e-3)


def test_a_worn_unit_whose_clock_starts_at_1_is_not_trusted_with_a_long_life(burst_model):
    worn = [last_readings(with_left(unit, 1), 10) for unit in new_units(short_warnings.burst)]
    prognoses = burst_model.prognoses(worn, Query(bounds=False))
    assert np.mean([each.life.median > 20 and not doubts(each) for each in prognoses]) < 0.15
    assert any("worn_for_age" in doubts(each) for each in prognoses)


def test_without_the_sensor_that_warns_the_answer_is_in_doubt_and_no_longer_than_by_age(
    offset_model,
):
    unit = with_left(new_units(short_warnings.offset)[0], 40)
    blind = changed(unit, lambda t, v: np.where(t > t[-15], np.nan, v), ["a"])
    without, by_age = offset_model.prognoses([blind, Unit(age=unit.last_read)], Query())
    assert "few_sensors" in doubts(without)
    assert "a" not in without.diagnosis.contributions
    assert without.life.median <= 1.01 * by_age.life.median


def test_a_recalibration_on_record_is_no_warning_and_a_new_part_has_its_own_baseline(offset_model):
    unit = asked_at(new_units(short_warnings.offset)[0], 50)
    stepped = changed(unit, lambda t, v: v - 6 * (t >= 44), ["a"])
    declared = [
        replace(stepped, events=(Event(44.0, kind),)) for kind in ("recalibrated", "replaced")
    ]
    usual, undeclared, recalibrated, replaced = medians(offset_model, [unit, stepped, *declared])
    assert undeclared < usual / 5
    assert min(recalibrated, replaced) > usual / 2


def test_a_batch_a_stored_copy_and_a_single_unit_agree_and_percentiles_invert(burst_model):
    worn = with_left(new_units(short_warnings.burst)[0], 3)
    units = [worn, Unit(), Unit(age=50.0), replace(worn, age=worn.last_read + 1)]
    units += [replace(worn, age_known=False), Unit(age_known=False), last_readings(worn, 1)]
    copies = registry.from_record(*burst_model.to_record()), pickle.loads(pickle.dumps(burst_model))
    for unit, in_batch in zip(units, burst_model.prognoses(units, Query()), strict=True):
        estimate, lower, upper = in_batch.life.quantiles(CHANCES)
        assert (lower < estimate).all()
        assert (estimate < upper).all()
        assert 1 - in_batch.life.reliability(estimate)[0] == pytest.approx(CHANCES)
        assert np.isfinite(in_batch.life.mean()).all()
        for copy in copies:
            alone = copy.prognosis(unit, Query())
            assert alone.notices == in_batch.notices
            assert np.array(alone.life.quantiles(CHANCES)) == pytest.approx(
                np.array([estimate, lower, upper])
            )


def test_a_failed_unit_has_no_life_and_the_model_refuses_to_simulate(burst_model):
    assert (
        answers.predict(burst_model, new_units(short_warnings.burst)[0], Query())["status"]
        == "failed"
    )
    with pytest.raises(InputError, match="cannot simulate"):
        burst_model.simulate(3)


@pytest.mark.slow
def test_conditions_are_taken_out_of_the_readings_before_a_warning_is_looked_for():
    def under_load(unit, seed):
        times = unit.trajectories["a"].times
        load = np.random.default_rng(seed).choice([1.0, 2.0], times.size)
        loaded = changed(unit, lambda t, v: v + 30 * load, short_warnings.SENSORS)
        return replace(
            loaded, trajectories={**loaded.trajectories, "load": Trajectory(times, load)}
        )

    units = [
        under_load(unit, seed) for seed, unit in enumerate(fleet_of(short_warnings.offset, 20))
    ]
    model = fitted(units, conditions=["load"])
    new = [under_load(unit, seed) for seed, unit in enumerate(new_units(short_warnings.offset))]
    assert "log_hazard_ratio.load" in model.facts["parameters"]
    assert np.median(medians(model, [with_left(unit, 1) for unit in new])) < 6
    assert np.quantile(medians(model, [with_left(unit, 40) for unit in new]), 0.1) > 20
