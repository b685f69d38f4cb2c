"""Units that strain the draws, the nodes and the grid, against brute force and closed forms."""

import tracemalloc
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import integrate, stats

from tests.support.fleets import unit_of
from tests.support.oracles import Ensemble
from tests.support.tools import ROOT
from wearcast import answers
from wearcast.data.units import Unit
from wearcast.families.threshold.definition import define
from wearcast.families.threshold.prediction.conditioning import laplace, quadrature
from wearcast.families.threshold.prediction.process import ConditionalProcess
from wearcast.prognosis.query import Query
from wearcast.store import open_store

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
STORED = ROOT / "tests/compatibility/format_1"
CHANCES = np.array([0.005, 0.03, 0.1, 0.25, 0.4, 0.6, 0.75, 0.9, 0.97])


@cache
def stored(name):
    return open_store(STORED).load(name, 1)


def known(model, threshold=10, more=None, **parameters):
    return define({"model": model, "threshold": threshold, "parameters": parameters} | (more or {}))


def line(pace, end=2.0, readings=5, **more):
    times = np.linspace(0, end, readings)
    return unit_of(times, pace * times * (1 + 0.02 * np.cos(7 * times)), **more)


def worst_error(model, unit):
    life = model.prognosis(unit, Query()).life.distribution
    horizons = life.quantiles(CHANCES)
    horizons = horizons[horizons < 1000]
    exact = Ensemble.of(model, unit).reliability(horizons)
    return np.abs(life.reliability(horizons) - exact).max()


SPEED = {"drift": 1, "speed_log_sd": 0.4}
GAMMA = {"intensity": 4, "inverse_scale_mean": 4}
TWO = {"drift": 1, "exponent": 1.3, "pivot_time": 2, "speed_log_sd": 0.4, "bend_log_sd": 0.3}
KNOWN = {
    "little noise": (known("wiener-speed", volatility=0.1, **SPEED), Unit()),
    "next to no noise": (known("wiener-speed", volatility=0.001, **SPEED), Unit()),
    "very fast": (known("wiener-speed", 200, volatility=0.05, **SPEED), line(40)),
    "very slow": (known("ig-speed", drift=1, precision=400, speed_log_sd=0.4), line(0.02)),
    "long-tailed effect": (known("gamma-re", inverse_scale_cv=1.5, **GAMMA), Unit()),
    "plateau": (known("gamma-rv", inverse_scale_cv=2, **GAMMA | {"intensity": 1}), line(1, 1, 2)),
    "cut-off effect": (known("ig-rd", drift_mean=1, drift_cv=0.9, precision=3), line(3, 1, 2)),
    "two effects": (known("wiener-power-speed-shape", volatility=0.25, **TWO), Unit()),
    "two effects, odd": (known("ig-power-speed-shape", 30, precision=300, **TWO), line(5)),
    "may never fail": (known("wiener-rd", drift_mean=1, drift_sd=0.8, volatility=0.3), Unit()),
    "may never fail, no noise": (
        known("wiener-rd", drift_mean=1, drift_sd=0.8, volatility=0.002),
        Unit(),
    ),
    "nearly failed": (known("gamma", 2.05, intensity=1, inverse_scale=1), line(1)),
    "second peak": (
        known("wiener-volatility", drift=1, volatility=0.3, noise_log_sd=1.5),
        line(1, 1, 2),
    ),
    "two long tails": (
        known(
            "gamma-hjorth-speed-re",
            decay=1,
            run_in=1,
            wear_mean=0.5,
            wear_cv=1.5,
            inverse_scale=30,
            speed_log_sd=0.5,
        ),
        line(1, 1, 3),
    ),
    "a curve that ends": (
        known(
            "gamma-schabe-speed",
            6,
            shape=1,
            limit=4,
            amplitude=1,
            inverse_scale=40,
            speed_log_sd=0.5,
        ),
        unit_of([0, 2, 4, 4.4], [0, 0.9, 2.5, 3.1]),
    ),
}


@pytest.mark.parametrize("name", KNOWN)
def test_known_parameters_give_brute_force(name):
    assert worst_error(*KNOWN[name]) < (
        0.005 if name in ("next to no noise", "two long tails") else 0.002
    )


