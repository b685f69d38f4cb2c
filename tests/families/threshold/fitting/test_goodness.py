"""Residuals and their tests."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from tests.support.fleets import TIMES, fleet_of, wiener_rows
from wearcast.estimation.options import FitOptions
from wearcast.families.threshold.fitting.fit import fit_fleet
from wearcast.families.threshold.fitting.goodness import anderson_darling, bootstrap_tests
from wearcast.families.threshold.fitting.plan import Plan

MLE = FitOptions(method="mle")
ROWS = wiener_rows(np.random.default_rng(0), 10)


def p_value(fleet, model, seed=0):
    plan = Plan.of(fleet, replace(MLE, model=model))
    return bootstrap_tests(plan.problem, plan.mode.point, seed)["tests"][0]["p_value"]


def test_residuals_and_their_statistic_match_scipy():
    steps = np.diff(ROWS).ravel()
    found = (
        fit_fleet(fleet_of(TIMES, ROWS), 20, replace(MLE, model="wiener"))
        .residuals()
        .by_characteristic[""]
    )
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
