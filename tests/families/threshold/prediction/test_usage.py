"""Covariates, changing stress and sudden failure, alone and together, against closed forms and
against simulation that shares no code with the product."""

import numpy as np
import pytest
from scipy import integrate, special, stats

import wearcast
from wearcast.errors import InputError

LIMIT = 10.0
GAMMA = {
    "model": "gamma",
    "threshold": LIMIT,
    "parameters": {"intensity": 4.0, "inverse_scale": 4.0},
}
WIENER = {"model": "wiener", "threshold": LIMIT, "parameters": {"drift": 1.0, "volatility": 0.5}}
LOAD = {"link": "power", "reference": 1, "low": 0.5, "high": 3, "use": 1}
COVARIATES = {"supplier": {"levels": {"A": 0.7, "B": 0.3}}, "bore": {"mean": 80, "sd": 5}}
FACTORS = {"life_factor.supplier=B": 0.6, "life_factor.bore": 1.2}
PLAN = [{"from": 1, "stress": 0}, {"from": 3, "stress": 2}, {"from": 4, "stress": 0.7}]
HORIZONS = np.linspace(0.25, 12, 48)


def defined(base=GAMMA, stress=False, covariates=False, sudden=None):
    more = {"stress_exponent": 1.5} if stress else {}
    parameters = base["parameters"] | more | (FACTORS if covariates else {})
    parts = {"stress": LOAD if stress else None, "covariates": COVARIATES if covariates else None}
    return wearcast.define(base | parts | {"parameters": parameters, "sudden": sudden})


def reliability(model, unit=None, horizons=HORIZONS, **query):
    return np.array(
        [r["value"] for r in model.predict(unit, horizons=horizons, **query)["reliability"]]
    )


def exposure(horizons, first=1.0):
    """Under PLAN."""
    spent = np.clip(horizons[:, None], [0, 1, 3, 4], [1, 3, 4, np.inf]) - [0, 1, 3, 4]
    return spent @ np.array([first, 0, 2, 0.7]) ** 1.5


def gamma_survival(clock, distance):
    return special.gammainc(4 * clock, 4 * distance)


def wiener_survival(clock, distance):
    return stats.invgauss.sf(clock, 0.25 / distance, scale=distance**2 / 0.25)


def codes(answer):
    return {each["code"] for each in answer["warnings"]}


@pytest.mark.parametrize(("base", "law"), [(GAMMA, gamma_survival), (WIENER, wiener_survival)])
def test_a_plan_with_a_rest_is_the_law_at_the_cumulative_exposure(base, law):
    unit = {"times": [0, 2, 4], "values": [0, 2.1, 4.0], "stress": 1}
    found = reliability(defined(base, stress=True), unit, stress_plan=PLAN)
    assert found == pytest.approx(law(exposure(HORIZONS), 6.0), abs=0.005)


def test_a_past_that_changed_moves_the_clock_along_a_curve():
    curved = GAMMA | {"model": "gamma-power", "parameters": GAMMA["parameters"] | {"exponent": 1.4}}
    unit = {"times": [0, 1, 2, 3], "values": [0, 1.0, 1.0, 5.5], "stresses": [1, 1, 0, 2]}
    now, horizons = 1 + 2**1.5, HORIZONS / 8
    answer = defined(curved, stress=True).predict(unit, horizons=horizons)
    expected = gamma_survival((now + horizons * 2**1.5) ** 1.4 - now**1.4, 4.5)
    assert [row["value"] for row in answer["reliability"]] == pytest.approx(expected, abs=0.005)
    assert (answer["stress"], answer["ignored_readings"], answer["trusted"]) == (2, [], True)


def test_after_a_mild_last_stress_the_units_mean_duty_is_assumed():
    unit = {"times": [0, 1, 2], "values": [0, 2.9, 2.9], "stresses": [2, 2, 0]}
    answer = defined(stress=True).predict(unit)
    assert answer["stress"] == pytest.approx((2**1.5 / 2) ** (1 / 1.5), rel=1e-5)
    assert "stress_assumed" in codes(answer)


def test_a_unit_at_rest_for_ever_does_not_wear_out():
    answer = defined(stress=True).predict(
        {"times": [0, 2], "values": [0, 2], "stress": 1}, stress=0
    )
    assert answer["remaining_life"]["median"] is None
    assert [row["value"] for row in answer["reliability"]] == pytest.approx([1] * 4)


