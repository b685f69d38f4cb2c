"""The commands that look at files and look after the store."""

import csv
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.commands import document, refusal, run
from tests.support.models import WEAR
from tests.support.tables import paths
from wearcast.cli import COMMANDS
from wearcast.data.files.reading import read_fleet


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_is_listed_and_has_help(name):
    assert f"\n  {name} " in run("--help").stdout
    assert "Show this message" in run(name, "--help").stdout


def test_inspect():
    found = document("inspect", "units.csv")
    right = {
        "units": 3,
        "readings": 6,
        "direction": "rising",
        "time_range": [0, 2],
        "value_range": [0, 11],
        "warnings": [],
    }
    assert {key: found[key] for key in right} == right
    assert "3 (slow, fast, gone)" in run("inspect", "units.csv").stdout


def test_console_that_is_not_unicode():
    Path("units.csv").write_text("unit,time,value\n試料,0,0\n", encoding="utf-8")
    result = subprocess.run(
        [sys.executable, "-m", "wearcast", "inspect", "units.csv"],
        env=os.environ | {"PYTHONIOENCODING": "ascii"},
        capture_output=True,
        check=True,
    )
    assert rb"\u8a66\u6599" in result.stdout


def test_models_lists_the_store_around_a_damaged_one(tmp_path):
    (tmp_path / "store/oven/1/model.json").write_text("{")
    assert [each["name"] for each in document("models")["models"]] == ["pair", "wear"]
    result = run("models")
    assert "10, 120" in result.stdout
    assert "oven cannot be used" in result.stderr


def test_models_shows_one():
    assert "falling from 200 to a threshold of 120" in run("models", "pair").stdout


@pytest.mark.parametrize(
    ("file", "content"),
    [
        ("pump.json", json.dumps(WEAR | {"threshold": 4}).encode("utf-16")),
        (
            "pump.toml",
            b'model = "wiener"\nthreshold = 4\n[parameters]\ndrift = 2\nvolatility = 0.5',
        ),
    ],
)
def test_define(file, content):
    Path(file).write_bytes(content)
    assert document("define", file)["name"] == "pump"
    assert document("predict", "pump")["mean_remaining"] == pytest.approx(2, rel=1e-3)


@pytest.mark.parametrize(
    ("content", "cause"),
    [("{", "not valid JSON"), ("[]", "an object"), (json.dumps(WEAR), "threshold")],
)
def test_bad_definition(content, cause):
    Path("pump.json").write_text(content)
    assert cause in refusal("define", "pump.json")


def test_withdrawing_a_version_brings_back_the_one_before():
    Path("wear.json").write_text(json.dumps(WEAR | {"threshold": 4}))
    run("define", "wear.json")
    assert document("withdraw", "wear", 2) == {"name": "wear", "versions": [1], "withdrawn": [2]}
    assert document("predict", "wear")["threshold"] == 10
    assert "Versions withdrawn: 2" in run("models", "wear").stderr
    run("withdraw", "wear", 2, "--undo")
    assert document("predict", "wear")["threshold"] == 4


@pytest.mark.parametrize("name", ["wear", "pair"])
def test_simulated_fleet_reads_back_from_each_form(store, name):
    command = ("simulate", name, "--units", 3, "--seed", 5, "--time", 1, "--time", 2.5)
    Path("made.csv").write_text(run(*command).stdout)
    Path("made.json").write_text(run(*command, "--json").stdout)
    run(*command, "--output", "made.parquet")
    right = paths(store.load(name).simulate(3, [1, 2.5], seed=5))
    for file in ("made.csv", "made.json", "made.parquet"):
        assert paths(read_fleet(file)) == right


def test_export_to_a_table():
    run("export", "wear", "--output", "draws.csv")
    with Path("draws.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert rows == [{"chain": "0", "draw": "0", "drift": "2.0", "volatility": "0.5"}]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("export wear", "no posterior"),
        ("export wear --output draws.txt", ".nc"),
        ("simulate wear --units 0", "(--units)"),
        ("withdraw wear 3", "no version 3"),
        ("models --version 1", "NAME"),
        ("models --store absent", "does not exist"),
        ("define absent.json", "Check the path"),
        ("report wear --output absent/wear.html", "Check the folder"),
        ("report wear --backtest units.csv", "not valid JSON"),
    ],
)
def test_bad_input_exits_2_and_leaves_no_file(tmp_path, arguments, cause):
    before = set(tmp_path.iterdir())
    assert cause in refusal(*arguments.split())
    assert set(tmp_path.iterdir()) == before
