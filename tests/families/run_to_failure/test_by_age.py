"""Run-to-failure fits whose sensors are of no use."""

import pickle

import numpy as np
import pytest
from scipy import stats

from tests.support.machines import ended, fitted, machines, until
from tests.support.service import Service
from wearcast.data.files.reading import ReadOptions, read_fleet
from wearcast.data.units import Event, Trajectory, Unit
from wearcast.estimation.options import FitOptions
from wearcast.families import registry
from wearcast.families.fitters import fitter_for
from wearcast.prognosis.query import Query
from wearcast.store import open_store

CHANCES = np.array([0.05, 0.5, 0.95])


def lives_left(model, unit):
    return model.prognosis(unit, Query()).life.distribution.quantiles(CHANCES)


@pytest.fixture(scope="module")
def model():
    return fitted(machines(20, wear=0)[0])


def test_the_answers_are_the_lifetime_familys_and_say_so(model, tmp_path):
    units, lives = machines(20, wear=0)
    (tmp_path / "lives.csv").write_text("\n".join(["hours", *map(str, lives)]))
    options = FitOptions(lifetimes=True, method="mle")
    table = read_fleet(tmp_path / "lives.csv", ReadOptions(lifetimes=True))
    of_lives = fitter_for(options).fit(table, None, options)
    asked = until(units[0], 50)
    assert lives_left(model, asked) == pytest.approx(lives_left(of_lives, Unit(age=50.0)))
    assert "lifetime_only" in {each.code for each in model.prognosis(asked, Query()).notices}
    assert "lifetime_only" in {each["code"] for each in model.facts["warnings"]}


def test_a_fleet_of_which_few_failed_gets_the_share_that_failed():
    rng = np.random.default_rng(0)
    lives, units = 5000 * rng.weibull(2, 600), []
    for number, end in enumerate(np.minimum(lives, 800)):
        noise = Trajectory(np.array([end]), rng.normal(size=1))
        units.append(
            ended(Unit(str(number), {"noise": noise}), "failed" if end < 800 else "removed")
        )
    model = fitted(units)
    bounds = stats.binomtest(int((lives < 800).sum()), 600).proportion_ci(0.5)
    early, late = model.prognosis(Unit(), Query()).life.distribution.quantiles(np.array(bounds))
    assert early < 800 < late
    assert not model.doubts
    assert model.calibration is None
    assert model.facts["held_out"]["coverage"] == pytest.approx(0.9, abs=0.02)


def test_the_fit_says_how_it_did_on_held_out_units_and_covariates_count_there(model):
    held_out = model.facts["held_out"]
    assert (held_out["units"], held_out["failures"]) == (20, 20)
    assert held_out["coverage"] > 0.8
    units = machines(60, wear=0, modes=2, step=20)[0]
    held_out = fitted(units, covariates=["size", "site"]).facts["held_out"]
    assert held_out["score"] < 0.8 * held_out["score_by_age_alone"]


def test_the_document_is_that_of_a_run_to_failure_model(model):
    document = model.describe()
    assert document["model"] == "run-to-failure"
    assert document["sensors"] == ["s1", "s2", "s3", "s4", "s5", "s6"]
    assert document["settings"]["indices"] == 0
    assert document["indices"] == document["failure_modes"] == []


def test_a_stored_or_pickled_model_answers_alike(model):
    assert model.least_format == 4
    for copy in (registry.from_record(*model.to_record()), pickle.loads(pickle.dumps(model))):
        assert lives_left(copy, Unit(age=50.0)) == pytest.approx(lives_left(model, Unit(age=50.0)))


def test_a_replaced_part_is_as_old_as_its_fitting(model):
    replaced = Unit(age=150.0, events=(Event(100.0, "replaced"),))
    assert lives_left(model, replaced) == pytest.approx(lives_left(model, Unit(age=50.0)))


def test_simulated_units_have_the_models_lives(model):
    lives = [unit.events[-1].time for unit in model.simulate(400).units]
    assert np.median(lives) == pytest.approx(lives_left(model, Unit())[1], rel=0.05)


def test_the_service_takes_sensors_and_answers_with_no_health_index(model, tmp_path):
    store = open_store(tmp_path)
    store.publish(model, "plain")
    client, unit = Service.over(store).client, model.facts["example"]
    for route in ("predict", "forecast"):
        response = client.post(f"/v1/models/plain/{route}", json={"unit": unit})
        assert response.status_code == 200
        assert response.json["health_index"] is None
        assert response.json["failure_modes"] == response.json["sensor_contributions"] == []
