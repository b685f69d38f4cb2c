import logging

import pytest

from tests.support.service import Service
from wearcast.api.keys import Keys
from wearcast.errors import WearcastError


def status(service, headers=None, path="/v1/models"):
    with service.client.get(path, headers=headers) as response:
        return response.status_code


def test_either_header_takes_any_of_the_keys(store):
    service = Service.over(store, Keys("first, second"))
    assert status(service, {"Authorization": "Bearer first"}) == 200
    assert status(service, {"X-API-Key": "second"}) == 200


@pytest.mark.parametrize("offered", ["", "Bearer ", "Bearer firs", "Bearer é", "Basic first"])
def test_anything_else_gets_401_before_any_model_is_named(store, offered):
    client = Service.over(store, Keys("first,,")).client
    response = client.post("/v1/models/absent/predict", headers={"Authorization": offered})
    assert response.status_code == 401
    assert response.headers["WWW-Authenticate"].startswith("Bearer")
    assert "pump" not in response.text


@pytest.mark.parametrize("path", ["/health/live", "/health/ready", "/metrics", "/openapi.yaml"])
def test_probes_and_metrics_stay_open(store, path):
    assert status(Service.over(store, Keys("first")), path=path) == 200


def test_keys_are_never_logged_or_echoed(store, caplog):
    caplog.set_level(logging.DEBUG)
    client = Service.over(store, Keys("right-key")).client
    replies = [client.get("/v1/models", headers={"X-API-Key": k}) for k in ("right-key", "bad-key")]
    written = [str(vars(record)) for record in caplog.records] + [each.text for each in replies]
    assert [each.status_code for each in replies] == [200, 401]
    assert "-key" not in "".join(written)


def test_a_mounted_secret_rotates_and_outlives_its_file(store, tmp_path):
    secret = tmp_path / "keys"
    secret.write_text("# planning\nold\n")
    service = Service.over(store, Keys(file=secret, reread_seconds=0))
    assert [status(service, {"X-API-Key": key}) for key in ("old", "planning")] == [200, 401]
    secret.write_text("new\n")
    assert [status(service, {"X-API-Key": key}) for key in ("old", "new")] == [401, 200]
    secret.unlink()
    assert [status(service, {"X-API-Key": key}) for key in ("", "new")] == [401, 200]


@pytest.mark.parametrize(
    ("variable", "value"),
    [("WEARCAST_API_KEYS", ""), ("WEARCAST_API_KEYS_FILE", ""), ("WEARCAST_API_KEYS_FILE", "none")],
)
def test_a_missing_secret_stops_the_service_and_does_not_open_it(monkeypatch, variable, value):
    monkeypatch.setenv(variable, value)
    with pytest.raises(WearcastError, match=variable):
        Keys.from_environment()
