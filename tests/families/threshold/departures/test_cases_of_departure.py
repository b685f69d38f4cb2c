"""The tables in tests/cases in which a unit leaves its fleet's path, as a user would run them."""

import csv
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import wearcast
from tests.support.commands import document, run

ROOT = Path(__file__).parents[4]
CASES = ROOT / "tests" / "cases"
SPEEDS_UP = CASES / "speeds_up.csv"
# These are the remaining lives of E01 to E16, from the law that made the table.
RATE_CHANGE_LIVES = [
    *(64.13, 96.26, 3.232, 46.59, 51.98, 42.08, 45.04, 40.37),
    *(86.74, 3.096, 52.88, 67.17, 81.93, 39.65, 80.88, 91.09),
]


@cache
def fitted(name, threshold, **options):
    return wearcast.fit(CASES / f"{name}.csv", threshold, method="mle", **options)


def doubts(answer):
    return {warning["code"] for warning in answer["warnings"] if warning["severity"] == "doubt"}


def test_a_unit_that_speeds_up_gets_the_life_of_its_new_pace():
    answer = fitted("speeds_up_fleet", 10).predict(SPEEDS_UP)
    assert answer["remaining_life"]["median"] == pytest.approx(8.75, rel=0.1)
    change = answer["pace_change"]
    assert change["probability"] > 0.95
    assert change["time"] == 30
    assert change["factor"] == pytest.approx(4, rel=0.2)
    assert doubts(answer) == {"own_trend"}
    assert answer["rate_shape"]["label"] == "increasing"


def test_its_forecast_and_its_inspection_follow():
    model = fitted("speeds_up_fleet", 10)
    (ahead,) = model.forecast(SPEEDS_UP, horizons=[5])["forecast"]
    assert ahead["value"] == pytest.approx(7.2 + 1.6, abs=0.2)
    assert ahead["lower"] < 7.2 + 1.6 < ahead["upper"]
    assert model.maintenance(SPEEDS_UP)["inspection"]["remaining"] < 8.75 / 2


@pytest.mark.parametrize("options", [{"model": "gamma-drift"}, {"pace_changes": False}])
def test_a_model_that_allows_for_no_change_keeps_its_figures_and_doubts_them(options):
    model = fitted("speeds_up_fleet", 10, **options)
    answer = model.maintenance(SPEEDS_UP)
    assert answer["pace_change"] is None
    assert model.describe()["pace_changes"] is None
    assert answer["remaining_life"]["median"] > 1.5 * 8.75
    assert "own_trend" in doubts(answer)
    assert answer["inspection"]["remaining"] < 8.75 / 2


def test_two_units_that_change_do_not_bend_the_curve_of_the_rest():
    model = fitted("rate_change", 5)
    assert {unit["id"] for unit in model.describe()["pace_changes"]["units"]} == {"E03", "E10"}
    results = model.fleet(CASES / "rate_change.csv")["results"]
    lower, median, upper = np.transpose(
        [
            [result["remaining_life"][key] for key in ("lower", "median", "upper")]
            for result in results
        ]
    )
    assert ((lower < RATE_CHANGE_LIVES) & (upper > RATE_CHANGE_LIVES)).mean() >= 0.75
    assert np.abs(np.log(median / RATE_CHANGE_LIVES)).mean() < np.log(1.5)
    changed = {
        result["unit_id"] for result in results if result["pace_change"]["probability"] > 0.5
    }
    assert changed == {"E03", "E10"}
    shapes = {unit["id"]: unit["rate_shape"]["label"] for unit in model.describe()["units"]}
    assert {name for name, shape in shapes.items() if shape == "increasing"} == changed


def test_the_plots_mark_a_change():
    def labels(figure):
        return {text.get_text() for legend in figure.legends for text in legend.get_texts()}

    assert "change of pace" in labels(fitted("rate_change", 5).plots()["paths"])
    assert "change of pace" in labels(
        fitted("speeds_up_fleet", 10).unit_plots(SPEEDS_UP)["forecast"]
    )


def test_the_commands_show_a_change(tmp_path, monkeypatch):
    monkeypatch.setenv("WEARCAST_STORE", str(tmp_path / "store"))
    options = ["--threshold", 10, "--method", "mle", "--model", "gamma-drift", "--pace-changes"]
    document("fit", CASES / "speeds_up_fleet.csv", *options, "--name", "wear")
    assert "times as fast since 30" in run("predict", "wear", SPEEDS_UP).stdout
    run("predict", "wear", SPEEDS_UP, "--output", tmp_path / "answers.csv")
    (row,) = csv.DictReader((tmp_path / "answers.csv").read_text().splitlines())
    assert float(row["pace_change_probability"]) > 0.95
    assert float(row["pace_change_time"]) == 30


def test_a_model_with_a_smooth_path_notices_a_change_too():
    unit = {"times": np.arange(7) / 4, "values": np.cumsum([0, 0.5, 0.45, 0.55, 0.5, 1.5, 1.5])}
    answer = wearcast.load("laser", store=ROOT / "models_store").maintenance(unit)
    assert "own_trend" in doubts(answer)
    assert answer["inspection"]["remaining"] < (10 - 5) / 6
    allowing = fitted("speeds_up_fleet", 10, model="rate-ig", pace_changes=True)
    assert allowing.predict(SPEEDS_UP)["remaining_life"]["median"] == pytest.approx(8.75, rel=0.2)


def test_dates_count_from_the_first_reading_if_the_age_is_not_known(tmp_path, monkeypatch):
    monkeypatch.setenv("WEARCAST_STORE", str(tmp_path / "store"))
    parameters = {"drift": 2.0, "volatility": 0.5}
    definition = {"model": "wiener", "parameters": parameters, "threshold": 10, "time_unit": "days"}
    model = wearcast.define(definition).publish("wear")
    dates, values, table = ["2026-03-01", "2026-03-02"], [4, 6], tmp_path / "dated.csv"
    table.write_text("unit,date,value\nA,2026-03-01,4\nA,2026-03-02,6\n")
    of_request = model.predict({"dates": dates, "values": values, "age_known": False})
    (of_command,) = document("predict", "wear", table, "--age-unknown")["results"]
    of_table = model.predict(wearcast.read(table, age_unknown=True))
    for answer in (of_request, of_command, of_table):
        assert (answer["age"], answer["trusted"]) == (1, True)
        assert answer["percentiles"][1]["date"].startswith("2026-03-03")
    with pytest.raises(wearcast.InputError, match="A fit needs"):
        wearcast.fit(wearcast.read(table, age_unknown=True), 10)


def test_a_unit_whose_last_reading_dips_is_not_trusted_to_fail_before_a_more_worn_one():
    model = wearcast.load("bearing", store=ROOT / "models_store")
    dipped, more_worn = model.fleet(CASES / "dip.csv")["results"]
    assert doubts(dipped) == {"last_reading_ignored"}
    assert more_worn["ignored_readings"] == []
