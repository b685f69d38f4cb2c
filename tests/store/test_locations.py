import pytest

from tests.support.models import wear
from wearcast.errors import InputError
from wearcast.store import open_store
from wearcast.store.locations import bundled_models


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("WEARCAST_STORE", raising=False)


def test_readers_get_the_bundled_models_until_something_is_published_here(tmp_path):
    assert open_store().location == str(bundled_models())
    open_store(writable=True).publish(wear(), "pump")
    assert (tmp_path / "models_store/pump/1/model.json").is_file()
    assert open_store().names() == ["pump"]


def test_the_argument_comes_before_the_environment_and_that_before_the_folder(monkeypatch):
    open_store(writable=True).publish(wear(), "pump")
    monkeypatch.setenv("WEARCAST_STORE", "from-environment")
    assert open_store().location == "from-environment"
    assert open_store("given").location == "given"


def test_a_file_url_is_a_folder(tmp_path):
    open_store(f"file://{tmp_path}/store").publish(wear(), "pump")
    assert open_store("store").names() == ["pump"]


def test_a_password_in_the_url_is_not_shown():
    assert open_store("memory://user:secret@models/here").location == "memory://models/here"


def test_an_unknown_kind_of_url_is_refused_with_an_example():
    with pytest.raises(InputError, match="s3://bucket/models"):
        open_store("nonsense://models")