@pytest.mark.parametrize("name", ["plateau", "cut-off effect", "second peak", "long-tailed effect"])
def test_a_posterior_far_from_normal_gives_brute_force_on_the_sparser_lattice_of_draws(name):
    model, unit = KNOWN[name]
    twice = replace(model.posterior, samples=model.posterior.samples.repeat(2, axis=2))
    model = replace(model, posterior=replace(twice, estimate=None, order=np.arange(2)))
    assert worst_error(model, unit) < 0.005


def test_a_life_with_two_humps_gets_a_finer_grid():
    """A second cause of failure cuts the first one's life short."""
    slow, fast = {"drift": 1, "volatility": 2}, {"drift": 1, "volatility": 0.1}
    parts = {
        n: {"model": "wiener", "threshold": 10, "parameters": p}
        for n, p in zip("ab", (slow, fast), strict=True)
    }
    horizons, life = (
        np.linspace(1, 12, 221),
        define({"characteristics": parts}).prognosis(Unit(), Query()).life,
    )
    exact = stats.invgauss(0.4, scale=25).sf(horizons) * stats.invgauss(1e-3, scale=1e4).sf(
        horizons
    )
    np.testing.assert_allclose(life.reliability(horizons)[0], exact, atol=3e-4)


def test_many_small_steps_along_a_steep_curve_add_their_variances():
    model = known("ig-weibull", 1000, {"step": 0.05}, shape=3, scale=1, precision=4e9)
    variance = (np.diff(np.linspace(0, 10, 201) ** 3) ** 3).sum() / (4e9 * 0.05**2)
    early, late = model.prognosis(Unit(), Query()).life.quantiles(stats.norm.cdf([-1, 1]))[0]
    assert (late - early) / 2 == pytest.approx(np.sqrt(variance) / 300, rel=0.03)


@pytest.mark.parametrize("pace", [0.5, 0.8, 1.0, 1.3, 1.7])
@pytest.mark.parametrize("name", ["sampled", "sampled-two-effects"])
def test_a_sampled_model_gives_brute_force_for_slow_and_fast_units(name, pace):
    model = stored(name)
    example = model.describe()["example"]
    first, values = example["values"][0], np.array(example["values"][:4])
    assert (
        worst_error(model, unit_of(example["times"][:4], first + pace * (values - first))) < 0.005
    )


@pytest.mark.parametrize("name", ["sampled", "sampled-two-effects"])
def test_a_sampled_model_gives_brute_force_for_a_new_unit_and_a_far_threshold(name):
    model = stored(name)
    assert worst_error(model, Unit()) < 0.005
    assert worst_error(replace(model, thresholds=(8 * model.thresholds[0],)), Unit()) < 0.005


def nearly_noiseless():
    model = stored("sampled")
    samples = model.posterior.samples.copy()
    samples[model.posterior.names.index("precision")] *= 3000
    return replace(model, posterior=replace(model.posterior, samples=samples))


def test_draws_whose_lives_hardly_overlap_give_brute_force():
    """Each draw's life is a near-step in its unit's effect."""
    assert worst_error(nearly_noiseless(), Unit()) < 0.005


@pytest.mark.parametrize("volatility", [0.02, 1.2, 6.0])
def test_the_table_is_the_inverse_gaussian_law_out_to_one_in_a_million(volatility):
    life = known("wiener", drift=2, volatility=volatility).prognosis(Unit(), Query()).life
    shape = (10 / volatility) ** 2
    law, chances = (
        stats.invgauss(5 / shape, scale=shape),
        stats.norm.cdf(np.linspace(-4.7, 4.7, 95)),
    )
    scores = stats.norm.ppf(law.cdf(life.distribution.quantiles(chances)))
    np.testing.assert_allclose(scores, stats.norm.ppf(chances), atol=0.002)
    assert life.mean()[0] == pytest.approx(5, rel=1e-3)
    assert life.distribution.quantiles(1e-12) < life.distribution.quantiles(1e-9)


