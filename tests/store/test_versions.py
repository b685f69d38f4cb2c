import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.models import wear
from wearcast import answers
from wearcast.data.units import Unit
from wearcast.errors import InputError
from wearcast.prognosis.query import Query
from wearcast.store import ModelNotFoundError, StoreError, UnusableVersionError, open_store
from wearcast.store.artifact import ARRAYS
from wearcast.store.versions import Store


def test_versions_count_up_and_the_newest_is_the_default(store):
    published = [store.publish(wear(threshold), "pump") for threshold in range(1, 12)]
    assert [each.version for each in published] == store.versions("pump") == [*range(1, 12)]
    assert store.load("pump").thresholds == (11,)
    assert store.load("pump", 2).thresholds == (2,)
    assert store.names() == ["pump"]


def test_a_loaded_model_answers_as_the_published_one_did(store, location):
    store.publish(wear(), "pump")
    loaded = open_store(location).load("pump")
    original = wear().named("pump", 1)
    assert answers.predict(loaded, Unit(), Query()) == answers.predict(original, Unit(), Query())
    assert loaded.describe() == original.describe() | {"published_at": loaded.facts["published_at"]}


def test_a_withdrawn_version_gives_way_to_the_one_before_until_it_is_restored(store):
    store.publish(wear(1), "pump")
    store.publish(wear(2), "pump")
    store.withdraw("pump", 2)
    assert (store.load("pump").version, store.withdrawn("pump")) == (1, [2])
    with pytest.raises(ModelNotFoundError, match="withdrawn"):
        store.load("pump", 2)
    store.restore("pump", 2)
    assert (store.load("pump").version, store.withdrawn("pump")) == (2, [])


def test_a_withdrawn_number_is_not_given_again(store):
    store.publish(wear(1), "pump")
    store.withdraw("pump", 1)
    assert (store.names(), store.index().versions) == ([], {"pump": []})
    assert store.publish(wear(2), "pump").version == 2


def test_a_writer_that_loses_the_race_for_a_number_takes_the_next(store):
    class Overtaken:
        """A rival publishes between this writer's listing and its first write."""

        create = store.storage.create

        def entries(self, folder):
            listed = store.storage.entries(folder)
            store.publish(wear(2), "pump")
            return listed

    store.publish(wear(1), "pump")
    assert Store(Overtaken(), "here").publish(wear(3), "pump").version == 3
    assert [store.load("pump", v).thresholds[0] for v in (1, 2, 3)] == [1, 2, 3]


def test_many_writers_at_once_lose_nothing(tmp_path):
    store, models = open_store(tmp_path), [wear(threshold) for threshold in range(1, 9)]
    with ThreadPoolExecutor(len(models)) as pool:
        published = list(pool.map(lambda model: store.publish(model, "pump"), models))
    assert sorted(each.version for each in published) == [*range(1, 9)]
    for model, each in zip(models, published, strict=True):
        assert store.load("pump", each.version).thresholds == model.thresholds


def test_a_writer_killed_part_way_leaves_no_version(tmp_path):
    store = open_store(tmp_path)
    store.publish(wear(), "pump")
    dying = (
        "import os, signal, sys; from wearcast.store import open_store;"
        "os.fsync = lambda _: signal.raise_signal(signal.SIGKILL);"
        "store = open_store(sys.argv[1]); store.publish(store.load('pump'), 'pump')"
    )
    assert subprocess.run([sys.executable, "-c", dying, tmp_path]).returncode == -signal.SIGKILL
    assert store.versions("pump") == [1]
    assert store.publish(wear(), "pump").version == 2


def test_a_half_written_version_is_passed_over_with_a_warning(store, caplog):
    store.publish(wear(), "pump")
    store.storage.create("pump/2", {ARRAYS: b"PK"})
    assert store.load("pump").version == 1
    assert "Version 2 of pump cannot be used" in caplog.text
    with pytest.raises(UnusableVersionError) as raised:
        store.load("pump", 2)
    assert raised.value.fault == "incomplete"
    assert store.publish(wear(), "pump").version == 3


def test_what_is_missing_is_named_beside_what_there_is(store):
    store.publish(wear(), "pump")
    with pytest.raises(ModelNotFoundError, match=r"no model 'pmup'.*Choose from: pump"):
        store.load("pmup")
    for action in (store.load, store.withdraw, store.restore):
        with pytest.raises(ModelNotFoundError, match=r"no version 7\. Choose from: 1"):
            action("pump", 7)


def test_stray_files_are_not_models(store):
    store.publish(wear(), "pump")
    for stray in ("README.md", "pump/notes.txt", "pump/007"):
        store.storage.touch(stray)
    assert store.index() == ({"pump": [1]}, {})


@pytest.mark.parametrize("name", ["", "..", "../up", "a/b", ".hidden", "a b", "a\n", "x" * 65, 7])
def test_a_name_cannot_leave_the_store(tmp_path, name):
    store = open_store(tmp_path / "store")
    for action in (store.load, lambda name: store.publish(wear(), name)):
        with pytest.raises(InputError, match="will not do as a model's name"):
            action(name)
    assert not list(tmp_path.iterdir())


def test_a_store_that_is_not_there_says_so(tmp_path, bucket):
    for location in (tmp_path / "absent", f"{bucket}-absent"):
        with pytest.raises(StoreError, match="does not exist"):
            open_store(location).names()


def test_a_store_that_cannot_be_written_says_so(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(StoreError, match="cannot be written"):
        open_store(tmp_path / "file").publish(wear(), "pump")
