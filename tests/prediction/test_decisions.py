"""Forecasts, maintenance advice and fleet counts, against simulating what they describe."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats

from tests.support.fleets import unit_of, varied_fleet
from tests.support.oracles import Ensemble
from wearcast.data.units import Unit
from wearcast.errors import InputError
from wearcast.fitting.fit import fit_for_answers
from wearcast.fitting.hindsight import as_of
from wearcast.fitting.options import FitOptions
from wearcast.prediction import answers
from wearcast.prediction.definition import define
from wearcast.prediction.failures import count_distribution
from wearcast.prediction.posterior import Posterior
from wearcast.prediction.query import Policy, Query, Rejected
from wearcast.prediction.simulation import simulate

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


def test_the_forecast_band_is_the_conjugate_predictive_law():
    parameters = {"inverse_scale_mean": 20, "inverse_scale_cv": 0.25, "intensity": 40}
    model = define(
        {"model": "gamma-re", "threshold": 90, "start_value": 100, "parameters": parameters}
    )
    now, later = answers.forecast(model, unit_of([0, 2], [100, 95]), Query(horizons=[0, 1.5]))[
        "forecast"
    ]
    fall = stats.betaprime(60, 16 + 80, scale=0.8 + 5).ppf([0.95, 0.5, 0.05])
    assert [later[key] for key in ("lower", "value", "upper")] == pytest.approx(95 - fall, abs=2e-3)
    assert [now[key] for key in ("lower", "value", "upper")] == [95] * 3


def test_the_forecast_of_a_unit_known_to_be_working_follows_the_method_of_images():
    rise, later = np.linspace(-10, 7, 2000), np.linspace(0, 15, 1000)
    working = stats.norm.pdf(rise, 6, 1.2 * 3**0.5) * -np.expm1(-2 * 7 * (7 - rise) / (1.2**2 * 3))
    below = stats.norm.cdf(later[:, None] - 3 - rise, 1, 1.2 * 0.5**0.5) @ working / working.sum()
    (row,) = answers.forecast(define(WIENER), replace(UNIT, age=4.0), Query(horizons=[0.5]))[
        "forecast"
    ]
    assert [row["lower"], row["value"], row["upper"]] == pytest.approx(
        np.interp([0.05, 0.5, 0.95], below, later), abs=0.02
    )


def test_the_count_of_failures_is_binomial_when_chances_are_equal():
    found = count_distribution(np.full((37, 1), 0.2))[0]
    np.testing.assert_allclose(found, stats.binom(37, 0.2).pmf(np.arange(38)), atol=1e-12)


def test_the_fleet_interval_is_calibrated_where_independence_would_not_be():
    """Each fleet's drift is drawn from the posterior; its units then fail independently."""
    rng, known = np.random.default_rng(0), define(WIENER)
    drifts = 2 + 0.25 * stats.norm.ppf((np.arange(200) + 0.5) / 200)
    model = replace(
        known,
        posterior=Posterior(
            ("drift", "volatility"),
            np.array([[drifts], [0 * drifts + 1.2]]),
            None,
            rng.permutation(200),
        ),
    )
    levels = np.linspace(0, 6, 150)
    (row,) = answers.fleet(model, [unit_of([0], [level]) for level in levels], Query(horizons=[3]))[
        "expected_failures"
    ]
    counts = (
        rng.wald((10 - levels) / rng.choice(drifts, (4000, 1)), ((10 - levels) / 1.2) ** 2) < 3
    ).sum(axis=1)
    assert row["value"] == pytest.approx(counts.mean(), abs=0.5)
    assert ((row["lower"] <= counts) & (counts <= row["upper"])).mean() == pytest.approx(
        0.91, abs=0.02
    )
    assert row["upper"] - row["lower"] > 2 * 3.29 * np.sqrt(150 / 4)  # twice the widest binomial


def test_a_fleet_gives_each_unit_its_own_answer_and_a_rank_and_survives_a_bad_one():
    model = fit_for_answers(varied_fleet(), 8, FitOptions(model="gamma-power-re", method="mle"))[1]
    good = [
        unit_of([0, 1, 2], [1, 3, 6]),
        Unit("new"),
        unit_of([0, 3], [1, 9]),
        unit_of([0, 1], [1, 3]),
    ]
    bad = [unit_of([0, 2], [1, 3], age=1), Rejected("r", InputError("No.", "unit"))]
    query = Query(horizons=[0.5, 2])
    answer = answers.fleet(model, good + bad, query)
    assert [row.get("risk_rank") for row in answer["results"]] == [2, 4, 1, 3, None, None]
    assert [row["error"]["field"] for row in answer["results"][4:]] == ["unit.age", "unit"]
    for unit, row in zip(good, answer["results"], strict=False):
        alone = answers.predict(model, unit, query)
        for part in ("reliability", "percentiles"):
            assert row[part] == [pytest.approx(each, abs=1e-9) for each in alone[part]]


@pytest.fixture(scope="module")
def sampled():
    return fit_for_answers(varied_fleet(), 8, FitOptions(model="gamma-power-re", draws=500))[1]


@pytest.mark.slow
def test_the_fleet_interval_is_calibrated_on_fleets_with_histories(sampled):
    """Each simulated fleet has parameters of its own, from the posterior."""
    covered, errors = [], []
    for seed in range(100):
        units = simulate(sampled, 50, [0, 0.5, 1, 3.5], seed).units
        failed = sum(unit.trajectories[""].values[-1] >= 8 for unit in units)
        (row,) = answers.fleet(sampled, [as_of(unit, 1) for unit in units], Query(horizons=[2.5]))[
            "expected_failures"
        ]
        covered.append(row["lower"] <= failed <= row["upper"])
        errors.append(row["value"] - failed)
    assert stats.binomtest(sum(covered), 100, 0.91).pvalue > 0.01
    assert abs(np.mean(errors)) < 3 * stats.sem(errors)


@pytest.mark.slow
def test_a_forecast_from_every_draw_matches_simulation(sampled):
    every = replace(sampled, posterior=replace(sampled.posterior, tier_weights=()))
    unit, rng = unit_of([0, 1], [1, 3]), np.random.default_rng(0)
    ensemble = Ensemble.of(every, unit)
    picks = rng.choice(ensemble.weights.size, 200_000, p=ensemble.weights)
    own = {name: values[picks] for name, values in ensemble.own.items()}
    later = 3 + rng.gamma(own["intensity"] * (3 ** own["exponent"] - 1), 1 / own["inverse_scale"])
    (row,) = answers.forecast(every, unit, Query(horizons=[2]))["forecast"]
    below = [(later < row[key]).mean() for key in ("lower", "value", "upper")]
    assert below == pytest.approx([0.05, 0.5, 0.95], abs=0.005)
