import json

import pytest

from wearcast import answers
from wearcast.api import limits

PREDICT = "/v1/models/pump/predict"
DATED = {"in_service": "2024-03-01", "dates": ["2024-03-02"], "values": [1]}


def problem(response, status):
    assert (response.status_code, response.content_type) == (status, "application/problem+json")
    assert response.json["status"] == status
    assert response.json["request_id"] == response.headers["X-Request-ID"]
    return response.json


def send(service, text, path=PREDICT, **headers):
    return service.client.post(path, data=text, content_type="application/json", headers=headers)


def readings(times, values):
    return {"unit": {"times": times, "values": values}}


@pytest.mark.parametrize(
    ("body", "field", "remedy"),
    [
        ([], None, "JSON object"),
        ({"horizon": [1]}, "horizon", "Did you mean horizons?"),
        ({"zzz": None}, "zzz", "Use: horizons"),
        ({"unit": {"tims": []}}, "unit.tims", "Did you mean times?"),
        ({"unit": [1]}, "unit", "JSON object"),
        ({"unit": {"id": ["A"]}}, "unit.id", "Give text"),
        (readings([0, 1], [0, float("nan")]), "unit.values.1", "NaN. Give a finite"),
        (readings([0, float("inf")], [0, 1]), "unit.times.1", "finite"),
        (readings([0, 1], [0, 10**400]), "unit.values.1", "finite"),
        (readings([0, 1], [0, "1.5"]), "unit.values.1", "without quotes"),
        (readings([0, 1], [0, True]), "unit.values.1", "JSON number"),
        (readings([0, None], [0, 1]), "unit.times.1", "JSON number"),
        (readings([0, 1, 2], [None, 1, "2"]), "unit.values.2", "without quotes"),
        (readings([0, -1], [0, None]), "unit.times.1", "negative"),
        ({"unit": {"events": [{"kind": "oiled", "time": 1}]}}, "unit.events.0.kind", "replaced"),
        ({"unit": {"events": [{"kind": "replaced"}]}}, "unit.events.0.time", "time or its date"),
        ({"unit": {"events": [{"kind": "replaced", "time": 2}], "age": 1}}, "unit.age", "event"),
        ({"threshold": 5, "relative_threshold": 2}, "relative_threshold", "not both"),
        ({"unit": {"relative_threshold": 1}}, "unit.relative_threshold", "such as 0.8"),
        ({"outliers": "drop"}, "outliers", "ignore, keep"),
        (readings([0, 1], [[0], [1]]), "unit.values.0", "a list"),
        (readings(["2024-03-01"], [0]), "unit.times.0", "go in dates"),
        (readings([0, 1], [0]), "unit.values", "one value for each time"),
        (readings([0, -1], [0, 1]), "unit.times.1", "negative"),
        (readings(3, [0]), "unit.times", "Give a list"),
        ({"unit": {"values": [1]}}, "unit.values", "one value for each time"),
        ({"unit": {"times": [5], "values": [1], "age": 4}}, "unit.age", "later age"),
        ({"unit": DATED | {"in_service": None}}, "unit.in_service", "entered service"),
        ({"unit": DATED | {"dates": ["2 March"]}}, "unit.dates.0", "2024-03-01"),
        ({"unit": DATED | {"dates": [20240302]}}, "unit.dates.0", "as text"),
        ({"unit": DATED | {"dates": ["2023-03-02"]}}, "unit.dates", "before the in-service"),
        ({"unit": DATED | {"times": [1]}}, "unit.dates", "not both"),
        ({"unit": DATED | {"as_of": "2024-04-01", "age": 30}}, "unit.as_of", "not both"),
        ({"unit": {"characteristics": {}, "values": []}}, "unit.values", "not both"),
        ({"horizons": [1, -1]}, "horizons.1", "0 or more"),
        ({"probabilities": [10]}, "probabilities.0", "below 1"),
        ({"credible_level": 90}, "credible_level", "below 1"),
        ({"threshold": "10"}, "threshold", "JSON number"),
        ({"thresholds": [10]}, "thresholds", "Give an object"),
        ({"thresholds": {"wear": None}}, "thresholds.wear", "JSON number"),
        ({"stress": 40}, "stress", "without a stress"),
        ({"joint": ["published"]}, "joint", "accurate, published"),
    ],
)
def test_an_invalid_field_is_named_with_its_remedy(service, body, field, remedy):
    found = problem(send(service, json.dumps(body)), 422)
    assert found["field"] == found["errors"][0]["field"] == field
    assert remedy in found["detail"]


