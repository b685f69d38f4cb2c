"""The cost of following a model's advice, against sums by hand and a closed form."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize

import wearcast
from tests.support.lifetimes import LAW, plant

COSTS = {"planned_cost": 1, "failure_cost": 10}


def test_each_rule_costs_what_a_sum_by_hand_gives():
    """The model is all but exact, so its advice is as good as foresight."""
    model = wearcast.define(
        {"model": "wiener", "threshold": 10, "parameters": {"drift": 1, "volatility": 0.01}}
    )
    starts, ends = [0.5, 1.5, 2.5, 3.5, 4.5, 0.5], [10, 9, 8, 7, 6, 4]
    units = [
        {"id": str(number), "times": range(end + 1), "values": start + np.arange(end + 1)}
        for number, (start, end) in enumerate(zip(starts, ends, strict=True))
    ]
    rates = model.evaluate(units, period=1, **COSTS)["cost_rate"]
    # Five fail, at 9.5, 8.5, 7.5, 6.5 and 5.5, and the sixth is still working at 4.
    assert rates["run_to_failure"] == pytest.approx(50 / (37.5 + 4))
    assert rates["perfect"] == rates["advice"] == pytest.approx(5 / (35 + 4))
    # Without the shortest life the best fixed age is 6, which that life then fails to reach.
    assert rates["fixed_age"] == pytest.approx((4 + 10) / (4 * 5 + 5.5 + 4))


def test_the_advice_of_a_lifetime_model_costs_what_age_replacement_does():
    lives = pd.DataFrame({"time": LAW.ppf((np.arange(300) + 0.5) / 300)})
    rates = wearcast.backtest(lives, lifetimes=True, method="mle", period=50, **COSTS)["cost_rate"]

    def rate(age):
        return (1 + 9 * LAW.cdf(age)) / integrate.quad(LAW.sf, 0, age)[0]

    least = optimize.minimize_scalar(rate, bounds=(100, 1000)).fun
    assert [rates["advice"], rates["fixed_age"]] == pytest.approx([least, least], rel=0.04)
    assert rates["run_to_failure"] == pytest.approx(10 / LAW.mean(), rel=0.002)


def test_where_failures_cost_no_more_every_rule_lets_them_happen():
    table = plant(0, 60, 0.9)
    result = wearcast.backtest(table, lifetimes=True, method="mle", planned_cost=2, failure_cost=1)
    expected = (table["event"] == "failed").sum() / table["time"].sum()
    assert list(result["cost_rate"].values()) == pytest.approx([expected] * 4)
