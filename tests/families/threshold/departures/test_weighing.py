"""A change of pace in one unit, against brute force and against simulated lives."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from tests.support.fleets import unit_of
from tests.support.models import pair
from tests.support.paces import LIMIT, MEAN_STEP, STEP_CV, levels_of, units_after_a_change
from wearcast import answers
from wearcast.data.units import Event, Trajectory, Unit
from wearcast.families.threshold.definition import define
from wearcast.families.threshold.laws.pace_change import PaceChanges
from wearcast.prognosis.query import Policy, Query

SHAPE = STEP_CV**-2
SCALE = MEAN_STEP / SHAPE
LAW = PaceChanges(age_scale=60.0, unevenness=STEP_CV, least_rate=1e-6)
HORIZONS = np.array([2.0, 4.0, 7.0, 11.0, 15.0, 19.0])
NO_BOUNDS = Query(bounds=False)


def known_model(law=LAW):
    parameters = {"intensity": SHAPE, "inverse_scale": 1 / SCALE}
    model = define({"model": "gamma", "parameters": parameters, "threshold": LIMIT, "step": 1})
    return replace(model, pace_changes={"": law})


def after_steps(steps):
    return unit_of(np.arange(len(steps) + 1), np.append(0.0, np.cumsum(steps)))


def by_brute_force(steps, expects_changes):
    """Return the chance of a change so far, and the reliability at the horizons."""
    rng, count, age = np.random.default_rng(0), 200_000, len(steps)
    times = rng.exponential(LAW.age_scale, count)
    factors = 1.5 + rng.lognormal(np.log(2.5), 1.0, count)
    shares = np.clip(np.arange(1, age + 1)[:, None] - times, 0, 1)
    scales = SCALE * (1 + (factors - 1) * shares)
    weights = stats.gamma.pdf(np.array(steps)[:, None], SHAPE, scale=scales).prod(axis=0)
    weights /= weights.sum()
    wait = np.where(times < age, 0.0, times - age if expects_changes else np.inf)
    before = np.minimum(wait, HORIZONS[:, None])
    rises = rng.gamma(SHAPE * before, SCALE)
    rises += rng.gamma(SHAPE * (HORIZONS[:, None] - before), SCALE * factors)
    return weights @ (times < age), (rises < LIMIT - sum(steps)) @ weights


@pytest.mark.parametrize("seen", [0, 5])
@pytest.mark.parametrize("last_steps", [[0.4, 0.4], [0.45, 0.85], [0.75, 0.85], [1.3, 1.1]])
def test_the_chance_of_a_change_and_the_life_agree_with_brute_force(last_steps, seen):
    steps = [0.35, 0.5, 0.3, 0.45, *last_steps]
    chance, reliability = by_brute_force(steps, expects_changes=seen > 0)
    prognosis = known_model(replace(LAW, seen=seen)).prognosis(after_steps(steps), NO_BOUNDS)
    # An answer tries times that are half a step apart, and brute force tries all. That moves the
    # factor by about 2 %, and these chances by a few hundredths.
    assert prognosis.pace_change.probability == pytest.approx(chance, abs=0.04)
    assert prognosis.life.reliability(HORIZONS)[0] == pytest.approx(reliability, abs=0.04)


def test_a_possible_change_brings_the_inspection_forward():
    unit = after_steps([0.35, 0.5, 0.3, 0.45, 0.4, 0.85])
    allowing = answers.maintenance(known_model(), unit, Query(), Policy())
    without = answers.maintenance(replace(known_model(), pace_changes={}), unit, Query(), Policy())
    assert 0.05 < allowing["pace_change"]["probability"] < 0.5
    assert allowing["trusted"]
    assert allowing["inspection"]["remaining"] < without["inspection"]["remaining"] / 2


def test_a_slowing_needs_much_firmer_evidence_than_a_speeding_up():
    def after(factor, readings):
        unit = after_steps([0.4] * 6 + [0.4 * factor] * readings)
        return known_model().prognosis(unit, Query(bounds=False, outliers="keep"))

    assert after(3, readings=2).pace_change.probability > 0.9
    assert after(1 / 3, readings=2).pace_change.probability < 0.1
    slowed = after(1 / 3, readings=10)
    assert slowed.pace_change.factor == pytest.approx(1 / 3, rel=0.15)
    assert "own_trend" in {notice.code for notice in slowed.notices}


def test_normal_wear_after_an_idle_spell_gets_the_normal_life():
    steps = [0.4] * 5 + [0.02] * 12 + [0.4] * 3
    answer = answers.predict(known_model(), after_steps(steps), Query(outliers="keep"))
    assert answer["remaining_life"]["median"] == pytest.approx((LIMIT - sum(steps)) / 0.4, rel=0.1)
    assert answer["pace_change"]["time"] == 17


def test_a_unit_that_speeds_up_again_is_doubted_although_its_fleet_changes_too():
    model = known_model(replace(LAW, seen=20, age_scale=10.0, log_excess_sd=0.5))
    once, twice = (
        answers.predict(model, after_steps([0.4] * 3 + [1.2] * 5 + last), Query(threshold=40))
        for last in ([1.2] * 3, [4.0] * 3)
    )
    codes = [{warning["code"] for warning in answer["warnings"]} for answer in (once, twice)]
    assert ["own_trend" in of_answer for of_answer in codes] == [False, True]
    assert twice["pace_change"]["time"] == 8
    assert twice["remaining_life"]["median"] == pytest.approx((40 - 19.2) / 4, rel=0.2)


def test_simulated_units_change_pace_as_often_as_answers_expect():
    model = known_model(replace(LAW, seen=5, age_scale=20.0))
    fleet = model.simulate(2000, times=np.arange(16.0), seed=0)
    working = np.mean([unit.trajectories[""].values[-1] < LIMIT for unit in fleet.units])
    expected = model.prognosis(Unit(), NO_BOUNDS).life.reliability(np.array([15.0]))[0][0]
    assert expected < 0.8
    assert working == pytest.approx(expected, abs=0.03)


@pytest.mark.parametrize("wait", [8, 12, 500])
def test_a_unit_that_has_outlived_its_new_pace_is_overdue(wait):
    unit = replace(after_steps([0.4] * 4 + [1.6] * 4), age=8 + wait)
    answer = answers.forecast(known_model(replace(LAW, seen=20)), unit, Query(horizons=[1]))
    assert "overdue" in {warning["code"] for warning in answer["warnings"]}
    assert answer["remaining_life"]["median"] < 1


def test_the_time_of_a_change_is_on_the_units_clock_after_a_replacement():
    values = np.cumsum([0, *[0.4] * 6, *[1.6] * 3])
    unit = unit_of(100 + np.arange(10), values, events=(Event(100.0, "replaced"),))
    assert known_model().prognosis(unit, NO_BOUNDS).pace_change.time == 106


@pytest.mark.parametrize("factor", [3, 5])
def test_intervals_hold_three_readings_after_a_change(steady, factor):
    signal, model = steady
    units, remaining = units_after_a_change(np.random.default_rng(1), 160, factor, 3, signal)
    prognoses = model.prognoses(units, NO_BOUNDS, shapes=False)
    lower, median, upper = np.transpose(
        [prognosis.life.quantiles(np.array([0.05, 0.5, 0.95]))[0] for prognosis in prognoses]
    )
    ignored = np.mean([bool(prognosis.record.part.ignored) for prognosis in prognoses])
    # A noisy gauge hides more of a threefold change, so those intervals are known to hold less.
    least_coverage = 0.75 if signal.noise and factor == 3 else 0.85
    assert ((lower < remaining) & (remaining < upper)).mean() >= least_coverage
    assert np.median(median / remaining) == pytest.approx(1, abs=0.2 if signal.noise else 0.15)
    assert ignored <= 0.03


def test_few_unchanged_units_are_said_to_have_changed(steady):
    signal, model = steady
    units, _ = units_after_a_change(np.random.default_rng(2), 200, 1, 5, signal)
    prognoses = model.prognoses(units, NO_BOUNDS, shapes=False)
    assert np.mean([prognosis.pace_change.is_likely for prognosis in prognoses]) <= 0.03


def test_a_more_worn_last_reading_never_gives_a_longer_trusted_life(steady):
    signal, model = steady
    rng = np.random.default_rng(3)
    for age in (2, 5, 9, 14):
        path = signal.unit(rng, levels_of(rng)[: age + 1]).trajectories[""]
        units = [
            unit_of(path.times, [*path.values[:-1], path.values[-2] + signal.sign * step])
            for step in np.linspace(-1, 3, 21)
        ]
        assert_lives_only_shorten(answers.predict_many(model, units, NO_BOUNDS))


def assert_lives_only_shorten(results):
    trusted = [result["remaining_life"] for result in results if result["trusted"]]
    assert len(trusted) >= 3
    for key in ("lower", "median"):
        lives = np.array([life[key] for life in trusted])
        assert (lives <= np.minimum.accumulate(lives) * 1.005).all(), (key, lives)


def pair_with_changes():
    model = pair()
    return replace(
        model,
        pace_changes={
            name: model.usual_pace_changes(at) for at, name in enumerate(model.characteristic_names)
        },
    )


def unit_of_pair(pressure_drops):
    times = np.arange(len(pressure_drops) + 1) / 4
    pressure = 200 - np.append(0.0, np.cumsum(pressure_drops))
    return Unit(
        "P", {"wear": Trajectory(times, 2 * times), "pressure": Trajectory(times, pressure)}
    )


def test_with_several_characteristics_the_one_that_changed_is_named_and_blamed():
    unit = unit_of_pair([3.75] * 5 + [15.0] * 3)
    answer = answers.predict(pair_with_changes(), unit, Query())
    wear, pressure = answer["characteristics"].values()
    assert wear["pace_change"]["probability"] < 0.05
    assert pressure["pace_change"]["probability"] > 0.95
    assert answer["pace_change"]["time"] == pressure["pace_change"]["time"] == 1.25
    assert pressure["fails_first"] > 0.95
    assert answer["remaining_life"]["median"] == pytest.approx((80 - 63.75) / 60, rel=0.15)
    assert "pressure" in next(w["message"] for w in answer["warnings"] if w["code"] == "own_trend")


def test_with_several_characteristics_a_more_worn_reading_never_gives_a_longer_trusted_life():
    units = [unit_of_pair([3.75] * 7 + [drop]) for drop in np.linspace(-3, 20, 16)]
    assert_lives_only_shorten(answers.predict_many(pair_with_changes(), units, NO_BOUNDS))
