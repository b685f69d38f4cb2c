"""A lifetime model's answers, against SciPy's laws at the same parameters."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import wearcast
from tests.support.lifetimes import LAW, plant
from tests.support.service import Service
from tests.support.tools import ROOT
from wearcast.answers.fleets import count_quantiles
from wearcast.store import open_store
from wearcast.summaries import answers as summaries


def fit(table, model="weibull", **options):
    return wearcast.fit(table, lifetimes=True, model=model, method="mle", **options)


def law_of(model, prefix=""):
    parameters = model.describe()["parameters"]
    shape, scale = (parameters[prefix + name]["estimate"] for name in ("shape", "scale"))
    return stats.weibull_min(shape, scale=scale)


def codes(answer):
    return {warning["code"] for warning in answer["warnings"]}


@cache
def plain():
    return fit(plant(0, 200, 0.6))


@pytest.mark.parametrize("shape", [0.4, 2, 60])
@pytest.mark.parametrize("share_failed", [0, 0.5, 0.99999])
def test_a_unit_of_any_age_gets_the_conditional_law(shape, share_failed):
    model = fit(plant(0, 100, 0.9, law=stats.weibull_min(shape, scale=3e-4)))
    law, chances = law_of(model), np.array([1e-5, 0.01, 0.5, 0.999])
    age = law.ppf(share_failed)
    horizons = law.isf(law.sf(age) * (1 - chances)) - age
    answer = model.predict({"age": age}, horizons=list(horizons), probabilities=list(chances))
    assert [1 - row["value"] for row in answer["reliability"]] == pytest.approx(chances, rel=2e-3)
    assert [row["remaining"] for row in answer["percentiles"]] == pytest.approx(horizons, rel=2e-3)
    mean = law.expect(lambda life: life - age, lb=age, ub=law.isf(1e-18), conditional=True)
    assert answer["mean_remaining"] == pytest.approx(mean, rel=5e-3)


@pytest.mark.parametrize(("shape", "label"), [(0.6, "decreasing"), (3, "increasing")])
def test_the_rate_shape_is_the_hazards(shape, label):
    model = fit(plant(0, 200, 0.6, law=stats.weibull_min(shape)))
    assert model.predict()["rate_shape"]["label"] == label


def best_policy():
    law = law_of(plain())

    def cost_rate(age):
        return (1 + 9 * law.cdf(age)) / integrate.quad(law.sf, 0, age)[0]

    return optimize.minimize_scalar(cost_rate, bounds=(10, 2000))


def test_replacement_is_at_barlow_and_hunters_age():
    best = best_policy()
    advice = plain().maintenance(planned_cost=1, failure_cost=10)["replacement"]
    assert advice["remaining"] == pytest.approx(best.x, rel=0.02)
    assert advice["cost_rate"] == pytest.approx(best.fun, rel=1e-3)


@pytest.mark.parametrize("share_of_best_age", [0.3, 0.8, 1.2, 4])
def test_a_unit_in_service_is_replaced_at_the_same_age_as_a_new_one(share_of_best_age):
    best = best_policy()
    age = share_of_best_age * best.x
    advice = plain().maintenance({"age": age}, planned_cost=1, failure_cost=10)["replacement"]
    assert advice["action"] == ("replace" if share_of_best_age < 1 else "replace_now")
    assert advice["time"] == pytest.approx(max(age, best.x), rel=0.02)
    assert advice["cost_rate"] == pytest.approx(best.fun, rel=1e-3)


def test_under_a_constant_hazard_no_unit_is_worth_replacing():
    model = fit(plant(0, 200, 0.6, law=stats.expon(scale=1000)), "exponential")
    advice = model.maintenance({"age": 800}, planned_cost=1, failure_cost=10)["replacement"]
    assert advice["action"] == "run_to_failure"
    mean_life = model.describe()["parameters"]["scale"]["estimate"]
    assert advice["cost_rate"] == pytest.approx(10 / mean_life, rel=5e-3)


def test_the_summary_of_a_fleet_counts_units_and_not_rows():
    table = pd.DataFrame({"time": [100, 500], "event": ["running", "failed"], "count": [40, 7]})
    heading = next(summaries.fleet(plain().fleet(table, horizons=[50]), 0.9))
    assert "47 answered, of which 7 already failed" in repr(heading)


def test_modes_compete():
    rng = np.random.default_rng(0)
    wear, shock = LAW.rvs(300, random_state=rng), 5000 * rng.weibull(0.5, 300)
    table = pd.DataFrame({"time": np.minimum(wear, shock)})
    model = fit(table.assign(mode=np.where(wear < shock, "wear", "shock")))
    by_wear, by_shock = law_of(model, "wear."), law_of(model, "shock.")
    answer = model.predict({"age": 200}, horizons=[500])
    so_far = by_wear.sf(200) * by_shock.sf(200)
    exact = by_wear.sf(700) * by_shock.sf(700) / so_far
    assert answer["reliability"][0]["value"] == pytest.approx(exact, abs=2e-4)
    wear_first = integrate.quad(lambda t: by_wear.pdf(t) * by_shock.sf(t), 200, 9000)[0] / so_far
    modes = {mode["name"]: mode["probability"] for mode in answer["failure_modes"]}
    assert modes == pytest.approx({"wear": wear_first, "shock": 1 - wear_first}, abs=0.003)
    assert answer["rate_shape"]["probabilities"]["decreasing"] == 0


def test_a_stress_plan_adds_up_the_exposure():
    stresses = np.repeat([1.0, 2.0, 3.0], 40)
    table = pd.DataFrame({"time": LAW.rvs(120, random_state=0) / stresses**2, "stress": stresses})
    model = fit(table, stress_link="power", use_stress=1)
    law, exponent = law_of(model), model.describe()["parameters"]["stress_exponent"]["estimate"]
    plan = [{"from": 50, "stress": 3}, {"from": 80, "stress": 0}, {"from": 200, "stress": 1}]
    answer = model.predict({"age": 100, "stress": 1}, stress_plan=plan, horizons=[40, 150, 300])
    mild, harsh = (np.array([1, 3]) / 2) ** exponent  # The parameters hold at the middle stress.
    exposures = np.array([140 * mild, 150 * mild + 30 * harsh, 250 * mild + 30 * harsh])
    exact = law.sf(exposures) / law.sf(100 * mild)
    assert [row["value"] for row in answer["reliability"]] == pytest.approx(exact, abs=0.002)


def test_a_figure_is_doubted_only_at_ages_where_the_laws_differ_or_nothing_was_seen():
    table = plant(3, 1000, 0.01)
    automatic, named, oldest = fit(table, "auto"), fit(table), table.time.max()
    assert automatic.predict(horizons=[oldest / 2])["trusted"]
    assert "uncertain_law" in codes(automatic.predict(horizons=[10 * oldest]))
    assert named.predict(horizons=[1.5 * oldest])["trusted"]
    assert "far_extrapolation" in codes(named.predict(horizons=[3 * oldest]))
    assert "far_extrapolation" in codes(named.predict(horizons=[1], probabilities=[0.5]))


def test_a_count_stands_for_so_many_units():
    rows = [{"age": 100, "count": 30}, {"age": 700, "count": 12}]
    one_by_one = [{"age": row["age"]} for row in rows for _ in range(row["count"])]
    table = pd.DataFrame({"age": [100, 700], "count": [30, 12]})
    first, *others = (
        plain().fleet(units, horizons=[300])["expected_failures"][0]
        for units in (one_by_one, rows, table)
    )
    assert others == [pytest.approx(first)] * 2


def test_the_count_among_very_many_units_is_that_of_their_convolution():
    chances, counts = np.array([[0.001, 0.002], [0.3, 0.33]]), np.array([40_000, 900])
    laws = (stats.binom(counts[:, None], state[:, None]).pmf(np.arange(900)) for state in chances.T)
    exact = np.mean([np.convolve(*law) for law in laws], axis=0).cumsum().searchsorted([0.05, 0.95])
    found = count_quantiles(chances, counts, np.full(2, 0.5), (0.05, 0.95))
    assert found == pytest.approx(exact, abs=1)


def test_readings_give_only_an_age_and_a_replacement_starts_a_new_life():
    by_age = plain().predict({"age": 300})
    by_readings = plain().predict({"times": [0, 300], "values": [1, 2]})
    renewed = plain().predict({"age": 1300, "events": [{"time": 1000, "kind": "replaced"}]})
    assert by_readings["remaining_life"] == by_age["remaining_life"] == renewed["remaining_life"]
    assert "lifetime_only" in codes(by_readings)


def test_the_questions_that_make_no_sense_say_why():
    readings = pd.DataFrame({"unit": 1, "time": [1, 2], "value": [1, 2]})
    for ask, reason in [
        (plain().forecast, "no readings to forecast"),
        (lambda: plain().predict(threshold=3), "has no threshold"),
        (lambda: plain().predict(stress=3), "without a stress"),
        (lambda: plain().fleet(readings), "several readings of each unit"),
        (lambda: wearcast.fit(plant(1, 20, 0.5), 3), "give --lifetimes"),
    ]:
        with pytest.raises(wearcast.InputError, match=reason):
            ask()


def test_a_stored_model_is_served_with_the_same_answer(tmp_path):
    plain().publish("cage", store=tmp_path)
    body = {"unit": {"age": 300}, "horizons": [100]}
    served = Service.over(open_store(tmp_path)).ask(body, "predict", "cage").json
    assert served["percentiles"] == plain().predict(body["unit"], horizons=[100])["percentiles"]


def test_the_probability_plot_shows_the_observed_points_on_weibull_paper(tmp_path):
    model = wearcast.load("valves", store=ROOT / "models_store")
    (observed,) = model.describe()["observed"]
    _, points = model.plots()["probability"].axes[0].lines
    np.testing.assert_allclose(-np.expm1(-np.exp(points.get_ydata())), observed["value"])
    model.report(tmp_path / "valves.html")
    assert "Weibull paper" in (tmp_path / "valves.html").read_text(encoding="utf-8")
