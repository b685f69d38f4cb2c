from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from tests.support.machines import (
    SENSORS,
    changed,
    ended,
    fitted,
    in_service,
    machines,
    scores,
    three_loads,
    until,
)
from wearcast.data.units import Trajectory, Unit
from wearcast.errors import InputError
from wearcast.families.sensors.fitting.paths import population
from wearcast.families.sensors.fitting.paths.population import fit_population
from wearcast.families.sensors.fitting.paths.records import Records
from wearcast.families.sensors.laws.evidence import Scatter
from wearcast.families.sensors.laws.groups import GroupMeans, IndexRecord
from wearcast.families.sensors.laws.shape import PathShape
from wearcast.prognosis.query import Query

CHANCES = np.array([0.05, 0.5, 0.95])


def lives_left(model, unit):
    return model.prognosis(unit, Query()).life.distribution.quantiles(CHANCES)


def codes(model):
    return {each["code"] for each in model.facts["warnings"]}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "regimes"),
    [
        pytest.param({}, 1, marks=pytest.mark.long),
        ({"modes": 2, "load": three_loads}, 3),
        pytest.param(
            {"load": lambda rng, times: rng.uniform(1, 9, times.size)}, 1, marks=pytest.mark.long
        ),
    ],
)
def test_regimes_indices_and_modes_are_found_and_intervals_hold(kind, regimes):
    """Over several fleets, since one fleet's own luck moves its coverage by about 0.03."""
    modes, found = kind.get("modes", 1), []
    for seed in range(1, 6):
        model = fitted(machines(50, seed, **kind)[0], conditions=["load"] * ("load" in kind))
        assert (len(model.facts["regimes"]), len(model.facts["indices"])) == (regimes, modes)
        units, remaining = in_service(*machines(300, 100 + seed, **kind))
        blind = scores(model, [Unit(age=u.last_read) for u in units], remaining)[1]
        found.append((*scores(model, units, remaining), blind, len(model.facts["failure_modes"])))
    coverage, width, trusted, blind, _ = np.mean(found, axis=0)
    assert 0.87 <= coverage <= 0.95
    assert trusted > 0.97
    assert width < 0.7 * blind
    assert np.median([each[-1] for each in found]) == modes


@pytest.mark.slow
def test_a_fleet_simulated_from_a_model_is_covered_by_it_and_gives_it_back():
    model = fitted(machines(60, 1, modes=2)[0], calibrate=False)
    units = model.simulate(400, seed=1).units
    lives = np.array([unit.last_read for unit in units])
    assert (
        0.86 <= scores(model, *in_service([replace(u, events=()) for u in units], lives))[0] <= 0.96
    )
    again = fitted(units[:80])
    assert lives_left(again, Unit()) == pytest.approx(lives_left(model, Unit()), rel=0.12)


@pytest.mark.slow
def test_answers_do_not_depend_on_the_units_of_time_sensors_or_conditions():
    scales = dict(zip((*SENSORS, "load"), [1e3, -2, 1e-4, 1, 7, 0.1, 60], strict=True))

    def converted(unit):
        paths = unit.trajectories.items()
        return replace(
            unit,
            trajectories={
                n: Trajectory(3600 * p.times, 5 + scales[n] * p.values) for n, p in paths
            },
        )

    *units, asked = machines(21, 1, load=three_loads)[0]
    asked, options = until(asked, 60), {"conditions": ["load"]}
    theirs = lives_left(fitted(map(converted, units), **options), converted(asked))
    assert theirs / 3600 == pytest.approx(lives_left(fitted(units, **options), asked), rel=1e-3)


def test_constant_and_duplicate_sensors_are_dropped_with_a_note():
    def with_more(number, unit):
        first = unit.trajectories["s1"]
        more = {"dead": 0 * first.values, "bore": 0 * first.values + number}
        more |= {"fahrenheit": 32 + 1.8 * first.values, "hours": 24 * first.times}
        paths = {name: Trajectory(first.times, values) for name, values in more.items()}
        return replace(unit, trajectories={**unit.trajectories, **paths})

    model = fitted(map(with_more, range(10), machines(10)[0]))
    assert model.describe()["dropped_sensors"] == {
        "dead": "constant",
        "bore": "constant",
        "fahrenheit": "duplicate of s1",
        "hours": "duplicate of the time",
    }
    assert "sensors_dropped" in codes(model)


@pytest.mark.slow
def test_bad_training_readings_change_little():
    rng, (units, _) = np.random.default_rng(0), machines(30, 1)

    def spoil(times, values):
        luck = rng.random(times.size)
        return np.select(
            [luck < 0.01, luck < 0.02, luck < 0.1], [-999, 1.5 * values + 20, np.nan], values
        )

    (asked,), (life,) = machines(1, 5)
    asked = until(asked, 0.7 * life)
    spoilt = fitted(changed(unit, spoil) for unit in units)
    assert lives_left(spoilt, asked) == pytest.approx(lives_left(fitted(units), asked), rel=0.15)


@pytest.mark.slow
def test_running_units_are_censored_and_not_dropped_or_taken_for_failures():
    units, lives = machines(80, 4)
    cut = [ended(u, "failed") if u.last_read < 95 else until(u, 95) for u in units]
    median = lives_left(fitted(cut), Unit())[1]
    assert median == pytest.approx(np.median(lives), rel=0.04)
    assert np.median(lives[lives < 95]) < 0.88 * median