def test_a_load_of_many_levels_is_within_its_stated_error():
    times = np.linspace(0, 4, 401)
    stresses = 1.3 + np.sin(7 * times)
    clock = np.append(0, (np.diff(times) * stresses[1:] ** 1.5).cumsum())
    curved = GAMMA | {"model": "gamma-power", "parameters": GAMMA["parameters"] | {"exponent": 1.2}}
    values = [0, *[None] * 399, 7.5]
    unit = {"times": times, "values": values, "stresses": stresses}
    expected = gamma_survival((clock[-1] + HORIZONS / 3) ** 1.2 - clock[-1] ** 1.2, 2.5)
    found = reliability(defined(curved, stress=True), unit, HORIZONS / 3, stress=1)
    assert found == pytest.approx(expected, abs=0.005)


def test_the_forecast_follows_the_plan():
    unit = {"times": [0, 2], "values": [0, 2.0], "stress": 1, "age": 2.5}
    horizons = np.array([1.0, 3, 4])
    rows = defined(stress=True).forecast(unit, horizons=horizons, stress_plan=PLAN)["forecast"]
    expected = 2 + stats.gamma.ppf(0.5, 4 * (0.5 + exposure(horizons)), scale=1 / 4)
    assert [row["value"] for row in rows] == pytest.approx(expected, abs=0.03)


def test_covariates_scale_the_clock():
    found = reliability(defined(covariates=True), {"covariates": {"supplier": "B", "bore": 90}})
    assert found == pytest.approx(gamma_survival(HORIZONS / (0.6 * 1.2**2), LIMIT), abs=0.002)


@pytest.mark.parametrize("readings", [{}, {"times": [0, 3], "values": [0, 4.4]}])
def test_a_missing_number_is_integrated_over_the_fleets_values(readings):
    answer = defined(covariates=True).predict(
        readings | {"covariates": {"supplier": "A"}}, horizons=HORIZONS
    )
    scores = np.linspace(-6, 6, 601)
    weights, speeds = stats.norm.pdf(scores), 1.2**-scores
    weights *= stats.gamma.pdf(4.4, 4 * 3 * speeds, scale=1 / 4) if readings else 1
    laws = gamma_survival(HORIZONS[:, None] * speeds, LIMIT - 4.4 * bool(readings))
    found = [row["value"] for row in answer["reliability"]]
    assert found == pytest.approx(laws @ weights / weights.sum(), abs=0.005)
    assert "missing_covariate" in codes(answer)


def test_an_unseen_category_gets_the_spread_of_the_levels():
    model = defined(covariates=True)
    answers = [model.predict({"covariates": {"supplier": s, "bore": 80}}) for s in "ABC"]
    first, second, unseen = (each["remaining_life"] for each in answers)
    assert second["median"] < unseen["median"] < first["median"]
    assert unseen["lower"] < second["median"]
    assert unseen["upper"] > first["median"]
    assert "unseen_category" in codes(answers[2])


@pytest.mark.parametrize("susceptible", [1.0, 0.4])
def test_a_hazard_with_no_link_multiplies_the_reliability(susceptible):
    model = defined(sudden={"shape": 2.0, "scale": 9.0, "susceptible": susceptible})
    answer = model.predict({"times": [0, 3], "values": [0, 3.0]}, horizons=HORIZONS)

    def spared(ahead):
        both = 1 - susceptible * stats.weibull_min.cdf([3, 3 + ahead], 2, scale=9)
        return both[1] / both[0]

    expected = gamma_survival(HORIZONS, 7.0) * [spared(each) for each in HORIZONS]
    assert [row["value"] for row in answer["reliability"]] == pytest.approx(expected, abs=0.002)
    grid = np.linspace(1e-6, 25, 2001)
    alive = np.array([spared(each) for each in grid])
    sudden = -integrate.trapezoid(gamma_survival(grid, 7.0), alive)
    assert answer["failure_causes"] == pytest.approx(
        {"wear": 1 - sudden, "sudden": sudden}, abs=0.002
    )
    mean = integrate.trapezoid(alive * gamma_survival(grid, 7.0), grid)
    assert answer["mean_remaining"] == pytest.approx(mean, rel=0.003)


