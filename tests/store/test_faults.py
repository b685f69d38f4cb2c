"""What goes wrong with object storage, on moto, and what becomes of a fit when it does."""

import re
import shlex
import sys
import uuid

import pytest

from tests.support.commands import document, refusal, run
from tests.support.models import wear
from tests.support.s3 import failing, without_credentials
from tests.support.tools import ROOT
from wearcast.errors import WearcastError
from wearcast.store import StoreError, buckets, open_store

FIT = "fit", ROOT / "examples/bearings.csv", "--name=pump", "--threshold=60", "--model=ig"
FIT += ("--method=mle",)


@pytest.fixture
def url(bucket):
    return f"{bucket}/{uuid.uuid4().hex}"


def test_credentials_that_come_late_are_used(url, tmp_path, monkeypatch):
    open_store(url).publish(wear(), "pump")
    environment, deliver = without_credentials(tmp_path)
    for name, value in environment.items():
        monkeypatch.setenv(name, value)
    store = open_store(url)
    with pytest.raises(StoreError, match="credentials"):
        store.names()
    deliver()
    assert store.names() == ["pump"]


@pytest.mark.parametrize("file", ["arrays.npz", "model.json"])
def test_a_write_whose_reply_is_lost_is_published_once(url, file):
    store = open_store(url)
    with failing(file, 500, "InternalError", carried_out=True) as pending:
        assert store.publish(wear(), "pump").version == 1
        assert not pending
    assert (store.versions("pump"), store.load("pump").thresholds) == ([1], (10,))


@pytest.mark.parametrize(
    "error", [(412, "PreconditionFailed"), (409, "ConditionalRequestConflict")]
)
def test_the_loser_of_a_race_takes_the_next_number_however_it_is_told(url, error, monkeypatch):
    """The two models have the same arrays, so the race is only lost at the manifest."""
    store = open_store(url)
    store.publish(wear(10), "pump")
    with monkeypatch.context() as patch, failing("1/model.json", *error) as pending:
        patch.setattr(buckets.Bucket, "entries", lambda *_: [])  # as listed before the winner wrote
        assert store.publish(wear(20), "pump").version == 2
        assert not pending
    assert [store.load("pump", each).thresholds for each in (1, 2)] == [(10,), (20,)]


def test_a_conflict_that_left_nothing_is_tried_again(url):
    with failing("arrays.npz", 409, "ConditionalRequestConflict", times=2):
        assert open_store(url).publish(wear(), "pump").version == 1


def test_a_store_that_cannot_be_written_is_known_before_the_fit(url, tmp_path):
    (tmp_path / "file").touch()
    with failing(".write-check", 403, "AccessDenied"):
        for store in (url, "s3://mistyped/models", tmp_path / "file/models"):
            said = refusal(*FIT, "--store", store)
            assert "cannot be written" in said
            assert "Preparing" not in said


def test_checking_a_store_leaves_nothing_in_it(url, tmp_path):
    store = open_store(url)
    store.publish(wear(), "pump")
    store.check_writable("pump")
    open_store(tmp_path / "new").check_writable("pump")
    assert (store.storage.entries("pump"), list(tmp_path.iterdir())) == (["1"], [])


def test_a_fit_that_cannot_be_published_is_kept_with_the_command(url, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    open_store(url).publish(wear(), "pump")
    with failing("arrays.npz", 403, "AccessDenied"):
        said = refusal(*FIT, "--store", url)
    run(*shlex.split(re.search(r"Publish it with: wearcast (.*)", said)[1]))
    published, again = document("models", "pump", "--store", url), document(*FIT)
    assert (published["version"], published["parameters"]) == (2, again["parameters"])


@pytest.mark.parametrize(
    ("scheme", "module", "extra"), [("gs", "gcsfs", "gcs"), ("az", "adlfs", "azure")]
)
def test_another_providers_url_names_its_extra(scheme, module, extra, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(WearcastError, match=rf"wearcast\[{extra}\]"):
        open_store(f"{scheme}://plant/models")
