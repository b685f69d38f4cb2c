"""The tables in tests/cases, as a user would run them."""

import csv
import math
from functools import cache
from pathlib import Path

import pytest

import wearcast
from tests.support.commands import document, invoke, refusal, run

CASES = Path(__file__).parents[1] / "cases"
BUNDLED = Path(__file__).parents[2] / "models_store"
BEARING = [0, 3.34, 6.15, 9.03, 12.52, 15.88, 19.55, 23.4]


@cache
def fitted(name, threshold=None, **options):
    return wearcast.fit(CASES / f"{name}.csv", threshold, method="mle", **options)


@cache
def pads(table="pads_ask"):
    return {e["unit_id"]: e for e in fitted("pads", 3).fleet(CASES / f"{table}.csv")["results"]}


def median(answer):
    return answer["remaining_life"]["median"]


def said(answer, code):
    return next(each["message"] for each in answer["warnings"] if each["code"] == code)


def codes(answer):
    return {each["code"] for each in answer["warnings"]}


def test_a_dropout_in_the_middle_is_ignored_and_listed():
    answer = pads()["zero_mid"]
    assert median(answer) == pytest.approx(median(pads()["clean"]), rel=0.01)
    assert median(answer) == pytest.approx(50, rel=0.02)
    assert answer["ignored_readings"] == [{"time": 20, "value": 0, "reason": "outlier"}]
    assert answer["trusted"]
    assert "pooled_readings" not in codes(answer)


@pytest.mark.parametrize(("name", "value"), [("high_last", 80), ("sentinel_last", -999)])
def test_a_bad_last_reading_is_ignored_and_adds_no_life(name, value):
    answer, without = pads()[name], {"times": [0, 10, 20, 30], "values": [12, 11, 10, 9]}
    assert (answer["status"], answer["age"]) == ("operating", 40)
    assert median(answer) == pytest.approx(50, rel=0.02)
    assert median(answer) == pytest.approx(median(fitted("pads", 3).predict(without)) - 10)
    assert [each["value"] for each in answer["ignored_readings"]] == [value]
    assert "another reading" in said(answer, "last_reading_ignored")


def test_a_last_reading_that_points_to_failure_is_believed_with_a_doubt():
    answer = pads()["zero_last"]
    assert (answer["status"], answer["trusted"], answer["ignored_readings"]) == (
        "failed",
        False,
        [],
    )
    without_it = median(pads()["sentinel_last"])  # The same unit, with its last reading ignored.
    assert f"would be {without_it:.4g}." in said(answer, "doubtful_reading")
    assert "Take another reading" in said(answer, "doubtful_reading")


@pytest.mark.parametrize(
    ("name", "twin", "life"),
    [("replaced", "same_new_id", 70.5), ("replaced_long_ago", "same_new_id2", 30)],
)
def test_a_replacement_is_recognised(name, twin, life):
    answer = pads()[name]
    assert median(answer) == pytest.approx(median(pads()[twin]))
    assert median(answer) == pytest.approx(life, rel=0.02)
    assert answer["renewed_at"] == 90
    assert answer["percentiles"][1]["time"] == pytest.approx(answer["age"] + median(answer))
    assert "assumed" in said(answer, "replacement_assumed")


def test_a_real_change_of_pace_is_kept():
    assert pads()["load_tripled"]["ignored_readings"] == []


def test_a_recalibration_keeps_the_pace_and_takes_the_new_level():
    unit = {"times": range(0, 60, 10), "values": [12, 11, 10, 10.5, 9.5, 8.5]}
    model = fitted("pads", 3)
    declared = unit | {"events": [{"time": 30, "kind": "recalibrated"}]}
    answer = model.predict(declared)
    assert (median(answer), answer["threshold"]) == (pytest.approx(55, rel=0.02), pytest.approx(3))
    assert answer["trusted"]
    assert model.forecast(declared, horizons=[0])["forecast"][0]["value"] == pytest.approx(8.5)
    assumed = pads()["gauge_swap"]
    assert median(assumed) == pytest.approx(median(answer))
    assert "recalibration_assumed" in codes(assumed)
    assert not assumed["trusted"]


