"""Stored models of the formats since the first. They are never rebuilt."""

import json
from pathlib import Path

import pytest

import wearcast
from tests.support.models import wear
from wearcast.store.artifact import MANIFEST, encode

HERE = Path(__file__).parent


def format_of(fitted):
    return json.loads(encode(fitted)[MANIFEST])["format"]


def test_a_model_that_the_first_release_can_read_is_written_for_it():
    assert format_of(wear()) == 1


def test_a_relative_threshold_and_a_valid_range_are_format_2():
    model = wearcast.load("relative", store=HERE / "format_2")
    answer = model.predict({"times": [0, 50, 100], "values": [2.0, 0.5, 1.96]})
    assert answer["threshold"] == pytest.approx(1.6)
    assert [each["reason"] for each in answer["ignored_readings"]] == ["out_of_range"]
    assert format_of(model._fitted) == 2


def test_a_model_in_kelvin_is_format_2():
    model = wearcast.load("kelvin", store=HERE / "format_2")
    assert model.predict()["remaining_life"]["median"] == pytest.approx(66_131, rel=0.005)
    assert format_of(model._fitted) == 2


def test_a_calibration_and_a_season_are_format_2():
    model = wearcast.load("seasonal", store=HERE / "format_2")
    answer = model.predict(model.describe()["example"], horizons=[113.82, 414.79, 4714.29])
    assert "season_removed" in {each["code"] for each in answer["warnings"]}
    found = [row["value"] for row in answer["reliability"]]
    assert found == pytest.approx([0.95, 0.5, 0.05], abs=0.001)
    assert format_of(model._fitted) == 2


@pytest.mark.parametrize(
    ("name", "query", "life"),
    [
        ("pumps", {}, [13.16, 8.57, 20.74]),
        ("used", {"stress_plan": [{"from": 1, "stress": 0.7}]}, [10.56, 1.34, 13.84]),
    ],
)
def test_sensors_covariates_loads_and_sudden_failure_are_format_3(name, query, life):
    model = wearcast.load(name, store=HERE / "format_3")
    answer = model.predict(model.describe()["example"], **query)
    assert list(answer["remaining_life"].values()) == pytest.approx(life, rel=0.005, abs=0.005)
    assert format_of(model._fitted) == 3


@pytest.mark.parametrize(
    ("name", "life"),
    [("valves", [34.94, 4.183, 82.24]), ("no-useful-sensor", [48.83, 20.28, 89.72])],
)
def test_laws_of_lifetimes_are_format_4(name, life):
    model = wearcast.load(name, store=HERE / "format_4")
    answer = model.predict({"age": 50})
    assert list(answer["remaining_life"].values()) == pytest.approx(life, rel=0.001)
    assert format_of(model._fitted) == 4


def test_changes_of_pace_are_format_4():
    model = wearcast.load("changes", store=HERE / "format_4")
    unit = {"times": [0, 2, 4, 6, 8, 10], "values": [9.5, 9.4, 9.3, 9.2, 8.2, 7.2]}
    answer = model.predict(unit)
    assert list(answer["remaining_life"].values()) == pytest.approx([4.53, 1.357, 10.43], rel=0.005)
    assert answer["pace_change"]["time"] == 6
    assert format_of(model._fitted) == 4


def test_the_risk_from_recent_readings_is_format_4():
    model = wearcast.load("recent-readings", store=HERE / "format_4")
    unit = model.describe()["example"]
    sound = model.predict(unit)["remaining_life"]
    unit["sensors"]["a"][-2:] = [4 * value for value in unit["sensors"]["a"][-2:]]
    warned = model.predict(unit)["remaining_life"]
    assert list(sound.values()) == pytest.approx([63.87, 8.158, 224.6], rel=0.001)
    assert list(warned.values()) == pytest.approx([6.609, 1.812, 34.04], rel=0.001)
    assert format_of(model._fitted) == 4
