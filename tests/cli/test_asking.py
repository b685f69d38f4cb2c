"""predict, fleet, forecast and maintenance. The oracle is the Wiener process's known life."""

from pathlib import Path

import pytest
from rich.text import Text
from scipy import stats

from tests.support.commands import document, refusal, run
from wearcast.data.files.scanning import Scan
from wearcast.scoring import intake


def life(left):
    """The time that drift 2 and volatility 0.5 take to cover `left`."""
    mean, shape = left / 2, (left / 0.5) ** 2
    return stats.invgauss(mean / shape, scale=shape)


def median(answer):
    return next(row["remaining"] for row in answer["percentiles"] if row["probability"] == 0.5)


def table(text):
    Path("table.csv").write_text(text, encoding="utf-8")
    return "table.csv"


def test_new_unit():
    answer = document("predict", "wear", "--horizon", 4, "--horizon", 5, "--probability", 0.1)
    reliability = [row["value"] for row in answer["reliability"]]
    assert reliability == pytest.approx(life(10).sf([4, 5]), abs=1e-3)
    assert answer["percentiles"][0]["remaining"] == pytest.approx(life(10).ppf(0.1), rel=1e-3)


def test_new_unit_takes_an_age_and_an_in_service_date():
    answer = document("predict", "wear", "--age", 4, "--in-service", "2024-03-01", "--horizon", 1)
    row = answer["reliability"][0]
    assert row["date"] == "2024-03-01T05:00:00Z"
    assert row["value"] == pytest.approx(life(10).sf(5) / life(10).sf(4), abs=1e-3)


def test_table_gives_the_fleet_response():
    answer = document("predict", "wear", "units.csv", "--threshold", 9)
    assert answer == document("fleet", "wear", "units.csv", "--threshold", 9)
    ranks = [(each["unit_id"], each["risk_rank"]) for each in answer["results"]]
    assert ranks == [("slow", 3), ("fast", 2), ("gone", 1)]
    right = [life(6).median(), life(2).median(), 0]
    assert list(map(median, answer["results"])) == pytest.approx(right, rel=1e-3)


def test_people_get_units_in_order_of_risk():
    lines = run("fleet", "wear", "units.csv", "--horizon", 1).stdout.splitlines()
    rows = [line.split() for line in lines if line.startswith(("slow", "fast", "gone"))]
    assert [row[0] for row in rows] == ["gone", "fast", "slow"]
    lower, upper = (f"{each:.4g}" for each in life(3).ppf([0.05, 0.95]))
    assert rows[1][:7] == ["fast", "2", lower, "to", upper, "NO", f"{life(3).sf(1):.1%}"]


def test_narrow_terminal_gets_the_same_figures_in_panels(monkeypatch):
    def words():
        shown = Text.from_ansi(run("fleet", "wear", "units.csv").stdout).plain
        return shown, {word for word in shown.split() if "─" not in word}

    _, wide = words()
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "50")
    shown, narrow = words()
    assert max(map(len, shown.splitlines())) <= 50
    assert narrow == wide


def test_one_unit_is_shown_in_full():
    shown = run("predict", "wear", "units.csv", "--unit", "slow").stdout
    assert "Unit slow" in shown
    assert "3.5 h" in shown
    assert "fast" not in shown


def test_threshold_for_one_characteristic():
    answer = document("predict", "pair", "--threshold", "wear=8")
    assert answer["thresholds"] == {"wear": 8, "pressure": 120}
    assert "Fails first" in run("predict", "pair").stdout


def test_bad_unit_spoils_only_itself():
    data = table("unit,time,value\nA,1,2\nB,1,worn\n")
    for command in ("predict", "fleet", "forecast", "maintenance"):
        good, bad = document(command, "wear", data)["results"]
        assert (good["status"], bad["unit_id"]) == ("operating", "B")
        assert "No answer for 'B'. Row 3" in run(command, "wear", data).stderr


def test_forecast_is_the_normal_law_of_the_level():
    answer = document("forecast", "wear", "units.csv", "--unit", "slow", "--horizon", 1)
    row = answer["results"][0]["forecast"][0]
    right = stats.norm(5, 0.5).ppf([0.05, 0.5, 0.95])
    assert [row["lower"], row["value"], row["upper"]] == pytest.approx(right, abs=0.01)
    assert "Forecast of pressure" in run("forecast", "pair").stdout


def test_maintenance():
    costs = ("--planned-cost", 1, "--failure-cost", 10)
    answer = document("maintenance", "wear", "--risk-limit", 0.05, *costs)
    assert answer["inspection"]["remaining"] == pytest.approx(life(10).ppf(0.05), rel=1e-3)
    assert answer["replacement"]["message"] in run("maintenance", "wear", *costs).stdout
    plan = run("maintenance", "wear", "units.csv", *costs).stdout
    assert plan.index("gone") < plan.index("fast") < plan.index("slow")