def test_the_bundled_bearing_with_a_dropout_or_a_new_part():
    bearing = wearcast.load("bearing", store=BUNDLED)

    def ask(values):
        return bearing.predict({"times": [at / 2 for at in range(len(values))], "values": values})

    assert median(ask([*BEARING, 0])) < 3
    renewed = ask([*BEARING, 29.4, 3.3, 6.1, 9.0, 12.5])
    assert median(renewed) == pytest.approx(4.6, rel=0.1)
    assert 4 < renewed["renewed_at"] <= 4.5


@pytest.mark.slow
def test_in_a_fit_each_part_is_a_life_of_its_own():
    model = fitted("pads_replaced_fleet", 3)
    assert model.predict()["percentiles"][0]["remaining"] > 70
    assert model.describe()["data"]["units"] == 12
    assert [each["time"] for each in model.describe()["events"]] == [90] * 4


@pytest.mark.slow
def test_a_fit_leaves_out_spikes_and_reports_them():
    model = fitted("spikes", 80)
    assert median(model.predict()) == pytest.approx(
        median(fitted("spikes_clean", 80).predict()), rel=0.01
    )
    assert median(model.predict()) == pytest.approx(100, rel=0.02)
    assert len(model.describe()["ignored_readings"]) == 13
    assert (
        model.describe()["ignored_readings"]
        == wearcast.inspect(CASES / "spikes.csv")["ignored_readings"]
    )
    assert "88.66" in run("inspect", CASES / "spikes.csv").stdout
    kept = fitted("spikes", 80, model="wiener", keep_outliers=True)
    assert kept.describe()["ignored_readings"] == []


def test_a_units_own_threshold_wins():
    answers = pads("own_threshold")
    assert [(e["status"], e["threshold"]) for e in answers.values()] == [
        ("operating", 3),
        ("failed", 8.5),
    ]
    results = fitted("pads", 3).fleet(CASES / "own_threshold.csv", threshold=1)["results"]
    assert [each["threshold"] for each in results] == [3, 8.5]


@pytest.mark.slow
def test_a_threshold_relative_to_each_cells_first_capacity():
    cells = CASES / "cells.csv"
    run("fit", cells, "--name", "cell", "--relative-threshold", 0.8, "--method", "mle")
    assert median(document("predict", "cell")) == pytest.approx(1000, rel=0.03)
    first = {}
    for row in csv.DictReader(cells.read_text().splitlines()):
        first.setdefault(row["unit"], float(row["capacity"]))
    results = document("predict", "cell", cells)["results"]
    assert {e["unit_id"]: e["threshold"] / 0.8 for e in results} == pytest.approx(first)


@pytest.mark.parametrize(
    ("name", "use"), [("celsius", 50), ("kelvin", 323.15), ("fahrenheit", 122)]
)
def test_temperatures_are_read_on_their_own_scale(name, use):
    model = fitted(name, 5, model="gamma", stress_link="arrhenius", use_stress=use)
    assert model.describe()["parameters"]["activation_energy"]["estimate"] == pytest.approx(
        0.68, abs=0.005
    )
    assert median(model.predict()) == pytest.approx(66_131, rel=1e-3)
    lives = [
        [median(each) for each in model.fleet(CASES / f"{table}.csv")["results"]]
        for table in ("celsius", "kelvin", "fahrenheit")
    ]
    assert lives[1:] == [pytest.approx(lives[0])] * 2


