"""Recovering covariates, stress links and hazards from fleets that are simulated here."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import wearcast
from tests.support.usage import fleet, weibull

TRUTH = {"stress_exponent": 1.5, "life_factor.supplier=B": 0.7}
NAMED = {"model": "gamma-speed", "method": "mle"}
USAGE = {"stress_link": "power", "use_stress": 1, "covariates": ["supplier", "bore"]}


def truth_of(document):
    return TRUTH | {"life_factor.bore": 1.04 ** document["covariates"][1]["sd"]}


def holds(parameters, truth):
    return [
        parameters[name]["lower"] <= x <= parameters[name]["upper"] for name, x in truth.items()
    ]


def test_a_step_stress_fit_with_covariates_recovers_them_and_is_stored_whole(tmp_path):
    model = wearcast.fit(fleet(0, 60), 10, **NAMED, **USAGE)
    document = model.describe()
    for name, value in truth_of(document).items():
        own = document["parameters"][name]
        assert own["estimate"] == pytest.approx(value, abs=3 * own["sd"])
        assert own["sd"] < 0.06 * value
    stored, plan = model.publish("m", store=tmp_path), [{"from": 2, "stress": 0.7}]
    asked = [each.predict(document["example"], stress_plan=plan) for each in (model, stored)]
    assert asked[0]["remaining_life"] == asked[1]["remaining_life"]
    stored.report(tmp_path / "m.html")
    assert "life_factor.bore" in (tmp_path / "m.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_intervals_for_factors_and_the_link_hold_as_often_as_they_claim():
    documents = (wearcast.fit(fleet(seed), 10, **NAMED, **USAGE).describe() for seed in range(25))
    held = np.array([holds(each["parameters"], truth_of(each)) for each in documents])
    assert held.mean() > 0.82  # two standard errors below 0.9
    assert held.mean(axis=0).min() >= 0.72  # and three, for each


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [{"model": "gamma-speed"}, {"method": "mle"}], ids=["mcmc", "auto"]
)
def test_all_three_together_under_mcmc_and_auto(options):
    model = wearcast.fit(fleet(1, 40, hazard=weibull(1.5, 25)), 10, **options, **USAGE)
    document = model.describe()
    assert model.converged
    for name, value in truth_of(document).items():
        own = document["parameters"][name]
        assert own["estimate"] == pytest.approx(value, abs=3 * own["sd"])
    assert all(holds(document["sudden_failure"]["parameters"], {"shape": 1.5, "scale": 25}))
    scores = model.evaluate(fleet(2, 60, 25, weibull(1.5, 25)))
    assert scores["summary"]["coverage"] >= 0.8


def test_a_useless_covariate_is_shrunk_and_does_no_harm():
    """Unshrunk, its estimate would be 0.8 of a standard error from nothing, on average."""
    sizes, useful = [], ["supplier", "bore"]
    for seed in range(6):
        table = fleet(seed, stepped=False)
        model = wearcast.fit(table, 10, covariates=[*useful, "paint"], **NAMED)
        sizes.append(np.log(model.describe()["parameters"]["life_factor.paint"]["estimate"]))
    error = np.hypot(0.1, 0.1) / np.sqrt(30)  # the units' speeds and the process's own scatter
    assert np.abs(sizes).mean() < 0.6 * error
    unit = {"covariates": {"supplier": "A", "bore": 85, "paint": 1}}
    plain = wearcast.fit(table, 10, covariates=useful, **NAMED).predict(unit)["remaining_life"]
    assert model.predict(unit)["remaining_life"] == pytest.approx(plain, rel=0.03)


def test_the_weibull_part_is_scipys_fit_to_the_same_censored_lives():
    table = fleet(4, 120, 8, weibull(1.5, 12), stepped=False)[["unit", "time", "value", "event"]]
    found = wearcast.fit(table, 100, model="gamma", method="mle").describe()["sudden_failure"]
    last = table.groupby("unit").tail(1)
    lives = stats.CensoredData.right_censored(last["time"], last["event"].isna())
    shape, _, scale = stats.weibull_min.fit(lives, floc=0)
    estimates = {name: each["estimate"] for name, each in found["parameters"].items()}
    assert estimates == pytest.approx({"shape": shape, "scale": scale}, rel=0.002)


@pytest.mark.slow
@pytest.mark.parametrize(
    "truth", [{"shape": 1.5, "scale": 15}, {"shape": 1.0, "scale": 150, "wear_link": 4.5}]
)
def test_a_link_to_wear_is_found_only_where_it_is_and_intervals_hold(truth):
    held, right = [], []
    for seed in range(12):
        table = fleet(seed, 200, 18, weibull(*truth.values()), stepped=False)
        table = table[["unit", "time", "value", "event"]]
        found = wearcast.fit(table, 10, model="gamma", method="mle").describe()["sudden_failure"]
        right.append(found["parameters"].keys() == truth.keys())
        held += holds(found["parameters"], truth) if right[-1] else []
    assert sum(right) >= 11
    assert np.mean(held) >= 0.78


def test_simulated_fleets_carry_their_usage_through_a_table():
    model = wearcast.fit(fleet(5, hazard=weibull(1.5, 15)), 10, **NAMED, **USAGE)
    plan = [{"from": 0, "stress": 0.7}, {"from": 3.5, "stress": 0}, {"from": 6, "stress": 1.4}]
    made = model.simulate(150, stress_plan=plan, seed=1)
    again = wearcast.fit(pd.DataFrame(wearcast.records(made)), 10, **NAMED, **USAGE).describe()
    for name in TRUTH:
        own, first = again["parameters"][name], model.describe()["parameters"][name]
        assert own["estimate"] == pytest.approx(first["estimate"], abs=3 * own["sd"])
    broken = np.mean([bool(unit.events) for unit in made.units])
    assert 0.2 < broken == again["sudden_failure"]["failures"] / 150
