"""Units whose age is not known, and units that are far more worn than their stated age allows."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks import run_to_failure
from tests.support.commands import document
from tests.support.machines import doubts_of, on_late_clock, until
from tests.support.tools import ROOT
from wearcast import answers
from wearcast.data.units import Event
from wearcast.prognosis.query import Query
from wearcast.store.locations import bundled_models
from wearcast.validation.lives.truncation import truncate

FAST_PUMP = ROOT / "tests/cases/fast_pump.csv"
CHANCES = np.array([0.05, 0.5, 0.95])


def pumps(command, *options):
    found = document(command, "pumps", FAST_PUMP, "--store", bundled_models(), *options)
    return {answer["unit_id"]: answer for answer in found["results"]}


def codes(answer):
    return {warning["code"] for warning in answer["warnings"] if warning["severity"] == "doubt"}


def ask(model, unit, **changes):
    return model.prognosis(replace(unit, covariates={}, **changes), Query())


@pytest.fixture(scope="module")
def as_stated():
    return pumps("predict")


@pytest.fixture(scope="module")
def of_unknown_age():
    return pumps("predict", "--age-unknown")


@pytest.fixture(scope="module")
def worn(unseen):
    """A unit at 85 % of its life, and the same unit as sensors fitted at 70 % know it."""
    (unit, *_), (life, *_) = unseen
    return until(unit, 0.85 * life), on_late_clock(until(unit, 0.85 * life), 0.7 * life)


def test_pumps_at_their_true_ages_are_trusted(as_stated, of_unknown_age):
    for name in ("true-ages", "worn-true-ages"):
        assert as_stated[name]["trusted"]
        assert of_unknown_age[name]["trusted"]


def test_a_pump_that_wears_six_times_as_fast_gets_a_sixth_of_the_life(as_stated, of_unknown_age):
    usual = as_stated["true-ages"]["remaining_life"]["median"]
    for answer in (as_stated["in-4-weeks"], of_unknown_age["in-4-weeks"]):
        assert not answer["trusted"]
        assert answer["remaining_life"]["median"] == pytest.approx(usual / 6, rel=0.25)
        assert answer["remaining_life"]["lower"] < 0.3


def test_a_worn_pump_with_a_new_clock_is_doubted_until_that_is_said(as_stated, of_unknown_age):
    doubted, told = as_stated["worn-clock-from-1"], of_unknown_age["worn-clock-from-1"]
    assert codes(doubted) == {"worn_for_age"}
    assert any("age_known" in warning["message"] for warning in doubted["warnings"])
    assert told["trusted"]
    for answer in (doubted, told):
        assert answer["remaining_life"]["median"] == pytest.approx(2.7, rel=0.15)


def test_the_cost_of_a_replacement_is_spread_over_the_head_start_too():
    costs = ("--planned-cost", 1, "--failure-cost", 10)
    known = pumps("maintenance", *costs)["worn-true-ages"]["replacement"]
    unknown = pumps("maintenance", *costs, "--age-unknown")["worn-clock-from-1"]["replacement"]
    assert unknown["action"] == known["action"]
    assert unknown["cost_rate"] == pytest.approx(known["cost_rate"], rel=0.25)


def test_the_forecast_the_rate_and_the_diagnosis_follow_the_condition(model, worn):
    known, unknown = ask(model, worn[0]), ask(model, worn[1], age_known=False)
    horizons, tails = np.array([0.0, 5, 10]), (0.05, 0.95)
    assert not doubts_of(unknown)
    assert unknown.life.median == pytest.approx(known.life.median, rel=0.3)
    assert unknown.age_from_new == pytest.approx(known.age, rel=0.3)
    assert unknown.path.values(horizons, tails)[0, 0] == pytest.approx(
        known.path.values(horizons, tails)[0, 0], abs=0.07
    )
    assert unknown.path.rates(unknown.age + horizons) == pytest.approx(
        known.path.rates(known.age + horizons), rel=0.3
    )
    assert unknown.rate_shape["label"] == known.rate_shape["label"]
    assert unknown.diagnosis.health_index == pytest.approx(known.diagnosis.health_index, abs=0.05)
    assert unknown.diagnosis.modes == pytest.approx(known.diagnosis.modes, abs=0.01)
    assert unknown.diagnosis.times[-1] == pytest.approx(unknown.age)


def test_a_part_that_was_fitted_during_the_record_has_a_known_age(model, unseen):
    (unit, *_), (life, *_) = unseen
    renewed = replace(on_late_clock(until(unit, life / 2), -7), events=(Event(7.0, "replaced"),))
    known, unknown = ask(model, renewed), ask(model, renewed, age_known=False)
    assert unknown.head_start == 0
    assert unknown.life.quantiles(CHANCES)[0] == pytest.approx(known.life.quantiles(CHANCES)[0])


def test_time_since_the_last_reading_counts_and_can_make_a_unit_overdue(model, worn):
    late = replace(worn[1], age_known=False)
    fresh = ask(model, late)
    later = ask(model, late, age=late.last_read + 4)
    lasted, lasts_on = fresh.life.reliability(np.array([4, 4 + later.life.median]))[0]
    assert lasts_on / lasted == pytest.approx(0.5, abs=0.03)
    assert "overdue" in doubts_of(ask(model, late, age=late.last_read + 100))


def test_a_batch_of_known_unknown_and_misstated_ages_answers_as_single_units_do(model, worn):
    units = [replace(worn[1], age_known=False), worn[0], worn[1], until(worn[0], 20)]
    together = answers.predict_many(model, units, Query())
    assert [answer["trusted"] for answer in together] == [True, True, False, True]
    for unit, in_batch in zip(units, together, strict=True):
        alone = answers.predict(model, unit, Query())
        assert in_batch["remaining_life"] == pytest.approx(alone["remaining_life"])


@pytest.mark.slow
@pytest.mark.usefixtures("public_data")
def test_engines_with_ten_cycles_left_and_a_new_clock_are_never_trusted_with_a_long_life():
    units = run_to_failure.engines("FD001", "train").units
    model = run_to_failure.fit(units[20:])
    late = [
        run_to_failure.last_readings(truncate(unit, unit.last_read - 10), 10) for unit in units[:20]
    ]
    doubted = [ask(model, unit) for unit in late]
    told = [ask(model, unit, age_known=False) for unit in late]
    assert all("worn_for_age" in doubts_of(prognosis) for prognosis in doubted)
    assert max(prognosis.life.median for prognosis in doubted) < 25
    assert not any(map(doubts_of, told))
    lower, median, upper = np.transpose([each.life.quantiles(CHANCES)[0] for each in told])
    assert np.median(median) == pytest.approx(10, rel=0.25)
    assert np.mean((lower < 10) & (upper > 10)) >= 0.8
