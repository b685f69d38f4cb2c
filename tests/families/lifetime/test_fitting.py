"""Fits to lifetimes, against published values, SciPy and closed forms."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import wearcast
from tests.support.lifetimes import LAW, plant
from wearcast.families.lifetime.laws.forms import FORMS, LifeLaw
from wearcast.validation.lives.nonparametric import failed_share

SCIPY = {
    "weibull": lambda p: stats.weibull_min(p["shape"], scale=p["scale"]),
    "lognormal": lambda p: stats.lognorm(p["sigma"], scale=np.exp(p["mu"])),
    "loglogistic": lambda p: stats.fisk(p["shape"], scale=p["scale"]),
    "exponential": lambda p: stats.expon(scale=p["scale"]),
}
ARRHENIUS = {"stress_link": "arrhenius", "use_stress": 10}


def fit(table, model="weibull", method="mle", **options):
    return wearcast.fit(table, lifetimes=True, model=model, method=method, **options)


def estimates(model):
    return {name: row["estimate"] for name, row in model.describe()["parameters"].items()}


def risk(model, horizon, **query):
    return 1 - model.predict(horizons=[horizon], **query)["reliability"][0]["value"]


def codes(document):
    return {warning["code"] for warning in document["warnings"]}


@pytest.mark.parametrize("name", FORMS)
def test_each_law_is_scipys(name):
    sigma = 1.0 if name == "exponential" else 0.4
    law, ages = LifeLaw(FORMS[name], np.log(7.0), sigma), np.array([0.01, 3.0, 7.0, 40.0])
    exact = SCIPY[name]({"shape": 1 / sigma, "scale": 7.0, "sigma": sigma, "mu": np.log(7.0)})
    np.testing.assert_allclose(law.log_survival(np.log(ages)), exact.logsf(ages), rtol=1e-8)
    np.testing.assert_allclose(law.log_density(np.log(ages)), exact.logpdf(ages), rtol=1e-8)
    halved = np.exp(law.log_age_after(np.log(3.0), np.log(0.5)))
    assert exact.sf(halved) == pytest.approx(exact.sf(3.0) / 2)


@pytest.mark.parametrize(
    ("name", "options", "values", "log_likelihood", "failed_by"),
    [
        ("bearingcage", {}, {"shape": 2.0353, "scale": 11792}, -76.437, (1000, 0.00657)),
        (
            "lfp1370",
            {},
            {"susceptible": 0.006744, "shape": 0.4960, "scale": 28.37},
            -293.033,
            (1370, 0.00674),
        ),
        (
            "shockabsorber",
            {},
            {"Mode1.shape": 3.3839, "Mode1.scale": 31206, "Mode2.shape": 2.8222},
            -81.498 - 49.636,
            None,
        ),
        ("heatexchanger", {}, {"shape": 1.3455, "scale": 23.62}, -54.415, None),
        (
            "devicea",
            {"model": "lognormal", **ARRHENIUS},
            {"activation_energy": 0.6279, "sigma": 0.9778},
            -321.703,
            (30000, 0.0228),
        ),
        ("lzbearing", {"model": "lognormal"}, {"mu": 4.1504, "sigma": 0.5217}, -113.129, None),
    ],
)
def test_meeker_and_escobars_sets(public_data, name, options, values, log_likelihood, failed_by):
    model = fit(public_data / f"lives/{name}.csv", **options)
    assert {key: estimates(model)[key] for key in values} == pytest.approx(values, rel=2e-4)
    assert model.describe()["criteria"]["log_likelihood"] == pytest.approx(log_likelihood, abs=1e-3)
    if failed_by:
        assert risk(model, failed_by[0]) == pytest.approx(failed_by[1], rel=2e-3)


def test_modes_can_be_pooled(public_data):
    table = wearcast.read(
        public_data / "lives/shockabsorber.csv", lifetimes=True, ignore_column="mode"
    )
    assert estimates(fit(table)) == pytest.approx({"shape": 3.1605, "scale": 27719}, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["bearingcage", "lfp1370", "shockabsorber", "heatexchanger"])
def test_the_default_fit_is_within_the_observed_bounds_at_the_last_failure(public_data, name):
    model = wearcast.fit(public_data / f"lives/{name}.csv", lifetimes=True)
    (observed,) = model.describe()["observed"]
    assert observed["lower"][-1] < risk(model, observed["ages"][-1]) < observed["upper"][-1]


def every_kind_of_row():
    rng = np.random.default_rng(1)
    entries = np.where(rng.random(120) < 0.4, 300.0, 0.0)
    lives, kinds = LAW.isf(rng.random(120) * LAW.sf(entries)), rng.integers(3, size=120)
    lower = np.where(kinds == 0, lives, lives // 300 * 300)
    upper = np.where(kinds == 0, lives, lower + 300)
    working = lives > 1200
    lower, upper = np.where(working, 1200, lower), np.where(working, np.nan, upper)
    counts = rng.integers(1, 4, size=120)
    return pd.DataFrame({"lower": lower, "upper": upper, "entry": entries, "count": counts})


@pytest.mark.parametrize("name", FORMS)
def test_every_kind_of_censoring_with_late_entry_gives_the_maximum_of_scipys_likelihood(name):
    table = every_kind_of_row()
    model = fit(table, name)
    found = estimates(model)

    def log_likelihood(values):
        law = SCIPY[name](dict(zip(found, values, strict=True)))
        between = law.sf(table.lower) - np.nan_to_num(law.sf(table.upper))
        terms = np.where(table.lower == table.upper, law.pdf(table.lower), between)
        return table["count"] @ (np.log(terms) - law.logsf(table.entry))

    start = 1.1 * np.array(list(found.values()))
    best = optimize.minimize(lambda x: -log_likelihood(x), start, method="Nelder-Mead", tol=1e-8)
    assert list(found.values()) == pytest.approx(best.x, rel=1e-5)
    assert model.describe()["criteria"]["log_likelihood"] == pytest.approx(-best.fun)


def test_a_large_table_is_condensed_without_moving_the_estimate():
    table = plant(0, 30_000, 0.5, late_entry=True)
    failed = table.time[table.event == "failed"]

    def score(shape):  # The Weibull likelihood's equation, with the scale profiled out.
        ends, entries = table.time / 1000, table.entry / 1000
        slope = (ends**shape * np.log(ends) - entries**shape * np.log(entries)).sum()
        return (
            1 / shape + np.log(failed / 1000).mean() - slope / (ends**shape - entries**shape).sum()
        )

    assert estimates(fit(table))["shape"] == pytest.approx(optimize.brentq(score, 1, 3), rel=1e-5)


def test_mcmc_gives_the_gamma_posterior_of_a_constant_hazard():
    table = plant(0, 300, 0.05)
    failures, exposure = (table.event == "failed").sum(), table.time.sum()
    scale = fit(table, "exponential", "mcmc").describe()["parameters"]["scale"]
    exact = exposure / stats.gamma(failures).ppf([0.95, 0.5, 0.05])
    assert [scale["lower"], scale["estimate"], scale["upper"]] == pytest.approx(exact, rel=0.04)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["weibull", "lognormal", "loglogistic"])
def test_mcmc_and_importance_sampling_agree_on_every_kind_of_row(name):
    table = every_kind_of_row()
    sampled, weighted = (
        fit(table, name, method).predict(probabilities=[0.1])["percentiles"][0]
        for method in ("mcmc", "mle")
    )
    assert sampled == pytest.approx(weighted, rel=0.02)


@pytest.mark.slow
def test_two_failures_converge_under_the_default_prior():
    table = pd.DataFrame({"time": [310, 820, 1000], "event": list("ffs"), "count": [1, 1, 200]})
    model = wearcast.fit(table, lifetimes=True)
    assert model.converged
    assert risk(model, 1000) == pytest.approx(2 / 202, rel=0.2)
    assert "few_failures" in codes(model.predict(horizons=[500]))


@pytest.mark.slow
def test_a_stated_prior_is_the_posterior_where_the_data_says_nothing():
    table = pd.DataFrame({"time": [1e-9], "event": ["suspended"]})
    priors = {"shape": "lognormal(0.7, 0.1)", "scale": "gamma(100, 0.1)"}
    found = fit(table, method="mcmc", priors=priors).describe()["parameters"]
    laws = {"shape": stats.lognorm(0.1, scale=np.exp(0.7)), "scale": stats.gamma(100, scale=10)}
    for name, law in laws.items():
        ends = [found[name]["lower"], found[name]["upper"]]
        assert ends == pytest.approx(law.ppf([0.05, 0.95]), rel=0.02)


def test_no_failures_and_a_known_shape_give_the_weibayes_bound():
    table = pd.DataFrame({"time": [400, 900], "event": "suspended", "count": [30, 12]})
    answer = fit(table, "auto", priors={"shape": "2"}).predict(probabilities=[0.1])
    least_scale = np.sqrt(table["count"] @ table.time**2 / -np.log(0.05))
    (row,) = answer["percentiles"]
    assert row["lower"] == pytest.approx(stats.weibull_min(2, scale=least_scale).ppf(0.1), rel=0.02)
    assert row["upper"] is None
    assert "few_failures" in codes(answer)
    with pytest.raises(wearcast.InputError, match="--prior shape=2"):
        fit(table)


def test_covariates_and_stress_are_recovered():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {"supplier": rng.choice(list("AAB"), 3000), "bore": rng.normal(80, 5, 3000)}
    )
    table["stress"] = rng.choice([1.0, 2.0, 3.0], 3000)
    factors = 0.5 ** (table.supplier == "B") * 1.3 ** ((table.bore - 80) / 5) * table.stress**-1.5
    table["time"] = LAW.rvs(3000, random_state=rng) * factors
    model = fit(table, covariates=["supplier", "bore"], stress_link="power", use_stress=1)
    wanted = {"life_factor.supplier=B": 0.5, "life_factor.bore": 1.3, "stress_exponent": 1.5}
    assert {name: estimates(model)[name] for name in wanted} == pytest.approx(wanted, rel=0.05)
    unit = {"covariates": {"supplier": "B", "bore": 85}}
    median = model.predict(unit)["remaining_life"]["median"]
    assert median == pytest.approx(LAW.median() * 0.65, rel=0.05)
    at_use = table.time[table.stress == 1]
    assert risk(model, at_use.quantile(0.2)) == pytest.approx(0.2, abs=0.04)


def test_a_law_that_the_failures_contradict_is_a_doubt():
    rng = np.random.default_rng(0)
    lives = np.where(rng.random(600) < 0.25, rng.exponential(5, 600), rng.normal(1000, 60, 600))
    assert "contradicts_readings" in codes(fit(pd.DataFrame({"time": lives}), "auto").describe())
    assert codes(fit(plant(0, 600, 0.9), "auto").describe()) == set()


def inspected(lives, recorded_as):
    """Return a table of units that were inspected at every 10 hours, up to 90."""
    upper, failed = np.ceil(lives / 10) * 10, lives <= 90
    if recorded_as == "intervals":
        lower = np.minimum(upper - 10, 90)
        return pd.DataFrame({"lower": lower, "upper": np.where(failed, upper, np.nan)})
    ages = upper if recorded_as == "rounded up" else upper - 10
    return pd.DataFrame({"time": np.where(failed, ages, 90), "failed": failed})


@pytest.mark.parametrize("recorded_as", ["intervals", "rounded up", "rounded down"])
def test_a_contradicted_law_is_a_doubt_where_the_ages_come_from_inspections(recorded_as):
    rng = np.random.default_rng(0)
    worn, early = 100 * rng.weibull(8, 3000), 20 * rng.weibull(0.5, 3000)
    bathtub = np.where(rng.random(3000) < 0.1, early, worn)
    assert "contradicts_readings" in codes(fit(inspected(bathtub, recorded_as), "auto").describe())
    plain = inspected(100 * rng.weibull(2, 3000), recorded_as)
    assert "contradicts_readings" not in codes(fit(plain, "auto").describe())


@pytest.mark.slow
@pytest.mark.parametrize("late_entry", [False, True])
@pytest.mark.parametrize(("share", "units"), [(0.01, 1000), (0.1, 200), (0.9, 50)])
def test_the_bounds_on_b10_hold_nine_times_in_ten(share, units, late_entry):
    def holds(seed):
        (row,) = fit(plant(seed, units, share, late_entry)).predict(probabilities=[0.1])[
            "percentiles"
        ]
        return row["lower"] <= LAW.ppf(0.1) <= (row["upper"] or np.inf)

    assert 0.85 <= np.mean([holds(seed) for seed in range(200)]) <= 0.96


@pytest.mark.parametrize("with_intervals", [False, True])
def test_the_observed_share_is_scipys_kaplan_meier_or_the_shares_of_the_inspections(with_intervals):
    table = plant(0, 80, 0.6).drop(columns="entry")
    if with_intervals:
        upper = np.ceil(LAW.rvs(200, random_state=0) / 300) * 300
        table = pd.DataFrame({"lower": upper - 300, "upper": upper})
        found = failed_share(wearcast.read(table, lifetimes=True).lifetimes)
        np.testing.assert_allclose(found.value, stats.ecdf(upper).cdf.evaluate(found.ages))
        return
    found = failed_share(wearcast.read(table, lifetimes=True).lifetimes)
    exact = stats.ecdf(stats.CensoredData.right_censored(table.time, table.event != "failed")).sf
    np.testing.assert_allclose(found.value, 1 - exact.evaluate(found.ages))
    bounds = exact.confidence_interval(0.9, method="log-log")
    np.testing.assert_allclose(found.upper, 1 - bounds.low.evaluate(found.ages))


def test_turnbulls_estimate_of_single_inspections_is_their_isotonic_regression():
    rng = np.random.default_rng(0)
    ages = np.sort(rng.choice([300, 600, 700, 1000, 1500], 150)).astype(float)
    failed = LAW.rvs(150, random_state=rng) < ages
    table = pd.DataFrame({"time": ages, "event": np.where(failed, "left", "right")})
    found = failed_share(wearcast.read(table, lifetimes=True).lifetimes)
    by_age = pd.Series(failed).groupby(ages)
    exact = optimize.isotonic_regression(by_age.mean(), weights=by_age.size()).x
    np.testing.assert_allclose(found.value, exact, atol=1e-3)