def test_an_option_gives_the_scale_where_the_header_does_not():
    Path("oven.csv").write_text(
        (CASES / "kelvin.csv").read_text().replace("Temperature (K)", "stress")
    )
    options = [
        "--threshold",
        5,
        "--model",
        "gamma",
        "--method",
        "mle",
        "--stress-link",
        "arrhenius",
    ]
    model = document("fit", "oven.csv", "--name", "x", "--stress-unit", "K", *options)
    assert model["parameters"]["activation_energy"]["estimate"] == pytest.approx(0.68, abs=0.005)


@pytest.mark.parametrize("name", ["destructive", "destructive_censor"])
def test_a_destructive_test_is_named(name):
    message = refusal(
        "fit", CASES / f"{name}.csv", "--name", "x", "--threshold", 50, "--method", "mle"
    )
    assert "destructive test" in message
    assert "can fit" in message
    assert "cannot" in message


def test_with_a_start_value_a_destructive_test_is_fitted_with_a_doubt():
    model = fitted("destructive", 50, start_value=100, model="wiener").describe()
    assert [e["severity"] for e in model["warnings"] if e["code"] == "destructive_test"] == [
        "doubt"
    ]
    assert "destructive_test" in codes(wearcast.inspect(CASES / "destructive.csv"))


def test_a_valid_range_is_kept_with_the_model():
    options = ["--threshold", 3, "--model", "wiener", "--method", "mle", "--valid-range", 1, 15]
    assert document("fit", CASES / "pads.csv", "--name", "pads", *options)["valid_range"] == [1, 15]
    asked = ["predict", "pads", CASES / "pads_ask.csv", "--keep-outliers"]
    (answer,) = document(*asked, "--unit", "zero_last")["results"]
    assert answer["ignored_readings"] == [{"time": 40, "value": 0, "reason": "out_of_range"}]
    assert answer["status"] == "operating"
    run(*asked, "--output", "out.csv")
    rows = {row["unit"]: row for row in csv.DictReader(Path("out.csv").read_text().splitlines())}
    assert (rows["zero_last"]["ignored_readings"], rows["zero_last"]["trusted"]) == ("1", "false")
    assert (rows["clean"]["ignored_readings"], rows["clean"]["trusted"]) == ("0", "true")


@pytest.mark.slow
@pytest.mark.parametrize(
    "command",
    [
        ["inspect"],
        ["predict", "wear"],
        ["forecast", "wear"],
        ["maintenance", "wear"],
        ["fleet", "wear"],
        ["predict", "wear", "--output", "out.csv"],
        ["compare", "--model", "wiener", "--method", "mle"],
        ["backtest", "--model", "wiener", "--method", "mle", "--threshold", 10, "--workers", 1],
        ["fit", "--model", "wiener", "--method", "mle", "--threshold", 10, "--name", "x"],
    ],
)
def test_no_command_drops_a_column_in_silence(command):
    head, *rows = Path("fleet.csv").read_text().splitlines()
    Path("more.csv").write_text("\n".join([f"{head},supplier", *(f"{row},B" for row in rows)]))
    assert "'supplier'" in run(*command, "more.csv").stderr
    assert "'supplier'" not in run(*command, "more.csv", "--ignore-column", "supplier").stderr


@pytest.mark.slow
def test_auto_agrees_with_readings_that_flatten():
    model = fitted("flatten", 100, start_value=0)
    assert 33 < model.forecast(horizons=[10])["forecast"][0]["value"] < 61
    line = fitted("flatten", 100, start_value=0, model="wiener")
    assert "contradicts_readings" in codes(line.describe()) & codes(line.predict())
    assert not line.predict()["trusted"]


@pytest.mark.parametrize("model", ["auto", "gamma-exponential", "wiener-exponential-speed"])
def test_a_unit_that_is_rising_is_inspected_before_its_own_line_crosses(model):
    unit = {"times": [0, 3, 6, 12, 24], "values": [0.1, 0.17, 0.21, 0.33, 0.57]}
    answer = fitted("never", 1, model=model).maintenance(unit)
    assert 0 < answer["inspection"]["remaining"] < 21
    assert not answer["trusted"]


