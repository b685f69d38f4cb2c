import html
import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from tests.support.commands import document, refusal, run
from tests.support.fleets import rescaled
from tests.support.models import wear
from wearcast.data.files.writing import fleet_table, write_table
from wearcast.summaries.judgements import verdict


@pytest.mark.slow
def test_a_true_model_covers_and_a_faster_fleet_calls_for_a_refit():
    fleet = wear().simulate(150, np.arange(0, 8, 0.25), seed=3)
    write_table(Path("same.csv"), *fleet_table(fleet))
    faster = wear().fleet_of(tuple(rescaled(unit, time=0.7) for unit in fleet.units))
    write_table(Path("faster.csv"), *fleet_table(faster))
    same, other = (document("evaluate", "wear", f"{name}.csv") for name in ("same", "faster"))
    assert same["summary"]["coverage"] == pytest.approx(0.9, abs=0.05)
    assert (same["refit"], other["refit"]) == (False, True)
    assert "Refit" in run("evaluate", "wear", "faster.csv").stdout


@pytest.mark.parametrize("lives", ["unit,life\nslow,6\nfast,9\n", "id,RUL\nslow,4\nfast,7\n"])
def test_given_lives_are_scored_from_all_the_readings(lives):
    Path("lives.csv").write_text(lives)
    result = document("evaluate", "wear", "units.csv", "--lives", "lives.csv")
    medians = [2 + stats.invgauss(1 / (8 * left), scale=4 * left**2).median() for left in (7, 3)]
    error = np.abs(np.array(medians) / [6, 9] - 1).mean()
    assert result["summary"]["median_error"] == pytest.approx(error, abs=1e-3)
    assert result["summary"]["coverage"] == 0.5
    assert [each["code"] for each in result["warnings"]] == ["lives_missing"]


def test_units_that_the_model_has_seen_are_named():
    run(
        "fit", "fleet.csv", "--name", "x", "--threshold", 10, "--model", "wiener", "--method", "mle"
    )
    assert "units_seen" in {
        each["code"] for each in document("evaluate", "x", "fleet.csv")["warnings"]
    }


@pytest.mark.parametrize(
    ("lives", "words"),
    [
        ("unit,life\nslow,1\n", 'name their column "remaining"'),
        ("unit,cost\nslow,1\n", "one headed life"),
        ("unit,life\nslow,7\nslow,8\n", "two lives"),
        ("unit,life\nother,7\n", "nothing to score"),
    ],
)
def test_lives_that_cannot_be_used_are_refused(lives, words):
    Path("lives.csv").write_text(lives)
    assert words in refusal("evaluate", "wear", "units.csv", "--lives", "lives.csv")


def test_the_verdict_leads_the_terminal_and_the_report():
    given = ("evaluate", "wear", "fleet.csv", "--period", 0.5, "--horizon", 1)
    costs = ("--planned-cost", 1, "--failure-cost", 10)
    result = document(*given, *costs)
    assert (result["period"], result["risk"]["horizon"]) == (0.5, 1)
    assert list(result["cost_rate"]) == ["advice", "fixed_age", "run_to_failure", "perfect"]
    assert " ".join(run(*given, *costs).stdout.split()).startswith(verdict(result))

    Path("scores.json").write_text(json.dumps(result))
    run("report", "wear", "--backtest", "scores.json")
    page = html.unescape(Path("wear.html").read_text(encoding="utf-8"))
    assert page.index(verdict(result)) < page.index("<h2")
    assert "Predictions are grouped by their risk" in page


def test_a_backtest_that_was_saved_without_scores_of_risk_still_reaches_the_report():
    options = ("--threshold", 10, "--model", "wiener", "--method", "mle", "--workers", 1)
    result = document("backtest", "fleet.csv", *options, "--folds", 2)
    for name in ("risk", "late_life", "cost_rate", "period", "split", "time_unit"):
        del result[name]
    Path("scores.json").write_text(json.dumps(result))
    run("report", "wear", "--backtest", "scores.json")
    assert "Alpha-lambda" in Path("wear.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--period 0", "above 0"),
        ("--horizon nan", "finite"),
        ("--period 1e-9", "longer --period"),
        ("--planned-cost 1", "or neither"),
    ],
)
def test_a_schedule_that_cannot_be_kept_is_refused(options, words):
    assert words in " ".join(refusal("evaluate", "wear", "fleet.csv", *options.split()).split())