@pytest.mark.parametrize(
    ("model", "question", "body", "field", "remedy"),
    [
        ("press", "predict", {"unit": DATED}, "unit.dates", "cycles"),
        ("lamp", "predict", {}, "stress", "Give the stress"),
        ("valve", "predict", readings([1], [1]), "unit.characteristics", "wear, pressure"),
        ("valve", "predict", {"thresholds": {"x": 1}}, "thresholds.x", "wear, pressure"),
        ("pump", "maintenance", {"planned_cost": 1}, "failure_cost", "both"),
        ("pump", "fleet", {}, "units", "as a list"),
    ],
)
def test_what_does_not_suit_the_model_or_route_is_named(
    service, model, question, body, field, remedy
):
    found = problem(service.ask(body, question, model), 422)
    assert found["field"] == field
    assert remedy in found["detail"]


def test_several_faults_are_reported_together(service):
    found = problem(service.ask({"threshold": "x", "unit": {"age": "y"}}), 422)
    assert {each["field"] for each in found["errors"]} == {"threshold", "unit.age"}


@pytest.mark.parametrize("query", ["version=x", "version=0", "version=1&version=2", "verison=1"])
def test_a_slip_in_the_query_is_not_taken_for_the_newest_version(service, query):
    assert problem(send(service, "{}", f"{PREDICT}?{query}"), 422)["field"] == query[:7]


@pytest.mark.parametrize("text", ["{", "{'a': 1}", b"\xff\xfe\xfd", "1" * 5000])
def test_what_is_not_json_gets_400(service, text):
    assert "not JSON" in problem(send(service, text), 400)["detail"]


def test_a_repeated_key_is_refused(service):
    assert problem(send(service, '{"threshold": 1, "threshold": 2}'), 422)["field"] == "threshold"


def test_a_form_or_a_compressed_body_gets_415(service):
    form = service.client.post(PREDICT, data={"a": "b"})
    assert "Content-Type: application/json" in problem(form, 415)["detail"]
    packed = send(service, "{}", **{"Content-Encoding": "gzip"})
    assert "compression" in problem(packed, 415)["detail"]


def test_what_is_not_there_gets_404_with_what_is(service):
    assert "lamp, press, pump" in problem(service.ask({}, model="pmup"), 404)["detail"]
    assert "choose from: 1" in problem(service.ask({}, version=2), 404)["detail"]
    assert "/docs" in problem(service.client.get("/v2/models"), 404)["detail"]


def test_a_wrong_method_gets_405_with_allow(service):
    response = service.client.get(PREDICT)
    problem(response, 405)
    assert "POST" in response.headers["Allow"]


def test_a_fault_of_ours_is_logged_and_not_shown(service, monkeypatch, caplog):
    monkeypatch.setattr(answers, "predict", lambda *_: {"value": float("nan")})
    found = problem(service.ask({}), 500)
    assert "float" not in found["detail"]
    assert caplog.records[0].facts == {"request_id": found["request_id"]}
    assert caplog.records[0].exc_info[0] is ValueError


@pytest.mark.parametrize(
    ("question", "body", "field"),
    [
        ("predict", {"unit": {"times": [0] * (limits.READINGS + 1)}}, "unit.times"),
        ("predict", {"horizons": [1] * (limits.HORIZONS + 1)}, "horizons"),
        ("predict", {"probabilities": [0.5] * (limits.PROBABILITIES + 1)}, "probabilities"),
        ("predict", {"thresholds": dict.fromkeys(map(str, range(33)), 1)}, "thresholds"),
        ("fleet", {"units": [{}] * (limits.UNITS + 1)}, "units"),
        ("fleet", {"units": [{}] * 1000, "horizons": [1] * 101}, "units"),
    ],
)
def test_too_many_of_anything_gets_422(service, question, body, field):
    assert problem(service.ask(body, question), 422)["field"] == field


@pytest.mark.parametrize("depth", [10, 500, 100_000])
def test_deep_nesting_gets_422(service, depth):
    nested = "[" * depth + "]" * depth
    problem(send(service, f'{{"horizons": {nested}}}'), 422)


def test_too_large_a_body_gets_413(service):
    assert "16 MiB" in problem(send(service, " " * (limits.BODY_BYTES + 1)), 413)["detail"]
    assert "lists" in problem(send(service, json.dumps([[]] * limits.CONTAINERS)), 413)["detail"]


def test_the_most_readings_allowed_are_answered(service):
    times = [step / limits.READINGS for step in range(limits.READINGS)]
    answer = service.ask(readings(times, [2 * time for time in times])).json
    assert answer["mean_remaining"] == pytest.approx(4, rel=0.005)