@pytest.mark.parametrize("read_censored", [True, False])
@pytest.mark.parametrize(("count", "stopped"), [(150, 100), (1500, 70)])
def test_a_censored_lifetime_agrees_with_scipys_maximum_likelihood(
    count, stopped, read_censored, monkeypatch
):
    if stopped < 100:  # With 7 % failed, the floor on the variances moves the mean by 0.02 sd.
        monkeypatch.setattr(population, "_LEAST_SHARE_OF_FLEET_VARIANCE", 0.0)
    lives = machines(count, step=50)[1]
    ends, shape = np.minimum(lives, stopped), PathShape(np.eye(2))

    def lifetimes(chosen):
        nothing = IndexRecord(np.zeros(0), np.zeros((0, 0)), np.zeros((0, 0, 0)))
        means = GroupMeans.of([nothing] * chosen.sum())
        records = Records(means, np.zeros((chosen.sum(), 0)), ends[chosen])
        return records.whiten(Scatter(np.zeros(0), np.zeros(0), np.ones(())))

    failed, censored = lifetimes(lives < stopped), lifetimes(lives >= stopped)
    fleet, converged = fit_population(shape, 1, failed, censored, read_censored=read_censored)
    mean, sd = stats.norm.fit(stats.CensoredData.right_censored(np.log(ends), lives >= stopped))
    assert converged
    assert fleet.means.item() == pytest.approx(mean, abs=0.01 * sd)
    assert np.sqrt(fleet.scales.item()) == pytest.approx(sd, rel=0.02)  # it is a new unit's


@pytest.mark.slow
def test_sensors_that_drift_with_age_alone_are_not_used():
    rng = np.random.default_rng(0)
    units = [
        changed(unit, lambda t, v: v + 0.1 * t * rng.normal(1, 0.2), ["s1", "s2"])
        for unit in machines(60, wear=0, step=5)[0]
    ]
    assert "lifetime_only" in codes(fitted(units))


def test_covariates_inform_the_life_and_a_missing_one_gets_the_fleets_spread():
    units, lives = machines(120, wear=0, modes=2, step=20)
    model = fitted(units, covariates=["size", "site"], calibrate=False)

    def new(**known):
        return model.prognosis(Unit(covariates=known), Query())

    small, large = (new(size=size, site="A").life.median for size in (70, 90))
    assert np.log(large / small) == pytest.approx(2 * 0.25 * 0.6, abs=0.08)
    assert np.log(new(size=80, site="B").life.median / np.sqrt(small * large)) == pytest.approx(
        0.3, abs=0.08
    )
    factor = model.facts["parameters"]["life_factor.size"]
    assert factor["lower"] < np.exp(0.015 * model.covariates[0].sd) < factor["upper"]
    unknown = new(site="C")
    assert {each.code for each in unknown.notices} >= {"missing_covariate", "unseen_category"}
    assert unknown.life.quantiles(CHANCES)[0] == pytest.approx(np.quantile(lives, CHANCES), rel=0.1)
    assert "unseen_covariate" in {each.code for each in new(size=800, site="A").notices}


def test_few_failures_get_a_refusal_or_a_plain_lifetime_with_a_doubt():
    units = machines(12)[0]

    def with_failures(count):
        return [ended(u, "failed") if at < count else until(u, 50) for at, u in enumerate(units)]

    with pytest.raises(InputError, match="2 of 12 units failed"):
        fitted(with_failures(2))
    model = fitted(with_failures(4))
    assert {"lifetime_only", "few_failures"} <= codes(model)
    assert [each.code for each in model.doubts] == ["few_failures"]


def test_a_test_that_was_stopped_is_not_taken_for_failures():
    with pytest.raises(InputError, match="as when a test is stopped"):
        fitted(until(unit, 80) for unit in machines(20)[0])


def test_readings_that_begin_at_a_share_of_each_life_raise_a_doubt_of_survivors():
    units = machines(12, spread=0.5, wear=0)[0]
    late = [changed(u, lambda t, v: np.where(t < 0.8 * t[-1], np.nan, v)) for u in units]
    assert "late_entry" in {each.code for each in fitted(late).doubts}


@pytest.mark.parametrize(
    "option", [{"model": "ig"}, {"relative_threshold": 0.8}, {"copula": "frank"}]
)
def test_options_of_threshold_models_are_refused(option):
    with pytest.raises(InputError, match="chooses its own settings"):
        fitted(machines(5)[0], **option)


@pytest.mark.slow
def test_a_sensor_that_is_flat_until_the_last_twentieth_of_life_warns_in_time():
    def burst(times, values):
        return values + 75 * np.clip(20 * times / times[-1] - 19, 0, 1) ** 2

    units, lives = machines(31, wear=0, step=1)
    *units, asked = (changed(unit, burst, ["s1"]) for unit in units)
    asked = until(asked, 0.985 * lives[-1])
    lower, _, upper = lives_left(fitted(units), asked)
    assert lower < lives[-1] - asked.last_read < upper < 0.05 * lives[-1]
