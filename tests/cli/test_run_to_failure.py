"""Every command, on the bundled pumps and their table."""

import csv
import shutil
from statistics import fmean

import pandas as pd
import pytest

import wearcast
from tests.support.commands import document, refusal, run
from tests.support.service import Service
from tests.support.tools import ROOT
from wearcast.store.locations import bundled_models

PUMPS = ROOT / "examples/pumps.csv"
ROLES = ("--run-to-failure", "--condition", "speed")


@pytest.fixture(autouse=True)
def _pumps(store, tmp_path):
    shutil.copytree(f"{bundled_models()}/pumps", tmp_path / "store/pumps")


def some_pumps(last):
    table = pd.read_csv(PUMPS)
    return table[table["unit"] <= f"P-{last:02}"]


@pytest.mark.slow
def test_a_fit_counts_failures_and_running_units_and_is_the_bundled_model():
    model = document("fit", PUMPS, *ROLES, "--name", "again", "--method", "mle")
    assert (model["data"]["units"], model["data"]["failures"]) == (48, 36)
    assert model["dropped_sensors"] == {"voltage": "constant"}
    assert [each["share"] for each in model["failure_modes"]] == pytest.approx(
        [0.65, 0.35], abs=0.06
    )
    again, bundled = (document("predict", n, PUMPS, "--unit", "P-47") for n in ("again", "pumps"))
    life = bundled["results"][0]["remaining_life"]
    assert again["results"][0]["remaining_life"] == pytest.approx(life, rel=0.01)


@pytest.mark.parametrize("command", ["predict", "forecast", "maintenance", "fleet"])
def test_each_question_is_answered_in_words(command):
    printed = run(command, "pumps", PUMPS, "--unit", "P-47").stdout
    assert "P-47" in printed
    assert "Threshold" not in printed


def test_bulk_scoring_gives_the_index_the_modes_and_the_leading_sensor(tmp_path):
    run("predict", "pumps", PUMPS, "--output", "out.csv", "--workers", 1)
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    assert [row["status"] for row in rows] == ["failed"] * 36 + ["operating"] * 12
    assert fmean(float(row["health_index"]) for row in rows[:36]) == pytest.approx(1, abs=0.03)
    for row in rows[:36]:
        assert row["leading_sensor"] == (
            "vibration" if float(row["failure_mode_1"]) > 0.5 else "pressure"
        )


@pytest.mark.slow
def test_simulated_units_can_be_evaluated_and_sent_to_the_service(store):
    run("simulate", "pumps", "--units", 30, "--output", "since.csv")
    found = document("evaluate", "pumps", "since.csv")
    assert (found["units"]["failed"], found["refit"]) == (30, False)
    assert found["summary"]["coverage"] > 0.8
    body = document("simulate", "pumps", "--units", 3, "--time", 5, "--time", 10)
    results = Service.over(store).ask(body, "fleet", "pumps").json["results"]
    assert [(each["age"], each["trusted"]) for each in results] == [(10, True)] * 3


@pytest.mark.slow
def test_evaluate_knows_its_own_units_and_takes_running_ones_as_censored():
    found = document("evaluate", "pumps", PUMPS)
    assert found["units"] == {"total": 48, "failed": 36, "censored": 12}
    assert "units_seen" in {each["code"] for each in found["warnings"]}


@pytest.mark.slow
def test_a_backtest_beats_the_ages_alone():
    table, options = some_pumps(20), {"run_to_failure": True, "folds": 2}
    found = wearcast.backtest(table, conditions="speed", **options)
    blind = wearcast.backtest(table[["unit", "weeks", "voltage"]], **options)
    assert found["units"]["failed"] == blind["units"]["failed"] == 20
    assert found["by_share"][-1]["interval_score"] < blind["by_share"][-1]["interval_score"]


