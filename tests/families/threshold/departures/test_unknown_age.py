"""A unit whose times count from when its readings began, against simulated lives."""

import numpy as np
import pytest

from tests.support.fleets import fleet_of, unit_of
from tests.support.models import WEAR, pair, wear
from wearcast import answers
from wearcast.data.units import Event, Trajectory, Unit
from wearcast.errors import InputError
from wearcast.estimation.options import FitOptions
from wearcast.families.threshold.definition import define
from wearcast.families.threshold.fitting.fit import fit_fleet
from wearcast.prognosis.query import Query

LIMIT = 10.0
# Every simulated path is drawn at these ages, which outlast any life.
AGES = np.arange(121.0)
NO_BOUNDS = Query(bounds=False)


def power_model(exponent, sign=1.0, noise=0.0, **more):
    """A typical unit's mean rise is 10·(t/30)^exponent, and speeds differ by a fifth."""
    parameters = {"exponent": exponent, "drift": LIMIT / 30**exponent, "speed_log_sd": 0.2}
    parameters["volatility"] = 0.15 * np.sqrt(parameters["drift"])
    if noise:
        parameters["gauge_sd"] = noise
    definition = {"model": "wiener-power-speed", "parameters": parameters, "step": 1}
    definition |= {
        "measurement_error": bool(noise),
        "start_value": 20,
        "threshold": 20 + sign * LIMIT,
    }
    return define(definition | more)


def met_at_random(rng, count, exponent, sign, noise):
    """Return units that were read four times from some age on, and their remaining lives."""
    units, remaining = [], []
    while len(units) < count:
        rises = np.diff(LIMIT * (AGES * rng.lognormal(0, 0.2) / 30) ** exponent)
        levels = np.append(0.0, rng.normal(rises, 0.15 * np.sqrt(rises)).cumsum())
        first, after = rng.integers(60), np.argmax(levels >= LIMIT)
        if first + 3 < after:
            values = 20 + sign * levels[first : first + 4] + rng.normal(0, noise, 4)
            units.append(unit_of(np.arange(4), values, age_known=False))
            life = np.interp(LIMIT, levels[after - 1 : after + 1], [after - 1, after])
            remaining.append(life - first - 3)
    return units, np.array(remaining)


@pytest.mark.parametrize(
    ("exponent", "sign", "noise"), [(3.0, 1, 0.0), (3.0, -1, 0.2), (0.6, 1, 0.0), (1.5, -1, 0.0)]
)
def test_intervals_hold_when_the_age_is_not_known(exponent, sign, noise):
    units, remaining = met_at_random(np.random.default_rng(0), 200, exponent, sign, noise)
    prognoses = power_model(exponent, sign, noise).prognoses(units, NO_BOUNDS, shapes=False)
    lower, median, upper = np.transpose(
        [prognosis.life.quantiles(np.array([0.05, 0.5, 0.95]))[0] for prognosis in prognoses]
    )
    assert 0.85 <= ((lower < remaining) & (remaining < upper)).mean() <= 0.96
    assert (remaining < lower).mean() <= 0.08
    assert np.median(median / remaining) == pytest.approx(1, abs=0.07)


def typical_from(age, first_time, **more):
    ages = age + np.arange(4.0)
    return unit_of(ages - age + first_time, 20 + LIMIT * (ages / 30) ** 3, **more)


def test_a_typical_unit_gets_the_life_and_the_forecast_of_its_true_age():
    model, unit = power_model(3.0), typical_from(20, first_time=0, age_known=False)
    answer = answers.forecast(model, unit, Query(horizons=[4]))
    assert answer["trusted"]
    assert answer["remaining_life"]["median"] == pytest.approx(7, rel=0.05)
    assert answer["forecast"][0]["value"] == pytest.approx(20 + LIMIT * 0.9**3, abs=0.1)
    assert answers.predict(model, unit, Query())["rate_shape"]["label"] == "increasing"


