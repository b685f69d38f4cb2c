"""When `evaluate` asks for a refit, on simulated fleets that are mostly still working."""

from dataclasses import replace
from functools import cache, partial

import numpy as np
import pandas as pd
import pytest

import wearcast
from benchmarks import refit
from tests.support.lifetimes import LAW, plant


def with_useless_sensor(lives, end, seed):
    """Return a table of three readings for each unit, in which only the events tell anything."""
    rng, ends = np.random.default_rng(seed), np.minimum(lives, end)
    table = pd.DataFrame({
        "unit": np.repeat([f"{seed}-{number}" for number in range(lives.size)], 3),
        "time": np.outer(ends, [0, 0.5, 1]).ravel(),
        "noise": rng.normal(size=3 * lives.size),
        "event": "",
    })  # fmt: skip
    table.loc[2::3, "event"] = np.where(lives < end, "failed", "")
    return table


@cache
def of_lifetimes():
    return refit.fitted(refit.Lifetimes(), seed=0)


@cache
def of_wear():
    return refit.fitted(refit.Wear(), seed=0)


@pytest.mark.slow
def test_a_young_fleet_passes_and_one_that_lasts_four_times_as_long_does_not():
    lives = LAW.rvs(1500, random_state=0)
    model = wearcast.fit(with_useless_sensor(lives[:200], np.inf, 0), run_to_failure=True)
    young = model.evaluate(with_useless_sensor(lives[200:1200], 200, 1), period=50)
    longer = model.evaluate(with_useless_sensor(4 * lives[1200:], 1100, 2), period=250)
    assert 15 < longer["units"]["failed"] < 30
    assert (young["refit"], longer["refit"]) == (False, True)
    assert young["risk"]["expected_failures"] == pytest.approx(young["units"]["failed"], rel=0.35)


@pytest.mark.parametrize("late_entry", [False, True])
def test_lifetimes_are_judged_from_the_age_at_which_they_entered(late_entry):
    table = plant(3, 150, 0.3, late_entry)
    result = of_lifetimes().evaluate(table, period=200)
    assert not result["refit"]
    assert result["units"]["failed"] == (table["event"] == "failed").sum()
    table[["time", "entry"]] /= 2
    assert of_lifetimes().evaluate(table, period=200)["refit"]


def test_a_count_is_judged_as_so_many_rows():
    counted = refit.Lifetimes().fleet(np.random.default_rng(0), 80, end=500)
    rows = counted.loc[counted.index.repeat(counted["count"]), ["time", "event"]]
    first, second = (of_lifetimes().evaluate(table, period=100) for table in (counted, rows))
    for name in ("predictions", "expected_failures", "observed_failures", "brier_score", "auc"):
        assert first["risk"][name] == pytest.approx(second["risk"][name])
        assert first["risk"]["baseline"][name] == pytest.approx(second["risk"]["baseline"][name])


def test_lifetimes_in_another_unit_of_time_are_converted():
    table = plant(3, 60, 0.5)[["time", "event"]]
    model = wearcast.fit(table.rename(columns={"time": "hours"}), lifetimes=True, method="mle")
    in_days = table.assign(time=table["time"] / 24).rename(columns={"time": "days"})
    assert "units_seen" in {each["code"] for each in model.evaluate(table, period=500)["warnings"]}
    risk = model.evaluate(in_days, period=100)["risk"]
    assert risk["expected_failures"] == pytest.approx(risk["observed_failures"], rel=0.2)


def test_a_model_that_is_too_sure_needs_a_refit():
    spec = {"model": "wiener", "threshold": 10, "parameters": {"drift": 1, "volatility": 0.6}}
    fleet = wearcast.define(spec).simulate(60, times=np.arange(0, 20, 0.5), seed=0)
    too_sure = wearcast.define(spec | {"parameters": {"drift": 1, "volatility": 0.3}})
    verdicts = [
        model.evaluate(fleet, period=2)["refit"] for model in (wearcast.define(spec), too_sure)
    ]
    assert verdicts == [False, True]


@pytest.mark.long
@pytest.mark.parametrize("failed_share", refit.FAILED_SHARES)
def test_a_right_model_seldom_needs_a_refit_and_a_wrong_one_mostly_does(failed_share):
    kind = refit.Lifetimes()
    models = [refit.fitted(kind, seed) for seed in range(10)]

    share_refitted = partial(refit.share_refitted, kind, models, failed_share)
    assert share_refitted(factor=1.0, fleets=60) <= 0.07
    assert min(share_refitted(factor, fleets=10) for factor in (0.5, 2.0)) >= 0.9


@pytest.mark.parametrize("removed_at", [7.0, 9.0])
def test_a_model_is_not_blamed_for_the_failures_that_a_plant_prevented(removed_at):
    """The plant removes each unit when its wear nears the threshold of 10."""
    kind = refit.Wear()
    fleet = kind.fleet(np.random.default_rng(5), 150)
    units = [
        replace(unit, trajectories={"": path.take(slice((path.values < removed_at).sum() + 1))})
        for unit, path in zip(fleet.units, fleet.trajectories(""), strict=True)
    ]
    result = of_wear().evaluate(replace(fleet, units=tuple(units)), period=2)
    assert result["units"]["failed"] < 50
    assert not result["refit"], result["warnings"]


def test_a_fleet_that_wears_more_slowly_needs_a_refit_although_none_has_failed():
    fleet = refit.Wear().fleet(np.random.default_rng(5), 40, end=12, factor=2)
    result = of_wear().evaluate(fleet, period=4)
    assert (result["units"]["failed"], result["refit"]) == (0, True)


def test_a_noisy_signal_whose_crossings_are_seen_late_is_no_fault_of_the_model():
    spec = {"model": "wiener", "threshold": 10, "parameters": {"drift": 1, "volatility": 1.5}}
    model = wearcast.define(spec)
    fleets = (model.simulate(250, times=range(30), seed=seed) for seed in (100, 101))
    assert not any(model.evaluate(fleet, period=5)["refit"] for fleet in fleets)
