"""Inputs that have broken similar products, each with the right result."""

import json

import numpy as np
import pytest
from scipy import stats

from tests.support.fleets import unit_of
from wearcast import answers
from wearcast.data.units import Unit
from wearcast.errors import InputError
from wearcast.families.threshold.definition import define
from wearcast.prognosis.query import Policy, Query
from wearcast.prognosis.rate_shapes import classify


def model_of(model_id, threshold=10, more=None, **parameters):
    return define(
        {"model": model_id, "threshold": threshold, "parameters": parameters, **(more or {})}
    )


def codes(answer):
    return {each["code"] for each in answer["warnings"]}


def column(answer, part, key):
    return [row[key] for row in answer[part]]


@pytest.fixture(scope="module")
def gamma():
    return model_of("gamma-re", inverse_scale_mean=20, inverse_scale_cv=0.25, intensity=40)


def test_wiener_life_is_inverse_gaussian():
    answer = answers.predict(
        model_of("wiener", drift=2, volatility=1.5),
        unit_of([0, 1], [0, 3]),
        Query(horizons=[1, 3, 9]),
    )
    life = stats.invgauss(3.5 / (7 / 1.5) ** 2, scale=(7 / 1.5) ** 2)
    assert column(answer, "reliability", "value") == pytest.approx(life.sf([1, 3, 9]), abs=1e-4)
    assert column(answer, "percentiles", "remaining") == pytest.approx(
        life.ppf([0.1, 0.5, 0.9]), rel=1e-3
    )
    assert answer["mean_remaining"] == pytest.approx(3.5, rel=1e-3)


def test_a_fast_units_own_rate_is_learned_as_the_conjugate_form_says(gamma):
    times = np.arange(9) / 4
    fast = answers.predict(gamma, unit_of(times, 2.9 * times), Query(horizons=[1.0, 1.5, 2.0]))
    shape, rate = 16 + 40 * 2, 0.8 + 5.8
    exact = stats.betaprime(40 * np.array([1.0, 1.5, 2.0]), shape, scale=rate).cdf(4.2)
    assert column(fast, "reliability", "value") == pytest.approx(exact, abs=5e-4)
    assert fast["mean_remaining"] == pytest.approx(4.2 / 2.9, rel=0.1)


@pytest.mark.parametrize("model_id", ["ig", "gamma", "wiener"])
def test_almost_noiseless_wear_is_finite_and_monotone(model_id):
    parameters = {
        "ig": {"drift": 2, "precision": 1e13},
        "gamma": {"inverse_scale": 1e11, "intensity": 2e11},
        "wiener": {"drift": 2, "volatility": 1e-6},
    }
    answer = answers.predict(
        model_of(model_id, **parameters[model_id]),
        Unit(),
        Query(horizons=[0, 4.999, 5, 5.001, 1e9]),
    )
    assert column(answer, "reliability", "value") == pytest.approx([1, 1, 0.5, 0, 0], abs=2e-3)
    assert answer["mean_remaining"] == pytest.approx(5, rel=1e-4)


def test_an_improving_unit_gets_nulls_and_its_chance_of_ever_failing():
    model = model_of("wiener", drift=-0.1, volatility=1.0)
    answer = answers.predict(model, Unit(), Query(horizons=[1e5], probabilities=[0.1, 0.5]))
    assert 1 - answer["reliability"][0]["value"] == pytest.approx(np.exp(-2 * 0.1 * 10), abs=1e-4)
    assert [life is None for life in column(answer, "percentiles", "remaining")] == [False, True]
    assert answer["mean_remaining"] is None
    assert {"never_reached", "infinite_mean"} <= codes(answer)
    json.dumps(answer, allow_nan=False)


def test_a_rate_that_dies_away_never_reaches_a_far_threshold():
    model = model_of("gamma-exponential", growth=-0.5, inverse_scale=20, intensity=40)
    assert column(answers.predict(model, Unit(), Query()), "percentiles", "remaining") == [None] * 3
    advice = answers.maintenance(model, Unit(), Query(), Policy(planned_cost=1, failure_cost=5))
    assert advice["replacement"]["action"] == "run_to_failure"


def test_a_unit_past_the_threshold_has_failed(gamma):
    answer = answers.predict(gamma, unit_of([0, 4], [0, 10.5]), Query())
    assert (answer["status"], answer["mean_remaining"]) == ("failed", 0)
    assert set(
        column(answer, "reliability", "value") + column(answer, "percentiles", "remaining")
    ) == {0}


