import pytest

from tests.support.models import accelerated, pair, wear
from tests.support.service import Service
from wearcast.store import open_store


@pytest.fixture
def store(tmp_path):
    """Version 1 of `pump`."""
    store = open_store(tmp_path / "store")
    store.publish(wear(), "pump")
    return store


@pytest.fixture(scope="session")
def varied_store(tmp_path_factory):
    """Not to be changed."""
    store = open_store(tmp_path_factory.mktemp("varied"))
    store.publish(wear(), "pump")
    store.publish(wear(time_unit="cycles"), "press")
    store.publish(pair(), "valve")
    store.publish(accelerated(), "lamp")
    return store


@pytest.fixture
def service(varied_store):
    return Service.over(varied_store)
