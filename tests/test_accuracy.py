"""The figures of docs/accuracy.md are what the product gives, and the README quotes them rightly.

Every expected figure is read from those pages. A figure that has become much better fails too,
since the page is then out of date.
"""

import re

import pytest

import wearcast
from benchmarks import recent_readings, run_to_failure
from benchmarks.tables import KEPT_OUT, NO_REPLAY, public
from tests.support.tools import ROOT

# A score or an error may differ from the page's by this share. The page rounds the smallest of them
# by 2 %, and another version of a library may make other random draws.
TOLERANCE = 0.05
# A coverage may differ by this many lives, since a life that is at the very end of its interval can
# fall on either side. The page rounds a coverage to within 0.005 as well.
LIVES_THAT_MAY_CHANGE_SIDES = 2

ACCURACY = (ROOT / "docs/accuracy.md").read_text("utf-8")
README = (ROOT / "README.md").read_text("utf-8")
EXAMPLES = ROOT / "examples"


def numbers(text):
    return [float(each) for each in re.findall(r"\d+(?:\.\d+)?", text)]


def row(label, below=0):
    """Return the numbers in the one row of the page that has this label, or in a row below it."""
    lines = ACCURACY.replace("**", "").splitlines()
    (at,) = (at for at, line in enumerate(lines) if line.startswith(f"| {label} |"))
    return numbers(lines[at + below].split("|", 2)[2])


def stated(page, sentence):
    """Return the numbers that stand in place of each `#` of a sentence on the page."""
    pattern = re.escape(sentence).replace(r"\#", r"(\d+(?:\.\d+)?)")
    found = re.search(pattern, " ".join(page.split()))
    assert found, f"the page no longer says: {sentence}"
    return [float(each) for each in found.groups()]


def assert_coverage(found, documented, lives):
    assert found == pytest.approx(documented, abs=LIVES_THAT_MAY_CHANGE_SIDES / lives + 0.005)


def assert_backtest(result, predictions, score, coverage, percent_error):
    found = result["summary"]
    assert found["predictions"] == predictions
    assert found["interval_score"] == pytest.approx(score, rel=TOLERANCE)
    assert 100 * found["median_error"] == pytest.approx(percent_error, rel=TOLERANCE)
    assert_coverage(found["coverage"], coverage, predictions)


def assert_late_life(result, label):
    late, (percent_error, coverage, score, *_) = result["late_life"], row(label)
    assert late["interval_score"] == pytest.approx(score, rel=TOLERANCE)
    assert 100 * late["median_error"] == pytest.approx(percent_error, rel=TOLERANCE, abs=0.05)
    assert_coverage(late["coverage"], coverage, late["predictions"])


def assert_public_backtest(result, label):
    predictions, _, _, score, coverage, percent_error, _, late_score, late_coverage = row(label)
    assert_backtest(result, predictions, score, coverage, percent_error)
    late = result["late_life"]
    assert late["interval_score"] == pytest.approx(late_score, rel=TOLERANCE)
    assert_coverage(late["coverage"], late_coverage, late["predictions"])


def test_the_readme_quotes_the_sets_that_were_kept_out():
    rows = [row(f"{name}, {threshold}") for name, threshold in KEPT_OUT.items()]
    _, their_scores, their_coverages, scores, coverages, *_ = zip(*rows, strict=True)
    quoted = stated(README, "hold #, # and # % of the true lives, against SurPyval's #, # and # %")
    assert quoted == [round(100 * each) for each in (*coverages, *their_coverages)]
    ratios = [ours / theirs for ours, theirs in zip(scores, their_scores, strict=True)]
    assert stated(README, "are #, # and # of SurPyval's") == pytest.approx(ratios, abs=0.005)


def test_the_readme_quotes_the_figures_of_learning_from_failures():
    errors = [row(name, below)[0] for below in (0, 1) for name in run_to_failure.SETS]
    quoted = stated(README, "is #, # and # cycles, against #, # and # for gradient boosting")
    assert quoted == pytest.approx(errors, abs=0.05)
    assert stated(README, "errs by # % from 100 cycles") == row("Mean error")[:1]
    advice = stated(README, "costs #, # and # % more than perfect foresight")
    assert advice == row("Following the advice")
    fixed_age = stated(README, "the best fixed age costs #, # and # % more")
    assert fixed_age == pytest.approx(row("The best fixed age"), abs=0.5)


