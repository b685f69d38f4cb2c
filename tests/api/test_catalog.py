import shutil
import threading
from pathlib import Path

import pytest

from tests.support.models import wear
from tests.support.service import Service
from wearcast.api import catalog
from wearcast.store import Store, open_store


@pytest.fixture
def service(store):
    return Service.over(store)


def served(service, **parameters):
    """The version and the threshold that answer, after the store has been read again."""
    service.catalog.refresh()
    answer = service.ask({}, **parameters).json
    return answer["model"]["version"], answer["threshold"]


def test_a_new_version_takes_over_and_the_old_can_be_pinned(service, store):
    store.publish(wear(20), "pump")
    assert served(service) == (2, 20)
    assert served(service, version=1) == (1, 10)
    assert service.metric("wearcast_model_version", model="pump") == 2


def test_a_pinned_version_is_loaded_when_first_asked_for(store):
    store.publish(wear(20), "pump")
    assert Service.over(store).ask({}, version=1).json["threshold"] == 10


def test_what_was_published_since_the_last_look_is_found_on_request(service, store, monkeypatch):
    monkeypatch.setattr(catalog, "_FRESH_SECONDS", -1)
    store.publish(wear(20), "pump")
    assert service.ask({}, version=2).json["threshold"] == 20
    store.publish(wear(30), "fan")
    assert service.ask({}, model="fan").json["threshold"] == 30


def test_only_so_many_older_versions_are_held(store, monkeypatch):
    monkeypatch.setattr(catalog, "_OLDER_VERSIONS_HELD", 2)
    for threshold in (20, 30, 40, 50):
        store.publish(wear(threshold), "pump")
    service = Service.over(store)
    assert [served(service, version=v)[1] for v in (1, 2, 3, 4, 1)] == [10, 20, 30, 40, 10]
    assert len(service.catalog.snapshot.held) == 3


def test_withdrawing_rolls_back_even_for_pinned_requests(service, store):
    store.publish(wear(20), "pump")
    assert served(service) == (2, 20)
    store.withdraw("pump", 2)
    assert served(service) == (1, 10)
    assert service.ask({}, version=2).status_code == 404
    store.restore("pump", 2)
    assert served(service) == (2, 20)


def test_with_every_version_withdrawn_nothing_is_served(service, store):
    store.withdraw("pump", 1)
    service.catalog.refresh()
    assert service.ask({}).status_code == service.client.get("/health/ready").status_code == 503
    assert service.metric("wearcast_model_version") == 0


def make_unreadable(folder):
    """In a way that holds for root too."""
    (folder / "arrays.npz").unlink()
    (folder / "arrays.npz").mkdir()


@pytest.mark.parametrize(
    ("reason", "spoil"),
    [
        ("damaged", make_unreadable),
        ("damaged", lambda folder: (folder / "arrays.npz").write_bytes(b"PK")),
        ("incomplete", lambda folder: (folder / "model.json").unlink()),
        ("newer_format", lambda folder: (folder / "model.json").write_text('{"format": 99}')),
    ],
)
def test_an_unusable_version_is_skipped_logged_and_counted_once(
    service, store, caplog, reason, spoil
):
    store.publish(wear(20), "pump")
    spoil(Path(store.location, "pump/2"))
    assert served(service) == served(service) == (1, 10)
    assert caplog.text.count("Version 2 of pump cannot be used") == 1
    assert service.metric("wearcast_model_load_failures_total", reason=reason) == 1
    assert service.metric("wearcast_model_versions_skipped") == 1
    assert service.ask({}, version=2).status_code == 503
    assert service.client.get("/v1/models").json["models"][0]["versions"] == [1]
    assert served(Service.over(store)) == (1, 10)
    store.publish(wear(30), "pump")
    assert served(service) == (3, 30)
    assert service.metric("wearcast_model_versions_skipped") == 0