@pytest.mark.slow
def test_the_report_and_the_plots_show_indices_modes_and_sensors(tmp_path):
    run("report", "pumps")
    page = (tmp_path / "pumps.html").read_text(encoding="utf-8")
    assert all(text in page for text in ("Failure modes", "Regimes", "voltage (constant)"))
    model = wearcast.load("pumps")
    assert {"indices", "modes"} <= model.plots().keys()
    assert model.unit_plots(model.describe()["example"]).keys() == {
        "forecast",
        "sensors",
        "lifetime",
    }


@pytest.mark.slow
def test_a_model_without_sensors_answers_every_question(tmp_path):
    some_pumps(12)[["unit", "weeks", "voltage"]].to_csv("dead.csv", index=False)
    assert "plain lifetimes" in run("fit", "dead.csv", "--run-to-failure", "--name", "dead").stderr
    for command in ("predict", "forecast", "maintenance", "fleet", "evaluate"):
        run(command, "dead", "dead.csv")
    run("predict", "dead", "dead.csv", "--output", "out.csv", "--workers", 1)
    run("report", "dead")
    assert run("simulate", "dead").stdout.count("failed") == 20


@pytest.mark.parametrize(
    ("column", "failed", "running"),
    [("failed", 1, 0), ("censored", "no", "yes"), ("status", "dead", "ok")],
)
def test_a_column_of_flags_says_which_units_failed(column, failed, running):
    table = pd.read_csv(PUMPS)
    flags = table.pop("event").notna().groupby(table["unit"]).transform("any")
    table[column] = flags.map({True: failed, False: running})
    table["RUL"] = table.groupby("unit")["weeks"].transform("max") - table["weeks"]
    fleet = wearcast.read(table, run_to_failure=True)
    assert [e.time for u in fleet.units for e in u.events if e.kind == "failed"] == [
        unit.last_read for unit in fleet.units[:36]
    ]
    assert not {"RUL", column} & {*fleet.characteristics}


def test_covariates_are_read_as_numbers_or_categories_and_must_be_constant():
    table = some_pumps(3).assign(site="north", bore=80.0)
    table.loc[table["weeks"] < 5, "bore"] = None
    fleet = wearcast.read(table, run_to_failure=True, covariates=["site", "bore"])
    assert fleet.units[0].covariates == {"site": "north", "bore": 80}
    assert "changes within a unit" in refusal("inspect", PUMPS, *ROLES, "--covariate", "current")


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        ((*ROLES, "--threshold", 3), "has no threshold"),
        (("--run-to-failure", "--condition", "load"), "Give --condition a name"),
        (
            ("--condition", "speed", "--value-column", "current", "--threshold", 3),
            "--run-to-failure",
        ),
    ],
)
def test_options_that_do_not_fit_are_refused(options, remedy):
    assert remedy in refusal("fit", PUMPS, "--name", "x", *options)


@pytest.mark.parametrize(
    ("unit", "field"),
    [
        ({"times": [1, 2], "sensors": {"current": [1]}}, "unit.sensors.current"),
        ({"times": [1], "sensors": {"current": ["1"]}}, "unit.sensors.current.0"),
        ({"times": [1], "sensors": {"curent": [1]}}, "unit.sensors.curent"),
        ({"times": [1], "values": [1]}, "unit.sensors"),
        ({"covariates": {"site": True}}, "unit.covariates.site"),
    ],
)
def test_a_bad_request_names_its_field(store, unit, field):
    response = Service.over(store).ask({"unit": unit}, "predict", "pumps")
    assert (response.status_code, response.json["field"]) == (422, field)


def test_a_failure_that_stays_on_the_rows_after_it_is_dated_at_the_first():
    table = some_pumps(2).rename(columns={"event": "Machine failure"})
    table["Machine failure"] = (table["weeks"] >= 30).astype(int)
    fleet = wearcast.read(table, run_to_failure=True)
    assert [[each.time for each in unit.events] for unit in fleet.units] == [[30], [30]]


def test_the_last_time_of_a_request_is_its_age_though_no_sensor_was_read():
    unit = {"times": [1, 30], "sensors": {"speed": [1450, None], "current": [9.5, None]}}
    assert wearcast.load("pumps").predict(unit)["age"] == 30
