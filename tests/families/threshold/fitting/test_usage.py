"""Recovering covariates, stress links and hazards from fleets that are simulated here."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import wearcast
from tests.support.commands import document, run
from tests.support.models import accelerated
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


@pytest.mark.slow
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


@pytest.mark.long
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


@pytest.mark.slow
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


@pytest.mark.slow
def test_the_weibull_part_is_scipys_fit_to_the_same_censored_lives():
    table = fleet(4, 120, 8, weibull(1.5, 12), stepped=False)[["unit", "time", "value", "event"]]
    found = wearcast.fit(table, 100, model="gamma", method="mle").describe()["sudden_failure"]
    last = table.groupby("unit").tail(1)
    lives = stats.CensoredData.right_censored(last["time"], last["event"].isna())
    shape, _, scale = stats.weibull_min.fit(lives, floc=0)
    estimates = {name: each["estimate"] for name, each in found["parameters"].items()}
    assert estimates == pytest.approx({"shape": shape, "scale": scale}, rel=0.002)


@pytest.mark.long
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


@pytest.mark.slow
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


def hazard_of(table, **options):
    found = wearcast.fit(table, 10, **{"model": "gamma", "method": "mle"} | options).describe()
    return found["sudden_failure"]


def plain(seed, units, steps, hazard=None):
    table = fleet(seed, units, steps, hazard, stepped=False)
    return table[[name for name in ("unit", "time", "value", "event") if name in table]]


@pytest.mark.slow
def test_units_first_read_late_count_only_from_then():
    table = plain(0, 300, 8, weibull(1, 6))
    survivors = table[table["unit"].isin(table["unit"][table["time"] == 3]) & (table["time"] >= 3)]
    assert all(holds(hazard_of(survivors)["parameters"], {"shape": 1, "scale": 6}))


@pytest.mark.slow
def test_a_known_age_censors_as_a_removal_does():
    table = plain(1, 40, 3, weibull(1.5, 5))
    working = table[~table["unit"].isin(table["unit"][table["event"].notna()])]["unit"].unique()
    removals = pd.DataFrame({"unit": working, "time": 6.0, "event": "removed"})
    aged = table.assign(known_age=np.where(table["unit"].isin(working), 6.0, np.nan))
    assert hazard_of(aged) == hazard_of(pd.concat([table, removals]))


def test_failures_where_the_threshold_was_crossed_between_readings_are_seldom_taken_for_sudden():
    table = plain(2, 40, 40)
    crossed = table[table["value"] >= 10].groupby("unit").head(1)
    before = table[(table["value"] < 10) & (table["time"] % 3 == 0)]
    found = hazard_of(pd.concat([before, crossed.assign(value=np.nan, event="failed")]))
    assert (found or {"failures": 0})["failures"] <= 3


@pytest.mark.slow
def test_an_earlier_models_sudden_failures_count_with_the_new_ones():
    first, second = plain(3, 40, 8, weibull(1.5, 8)), plain(4, 12, 8, weibull(1.5, 20))
    earlier, second = (
        wearcast.fit(first, 10, model="gamma", method="mle"),
        second.assign(unit=second["unit"] + 99),
    )
    found = hazard_of(second, method="mcmc", prior_from=earlier)
    apart = earlier.describe()["sudden_failure"], hazard_of(second)
    assert found["failures"] == sum(each["failures"] for each in apart)


def test_a_code_among_a_covariates_numbers_is_refused():
    table = fleet(0, stepped=False)
    table.loc[table["unit"] == 3, "bore"] = -999
    with pytest.raises(wearcast.InputError, match="one unit has -999"):
        wearcast.fit(table, 10, covariates="bore", **NAMED)


def test_a_failure_before_any_reading_counts_when_one_characteristic_is_chosen():
    early = pd.DataFrame({"unit": [98, 99], "time": [0.0, 0.5], "event": "failed"})
    table = pd.concat([plain(0, 10, 6), early]).assign(characteristic="wear")
    assert hazard_of(table, characteristic="wear")["failures"] == 2


def test_a_stress_far_harsher_than_the_tested_is_a_doubt_and_a_far_milder_is_not():
    answers = {
        stress: wearcast.Model(accelerated()).predict(stress=stress) for stress in (20, 130, 160)
    }
    assert [each["trusted"] for each in answers.values()] == [True, True, False]
    assert "untested_stress" in {each["code"] for each in answers[160]["warnings"]}


@pytest.mark.slow
def test_the_command_line_compares_continues_and_exports_with_usage(tmp_path):
    for seed in (0, 1):
        fleet(seed, 24, 8, weibull(1.5, 12), stepped=False).to_csv(
            tmp_path / f"{seed}.csv", index=False
        )
    ignored = "--ignore-column=bore", "--ignore-column=paint", "--model=gamma"
    first = tmp_path / "0.csv", "--covariate=supplier", "--method=mle", *ignored
    without = tmp_path / "0.csv", "--ignore-column=supplier", "--method=mle", *ignored
    ranked = [document("compare", *each)["groups"][0]["rows"][0] for each in (first, without)]
    assert ranked[0]["aic"] < ranked[1]["aic"] - 10
    named = "--threshold=10", "--name=pump", "--store", tmp_path
    run("fit", *first, *named)
    later = document("fit", tmp_path / "1.csv", "--prior-from=pump", *ignored, *named)
    assert "missing_covariate" not in {each["code"] for each in later["warnings"]}
    assert holds(later["parameters"], {"life_factor.supplier=B": 0.7})
    shapes = wearcast.load("pump", store=tmp_path).to_arviz()["sudden_failure"]["shape"]
    expected = later["sudden_failure"]["parameters"]["shape"]
    assert float(shapes.mean()) == pytest.approx(expected["estimate"], abs=expected["sd"] / 2)