def test_one_dip_is_pooled_and_hardly_moves_the_answer(gamma):
    clean, dipped = (
        answers.predict(gamma, unit_of([0, 1, 1.1, 2], [0, 2, x, 4]), Query()) for x in (2.2, 1.99)
    )
    assert "pooled_readings" in codes(dipped) - codes(clean)
    assert dipped["mean_remaining"] == pytest.approx(clean["mean_remaining"], rel=1e-3)


def test_unordered_times_are_sorted_and_repeated_ones_averaged(gamma):
    tidy = answers.predict(gamma, unit_of([0, 1, 2], [0, 2, 4]), Query())
    untidy = answers.predict(gamma, unit_of([2, 1, 0, 1], [4, 1.9, 0, 2.1]), Query())
    assert untidy["percentiles"] == tidy["percentiles"]
    assert "averaged_readings" in codes(untidy)


def test_nan_is_refused_by_its_place():
    with pytest.raises(InputError, match="Reading 1 is nan") as refusal:
        unit_of([0, 1], [0, np.nan])
    assert refusal.value.field == "unit.values.1"


def test_a_known_age_conditions_every_figure_alike():
    model, life = (
        model_of("wiener", drift=2, volatility=1.5),
        stats.invgauss(3.5 / (7 / 1.5) ** 2, scale=(7 / 1.5) ** 2),
    )
    answer = answers.predict(
        model, unit_of([0, 1], [0, 3], age=4.0), Query(horizons=[1], probabilities=[0.5])
    )
    assert answer["reliability"][0]["value"] == pytest.approx(life.sf(4) / life.sf(3), abs=2e-4)
    assert answer["percentiles"][0]["remaining"] == pytest.approx(
        life.isf(life.sf(3) / 2) - 3, rel=1e-3
    )
    assert answer["mean_remaining"] == pytest.approx(
        life.expect(lb=3, conditional=True) - 3, rel=2e-3
    )


def test_one_noisy_reading_past_the_threshold_is_no_failure():
    model = model_of(
        "wiener", more={"measurement_error": True}, drift=2, volatility=0.2, gauge_sd=1.0
    )
    times = np.arange(9) / 2
    spike = answers.predict(model, unit_of(times, [*(2 * times[:-1]), 10.4]), Query())
    assert spike["status"] == "operating"
    assert spike["mean_remaining"] == pytest.approx(0.85, abs=0.1)
    assert answers.predict(model, unit_of(times, 3.5 * times + 1), Query())["status"] == "failed"


def test_a_unit_unlike_the_fleet_is_flagged(gamma):
    times = np.arange(5) / 8
    assert "unlike_population" in codes(answers.predict(gamma, unit_of(times, 16 * times), Query()))
    assert not codes(answers.predict(gamma, unit_of(times, 2 * times), Query()))


def test_readings_past_schabes_limit_are_refused_with_a_model_to_try():
    model = model_of("gamma-schabe", shape=0.5, limit=6, amplitude=3, inverse_scale=10)
    with pytest.raises(InputError, match=r"Schäbe.*wiener-power-speed"):
        answers.predict(model, unit_of([0, 3, 7], [0, 4, 6]), Query())


@pytest.mark.parametrize(
    ("early", "late", "weight", "label"),
    [
        (1, 2, 1e-4, "constant"),
        (1, 2, 0.3, "increasing"),
        (0.6, 0.7, 1, "decreasing"),
        (0.5, 3, 0.03, "bathtub"),
    ],
)
def test_rate_shape_names_the_real_rate(early, late, weight, label):
    model = model_of(
        "ig-additive",
        early_exponent=early,
        late_exponent=late,
        late_weight=weight,
        drift=2,
        precision=90,
    )
    shape = answers.predict(model, Unit(), Query())["rate_shape"]
    assert (shape["label"], shape["unit_specific"], shape["published_rule"]) == (label, False, None)


def test_in_level_form_a_published_bathtub_has_a_rate_that_only_rises():
    model = model_of(
        "wiener-hjorth", more={"form": "level"}, decay=1, run_in=3, wear=1.5, volatility=0.3
    )
    shape = answers.predict(model, Unit(), Query())["rate_shape"]
    assert (shape["label"], shape["published_rule"]["label"]) == ("increasing", "bathtub")


