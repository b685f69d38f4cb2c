"""Commands on a Dask cluster of real processes give what they give here."""

import signal
from functools import partial
from pathlib import Path

import pytest

from tests.support.cluster import cluster, dying_once
from tests.support.commands import document, refusal
from tests.support.models import wear
from wearcast.data.files.writing import fleet_table, write_table
from wearcast.scoring import workers
from wearcast.store import open_store

pytestmark = pytest.mark.slow

COMMANDS = {
    "predict": "predict wear many.csv --output out.csv",
    "compare": "compare few.csv --method mle --model wiener --model wiener-power",
    "backtest": "backtest few.csv --method mle --model wiener --threshold 10",
}


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("WEARCAST_STORE", "store")
    open_store(writable=True).publish(wear(), "wear")
    write_table(Path("many.csv"), *fleet_table(wear().simulate(800, [1, 2])))
    write_table(Path("few.csv"), *fleet_table(wear().simulate(10, range(8))))


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    """A worker for each test to lose, and one to finish."""
    with cluster(tmp_path_factory.mktemp("dask"), len(COMMANDS) + 1) as started:
        yield started


def outcome(*arguments):
    found, output = document(*arguments), Path("out.csv")
    written = output.exists() and output.read_bytes()
    output.unlink(missing_ok=True)
    return found, written


@pytest.mark.parametrize("name", COMMANDS)
def test_same_result_when_a_worker_is_lost(tmp_path, monkeypatch, running, name):
    (address, processes), command = running, COMMANDS[name]
    local, grave = outcome(*command.split(), "--workers", 1), tmp_path / "grave"
    in_order = workers._map_in_order
    monkeypatch.setattr(
        workers,
        "_map_in_order",
        lambda submit, ahead, function, tasks: in_order(
            submit, ahead, partial(dying_once, grave, function), tasks
        ),
    )
    assert outcome(*command.split(), "--scheduler", address) == local
    (lost,) = [each for each in processes if each.pid == int(grave.read_text())]
    assert lost.wait() == -signal.SIGKILL


def test_fleet_response_and_refusal_come_back_from_the_cluster(running):
    remote = ("--scheduler", running[0])
    assert document("predict", "wear", "few.csv", *remote) == document("predict", "wear", "few.csv")
    assert "(--stress)" in refusal("predict", "wear", "few.csv", "--stress", 1, *remote)


def test_cluster_of_another_version_is_refused(monkeypatch, running):
    monkeypatch.setattr(workers, "_local_version", lambda: "0.0.1")
    assert "same version" in refusal("predict", "wear", "few.csv", "--scheduler", running[0])


def test_cluster_with_no_workers_and_then_no_scheduler(tmp_path, monkeypatch):
    monkeypatch.setattr(workers, "WAIT_SECONDS", 1)
    command = ("predict", "wear", "few.csv", "--scheduler")
    with cluster(tmp_path, 0) as (address, _):
        assert "no workers" in refusal(*command, address)
    monkeypatch.setattr(workers, "CONNECT_SECONDS", 1)
    assert "No Dask scheduler answers" in refusal(*command, address)