@pytest.mark.parametrize("volatility", [0.1, 1.0])
def test_a_noisy_level_beside_the_threshold_is_cut_off_there(volatility):
    model = known(
        "wiener", 10, {"measurement_error": True}, drift=1, volatility=volatility, gauge_sd=0.5
    )
    horizons, level = (
        np.array([0.1, 0.3, 0.6, 1.0]),
        stats.norm(9.7, (1 / 0.5**2 + 1 / (volatility**2 * 9.7)) ** -0.5),
    )

    def given(start, horizon):
        shape = ((10 - start) / volatility) ** 2
        return stats.invgauss((10 - start) / shape, scale=shape).sf(horizon) * level.pdf(start)

    exact = [integrate.quad(given, 6, 9.999, (h,))[0] / level.cdf(10) for h in horizons]
    life = model.prognosis(unit_of([9.7], [9.7]), Query()).life
    np.testing.assert_allclose(life.reliability(horizons)[0], exact, atol=0.005)


@pytest.mark.parametrize(
    ("reading", "status", "near"),
    [(8.5, "operating", False), (10.3, "operating", True), (11.8, "failed", False)],
)
def test_a_noisy_unit_has_failed_only_when_it_is_surely_past_the_threshold(reading, status, near):
    model = known("wiener", 10, {"measurement_error": True}, drift=1, volatility=1, gauge_sd=0.5)
    answer = answers.predict(model, unit_of([reading], [reading]), Query())
    assert answer["status"] == status
    assert ("near_threshold" in [each["code"] for each in answer["warnings"]]) == near


@pytest.mark.parametrize("age", [None, 3.0])
def test_first_passage_around_a_curve_matches_simulation(age):
    parameters = {"shape": 0.35, "scale": 0.1, "volatility": 1.0}
    model, unit = known("wiener-weibull", 5, **parameters), unit_of([0, 0.5], [0, 3.4], age=age)
    horizons = model.system.characteristics[0].scale.step * np.array([1, 2, 4])
    found = model.prognosis(unit, Query()).life.reliability(horizons)[0]
    rng, idle, alive = np.random.default_rng(0), (age or 0.5) - 0.5, [np.ones(100_000)]
    times = 0.5 + np.unique([0, idle, *(idle + horizons), *np.linspace(0, idle + horizons[-1], 60)])
    level = np.full(100_000, 3.4)
    for rise, step in zip(np.diff((times / 0.1) ** 0.35), np.diff(times), strict=True):
        after = level + rise + np.sqrt(step) * rng.standard_normal(level.size)
        stays = -np.expm1(-2 * np.maximum(5 - level, 0) * np.maximum(5 - after, 0) / step)
        level, alive = after, [*alive, alive[-1] * stays]
    exact = np.interp(0.5 + idle + np.array([0, *horizons]), times, np.mean(alive, axis=1))
    np.testing.assert_allclose(found, exact[1:] / exact[0], atol=0.007)


@pytest.mark.parametrize(("cv", "finite"), [(0.3, True), (1.1, False)])
def test_the_mean_life_is_finite_only_where_its_integral_is(cv, finite):
    parameters = {"rate_mean": 2, "rate_cv": cv, "gauge_bias": 0, "gauge_sd": 0.1}
    mean = known("rate-gamma", **parameters).prognosis(Unit(), Query()).life.mean()[0]
    assert mean == (pytest.approx(5 / (1 - cv**2), rel=0.005) if finite else np.inf)


@pytest.fixture
def work(monkeypatch):
    """How many densities and survival probabilities are worked out: a cost that needs no clock."""
    count = {"densities": 0, "survival": 0}

    def counted(owner, name, key):
        def call(*arguments, original=getattr(owner, name)):  # noqa: B008
            found = original(*arguments)
            count[key] += found.size
            return found

        monkeypatch.setattr(owner, name, call)

    counted(laplace, "log_joint", "densities")
    counted(quadrature, "log_joint", "densities")
    counted(ConditionalProcess, "survival", "survival")
    return count


@pytest.mark.parametrize(
    ("name", "densities", "survival"),
    [
        ("sampled", 28_512, 471_744),
        ("falling", 5844, 64_032),
        ("sampled-two-effects", 331_544, 3_344_384),
        ("curved-wiener", 4656, 57_984),
    ],
)
def test_the_fleets_own_units_take_little_work(work, name, densities, survival):
    model = stored(name)
    paths = [unit.trajectories[""] for unit in model.training.units[:8]]
    model.prognoses([unit_of(path.times[:5], path.values[:5]) for path in paths], Query())
    assert work["densities"] < 1.25 * densities
    assert work["survival"] < 1.25 * survival


