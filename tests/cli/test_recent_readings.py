"""Every command, on a model of the recent readings."""

import csv
import shutil

import pytest

import wearcast
from tests.support import short_warnings
from tests.support.commands import document, refusal, run
from tests.support.service import Service
from tests.support.tools import ROOT
from wearcast.data.files.writing import fleet_table, write_table
from wearcast.data.units import Fleet

STORED = ROOT / "tests/compatibility/format_4/recent-readings"


def write(path, units):
    write_table(path, *fleet_table(Fleet(tuple(units), sensors=True)))


@pytest.fixture(autouse=True)
def _bursts(store, tmp_path):
    """In `now.csv`, U0 is about to fail and U1 is sound. Neither gives the model's covariate."""
    shutil.copytree(STORED, tmp_path / "store/bursts")
    units = short_warnings.fleet_of(short_warnings.burst, 2, seed=100)
    ages = [short_warnings.life_of(units[0]) - 1, 60]
    write(tmp_path / "now.csv", map(short_warnings.asked_at, units, ages))


def test_the_answers_in_words_say_what_raised_the_risk_and_that_there_is_no_index():
    assert "What raised the risk" in run("predict", "bursts", "now.csv", "--unit", "U0").stdout
    assert "no health index" in run("forecast", "bursts", "now.csv", "--unit", "U0").stdout
    described = run("models", "bursts").stdout
    assert "Sensors that warn of failure" in described
    assert "standard errors" in described
    assert "cannot simulate" in refusal("simulate", "bursts")


def test_the_unit_with_a_warning_is_replaced_now_and_the_sound_one_is_not():
    policy = ("--period", 2, "--planned-cost", 1, "--failure-cost", 5)
    results = document("maintenance", "bursts", "now.csv", *policy)["results"]
    assert [each["replacement"]["action"] == "replace_now" for each in results] == [True, False]
    (expected,) = document("fleet", "bursts", "now.csv", "--horizon", 10)["expected_failures"]
    assert expected["value"] == pytest.approx(1, abs=0.3)


def test_bulk_scoring_gives_the_leading_sensor(tmp_path):
    run("predict", "bursts", "now.csv", "--output", "out.csv", "--workers", 1)
    warned, sound = csv.DictReader((tmp_path / "out.csv").read_text().splitlines())
    assert (warned["leading_sensor"], warned["health_index"]) == ("a", "")
    assert float(warned["remaining_life_median"]) < 10 < float(sound["remaining_life_median"])


def test_the_service_answers_the_models_own_example(store):
    service, unit = Service.over(store), wearcast.load("bursts").describe()["example"]
    for route in ("predict", "forecast", "maintenance"):
        response = service.ask({"unit": unit}, route, "bursts")
        assert response.status_code == 200
        assert response.json["health_index"] is None
        assert response.json["sensor_contributions"]


@pytest.mark.slow
def test_the_report_the_plots_and_the_export_are_made(tmp_path):
    run("report", "bursts")
    assert "Sensors that warn of failure" in (tmp_path / "bursts.html").read_text(encoding="utf-8")
    model = wearcast.load("bursts")
    assert model.unit_plots(model.describe()["example"]).keys() == {"sensors", "lifetime"}
    run("export", "bursts", "--output", "draws.nc")
    assert (tmp_path / "draws.nc").stat().st_size


@pytest.mark.slow
def test_on_new_units_its_advice_beats_any_fixed_age_and_its_risks_beat_age_alone(tmp_path):
    write(tmp_path / "since.csv", short_warnings.fleet_of(short_warnings.burst, 40, seed=101))
    policy = ("--period", 3, "--planned-cost", 1, "--failure-cost", 10)
    result = document("evaluate", "bursts", "since.csv", *policy)
    assert result["cost_rate"]["advice"] < result["cost_rate"]["fixed_age"]
    assert result["risk"]["brier_score"] < 0.8 * result["risk"]["baseline"]["brier_score"]
    assert not result["refit"]
