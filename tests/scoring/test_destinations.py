"""Answers never overwrite readings, and a place that cannot be written is found early."""

import io
import re
import sqlite3
import uuid
from contextlib import closing
from pathlib import Path

import fsspec
import pandas as pd
import pytest

from tests.support.commands import refusal, run
from tests.support.s3 import failing
from wearcast.store.locations import bundled_models

TABLE = b"unit,time,value\nA,0,0\nA,1,1.5\n"
PREDICT = "predict", "laser", "--store", bundled_models()


@pytest.fixture(autouse=True)
def readings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("exports/2024/north").mkdir(parents=True)
    Path("exports/jan.csv").write_bytes(TABLE)
    Path("exports/2024/north/feb.csv").write_bytes(TABLE.replace(b"A", b"B"))
    return Path("exports/jan.csv")


@pytest.mark.parametrize(
    ("data", "output"),
    [
        ("exports/**/*.csv", "exports/jan.csv"),
        ("exports/**/*.csv", "exports/2024/north/feb.csv"),
        ("**/j?n.csv", "exports/../exports/jan.csv"),
        ("exports", "{here}/exports/jan.csv"),
        ("links/*.csv", "exports/jan.csv"),
        ("exports/*.csv", "hard.csv"),
        ("mirror*/*.csv", "exports/jan.csv"),
        ("local://{here}/exports/jan.csv", "exports/jan.csv"),
        ("exports/jan.csv", "local://{here}/exports/jan.csv"),
        ("simplecache::file://{here}/exports/jan.csv", "exports/jan.csv"),
    ],
)
def test_a_file_that_was_read_is_never_overwritten(tmp_path, readings, data, output):
    Path("links").mkdir()
    Path("links/a.csv").symlink_to(readings.absolute())
    Path("mirror").symlink_to("exports")
    Path("hard.csv").hardlink_to(readings)
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.csv")}
    message = refusal(
        *PREDICT, data.format(here=tmp_path), "--output", output.format(here=tmp_path)
    )
    assert ("overwrite" in message, "Scoring" in message) == (True, False)
    assert {path: path.read_bytes() for path in tmp_path.rglob("*.csv")} == before


def test_a_database_file_that_was_read_is_never_overwritten():
    with closing(sqlite3.connect("plant.csv")) as database:
        pd.read_csv(io.BytesIO(TABLE)).to_sql("readings", database)
    source = "sqlite:///plant.csv", "--query=SELECT * FROM readings"
    assert "overwrite" in refusal(*PREDICT, *source, "--output=plant.csv")


def test_an_object_that_was_read_is_never_overwritten(bucket):
    folder = f"{bucket}/{uuid.uuid4().hex}"
    fsspec.filesystem("s3").pipe(f"{folder}/jan.csv", TABLE)
    other_spelling = folder.replace("s3:", "s3a:")
    assert "overwrite" in refusal(*PREDICT, f"{folder}/**/*", f"--output={other_spelling}/jan.csv")
    assert fsspec.filesystem("s3").cat(f"{folder}/jan.csv") == TABLE


@pytest.mark.parametrize("data", ["exports", "exports/*.csv", "exports/**/*.csv", "**/*.csv"])
def test_answers_are_not_put_where_they_would_be_read_as_readings(data):
    assert "Put it elsewhere" in refusal(*PREDICT, data, "--output=exports/lives.csv")


def test_a_link_or_another_spelling_does_not_hide_that_they_would_be(bucket):
    Path("top").mkdir()
    Path("top/north").symlink_to("../exports")
    assert "Put it elsewhere" in refusal(*PREDICT, "top/*/*.csv", "--output=top/north/lives.csv")
    output = f"--output={bucket.replace('s3:', 's3a:')}/in/lives.csv"
    assert "Put it elsewhere" in refusal(*PREDICT, f"{bucket}/in/", output)


def test_answers_beside_the_readings_may_be_written_again():
    for _ in range(2):
        run(*PREDICT, "exports/**/*.csv", "--output=exports/lives.parquet")
    assert list(pd.read_parquet("exports/lives.parquet")["unit"]) == ["B", "A"]


def test_a_report_does_not_overwrite_what_it_reads():
    Path("trial.json").write_text("{}")
    arguments = "--backtest=trial.json", "--output=./trial.json"
    assert "overwrite" in refusal("report", *PREDICT[1:], *arguments)


def test_a_place_that_cannot_be_written_is_found_before_the_reading(readings, bucket):
    Path("folder.csv").mkdir()
    with failing(".write-check", 403, "AccessDenied"):
        for output in (f"{bucket}/a.csv", "s3://mistyped/a.csv", "absent/a.csv", "folder.csv"):
            message = refusal(*PREDICT, readings, "--output", output)
            assert re.search("annot (be )?writ", message)
            assert "Reading" not in message


def test_answers_whose_upload_fails_are_kept_in_a_file(readings, bucket):
    with failing("lives.csv", 403, "AccessDenied"):
        message = refusal(*PREDICT, readings, "--output", f"{bucket}/lives.csv")
    assert list(pd.read_csv(re.search(r"were kept in (\S+\.csv)", message)[1])["unit"]) == ["A"]