def test_a_fleet_of_one_gives_a_wide_answer_and_a_doubt():
    answer = fitted("one", 3).predict(CASES / "one.csv")
    assert answer["remaining_life"]["lower"] < 44 < answer["remaining_life"]["upper"]
    assert (answer["trusted"], "too_few_units" in codes(answer)) == (False, True)


def test_strict_publishes_nothing_that_has_a_doubt(store):
    options = ["--threshold", 3, "--model", "wiener", "--method", "mle", "--strict", "--name", "x"]
    result = invoke("fit", CASES / "one.csv", *options, "--force")
    assert (result.exit_code, list(store.versions("x"))) == (1, [])
    assert "too_few_units" in result.stderr
    assert document("fit", CASES / "pads.csv", *options)["version"] == 1


@pytest.mark.slow
def test_the_seasons_are_not_wear():
    model = fitted("seasons", 80)
    assert median(model.predict()) == pytest.approx(400, rel=0.1)
    stored = model.publish("seasons")
    for answer in wearcast.load(stored.name).fleet(CASES / "seasons.csv")["results"]:
        assert median(answer) == pytest.approx(400 - 54, rel=0.15)
        assert "season_removed" in codes(answer)


def test_times_in_the_wrong_unit_are_not_trusted_and_a_little_extrapolation_is():
    bearing, values = wearcast.load("bearing", store=BUNDLED), [0, 3.3, 6.1]
    assert not bearing.predict({"times": [0, 500, 1000], "values": values})["trusted"]
    answer = bearing.predict({"times": [0, 0.5, 1], "values": values})
    assert (answer["trusted"], codes(answer)) == (True, {"extrapolation"})


def test_the_terminal_leads_with_the_interval_of_the_life():
    life = document("predict", "wear")["remaining_life"]
    first = run("predict", "wear").stdout.splitlines()[1]
    assert f"{life['lower']:.4g} to {life['upper']:.4g} with 90% probability" in first


def test_a_fleet_with_units_left_out_says_so_at_the_top():
    answer = wearcast.load("wear").fleet([{"times": [0, 1], "values": [0]}] * 3)
    assert not answer["trusted"]
    assert "3 of 3 units" in said(answer, "units_left_out")


@pytest.mark.slow
def test_units_that_break_far_from_the_threshold_are_learned_as_sudden_failures():
    model = fitted("sudden", 3)
    answer = model.predict(horizons=[20, 40])
    assert [row["value"] for row in answer["reliability"]] == pytest.approx([1, 0.5], abs=0.03)
    assert answer["failure_causes"]["sudden"] == pytest.approx(0.5, abs=0.03)
    results = model.fleet(CASES / "sudden.csv")["results"]
    assert [each["status"] for each in results] == ["failed", "operating"] * 4


def test_the_clock_follows_a_stress_that_steps_up(store):
    """It wears 0.002 an hour at 100 °C, and three times as fast at 120 °C."""
    energy = math.log(3) * 8.617333262e-5 / (1 / 373.15 - 1 / 393.15)
    stress = {"link": "arrhenius", "reference": 100, "low": 100, "high": 120}
    parameters = {
        "intensity": 0.2,
        "exponent": 1.0,
        "inverse_scale": 100,
        "activation_energy": energy,
    }
    spec = {"model": "gamma-power", "threshold": 5, "stress": stress, "parameters": parameters}
    wearcast.define(spec).publish("hot")
    (hot,) = document("predict", "hot", CASES / "step_stress.csv")["results"]
    assert (hot["stress"], hot["trusted"], median(hot)) == (120, True, pytest.approx(300, rel=0.01))
    plan = ("--stress-plan", "100=100")
    (derated,) = document("predict", "hot", CASES / "step_stress.csv", *plan)["results"]
    assert median(derated) == pytest.approx(100 + 600, rel=0.01)
