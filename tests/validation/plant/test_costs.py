"""The cost of following a model's advice, against sums by hand and a closed form."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize

import wearcast
from tests.support.lifetimes import LAW, plant
from wearcast.data.lifetimes import Lifetimes
from wearcast.errors import InputError
from wearcast.prognosis.query import Policy
from wearcast.validation.plant.costs import cost_rate, standard_errors_cheaper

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


@pytest.mark.parametrize(("period", "failure_cost"), [(300, 1.3), (300, 10), (5000, 10)])
def test_perfect_foresight_is_the_cheapest_of_all_choices(period, failure_cost):
    lives = LAW.rvs(8, random_state=1)
    costs = {"planned_cost": 1, "failure_cost": failure_cost}
    table = pd.DataFrame({"time": lives})
    rates = wearcast.backtest(table, lifetimes=True, method="mle", period=period, **costs)
    last_chances = lives // period * period
    choices = np.array(list(product([False, True], repeat=lives.size))) & (last_chances > 0)
    cost = np.where(choices, 1, failure_cost).sum(axis=1)
    least = (cost / np.where(choices, last_chances, lives).sum(axis=1)).min()
    assert rates["cost_rate"]["perfect"] == pytest.approx(least)


def test_the_standard_error_of_a_saving_is_that_of_the_bootstrap():
    rng, lives = np.random.default_rng(0), LAW.rvs(400, random_state=2)
    policy, rules = Policy(**COSTS), (np.full(400, 350.0), np.full(400, np.inf))

    def table(counts):
        return Lifetimes(lower=lives, upper=lives, counts=counts, entries=np.zeros(400))

    def saving(counts):
        return cost_rate(table(counts), rules[1], policy) - cost_rate(
            table(counts), rules[0], policy
        )

    resampled = [saving(counts) for counts in rng.multinomial(400, np.full(400, 1 / 400), 1000)]
    assert standard_errors_cheaper(table(np.ones(400)), *rules, policy) == pytest.approx(
        saving(np.ones(400)) / np.std(resampled), rel=0.07
    )


def test_failures_in_intervals_are_not_decided_on_more_finely_than_they_are_dated():
    lower = LAW.rvs(200, random_state=3) // 250 * 250
    table, options = pd.DataFrame({"lower": lower, "upper": lower + 250}), {"method": "mle"}
    result = wearcast.backtest(table, lifetimes=True, **options, **COSTS)
    assert result["period"] == 250
    assert result["cost_rate"]["advice"] == pytest.approx(result["cost_rate"]["fixed_age"], rel=0.1)
    with pytest.raises(InputError, match="at least 250"):
        wearcast.backtest(table, lifetimes=True, period=20, **options, **COSTS)
