"""A single unit's request must not hold up a worker. Work is counted, and never timed."""

import json
from pathlib import Path

import pytest

from tests.support.service import Service
from wearcast.estimation.options import FitOptions
from wearcast.families.fitters import fitter_for
from wearcast.families.threshold.definition import define
from wearcast.families.threshold.prediction.growth import Growth
from wearcast.families.threshold.prediction.process import ConditionalProcess
from wearcast.store import open_store

LONG_FORECAST = json.loads((Path(__file__).parents[1] / "cases/long_forecast.json").read_text())
# This is close to what `auto` fits to infrared LEDs. Units differ in both speed and shape.
LED = {
    "model": "wiener-power-speed-shape",
    "threshold": 90,
    "parameters": {
        "exponent": 0.78,
        "drift": 0.28,
        "volatility": 0.58,
        "speed_log_sd": 0.5,
        "bend_log_sd": 0.3,
        "pivot_time": 400,
    },
}
# A forecast may cost 20 times a prediction. One that evaluates 5 million probabilities takes as
# long as 7 predictions, so this many stay within that. A prediction's own count is no yardstick,
# since its probabilities are dearer and it spends time on much else.
MOST_PROBABILITIES = 10_000_000


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """The model is fitted, since a defined one has no uncertain parameters to average over."""
    fleet = define(LED).simulate(14, range(0, 2501, 250), seed=1)
    options = FitOptions(model=LED["model"], method="mle")
    model = fitter_for(options).fit(fleet, LED["threshold"], options)
    store = open_store(tmp_path_factory.mktemp("store"))
    store.publish(model, "led")
    return store


@pytest.fixture
def work(store, monkeypatch):
    """A function that counts the probabilities which a forecast evaluates, over all scenarios."""
    service, sizes = Service.over(store), []

    def counting(method):
        def counted(*arguments, **keywords):
            probabilities = method(*arguments, **keywords)
            sizes.append(probabilities.size)
            return probabilities

        return counted

    def count(body):
        sizes.clear()
        assert service.client.post("/v1/models/led/forecast", json=body).status_code == 200
        return sum(sizes)

    monkeypatch.setattr(Growth, "cdf", counting(Growth.cdf))
    monkeypatch.setattr(ConditionalProcess, "survival", counting(ConditionalProcess.survival))
    return count


def test_a_long_forecast_stays_within_the_cost_of_20_predictions(work):
    assert 0 < work(LONG_FORECAST) <= MOST_PROBABILITIES


def test_the_work_of_a_forecast_stops_growing_with_its_horizons(work):
    half = LONG_FORECAST | {"horizons": LONG_FORECAST["horizons"][::2]}
    assert 0 < work(LONG_FORECAST) <= 1.1 * work(half)
