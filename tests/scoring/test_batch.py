"""`predict --output`, against `predict --json`."""

import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from tests.support.commands import document, refusal, run
from tests.support.models import pair, wear
from wearcast.data.files import reading
from wearcast.data.files.writing import fleet_table, write_table
from wearcast.errors import WearcastError
from wearcast.scoring.workers import open_workers
from wearcast.store import open_store

READERS = {
    "csv": lambda path: pd.read_csv(path, dtype={"unit": str}),
    "parquet": pd.read_parquet,
    "xlsx": lambda path: pd.read_excel(path, dtype={"unit": str}),
}


@pytest.fixture(autouse=True)
def store(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("WEARCAST_STORE", "store")
    for name, model in (("wear", wear()), ("pair", pair())):
        open_store(writable=True).publish(model, name)
        write_table(Path(f"{name}.csv"), *fleet_table(model.simulate(7, [1, 2], seed=2)))


@pytest.mark.parametrize("suffix", READERS)
def test_file_holds_the_answers_in_order(monkeypatch, suffix):
    monkeypatch.setattr(reading, "BATCH_UNITS", 3)
    command = ("predict", "wear", "wear.csv", "--horizon", 3, "--probability", 0.25)
    results = document(*command)["results"]
    summary = document(*command, "--output", f"out.{suffix}")
    table = READERS[suffix](f"out.{suffix}")
    assert summary["statuses"] == {"operating": 7, "failed": 0, "error": 0}
    assert list(table["unit"]) == [each["unit_id"] for each in results]
    for column, right in {
        "reliability_3": [each["reliability"][0]["value"] for each in results],
        "remaining_0.25_lower": [each["percentiles"][0]["lower"] for each in results],
        "mean_remaining": [each["mean_remaining"] for each in results],
    }.items():
        assert list(table[column]) == pytest.approx(right, rel=1e-9)


def test_several_characteristics_and_dates():
    run("predict", "pair", "pair.csv", "--in-service", "2024-01-01", "--output", "out.parquet")
    table = pd.read_parquet("out.parquet")
    assert list(table["fails_first_wear"] + table["fails_first_pressure"]) == pytest.approx([1] * 7)
    days = (pd.to_datetime(table["date_0.5"]) - pd.Timestamp("2024-01-01", tz="UTC")).dt
    assert list(days.total_seconds() / 86400) == pytest.approx(2 + table["remaining_0.5"], abs=1e-4)


def test_bad_unit_keeps_its_row_and_ids_stay_text():
    Path("in.csv").write_text("unit,time,value\n007,1,2\n=1+1,1,worn\nC,1,12\n")
    assert "1 unit(s) have an error" in run("predict", "wear", "in.csv", "--output", "o.csv").stderr
    table = READERS["csv"]("o.csv")
    assert list(table["unit"]) == ["007", "'=1+1", "C"]
    assert list(table["status"]) == ["operating", "error", "failed"]
    assert "Row 3" in table["error"][1]


def test_nothing_is_written_when_no_unit_can_be_answered():
    assert "Name the characteristic" in refusal("predict", "pair", "wear.csv", "--output", "o.csv")
    assert not Path("o.csv").exists()


@pytest.mark.slow
def test_processes_write_the_same_file_as_one():
    write_table(Path("many.csv"), *fleet_table(wear().simulate(600, [1, 2])))
    for workers in (1, 2):
        run("predict", "wear", "many.csv", "--output", f"{workers}.csv", "--workers", workers)
    assert Path("1.csv").read_bytes() == Path("2.csv").read_bytes()


def test_pool_takes_tasks_only_as_it_needs_them():
    tasks = iter(range(-1000, 0))
    with open_workers(None, 2) as mapper:
        assert next(mapper(abs, tasks)) == 1000
    assert len(list(tasks)) > 980


def test_death_of_a_process_is_explained():
    with pytest.raises(WearcastError, match="--workers"), open_workers(None, 2) as mapper:
        list(mapper(os._exit, [1]))


def test_processes_end_with_a_parent_that_is_killed():
    script = (
        "import operator, os; from wearcast.scoring.workers import open_workers\n"
        "with open_workers(None, 2) as mapper:\n"
        "    print(next(mapper(operator.call, [os.getpid])), flush=True); os._exit(0)"
    )
    # The worker holds the pipe too, so its output ends only when the worker does.
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=120)
    assert int(done.stdout) > 0
