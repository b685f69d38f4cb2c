"""The store on a real MinIO. The tests in test_versions.py that take a `store` run on it too."""

from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import pytest

from tests.support.commands import run
from tests.support.models import WEAR, wear
from tests.support.server import eventually, serving
from wearcast.families.threshold.definition import define
from wearcast.store import open_store
from wearcast.store.versions import Store

pytestmark = pytest.mark.slow

WRITERS = 6


def wear_with_drift(drift):
    parameters = WEAR["parameters"] | {"drift": drift}
    return define(WEAR | {"parameters": parameters, "threshold": 10, "time_unit": "h"})


class StartingTogether:
    """A store's storage that holds each writer back until all have chosen the same number."""

    def __init__(self, storage, barrier):
        self.create = storage.create
        self._storage = storage
        self._barrier = barrier

    def entries(self, folder):
        listed = self._storage.entries(folder)
        self._barrier.wait()
        return listed


# Models that differ only in their threshold have the same arrays, so their race is decided at the
# manifest. With different drifts it is decided at the arrays.
@pytest.mark.parametrize("make_model", [wear, wear_with_drift])
def test_six_writers_race_for_one_number_and_lose_nothing(minio_location, make_model):
    store = open_store(minio_location, writable=True)
    store.publish(wear(), "pump")
    models = [make_model(float(number)) for number in range(1, WRITERS + 1)]
    barrier = Barrier(WRITERS, timeout=300)

    def publish(model):
        storage = open_store(minio_location, writable=True).storage
        return Store(StartingTogether(storage, barrier), minio_location).publish(model, "pump")

    with ThreadPoolExecutor(WRITERS) as pool:
        versions = [published.version for published in pool.map(publish, models)]

    assert [1, *sorted(versions)] == store.versions("pump") == [*range(1, WRITERS + 2)]
    for model, version in zip(models, versions, strict=True):
        loaded = store.load("pump", version)
        assert loaded.thresholds == model.thresholds
        assert loaded.describe()["parameters"] == model.describe()["parameters"]


def test_a_running_server_follows_a_publication_and_its_withdrawal(minio_location):
    store = open_store(minio_location, writable=True)
    store.publish(wear(10), "pump")
    with serving(minio_location, WEARCAST_RELOAD_SECONDS="0.1") as live:

        def served_threshold():
            return live.ask("/v1/models/pump/predict", {})[1].get("threshold")

        assert eventually(served_threshold) == 10
        store.publish(wear(20), "pump")
        eventually(lambda: served_threshold() == 20)

        run("withdraw", "pump", 2, "--store", minio_location)
        eventually(lambda: served_threshold() == 10)
        assert live.ask("/v1/models/pump/predict?version=2", {})[0] == 404

        run("withdraw", "pump", 2, "--store", minio_location, "--undo")
        eventually(lambda: served_threshold() == 20)