@pytest.mark.slow
@pytest.mark.parametrize("together", [False, True])
def test_a_hazard_that_rises_with_wear_agrees_with_simulation(together):
    model = defined(
        stress=together, covariates=together, sudden={"shape": 1.2, "scale": 60, "wear_link": 3}
    )
    unit, query = {"times": [0, 2], "values": [0, 2.0]}, {}
    grid, rng = np.linspace(0, 30, 601), np.random.default_rng(0)
    clock = grid
    if together:
        unit, query = (
            unit | {"stress": 1, "covariates": {"supplier": "A", "bore": 75}},
            {"stress_plan": PLAN},
        )
        clock = exposure(grid) * 1.2
    levels = 2 + rng.gamma(4 * np.diff(clock) + 1e-12, 1 / 4, (20_000, 600)).cumsum(axis=1)
    rises = np.diff(((2 + grid) / 60) ** 1.2) * np.exp(3 * np.minimum(levels / LIMIT, 1))
    working = (levels < LIMIT) * np.exp(-rises.cumsum(axis=1))
    answer = model.predict(unit, horizons=grid[10:300:10], **query)
    found = [row["value"] for row in answer["reliability"]]
    assert found == pytest.approx(working.mean(axis=0)[9:299:10], abs=0.015)
    sudden = (working * np.expm1(rises)).sum(axis=1).mean()
    assert answer["failure_causes"]["sudden"] == pytest.approx(sudden, abs=0.015)


@pytest.mark.parametrize("resumes", [[], [{"from": 500, "stress": 1}]])
def test_a_rest_to_come_does_not_change_the_hazard_before_it(resumes):
    model = defined(stress=True, sudden={"shape": 1, "scale": 200, "wear_link": 5})
    unit, horizons = {"times": [0, 2], "values": [0, 2.0], "stress": 1}, np.linspace(1, 5, 5)
    rested = reliability(model, unit, horizons, stress_plan=[{"from": 5, "stress": 0}, *resumes])
    assert rested == pytest.approx(reliability(model, unit, horizons), abs=0.005)


def test_a_last_reading_at_rest_does_not_make_the_time_since_a_rest():
    unit = {"times": [0, 4, 8, 8.01], "values": [0, 4, 7, 7], "stresses": [1, 1, 1, 0], "age": 10}
    model, steady = defined(stress=True), {"times": [0, 4, 8], "values": [0, 4, 7], "age": 10}
    answer = model.predict(unit, stress=1)
    assert answer["remaining_life"] == pytest.approx(
        model.predict(steady)["remaining_life"], rel=0.02
    )
    assert "stress_assumed" in codes(answer)
    assert not model.predict({"times": [0, 1], "values": [0, 0], "stress": 0})["trusted"]


def test_an_inspection_is_timed_by_wear_and_says_what_it_cannot_prevent():
    costs = {"planned_cost": 1, "failure_cost": 10}
    plain, both = (defined(sudden=s).maintenance(**costs) for s in (None, {"shape": 3, "scale": 8}))
    due = both["inspection"]["remaining"]
    assert due == pytest.approx(plain["inspection"]["remaining"], rel=0.01)
    assert both["inspection"]["sudden_risk"] == pytest.approx(
        -np.expm1(-((due / 8) ** 3)), abs=0.002
    )
    assert "sudden_risk" in codes(both)
    ages = np.linspace(0.01, 12, 1200)
    alive = gamma_survival(ages, LIMIT) * np.exp(-((ages / 8) ** 3))
    best = ages[((10 - 9 * alive) / (0.01 * alive.cumsum())).argmin()]
    assert both["replacement"]["remaining"] == pytest.approx(best, rel=0.05)


def test_a_fleet_expects_failures_of_both_kinds():
    found = defined(sudden={"shape": 1, "scale": 10}).fleet([{"age": 0}] * 100, horizons=[3])
    (row,), chance = found["expected_failures"], -np.expm1(-0.3)
    assert row["value"] == pytest.approx(100 * chance, rel=0.005)
    assert [row["lower"], row["upper"]] == stats.binom.ppf([0.05, 0.95], 100, chance).tolist()


@pytest.mark.parametrize(
    ("unit", "query", "field"),
    [
        ({"times": [0, 1], "values": [0, 1], "stresses": [1]}, {}, "unit.stresses"),
        ({"times": [0, 1, 2], "values": [0, 1, 2], "stresses": [1, -1, 2]}, {}, "unit.stresses"),
        ({}, {"stress_plan": [{"from": -1, "stress": 1}]}, "stress_plan.0.from"),
        ({}, {"stress_plan": [{"from": 1, "stress": -1}]}, "stress_plan.0.stress"),
        ({}, {"stress_plan": [{"from": 1}]}, "stress_plan.0"),
        ({"covariates": {"bore": "wide"}}, {}, "unit.covariates.bore"),
    ],
)
def test_bad_usage_is_refused_by_its_field(unit, query, field):
    with pytest.raises(InputError) as caught:
        defined(stress=True, covariates=True).predict(unit, **query)
    assert caught.value.field == field