@pytest.mark.parametrize("cv", [1e-5, 1e-12])
def test_an_effect_with_next_to_no_spread_is_as_none(cv):
    unit, fixed = unit_of([0, 1], [0, 3]), model_of("gamma", inverse_scale=20, intensity=40)
    nearly = model_of("gamma-re", inverse_scale_mean=20, inverse_scale_cv=cv, intensity=40)
    expected, found = (
        answers.predict(model, unit, Query())["mean_remaining"] for model in (fixed, nearly)
    )
    assert found == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(("shape", "precision"), [(2, 30), (3, 30), (5, 300), (5, 60), (0.5, 3)])
def test_inverse_gaussian_steps_around_a_steep_curve_add_up_as_simulated(shape, precision):
    scale, times = 3 / 8 ** (1 / shape), 1 + np.arange(13) / 2
    model = model_of("ig-weibull", 8, {"step": 0.5}, shape=shape, scale=scale, precision=precision)
    steps = np.random.default_rng(0).wald(
        np.diff((times / scale) ** shape), precision / 4, (100_000, 12)
    )
    answer = answers.predict(model, unit_of([0, 1], [0, 1]), Query(horizons=list(times[1:] - 1)))
    assert column(answer, "reliability", "value") == pytest.approx(
        (steps.cumsum(axis=1) < 7).mean(axis=0), abs=0.01
    )


def test_a_threshold_behind_the_start_is_flagged(gamma):
    assert "threshold_behind_start" in codes(answers.predict(gamma, Unit(), Query(threshold=-1)))


@pytest.mark.parametrize("cv", [0.3, 1.0, 2.0])
def test_a_widely_spread_rate_keeps_its_long_tail(cv):
    model = model_of("rate-gamma", rate_mean=2, rate_cv=cv, gauge_bias=0, gauge_sd=0.1)
    lives = 10 / stats.gamma(cv**-2, scale=2 * cv**2).ppf([0.9, 0.5, 0.1])
    answer = answers.predict(model, Unit(), Query(horizons=list(lives)))
    assert column(answer, "reliability", "value") == pytest.approx([0.9, 0.5, 0.1], abs=0.002)
    assert (answer["mean_remaining"] is None) == (cv >= 1)


def test_a_new_units_shape_probabilities_are_the_shares_of_the_fleet():
    """A slow unit lives long enough for its rate to turn up, so each is judged on its life."""
    parameters = {"decay": 0.5, "run_in": 6, "wear_mean": 1.2, "wear_cv": 0.8, "inverse_scale": 25}
    wear, times = (
        stats.gamma(1 / 0.64, scale=1.2 * 0.64).ppf((np.arange(400) + 0.5) / 400),
        np.linspace(0, 40, 4001),
    )
    lives = [np.interp(35, each * times**2 / 2 + 12 * np.log1p(times / 2), times) for each in wear]
    ages = np.linspace(0.05, 1, 191)[:, None] * lives
    rates = wear * ages + 6 / (1 + ages / 2)
    found = answers.predict(model_of("gamma-hjorth-re", 35, **parameters), Unit(), Query())[
        "rate_shape"
    ]
    shares = np.bincount(classify(rates, rates[90]), minlength=5) / 400
    assert list(found["probabilities"].values()) == pytest.approx(shares, abs=0.03)


@pytest.mark.parametrize(
    ("model_id", "spread", "values", "how"),
    [
        ("wiener-speed", {"speed_log_sd": 0.1}, 1.7 * np.arange(9), "its speed is far out"),
        ("wiener", {}, 1.2 * np.arange(9), "it degrades much faster"),
        ("wiener", {}, 0.8 * np.arange(9), "it degrades much more slowly"),
        ("wiener", {}, np.arange(9) + 0.6 * (np.arange(9) > 4), "one step is far out"),
    ],
)
def test_the_warning_says_how_a_unit_is_unlike_the_fleet(model_id, spread, values, how):
    model = model_of(model_id, 30, drift=1, volatility=0.1, **spread)
    (warning,) = answers.predict(model, unit_of(np.arange(9), values), Query())["warnings"]
    assert f"({how})" in warning["message"]


@pytest.mark.parametrize(("age", "overdue"), [(11, False), (16, True)])
def test_a_unit_that_should_have_failed_by_its_stated_age_is_overdue(age, overdue):
    model, unit = model_of("wiener", drift=1, volatility=0.3), unit_of([0, 1], [0, 1], age=age)
    assert ("overdue" in codes(answers.predict(model, unit, Query()))) == overdue
