"""Inspection and replacement, against simulated lives."""

import numpy as np
import pytest
from scipy import optimize

from tests.support.fleets import unit_of
from wearcast import answers
from wearcast.families.threshold.definition import define
from wearcast.prognosis.query import Policy, Query

WIENER = {"model": "wiener", "threshold": 10, "parameters": {"drift": 2, "volatility": 1.2}}
UNIT = unit_of([0, 1], [0, 3])
LIVES = 1 + np.random.default_rng(0).wald(3.5, (7 / 1.2) ** 2, 4_000_000)


def cost_rate(replace_at, planned, failure):
    return (
        np.where(replace_at < LIVES, planned, failure).mean() / np.minimum(LIVES, replace_at).mean()
    )


def test_the_inspection_keeps_the_simulated_risk_at_its_limit():
    inspection = answers.maintenance(define(WIENER), UNIT, Query(), Policy())["inspection"]
    assert (inspection["time"] > LIVES).mean() == pytest.approx(0.01, abs=5e-4)


@pytest.mark.parametrize("failure", [3, 20])
def test_the_replacement_time_is_the_cheapest_in_simulation(failure):
    advice = answers.maintenance(define(WIENER), UNIT, Query(), Policy(0.01, 1, failure))[
        "replacement"
    ]
    best = optimize.minimize_scalar(
        cost_rate, bounds=(2, 5), args=(1, failure), options={"xatol": 0.01}
    ).fun
    assert advice["action"] == "replace"
    assert [cost_rate(advice["time"], 1, failure), advice["cost_rate"]] == pytest.approx(
        [best, best], rel=0.004
    )
    assert advice["saving"] == pytest.approx(1 - best / cost_rate(np.inf, 1, failure), abs=0.003)


def test_running_to_failure_is_best_when_a_failure_costs_little_more():
    advice = answers.maintenance(define(WIENER), UNIT, Query(), Policy(0.01, 1, 1.05))[
        "replacement"
    ]
    assert (advice["action"], advice["saving"], advice["remaining"]) == ("run_to_failure", 0, None)
    assert min(cost_rate(at, 1, 1.05) for at in range(2, 12)) > 0.999 * advice["cost_rate"]


def test_a_small_saving_is_still_advised():
    best = optimize.minimize_scalar(cost_rate, bounds=(3, 9), args=(1, 1.6), method="bounded")
    advice = answers.maintenance(define(WIENER), UNIT, Query(), Policy(0.01, 1, 1.6))["replacement"]
    assert advice["action"] == "replace"
    assert advice["saving"] == pytest.approx(1 - best.fun / cost_rate(np.inf, 1, 1.6), abs=0.002)
    assert advice["saving"] < 0.1


def test_where_a_few_units_last_for_ever_lives_count_up_to_ten_medians():
    parameters = {"drift_mean": 2, "drift_sd": 0.7, "volatility": 0.01}
    model = define({"model": "wiener-rd", "threshold": 10, "parameters": parameters})
    lives = 10 / np.maximum(np.random.default_rng(0).normal(2, 0.7, 1_000_000), 1e-9)
    advice = answers.maintenance(model, unit_of([], []), Query(), Policy(0.01, 1, 10))
    rate = advice["replacement"]["run_to_failure_cost_rate"]
    assert rate == pytest.approx(10 / np.minimum(lives, 50).mean(), rel=0.005)


@pytest.mark.parametrize(("risk", "codes"), [(1e-5, []), (1e-8, ["far_tail"])])
def test_a_risk_beyond_the_table_is_said_to_be_extrapolated(risk, codes):
    answer = answers.maintenance(define(WIENER), UNIT, Query(), Policy(risk))
    assert [each["code"] for each in answer["warnings"]] == codes


def test_a_period_that_is_all_but_0_changes_nothing():
    policies = (Policy(0.01, 1, 20), Policy(0.01, 1, 20, period=1e-320))
    free, timed = (answers.maintenance(define(WIENER), UNIT, Query(), each) for each in policies)
    assert timed["replacement"]["remaining"] == pytest.approx(free["replacement"]["remaining"])


@pytest.mark.parametrize("period", [0.25, 0.7, 4.0])
def test_with_a_period_the_advice_is_the_cheapest_whole_number_of_them(period):
    policy = Policy(planned_cost=1, failure_cost=20, period=period)
    advice = answers.maintenance(define(WIENER), UNIT, Query(), policy)["replacement"]
    choices = period * np.arange(8)
    best = choices[np.argmin([cost_rate(1 + remaining, 1, 20) for remaining in choices])]
    assert advice["remaining"] == pytest.approx(best)
    assert advice["action"] == ("replace" if best else "replace_now")
