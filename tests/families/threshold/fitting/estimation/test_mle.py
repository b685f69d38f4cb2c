from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from tests.support.fleets import TIMES, clayton_pair, fleet_of, unit_of, varied_fleet, wiener_rows
from wearcast import answers
from wearcast.data.units import Fleet, Trajectory, Unit
from wearcast.estimation.options import FitOptions
from wearcast.families.threshold.fitting.fit import fit_fleet, fit_for_answers
from wearcast.prognosis.query import Query


def fit(fleet, threshold=20, **options):
    return fit_for_answers(fleet, threshold, FitOptions(method="mle", **options))[1]


def holds(model, name, value):
    """Within three standard errors, of an estimate that is precise enough for that to say much."""
    found = model.facts["parameters"][name]
    return abs(found["estimate"] - value) < 3 * found["sd"] < 0.5 * abs(value)


def codes(document):
    return {each["code"] for each in document["warnings"]}


def test_wiener_estimates_errors_and_bounds_match_the_closed_forms():
    rows = wiener_rows(np.random.default_rng(0))
    model, steps = fit(fleet_of(TIMES, rows), model="wiener"), np.diff(rows)
    drift, volatility = steps.mean() / 0.5, steps.std() / 0.5**0.5
    found, fit_ = (
        model.facts["parameters"],
        stats.norm(steps.mean(), steps.std()).logpdf(steps).sum(),
    )
    assert [found["drift"]["estimate"], found["volatility"]["estimate"]] == pytest.approx(
        [drift, volatility], rel=1e-5
    )
    assert [found["drift"]["sd"], found["volatility"]["sd"]] == pytest.approx(
        [volatility / 60**0.5, volatility / 240**0.5], rel=0.01
    )
    assert model.facts["criteria"] == pytest.approx(
        {"log_likelihood": fit_, "aic": 4 - 2 * fit_, "bic": 2 * np.log(12) - 2 * fit_}
    )
    (median,) = answers.predict(model, Unit(), Query(probabilities=[0.5]))["percentiles"]
    ends = median["remaining"] * drift / (drift + np.array([1.645, -1.645]) * found["drift"]["sd"])
    assert [median["lower"], median["upper"]] == pytest.approx(ends, rel=0.01)


def test_gbm_likelihood_is_of_the_values_not_their_logs():
    values = np.exp(0.1 * wiener_rows(np.random.default_rng(0)))
    steps = np.diff(np.log(values))
    exact = (
        stats.lognorm(steps.std(), scale=values[:, :-1] * np.exp(steps.mean()))
        .logpdf(values[:, 1:])
        .sum()
    )
    assert fit(fleet_of(TIMES, values), model="gbm").facts["criteria"][
        "log_likelihood"
    ] == pytest.approx(exact)


def test_an_effect_that_is_not_there_is_on_the_boundary():
    rows = wiener_rows(np.random.default_rng(0))
    rows -= np.outer(rows[:, -1] - 10, TIMES / 5)
    assert "boundary" in codes(fit(fleet_of(TIMES, rows), model="wiener-rd").facts)


def test_hjorth_on_wu_ni_is_on_a_ridge(table):
    assert codes(fit(table("wu_ni_crack"), 30, model="ig-hjorth-re").facts) & {"ridge", "boundary"}


def test_the_gauges_noise_is_recovered():
    rng = np.random.default_rng(1)
    rows = wiener_rows(rng, 60) + rng.normal(0, 0.4, (60, 11))
    model = fit(fleet_of(TIMES, rows), model="wiener", measurement_error=True)
    assert holds(model, "gauge_sd", 0.4)
    assert holds(model, "volatility", 0.3 / 0.5**0.5)


@pytest.mark.parametrize(
    ("link", "name", "value", "pace"),
    [
        (
            "arrhenius",
            "activation_energy",
            0.4,
            lambda s: np.exp(0.4 * 11604.5 * (1 / 373.15 - 1 / (s + 273.15))),
        ),
        ("power", "stress_exponent", 3.0, lambda s: (s / 100) ** 3),
        ("exponential", "stress_coefficient", 0.03, lambda s: np.exp(0.03 * (s - 100))),
    ],
)
def test_an_acceleration_is_recovered_and_carried_to_the_use_condition(link, name, value, pace):
    rng = np.random.default_rng(2)
    units = [
        unit_of(TIMES, row, stress=s)
        for s in (80.0, 100.0, 120.0)
        for row in wiener_rows(rng, 10, pace(s))
    ]
    model = fit(Fleet(tuple(units)), model="wiener", stress_link=link, use_stress=50)
    assert holds(model, name, value)
    for stress in (None, 110):
        answer = answers.predict(model, Unit(), Query(stress=stress))
        assert answer["mean_remaining"] == pytest.approx(10 / pace(stress or 50), rel=0.2)
        assert ("stress_extrapolation" in codes(answer)) == (stress is None)


@pytest.mark.parametrize(
    "margins", ["gamma", pytest.param({"up": "gamma-re", "down": "gamma"}, marks=pytest.mark.slow)]
)
def test_strong_dependence_is_found_and_recovered(margins):
    model = fit_fleet(
        clayton_pair(3.0), {"up": 12, "down": 10}, FitOptions(model=margins, method="mle")
    )
    document = model.describe()
    assert (document["copula"], document["dependence"]["detected"]) == ("clayton", True)
    assert document["characteristics"]["down"]["direction"] == "falling"
    assert holds(model, "copula.dependence", 3.0)


