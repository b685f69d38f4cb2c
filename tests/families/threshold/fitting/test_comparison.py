"""Ranking models."""

import json

import numpy as np
import pytest
from scipy import stats

from tests.support.fleets import TIMES, clayton_pair, fleet_of, wiener_rows
from wearcast.errors import InputError
from wearcast.estimation.options import FitOptions
from wearcast.families.threshold.fitting.comparison import compare

MLE = FitOptions(method="mle")
ROWS = wiener_rows(np.random.default_rng(0), 10)


def test_elpd_by_maximum_likelihood_is_that_of_refitting_without_each_unit():
    (row,) = compare(fleet_of(TIMES, ROWS), ["wiener"], [], MLE)["groups"][0]["rows"]
    rests = (np.diff(np.delete(ROWS, unit, axis=0)) for unit in range(10))
    exact = np.array(
        [
            stats.norm(rest.mean(), rest.std()).logpdf(np.diff(own)).sum()
            for rest, own in zip(rests, ROWS, strict=True)
        ]
    )
    assert [row["elpd"], row["elpd_se"]] == pytest.approx(
        [exact.sum(), exact.std() * 10**0.5], abs=0.02
    )


def test_models_that_score_other_readings_are_kept_apart_and_failures_are_listed():
    rows = ROWS + np.outer(np.linspace(-0.6, 0.6, 10), TIMES)
    rows = np.maximum.accumulate(rows, axis=1)
    rows[0, 4] = rows[0, 3] - 0.01
    result = compare(
        fleet_of(TIMES, rows), ["wiener", "wiener-rd", "rate-ig", "gamma", "gbm"], [], MLE
    )
    whole, pooled = ([row["model"] for row in group["rows"]] for group in result["groups"])
    assert (whole[0], set(whole), pooled) == (
        "wiener-rd",
        {"wiener", "wiener-rd", "rate-ig"},
        ["gamma"],
    )
    assert "cannot be compared" in result["groups"][0]["note"]
    assert [(row["model"], "cannot take 0" in row["reason"]) for row in result["failed"]] == [
        ("gbm", True)
    ]
    json.dumps(result, allow_nan=False)


def test_copulas_and_margins_are_ranked_together():
    result = compare(
        clayton_pair(3.0, units=8), ["gamma", "gamma+wiener"], ["independent", "clayton"], MLE
    )
    best, *others = result["groups"][0]["rows"]
    assert (best["model"], best["copula"], len(others)) == ("gamma", "clayton", 3)
    assert result["dependence"]["detected"]


def test_a_slip_in_a_name_stops_a_comparison_at_once():
    with pytest.raises(InputError, match="no copula 'frnak'"):
        compare(clayton_pair(3.0), [], ["frnak"], MLE)
