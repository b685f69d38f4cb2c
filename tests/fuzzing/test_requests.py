"""A few hundred of the seeded requests, and each fault that such requests have shown."""

import sys
from collections import Counter

import pytest
from marshmallow import fields

from tests.fuzzing.requests import MODELS, Request, request_of, send, trial
from wearcast.api.questions import QUESTIONS

SEEDS = range(300)
LARGEST = sys.float_info.max


def ask(model, question="predict", **body):
    store = next(store for store, name in MODELS if name == model)
    return send(Request(store, model, question, body, {}))


def test_no_request_is_a_fault_and_a_third_are_answered():
    assert Counter(map(trial, SEEDS))["200"] >= len(SEEDS) / 3


def test_every_route_and_every_field_is_sent():
    def declared(field, path):
        if isinstance(field, fields.Nested):
            for name, inner in field.schema.fields.items():
                yield (*path, name)
                yield from declared(inner, (*path, name))
        elif isinstance(field, fields.List):
            yield from declared(field.inner, path)
        elif isinstance(field, fields.Dict):
            yield from declared(field.value_field, path)

    def sent(value, path):
        for item in value if isinstance(value, list) else ():
            yield from sent(item, path)
        for name, item in value.items() if isinstance(value, dict) else ():
            own = path if name.startswith("terminal_") else (*path, name)
            yield own
            yield from sent(item, own)

    # A fleet's units have the schema of any other unit.
    missing = {path for q in QUESTIONS for path in declared(fields.Nested(q.request), ())}
    missing = {path for path in missing if path[0] != "units" or not path[1:]}
    missing |= {each.name for each in QUESTIONS}
    for request in map(request_of, range(50_000)):
        missing -= {request.question, *sent(request.body, ())}
        if not missing:
            break
    assert not missing


@pytest.mark.parametrize("age", [1.2, 1.4, 1.77])
def test_an_overdue_unit_fails_of_one_characteristic_or_another(age):
    readings = {"terminal_2": {"times": [0, 0.3, 0.5], "values": [0, 0.055, 0.165]}}
    unit = {"characteristics": readings, "thresholds": {"terminal_2": 0.33}, "age": age}
    parts = ask("terminals", unit=unit).json["characteristics"].values()
    assert sum(each["fails_first"] for each in parts) == pytest.approx(1, abs=0.01)


def test_the_mean_life_of_a_unit_that_may_have_failed_has_bounds_above_0():
    unit = {"times": [0, 300], "values": [3.4, 3.26], "threshold": 2.35}  # both out of range
    assert ask("relative", unit=unit).json["mean_remaining_bounds"]["lower"] > 0


def test_rounding_does_not_make_a_mean_life_negative():
    unit = {"times": [6, 1], "values": [0, 3.15799], "stresses": [0, 0.7]}
    unit["covariates"] = {"supplier": "B", "bore": 68.80685760042583}
    answer = ask("used", unit=unit, stress=1e300, threshold=11.487413235916804).json
    assert answer["mean_remaining"] == pytest.approx(0)


def test_a_credible_level_within_rounding_of_1_has_a_forecast():
    assert ask("pumps", "forecast", credible_level=1 - 1e-16).status_code == 200


def test_a_temperature_within_rounding_of_absolute_zero_is_refused():
    assert ask("kelvin", unit={"stress": 5e-324}).json["field"] == "unit.stress"


def test_a_relative_threshold_whose_square_overflows_is_refused():
    assert ask("relative", relative_threshold=1e160).json["field"] == "relative_threshold"


def test_a_reading_within_rounding_of_time_0_is_the_initial_value():
    answer = ask("relative", unit={"times": [5e-324], "values": [2.0]}).json
    assert answer["threshold"] == pytest.approx(1.6)


def test_repeats_whose_sum_overflows_have_a_mean():
    unit = {"times": [0, 0.1, 0.1, 0.2, 0.3], "values": [0, LARGEST, LARGEST, 0.03, 0.055]}
    ignored = ask("terminal", unit=unit).json["ignored_readings"]
    assert {each["value"] for each in ignored} == {LARGEST}


def test_dense_readings_whose_variance_overflows_are_no_fault():
    unit = {"times": [at / 100 for at in range(100)], "values": [1e200, -1e200] * 50}
    assert ask("bearing", unit=unit, outliers="keep").status_code in (200, 422)


def test_a_recalibration_that_overflows_is_refused():
    unit = {"times": [0, 0.5, 1, 1.5], "values": [0, 3, LARGEST, 9]}
    unit["events"] = [{"kind": "recalibrated", "time": 1.5}]
    assert ask("bearing", unit=unit, outliers="keep").json["field"] == "unit.values"


def test_the_stress_that_is_assumed_is_no_more_than_the_highest_so_far():
    unit = {"times": [1, 2, 3], "values": [None, 4, None], "stresses": [0, 1e307, 0.7]}
    assert ask("used", unit=unit).json["stress"] <= 1e307


@pytest.mark.parametrize(("model", "value"), [("seasonal", 99), ("laser", 1)])
def test_the_largest_time_overflows_neither_a_season_nor_the_default_horizons(model, value):
    unit = {"times": [LARGEST], "values": [value]}
    assert ask(model, "forecast", unit=unit).status_code in (200, 422)


def test_a_new_unit_whose_mean_life_rounds_to_0_is_replaced_now():
    plan = [
        {"from": 0, "stress": 1e-9},
        {"from": 2.824878538803913, "stress": 2.148570087141268e16},
    ]
    costs = {"planned_cost": 65, "failure_cost": 1000}
    answer = ask("used", "maintenance", stress=0.8380075639101894, stress_plan=plan, **costs).json
    assert answer["replacement"]["action"] == "replace_now"