def test_other_calendar_unit_is_converted():
    answer = document("predict", "wear", table("unit,minutes,value,known_age\nA,120,3,150\n"))
    assert answer["results"][0]["age"] == pytest.approx(2.5)
    assert answer["warnings"][0]["code"] == "time_converted"


def test_dates_are_counted_in_the_models_unit():
    data = table("unit,date,value,in_service\nA,2024-03-01 02:00,3,2024-03-01\n")
    answer = document("predict", "wear", data, "--horizon", 1)
    (unit,) = answer["results"]
    assert (unit["age"], unit["reliability"][0]["date"]) == (2, "2024-03-01T03:00:00Z")
    assert answer["warnings"] == []
    assert "2024-03-01 03:00" in run("predict", "wear", data, "--horizon", 1).stdout


def test_characteristics_that_the_model_lacks():
    data = table("unit,time,value,characteristic\nA,1,2,wear\nA,1,180,pressure\nA,1,5,noise\n")
    assert document("predict", "pair", data)["warnings"][0]["code"] == "characteristics_ignored"
    assert "--characteristic" in refusal("predict", "wear", data)
    chosen = document("predict", "wear", data, "--characteristic", "wear")["results"][0]
    assert median(chosen) == pytest.approx(life(8).median(), rel=1e-3)


def test_likely_typing_error_is_warned_of():
    rows = (f"A,{time},{x}" for time, x in enumerate([0, 0.2, 0.4, 61, 0.8, 1, 1.2]))
    assert "0.61" in run("predict", "wear", table("\n".join(["unit,time,value", *rows]))).stderr


def test_markup_and_escapes_in_an_id_have_no_effect():
    shown = run("fleet", "wear", table("unit,time,value\n[bold]A,1,2\n\x1b[2JB,1,2\n")).output
    assert "[bold]A" in shown
    assert "\ufffd[2JB" in shown


def test_too_many_units_are_sent_to_a_file(monkeypatch):
    monkeypatch.setattr(intake, "MAX_RANKED", 2)
    assert "--output" in refusal("fleet", "wear", "units.csv")
    assert len(document("maintenance", "wear", "units.csv")["results"]) == 3
    assert len(document("fleet", "wear", "units.csv", "--unit", "gone")["results"]) == 1


@pytest.mark.parametrize("units", [20_000, 100_000])
def test_a_huge_fleet_is_refused_at_the_block_of_rows_that_passes_the_limit(monkeypatch, units):
    units_after_block, readings = [], Scan.readings

    def counted(scan):
        for block in readings(scan):
            units_after_block.append(len(scan.ledger.units))
            yield block

    monkeypatch.setattr(Scan, "readings", counted)
    rows = "".join(f"{unit},{time},{time}\n" for unit in range(units) for time in range(12))
    assert "more than 5,000 units" in refusal("fleet", "wear", table(f"unit,time,value\n{rows}"))
    assert units_after_block[-2] <= intake.MAX_RANKED < units_after_block[-1] < 6_000


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("predict absent", "Choose from: oven, pair, wear"),
        ("predict wear --version 4", "no version 4"),
        ("predict wear absent.csv", "Check the path"),
        ("predict wear --horizon -1", "Give 0 or more. (--horizon)"),
        ("predict wear --horizon nan", "finite"),
        ("predict wear --probability 10", "below 1. (--probability)"),
        ("predict wear --threshold high", "not a valid float"),
        ("predict wear --threshold 1 --threshold 2", "twice"),
        ("predict pair --threshold noise=1", "wear, pressure"),
        ("predict oven", "(--stress)"),
        ("predict wear --time-unit days", "Give DATA"),
        ("predict wear --output out.csv", "Give DATA"),
        ("predict wear units.csv --unit medium", "slow, fast, gone"),
        ("predict wear units.csv --age 1", "before the last reading"),
        ("predict wear units.csv --time-unit cycles", "the model's are in h"),
        ("predict wear units.csv --output units.csv", "overwrite"),
        ("predict wear units.csv --output out.doc", ".parquet"),
        ("predict wear units.csv --output out.csv --unit slow", "Leave out --unit"),
        ("predict pair units.csv", "Name the characteristic"),
        ("fleet wear", "Missing argument"),
        ("maintenance wear --planned-cost 1", "(--failure-cost)"),
    ],
)
def test_bad_input_exits_2_with_its_cause(arguments, cause):
    assert cause in refusal(*arguments.split())