def test_the_wrong_copula_fails_the_cramer_von_mises_test():
    def p_value(copula):
        model = fit_fleet(
            clayton_pair(3.0),
            {"up": 12, "down": 10},
            FitOptions(model="gamma", method="mle", copula=copula),
        )
        return model.facts["goodness_of_fit"]["tests"][-1]["p_value"]

    assert p_value("gumbel") <= 0.01 < 0.05 < p_value("clayton")


def test_a_characteristic_read_less_often_still_shows_the_dependence():
    fleet = clayton_pair(3.0)
    kept = [0, 1, 2, 4, 5, 6, 8, 9, 10]
    units = [
        replace(
            u,
            trajectories={
                "up": u.trajectories["up"],
                "down": Trajectory(TIMES[kept], u.trajectories["down"].values[kept]),
            },
        )
        for u in fleet.units
    ]
    assert holds(
        fit(Fleet(tuple(units)), {"up": 12, "down": 10}, model="gamma", copula="clayton"),
        "copula.dependence",
        3.0,
    )


def test_no_dependence_is_said_plainly(table):
    document = fit_fleet(
        table("terminals"), 0.663, FitOptions(model="ig-power", method="mle")
    ).describe()
    assert document["copula"] == "independent"
    assert document["dependence"]["message"].startswith("The data shows no dependence")


@pytest.fixture(scope="module")
def oven():
    """Gamma wear at a rate of exp(0.05(s − 80)), first read at time 4."""
    rng, times = np.random.default_rng(0), np.arange(11.0)
    units = [
        unit_of(
            times[4:],
            np.append(0, rng.gamma(40 * np.exp(0.05 * (s - 80)), 1 / 40, 10)).cumsum()[4:],
            stress=s,
        )
        for s in (60.0, 80.0, 100.0) * 10
    ]
    return fit(Fleet(tuple(units)), 30, model="gamma", stress_link="exponential", use_stress=40)


def median(model, unit, **query):
    return answers.predict(model, unit, Query(probabilities=[0.5], **query))["percentiles"][0][
        "remaining"
    ]


def rate_at(oven, stress):
    found = {name: each["estimate"] for name, each in oven.facts["parameters"].items()}
    return (
        found["intensity"]
        / found["inverse_scale"]
        * np.exp(found["stress_coefficient"] * (stress - 80))
    )


def test_a_new_unit_does_not_start_where_hotter_ones_were_first_read(oven):
    lives = [
        row["remaining"]
        for row in answers.predict(oven, Unit(), Query(threshold=15))["percentiles"]
    ]
    wear = 15 + np.array([-1.28, 0, 1.28]) * (15 / 40) ** 0.5
    assert lives == pytest.approx(wear / rate_at(oven, 40), rel=0.02)


@pytest.mark.parametrize(("past", "future", "age"), [(100, 40, 10), (40, 100, 20)])
def test_the_time_up_to_a_known_age_passes_at_the_past_stress(oven, past, future, age):
    before, after = rate_at(oven, past), rate_at(oven, future)
    unit = unit_of([0, 2], [0, 2 * before], stress=past, age=age)
    assert median(oven, unit, stress=future) == pytest.approx((30 - age * before) / after, rel=0.02)
    (now,) = answers.forecast(oven, unit, Query(horizons=[0], stress=future))["forecast"]
    assert now["value"] == pytest.approx(age * before, rel=0.02)


@pytest.mark.parametrize("model_id", ["wiener-speed", "ig-drift"])
def test_reading_a_unit_more_often_than_the_fleet_does_not_change_its_pace(model_id):
    model = fit(varied_fleet(20), 12, model=model_id)
    sparse, dense = (unit_of(t, 1 + 2 * t) for t in (np.linspace(0, 2, 5), np.linspace(0, 2, 2001)))
    assert median(model, dense) == pytest.approx(median(model, sparse))
    assert "thinned_readings" in codes(answers.predict(model, dense, Query()))


def test_a_late_first_reading_is_said_to_leave_history_unused():
    model = fit(varied_fleet(), 12, model="gamma-re")
    assert "unused_history" in codes(answers.predict(model, unit_of([2], [8]), Query()))


def test_bounds_that_rest_on_few_draws_say_so():
    model = fit(fleet_of(TIMES, wiener_rows(np.random.default_rng(0))), 500, model="wiener")
    times = np.arange(200) / 2
    assert "few_draws" in codes(answers.predict(model, unit_of(times, 3 * times), Query()))


def test_repeats_of_a_noisy_last_reading_are_all_used():
    rng = np.random.default_rng(1)
    rows = wiener_rows(rng, 40) + rng.normal(0, 0.25, (40, 11))
    model = fit(fleet_of(TIMES, rows), 10, model="wiener", measurement_error=True)
    times, values = (
        np.append(TIMES[:-1], 5 + np.arange(50) / 1e4),
        np.append(2 * TIMES[:-1], np.full(50, 10.15)),
    )
    assert answers.predict(model, unit_of(times, values), Query())["status"] == "failed"
