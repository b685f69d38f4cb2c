import json
import logging

import pytest

from wearcast.api.logs import JsonFormatter


def test_requests_are_counted_by_route_and_status(service):
    for body in ({}, {}, {"zzz": 1}):
        service.ask(body)
    route = {"route": "/v1/models/{name}/predict"}
    assert service.metric("wearcast_http_requests_total", status="200", **route) == 2
    assert service.metric("wearcast_http_requests_total", status="422", **route) == 1
    assert service.metric("wearcast_http_request_duration_seconds_count", **route) == 3


def test_nothing_a_client_makes_up_becomes_a_label(service):
    service.client.get("/made-up")
    service.client.open("/v1/models", method="MADE-UP")
    service.ask({"unit": {"id": "made-up"}})
    service.ask({}, model="made-up")
    assert "made-up" not in service.client.get("/metrics").text.lower()
    assert service.metric("wearcast_http_requests_total", route="unmatched") == 2


def test_each_unit_of_a_fleet_counts_with_its_warnings(service):
    repeated = {"times": [1, 1], "values": [2, 2.1]}
    service.ask({"units": [repeated, repeated, {}, {"age": -1}]}, "fleet")
    service.ask({"unit": repeated})
    assert service.metric("wearcast_predictions_total", model="pump", version="1") == 4
    assert service.metric("wearcast_rejected_units_total", model="pump") == 1
    assert service.metric("wearcast_prediction_warnings_total", code="averaged_readings") == 3


@pytest.mark.parametrize(("given", "kept"), [("job-7", True), ("a b", False), ("x" * 129, False)])
def test_a_request_is_logged_under_the_id_that_the_client_gets(service, caplog, given, kept):
    caplog.set_level(logging.INFO)
    response = service.client.post("/v1/models/pump/predict", headers={"X-Request-ID": given})
    line = json.loads(JsonFormatter().format(caplog.records[-1]))
    assert line["request_id"] == response.headers["X-Request-ID"]
    assert (line["request_id"] == given) is kept
    assert (line["status"], line["model"], line["version"]) == (200, "pump", 1)


def test_untrusted_answers_are_counted(service):
    sound, dropout = ({"times": [0, 1, 2, 3], "values": [0, 2, 4, last]} for last in (6, 0))
    service.ask({"units": [sound, dropout, dropout]}, "fleet")
    assert service.metric("wearcast_untrusted_predictions_total", model="pump") == 2