def test_a_version_that_was_still_being_copied_is_taken_up_when_whole(service, store, tmp_path):
    store.publish(wear(20), "pump")
    arrays = Path(store.location, "pump/2/arrays.npz")
    arrays.rename(tmp_path / "on its way")
    assert served(service) == (1, 10)
    (tmp_path / "on its way").rename(arrays)
    assert served(service) == (2, 20)


def test_damage_to_the_version_being_served_is_reported_while_it_serves_on(service, store):
    Path(store.location, "pump/1/model.json").write_text("{")
    assert served(service) == (1, 10)
    assert service.metric("wearcast_model_versions_skipped") == 1


def test_a_store_built_anew_is_not_mistaken_for_the_old_one(service, store):
    shutil.rmtree(store.location)
    store.publish(wear(20), "pump")
    assert served(service) == (1, 20)


@pytest.mark.parametrize("lost", ["", "pump"], ids=["gone", "unmounted"])
def test_loaded_models_outlive_their_store(service, store, caplog, lost):
    shutil.rmtree(Path(store.location, lost))
    assert served(service) == served(service) == (1, 10)
    assert service.client.get("/health/ready").status_code == 200
    assert service.metric("wearcast_store_errors_total") == 2
    assert len(caplog.records) == 1


def test_a_store_that_hangs_holds_up_one_request_and_no_more(store, monkeypatch):
    store.publish(wear(20), "pump")
    service, released = Service.over(store), threading.Event()
    monkeypatch.setattr(catalog, "_PATIENCE_SECONDS", 0.01)
    monkeypatch.setattr(Store, "index", lambda _: released.wait() and {"pump": [2]})
    waiting = threading.active_count() + 1
    assert [service.ask({}, version=1).status_code for _ in range(3)] == [503] * 3
    assert threading.active_count() <= waiting
    assert service.ask({}).status_code == 200
    released.set()


@pytest.mark.parametrize("content", [None, "{"], ids=["empty", "wholly corrupt"])
def test_with_no_model_the_service_is_live_but_not_ready(tmp_path, content):
    if content:
        (tmp_path / "pump/1").mkdir(parents=True)
        (tmp_path / "pump/1/model.json").write_text(content)
    store = open_store(tmp_path)
    service = Service.over(store)
    assert service.client.get("/health/live").status_code == 200
    assert service.client.get("/health/ready").status_code == service.ask({}).status_code == 503
    assert service.client.get("/v1/models").json == {"models": []}
    store.publish(wear(), "pump")
    service.catalog.refresh()
    assert service.client.get("/health/ready").status_code == 200


def test_a_name_from_a_request_is_never_passed_to_the_store(service, monkeypatch):
    names, listing = set(), Store._listing
    monkeypatch.setattr(catalog, "_FRESH_SECONDS", -1)
    monkeypatch.setattr(Store, "_listing", lambda s, name: names.add(name) or listing(s, name))
    for name in ("other", "..", "%2e%2e%2fpump", "pump%00"):
        assert service.ask({}, model=name, version=1).status_code == 404
    assert names == {"pump"}


def test_a_folder_that_cannot_be_read_is_named_and_spoils_no_other(store, tmp_path, caplog):
    store.publish(wear(20), "fan")
    running, folder = Service.over(store), Path(store.location, "fan")
    folder.rename(tmp_path / "aside")
    folder.symlink_to(folder)  # which not even root can list
    store.publish(wear(30), "pump")
    assert (served(running), served(running, model="fan")) == ((2, 30), (1, 20))
    assert "The folder fan of the store" in caplog.text
    fresh = Service.over(store)
    assert (served(fresh), fresh.ask({}, model="fan").status_code) == ((2, 30), 503)
    assert fresh.metric("wearcast_model_load_failures_total", model="fan") == 1
    assert fresh.metric("wearcast_model_versions_skipped", model="fan") == 1
    folder.unlink()
    (tmp_path / "aside").rename(folder)
    assert served(fresh, model="fan") == (1, 20)
    assert fresh.metric("wearcast_model_versions_skipped", model="fan") == 0
