"""The automatic choice of a model."""

import json
from dataclasses import replace

import numpy as np
import pytest

from tests.support.fleets import TIMES, fleet_of, varied_fleet
from wearcast import answers
from wearcast.data.units import Unit
from wearcast.estimation.options import FitOptions
from wearcast.families.threshold.fitting.fit import fit_fleet, fit_for_answers
from wearcast.prognosis.query import Query

MLE = FitOptions(method="mle")


@pytest.mark.slow
def test_auto_finds_a_curved_path_and_a_units_own_pace():
    model = fit_fleet(varied_fleet(20), 8, MLE)
    chosen, document = model.system.characteristics[0].model, model.describe()
    assert chosen.effects
    assert chosen.curve.parameters
    assert chosen.id in document["selection"]["message"]
    assert document["selection"]["criterion"] == "interval_score"


@pytest.mark.slow
def test_auto_sees_through_a_noisy_gauge():
    rng = np.random.default_rng(0)
    rows = np.outer(rng.lognormal(0.7, 0.2, 20), TIMES) + rng.normal(0, 0.7, (20, 11))
    assert fit_fleet(fleet_of(TIMES, rows), 8, MLE).describe()["measurement_error"]


TABLES = {
    "laser": 10,
    "laser_rounded": 10,
    "wheels": 77,
    "wu_ni_crack": 30,
    "irled": 90,
    "alloy_a": 1.6,
    "battery_baumhofer": 1.4,
    "battery_nasa": 1.4,
    "cylinder_liner": 4,
    "terminals": 0.663,
    "resistor_accelerated": 5,
    "led_accelerated": 0.5,
    "brake": None,
}


@pytest.mark.slow
@pytest.mark.parametrize("name", TABLES)
def test_every_public_table_fits_and_predicts(name, table):
    fleet = table(name)
    ends = {
        each: float(np.median([p.values[-1] for p in fleet.trajectories(each)]))
        for each in fleet.characteristics
    }
    options = replace(MLE, stress_link="arrhenius", use_stress=50) if "accelerated" in name else MLE
    model = fit_fleet(fleet, TABLES[name] or ends, options)
    answer = answers.fleet(model, [Unit(), *fleet.units[:3]], Query())
    early, median, late = (
        row["remaining"] or np.inf for row in answer["results"][0]["percentiles"]
    )
    assert model.converged
    assert 0 < 1.02 * early < median < late
    assert not any("error" in row for row in answer["results"])
    json.dumps([model.describe(), answer], allow_nan=False)


@pytest.mark.slow
def test_auto_seldom_sees_a_curve_in_straight_wear_far_from_its_threshold():
    def curved(seed):
        rng = np.random.default_rng(seed)
        rises = rng.gamma(12, rng.lognormal(0, 0.2, (12, 1)) / 12, (12, 10))
        model = fit_for_answers(
            fleet_of(TIMES, np.c_[np.zeros(12), rises.cumsum(axis=1)]), 40, MLE
        )[1]
        return bool(model.system.characteristics[0].model.curve.parameters)

    assert sum(map(curved, range(6))) <= 1