@pytest.mark.parametrize("first_time", [0, 1])
def test_a_unit_that_is_far_too_worn_for_its_age_gets_the_shorter_life_and_a_doubt(first_time):
    answer = answers.predict(power_model(3.0), typical_from(20, first_time), Query())
    (doubt,) = (warning for warning in answer["warnings"] if warning["code"] == "worn_for_age")
    assert "age_known" in doubt["message"]
    assert not answer["trusted"]
    assert answer["remaining_life"]["median"] < 7 * 1.05


def test_a_unit_that_was_first_read_late_at_its_true_age_is_not_doubted():
    assert answers.predict(power_model(3.0), typical_from(20, first_time=20), Query())["trusted"]


def test_age_does_not_matter_on_a_straight_path():
    unknown = answers.predict(wear(), unit_of([0, 1], [4, 6], age_known=False), Query())
    known = answers.predict(wear(), unit_of([2, 3], [4, 6]), Query())
    assert unknown["remaining_life"] == pytest.approx(known["remaining_life"], rel=1e-3)
    assert unknown["trusted"]


def test_a_part_that_was_fitted_on_record_has_a_known_age():
    events = (Event(0.5, "replaced"),)
    unknown, known = (
        answers.predict(power_model(3.0), typical_from(1, 1.5, events=events, age_known=k), Query())
        for k in (False, True)
    )
    assert unknown == known


def test_a_relative_threshold_is_not_taken_from_a_first_reading_of_unknown_age():
    unit = typical_from(20, first_time=0, age_known=False)
    answer = answers.predict(power_model(3.0), unit, Query(relative_threshold=1.5))
    assert answer["threshold"] == 30
    assert "initial_value_assumed" in {warning["code"] for warning in answer["warnings"]}


def test_a_relative_threshold_of_unknown_age_is_as_uncertain_as_the_fleets_initial_values():
    rng, times = np.random.default_rng(1), np.arange(51.0)
    shares = np.insert(rng.gamma(16, 0.0025, (220, 50)).cumsum(axis=1), 0, 0.0, axis=1)
    values = rng.normal(100, 4, (220, 1)) * (1 - 0.2 * shares)
    options = FitOptions(method="mle", model="gamma", relative_threshold=0.8)
    model = fit_fleet(fleet_of(times[:26], values[:20, :26]), None, options)
    firsts = rng.integers(0, 18, 200)
    units = [
        unit_of(times[:3], row[first : first + 3], age_known=False)
        for row, first in zip(values[20:], firsts, strict=True)
    ]
    remaining = np.array([np.interp(1, row, times) for row in shares[20:]]) - firsts - 2
    prognoses = model.prognoses(units, NO_BOUNDS, shapes=False)
    lower, upper = np.transpose([p.life.quantiles(np.array([0.05, 0.95]))[0] for p in prognoses])
    assert ((lower < remaining) & (remaining < upper)).mean() >= 0.85
    assert not any(prognosis.life.failed for prognosis in prognoses)


def test_a_hazard_by_age_counts_the_head_start_of_a_unit_that_is_too_worn_for_its_age():
    model = define(WEAR | {"threshold": 10, "sudden": {"shape": 3.0, "scale": 6.0}})
    too_worn, at_true_age = (
        answers.predict(model, unit_of(times, [6, 7]), Query())["failure_causes"]["sudden"]
        for times in ([0, 0.5], [3, 3.5])
    )
    assert too_worn == pytest.approx(at_true_age, rel=0.15)


def test_a_hazard_by_age_counts_the_head_start():
    model = power_model(3.0, sudden={"shape": 4.0, "scale": 30.0})
    unknown, known = (
        answers.predict(model, unit, Query())["failure_causes"]["sudden"]
        for unit in (typical_from(20, 0, age_known=False), typical_from(20, 20))
    )
    assert unknown == pytest.approx(known, rel=0.15)


@pytest.mark.parametrize("readings", [{}, {"wear": Trajectory.from_readings([0], [5])}])
def test_a_unit_with_no_age_and_no_reading_of_a_characteristic_is_refused(readings):
    with pytest.raises(InputError, match="needs a reading of each"):
        answers.predict(pair(), Unit("P", readings, age_known=False), Query())
