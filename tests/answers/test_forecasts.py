"""Forecasts, against closed forms and simulation."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from tests.support.fleets import unit_of, varied_fleet
from tests.support.oracles import Ensemble
from wearcast import answers
from wearcast.estimation.options import FitOptions
from wearcast.families.threshold.definition import define
from wearcast.families.threshold.fitting.fit import fit_for_answers
from wearcast.prognosis.query import Query

WIENER = {"model": "wiener", "threshold": 10, "parameters": {"drift": 2, "volatility": 1.2}}
UNIT = unit_of([0, 1], [0, 3])


def test_the_forecast_band_is_the_conjugate_predictive_law():
    parameters = {"inverse_scale_mean": 20, "inverse_scale_cv": 0.25, "intensity": 40}
    model = define(
        {"model": "gamma-re", "threshold": 90, "start_value": 100, "parameters": parameters}
    )
    now, later = answers.forecast(model, unit_of([0, 2], [100, 95]), Query(horizons=[0, 1.5]))[
        "forecast"
    ]
    fall = stats.betaprime(60, 16 + 80, scale=0.8 + 5).ppf([0.95, 0.5, 0.05])
    assert [later[key] for key in ("lower", "value", "upper")] == pytest.approx(95 - fall, abs=2e-3)
    assert [now[key] for key in ("lower", "value", "upper")] == [95] * 3


def test_the_forecast_of_a_unit_known_to_be_working_follows_the_method_of_images():
    rise, later = np.linspace(-10, 7, 2000), np.linspace(0, 15, 1000)
    working = stats.norm.pdf(rise, 6, 1.2 * 3**0.5) * -np.expm1(-2 * 7 * (7 - rise) / (1.2**2 * 3))
    below = stats.norm.cdf(later[:, None] - 3 - rise, 1, 1.2 * 0.5**0.5) @ working / working.sum()
    (row,) = answers.forecast(define(WIENER), replace(UNIT, age=4.0), Query(horizons=[0.5]))[
        "forecast"
    ]
    assert [row["lower"], row["value"], row["upper"]] == pytest.approx(
        np.interp([0.05, 0.5, 0.95], below, later), abs=0.02
    )


@pytest.fixture(scope="module")
def sampled():
    return fit_for_answers(varied_fleet(), 8, FitOptions(model="gamma-power-re", draws=500))[1]


@pytest.mark.slow
def test_a_forecast_from_every_draw_matches_simulation(sampled):
    every = replace(sampled, posterior=replace(sampled.posterior, tier_weights=()))
    unit, rng = unit_of([0, 1], [1, 3]), np.random.default_rng(0)
    ensemble = Ensemble.of(every, unit)
    picks = rng.choice(ensemble.weights.size, 200_000, p=ensemble.weights)
    own = {name: values[picks] for name, values in ensemble.own.items()}
    later = 3 + rng.gamma(own["intensity"] * (3 ** own["exponent"] - 1), 1 / own["inverse_scale"])
    (row,) = answers.forecast(every, unit, Query(horizons=[2]))["forecast"]
    below = [(later < row[key]).mean() for key in ("lower", "value", "upper")]
    assert below == pytest.approx([0.05, 0.5, 0.95], abs=0.005)