@pytest.mark.parametrize(
    ("model", "unit", "densities", "survival"),
    [
        (stored("sampled"), line(6, 1000, 2001), 364_366, 10_185),
        (known("gamma", 1e-3, intensity=1, inverse_scale=1), Unit(), 1, 147),
        (KNOWN["a curve that ends"][0], unit_of([0, 1e40], [0, 1]), 44, 0),
    ],
    ids=["a very long history", "a very wide life", "impossible readings"],
)
def test_a_hard_unit_takes_bounded_work(work, model, unit, densities, survival):
    model.prognoses([unit], Query())
    assert work["densities"] <= 1.25 * densities
    assert work["survival"] <= 1.25 * survival


@pytest.mark.parametrize("pace", [3, 4, 12])
def test_a_sample_of_the_draws_answers_like_all_for_a_unit_that_needs_them(work, pace):
    model, unit = stored("sampled"), line(pace, 1.0)
    every = replace(model, posterior=replace(model.posterior, tier_weights=()))
    sample = model.prognosis(unit, Query()).life
    own = work["survival"]
    whole = every.prognosis(unit, Query()).life
    assert own < (work["survival"] - own) / 3
    horizons = whole.distribution.quantiles(np.array([0.001, *CHANCES]))
    found, exact = sample.reliability(horizons), whole.reliability(horizons)
    np.testing.assert_allclose(found[0], exact[0], atol=0.002)
    np.testing.assert_allclose(found[1:], exact[1:], atol=0.02)
    assert 1 - found[0][0] == pytest.approx(0.001, rel=0.15)


@pytest.mark.parametrize("overdue", [True, False], ids=["long overdue", "next to no noise"])
def test_a_sample_serves_a_unit_that_rests_on_a_handful_of_draws(overdue):
    """Its bounds have no meaning even with every draw, which the answer says."""
    model, unit = stored("sampled"), line(12, 1.0, age=4)
    if not overdue:
        model = replace(nearly_noiseless(), thresholds=(4 * model.thresholds[0],))
        unit = line(12, 1.0, 2)
    every = replace(model, posterior=replace(model.posterior, tier_weights=()))
    found, exact = (each.prognosis(unit, Query()) for each in (model, every))
    horizons = exact.life.distribution.quantiles(CHANCES)
    np.testing.assert_allclose(found.life.reliability(horizons)[0], 1 - CHANCES, atol=0.01)
    assert "few_draws" in [notice.code for notice in found.notices]


def test_a_drift_that_may_be_negative_is_not_blurred_into_a_failure():
    model, unit = KNOWN["may never fail, no noise"]
    many = replace(model.posterior, samples=model.posterior.samples.repeat(24, axis=2))
    model = replace(model, posterior=replace(many, estimate=None, order=np.arange(24)))
    life = model.prognosis(unit, Query()).life.distribution
    assert life.ever_fails == pytest.approx(stats.norm.cdf(1 / 0.8), abs=0.005)
    assert worst_error(model, unit) < 0.01


def test_a_rare_draw_that_never_fails_leaves_the_bounds_around_the_mean():
    model = stored("accelerated")
    every = replace(model, posterior=replace(model.posterior, tier_weights=()))
    mean, lower, upper = every.prognosis(Unit(stress=80), Query()).life.mean()
    assert 0.75 * mean < lower < 0.9 * mean
    assert 1.1 * mean < upper < 1.3 * mean


def with_more_draws(model):
    posterior = replace(model.posterior, samples=np.tile(model.posterior.samples, 4))
    return replace(model, posterior=replace(posterior, order=np.arange(posterior.samples[0].size)))


ODD_PAIR = Unit("odd", {"up": line(4, 1).trajectories[""]})


@pytest.mark.parametrize(
    ("model", "units", "megabytes"),
    [
        (stored("sampled"), [line(6)] * 300, 30),
        (KNOWN["next to no noise"][0], [Unit()] * 200, 300),
        (stored("sampled-two-effects"), [line(0.3, 40, 80)], 30),
        (with_more_draws(stored("sampled-pair")), [ODD_PAIR], 30),
    ],
    ids=["many draws", "many nodes", "a long history", "two characteristics"],
)
def test_memory_is_bounded(model, units, megabytes):
    tracemalloc.start()
    try:
        answers.predict_many(model, units, Query())
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 1e6 * megabytes