@pytest.mark.slow
def test_the_terminal_cracks_score_as_documented():
    result = wearcast.backtest(
        EXAMPLES / "terminals.csv", 0.25, characteristic="terminal_2", method="mle"
    )
    assert_public_backtest(result, "terminals (the second crack), 0.25")


@pytest.mark.slow
def test_the_simulated_bearings_score_as_documented():
    result = wearcast.backtest(EXAMPLES / "bearings.csv", 60, model="ig-hjorth-re", method="mle")
    assert_backtest(result, *row("bearings"))


@pytest.mark.slow
def test_the_simulated_pumps_score_as_documented():
    result = wearcast.backtest(EXAMPLES / "pumps.csv", run_to_failure=True, conditions=["speed"])
    assert_backtest(result, *row("pumps"))
    assert_late_life(result, "Pumps at 90 %")


@pytest.mark.usefixtures("public_data")
@pytest.mark.parametrize(
    ("name", "options"),
    [
        pytest.param("wheels", {}, marks=pytest.mark.slow),
        pytest.param("led_accelerated", {"stress_link": "arrhenius"}, marks=pytest.mark.slow),
        pytest.param("severson_primary", {}, marks=pytest.mark.long),
    ],
)
def test_a_set_that_was_kept_out_scores_as_documented(name, options):
    result = wearcast.backtest(
        public(name), KEPT_OUT[name], method="mle", period=NO_REPLAY.period, **options
    )
    assert_public_backtest(result, f"{name}, {KEPT_OUT[name]}")


@pytest.mark.usefixtures("public_data")
@pytest.mark.parametrize(
    "name",
    [
        pytest.param("FD001", marks=pytest.mark.slow),
        pytest.param("FD002", marks=pytest.mark.long),
        pytest.param("FD003", marks=pytest.mark.slow),
    ],
)
def test_the_engines_score_as_documented(name):
    model = run_to_failure.fit(run_to_failure.engines(name, "train").units)
    predictions = run_to_failure.predict(model, name)
    rmse, coverage, _, score = run_to_failure.scores(predictions, name)
    documented_rmse, documented_coverage, _, documented_score, *_ = row(name)
    assert [rmse, score] == pytest.approx([documented_rmse, documented_score], rel=TOLERANCE)
    assert_coverage(coverage, documented_coverage, lives=predictions.shape[1])


@pytest.mark.slow
@pytest.mark.usefixtures("public_data")
def test_seversons_cells_score_as_documented_when_run_to_failure():
    _, errors, coverages, scores, _ = zip(*run_to_failure.cell_scores(), strict=True)
    percent_errors = [100 * each for each in errors]
    assert percent_errors == pytest.approx(row("Mean error"), rel=TOLERANCE, abs=0.05)
    assert scores == pytest.approx(row("The cells' interval score"), rel=TOLERANCE)
    cells = run_to_failure.table("severson_primary")["unit"].nunique()
    assert_coverage(list(coverages), row("Coverage"), cells)


@pytest.mark.slow
@pytest.mark.usefixtures("public_data")
def test_femtos_bearings_score_as_documented_by_their_recent_readings():
    figures, reasons = recent_readings.bearing_scores()
    assert all(reason.startswith("risk from the recent readings") for reason in reasons)
    assert list(figures.values()) == pytest.approx(row("FEMTO"), rel=TOLERANCE)
    median = recent_readings.last_minute("Bearing1_3")["remaining_life"]["median"]
    documented = stated(ACCURACY, "Bearing1_3 gets a median of # minutes")
    assert [median] == pytest.approx(documented, rel=TOLERANCE)


@pytest.mark.long
@pytest.mark.usefixtures("public_data")
@pytest.mark.parametrize("name", run_to_failure.SETS)
def test_the_advice_on_the_engines_costs_as_documented(name):
    result, column = run_to_failure.engine_backtest(name), run_to_failure.SETS.index(name)
    excess = run_to_failure.percent_over_perfect(result)
    # An engine that is replaced one period sooner adds at most 0.05 to the percentage.
    assert excess["advice"] == pytest.approx(row("Following the advice")[column], abs=0.2)
    assert excess["fixed_age"] == pytest.approx(row("The best fixed age")[column], abs=0.1)
    assert_late_life(result, f"{name} at 90 %")
