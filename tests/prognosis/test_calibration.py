"""A calibrated model against the closed form, and its answers against each other."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from tests.support.fleets import unit_of, varied_fleet
from tests.support.models import pair, wear
from wearcast import answers
from wearcast.data.units import Unit
from wearcast.estimation.options import FitOptions
from wearcast.families.threshold.fitting.fit import fit_fleet
from wearcast.prognosis.calibration import Calibration
from wearcast.prognosis.query import Policy, Query

WIDER = Calibration(1.4, 0.1, 0.3)
CHANCES = [0.01, 0.05, 0.5, 0.95]
UNIT = unit_of([0, 0.5, 1], [1, 1.7, 2.5])


@pytest.fixture(scope="module")
def model():
    """Its threshold is far beyond its fleet's readings."""
    options = FitOptions(model="gamma-power-speed", method="mle", calibrate=True)
    return replace(fit_fleet(varied_fleet(), 20, options), calibration=WIDER)


def lives(model, unit):
    rows = answers.predict(model, unit, Query(probabilities=CHANCES))["percentiles"]
    return [row["remaining"] for row in rows]


def test_percentiles_are_the_inverse_gaussians_widened_and_spread():
    probits = stats.norm.ppf(CHANCES)
    expected = stats.invgauss(5 / 400, scale=400).ppf(stats.norm.cdf(1.4 * probits))
    calibrated = replace(wear(), calibration=WIDER)
    assert lives(calibrated, Unit()) == pytest.approx(expected * np.exp(0.1 * probits), rel=1e-3)
    assert answers.predict(calibrated, Unit(), Query())["mean_remaining"] == pytest.approx(
        5.1, abs=0.1
    )


def test_only_the_life_beyond_the_fleets_ages_gets_the_second_spread(model):
    plain, spread = (replace(model, calibration=each) for each in (None, Calibration(1, 0, 0.3)))
    own = np.array(lives(plain, UNIT))
    factors = np.exp(0.3 * np.log((1 + own[2]) / 4) * stats.norm.ppf(CHANCES))
    assert lives(spread, UNIT) == pytest.approx(3 + (own - 3) * factors, rel=1e-3)


def test_reliability_forecast_inspection_and_counts_agree_with_the_percentiles(model):
    at = lives(model, UNIT)
    query = Query(horizons=at)
    rows = answers.predict(model, UNIT, query)["reliability"]
    assert [1 - row["value"] for row in rows] == pytest.approx(CHANCES, abs=1e-6)
    assert all(row["lower"] < row["value"] < row["upper"] for row in rows)
    band = answers.forecast(model, UNIT, query)["forecast"]
    assert [band[1]["upper"], band[2]["value"], band[3]["lower"]] == pytest.approx(
        [20] * 3, rel=0.01
    )
    assert answers.maintenance(model, UNIT, query, Policy())["inspection"]["remaining"] == at[0]
    life = model.prognosis(UNIT, query).life
    mixed = life.failure_by_state(np.array(at)) @ life.bounds.by_state.weights
    assert mixed == pytest.approx(CHANCES, abs=0.02)


def test_a_unit_is_never_more_reliable_than_one_of_its_characteristics():
    answer = answers.predict(
        replace(pair(), calibration=WIDER), Unit(), Query(horizons=[3, 4, 5, 7])
    )
    for own in answer["characteristics"].values():
        for whole, part in zip(answer["reliability"], own["reliability"], strict=True):
            assert whole["value"] <= part["value"] + 1e-4
