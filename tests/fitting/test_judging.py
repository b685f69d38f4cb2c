"""Goodness of fit, comparison, selection and backtests."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from tests.support.fleets import TIMES, clayton_pair, fleet_of, varied_fleet, wiener_rows
from wearcast.data.units import Unit
from wearcast.errors import InputError
from wearcast.fitting.backtest import backtest
from wearcast.fitting.comparison import compare
from wearcast.fitting.fit import Plan, fit_fleet, fit_for_answers
from wearcast.fitting.goodness import anderson_darling, bootstrap_tests, residuals
from wearcast.fitting.options import FitOptions
from wearcast.prediction import answers
from wearcast.prediction.query import Query

MLE = FitOptions(method="mle")
ROWS = wiener_rows(np.random.default_rng(0), 10)


def p_value(fleet, model, seed=0):
    plan = Plan.of(fleet, replace(MLE, model=model))
    return bootstrap_tests(plan.problem, plan.mode.point, seed)["tests"][0]["p_value"]


def test_residuals_and_their_statistic_match_scipy():
    steps = np.diff(ROWS).ravel()
    found = residuals(fit_fleet(fleet_of(TIMES, ROWS), 20, replace(MLE, model="wiener")))[""]
    np.testing.assert_allclose(found, stats.norm.cdf(steps, steps.mean(), steps.std()), atol=1e-5)
    known = {"loc": steps.mean(), "scale": steps.std()}
    oracle = stats.goodness_of_fit(stats.norm, steps, known_params=known, n_mc_samples=9, rng=0)
    assert anderson_darling(found) == pytest.approx(oracle.statistic, rel=1e-3)


def test_skewed_steps_fail_a_wiener_model_and_pass_a_gamma_one():
    fleet = fleet_of(TIMES, np.random.default_rng(0).gamma(1.0, 1.0, (10, 11)).cumsum(axis=1))
    assert p_value(fleet, "wiener") <= 0.01 < 0.05 < p_value(fleet, "gamma")


@pytest.mark.slow
def test_p_values_are_uniform_under_a_true_model_with_unit_effects():
    rng = np.random.default_rng(0)
    rows = (wiener_rows(rng, 6) + np.outer(rng.normal(0, 0.4, 6), TIMES) for _ in range(60))
    found = np.array(
        [p_value(fleet_of(TIMES, each), "wiener-rd", seed) for seed, each in enumerate(rows)]
    )
    for level in (0.1, 0.25, 0.5):
        assert stats.binomtest(int((found <= level).sum()), found.size, level).pvalue > 0.01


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


def test_a_backtest_scores_what_the_closed_form_predicts():
    result = backtest(fleet_of(TIMES, ROWS), 8, replace(MLE, model="wiener"))
    scores = []
    for unit, row in enumerate(ROWS):
        steps = np.diff(ROWS[np.arange(10) % 5 != unit % 5])
        life = np.interp(
            8, row[: (row >= 8).argmax() + 1][-2:], TIMES[: (row >= 8).argmax() + 1][-2:]
        )
        for share in (0.3, 0.5, 0.7):
            seen = np.flatnonzero(share * life >= TIMES)[-1]
            shape = (8 - row[seen]) ** 2 / (steps.var() / 0.5)
            law = stats.invgauss((8 - row[seen]) / (steps.mean() / 0.5) / shape, scale=shape)
            lower, upper = (TIMES[seen] + law.ppf([0.05, 0.95])) / life
            scores.append(upper - lower + 20 * (max(lower - 1, 0) + max(1 - upper, 0)))
    assert result["summary"]["predictions"] == 30
    assert result["summary"]["interval_score"] == pytest.approx(np.mean(scores), rel=1e-3)


def test_a_backtest_reports_units_that_never_fail():
    result = backtest(fleet_of(TIMES, ROWS), 10, replace(MLE, model="wiener"))
    assert result["units"]["censored"] == (ROWS.max(axis=1) < 10).sum() > 0
    assert result["censored"]["predictions"] == 3 * result["units"]["censored"]
    assert "censored_units" in {each["code"] for each in result["warnings"]}


def test_auto_finds_a_curved_path_and_a_units_own_pace():
    model = fit_fleet(varied_fleet(20), 8, MLE)
    chosen, document = model.system.characteristics[0].model, model.describe()
    assert chosen.effects
    assert chosen.curve.parameters
    assert chosen.id in document["selection"]["message"]
    assert document["selection"]["criterion"] == "interval_score"


def test_auto_sees_through_a_noisy_gauge():
    rng = np.random.default_rng(0)
    rows = np.outer(rng.lognormal(0.7, 0.2, 20), TIMES) + rng.normal(0, 0.7, (20, 11))
    assert fit_fleet(fleet_of(TIMES, rows), 8, MLE).describe()["measurement_error"]


TABLES = {
    "laser": 10,
    "laser_rounded": 10,
    "wheels": 77,
    "wu_ni_crack": 30,
    "irled": 90,
    "alloy_a": 1.6,
    "battery_baumhofer": 1.4,
    "battery_nasa": 1.4,
    "cylinder_liner": 4,
    "terminals": 0.663,
    "resistor_accelerated": 5,
    "led_accelerated": 0.5,
    "brake": None,
}


@pytest.mark.slow
@pytest.mark.parametrize("name", TABLES)
def test_every_public_table_fits_and_predicts(name, table):
    fleet = table(name)
    ends = {
        each: float(np.median([p.values[-1] for p in fleet.trajectories(each)]))
        for each in fleet.characteristics
    }
    options = replace(MLE, stress_link="arrhenius", use_stress=50) if "accelerated" in name else MLE
    model = fit_fleet(fleet, TABLES[name] or ends, options)
    answer = answers.fleet(model, [Unit(), *fleet.units[:3]], Query())
    early, median, late = (
        row["remaining"] or np.inf for row in answer["results"][0]["percentiles"]
    )
    assert model.converged
    assert 0 < 1.02 * early < median < late
    assert not any("error" in row for row in answer["results"])
    json.dumps([model.describe(), answer], allow_nan=False)


@pytest.mark.slow
def test_auto_seldom_sees_a_curve_in_straight_wear_far_from_its_threshold():
    def curved(seed):
        rng = np.random.default_rng(seed)
        rises = rng.gamma(12, rng.lognormal(0, 0.2, (12, 1)) / 12, (12, 10))
        model = fit_for_answers(
            fleet_of(TIMES, np.c_[np.zeros(12), rises.cumsum(axis=1)]), 40, MLE
        )[1]
        return bool(model.system.characteristics[0].model.curve.parameters)

    assert sum(map(curved, range(6))) <= 1
