"""Coverage of new units' lives, where the model is wrong or the fleet is small."""

import numpy as np
import pytest

import wearcast
from benchmarks import few_units
from tests.support.fleets import fleet_of, varied_fleet

TIMES = np.arange(41.0)


def kneed(seed, units):
    """Each unit's rate changes at a time and by a factor that its past does not foretell."""
    rng = np.random.default_rng(seed)
    knee, factor = rng.uniform(8, 20, (units, 1)), np.exp(rng.normal(0.3, 0.4, (units, 1)))
    steps = np.where(TIMES[1:] > knee, factor, 1.0) * rng.gamma(50, 1 / 50, (units, 40))
    return fleet_of(TIMES, np.insert(steps.cumsum(axis=1), 0, 0, axis=1))


@pytest.mark.slow
def test_a_model_that_is_too_sure_is_corrected_only_when_asked():
    options = {"model": "gamma-power", "method": "mle"}
    published = wearcast.fit(kneed(0, 40), 22, **options)
    calibrated = wearcast.fit(kneed(0, 40), 22, calibrate=True, **options)
    before, after = (model.evaluate(kneed(1, 150)) for model in (published, calibrated))
    assert published.describe()["calibration"] is None
    assert after["summary"]["coverage"] == pytest.approx(0.9, abs=0.06)
    assert abs(before["summary"]["coverage"] - 0.9) > abs(after["summary"]["coverage"] - 0.9)


@pytest.mark.slow
def test_auto_calibrates_unless_told_not_to_and_always_averages_over_the_parameters():
    on, off = (wearcast.fit(varied_fleet(4), 6, method="mle", calibrate=c) for c in (None, False))
    assert on.describe()["calibration"]["coverage_after"] >= 0.9
    assert off.describe()["calibration"] is None
    spec = {key: off.describe()[key] for key in ("model", "measurement_error", "until_failure")}
    named = wearcast.fit(varied_fleet(4), 6, method="mle", **spec)
    averaged, plain = (model.predict()["remaining_life"] for model in (off, named))
    assert averaged["upper"] - averaged["lower"] > 1.1 * (plain["upper"] - plain["lower"])


@pytest.mark.long
@pytest.mark.parametrize("size", few_units.SIZES)
def test_a_few_units_seen_early_give_intervals_that_cover(size):
    found = [few_units.coverage(curve, size, range(200, 202)) for curve in few_units.CURVES]
    assert np.mean(found) >= 0.8


def bedding_in(seed, units, lasting):
    """Each unit has a pace of its own to the age of 14, and after that another unless it lasts."""
    rng = np.random.default_rng(seed)
    early, late = np.exp(rng.normal(0, [[[0.4]], [[0.1]]], (2, units, 1)))
    steps = np.where(lasting | (TIMES[1:] < 14), early, 2 * late) * rng.gamma(50, 0.02, (units, 40))
    return fleet_of(TIMES, np.insert(steps.cumsum(axis=1), 0, 0, axis=1))


@pytest.mark.slow
def test_readings_lose_weight_only_where_they_mislead(tmp_path):
    options = {"model": "gamma-power-speed", "method": "mle", "calibrate": True}
    honest = wearcast.fit(bedding_in(0, 30, lasting=True), 20, **options)
    misled = wearcast.fit(bedding_in(0, 30, lasting=False), 50, **options)
    assert honest.describe()["calibration"]["reading_weight"] == 1
    assert misled.describe()["calibration"]["reading_weight"] < 1
    stored = misled.publish("bedding", store=tmp_path)
    assert wearcast.load("bedding", store=tmp_path).predict() == stored.predict()
    plain = wearcast.fit(bedding_in(0, 30, lasting=False), 50, **options | {"calibrate": False})
    before, after = (m.evaluate(bedding_in(1, 100, False))["summary"] for m in (plain, misled))
    assert after["median_error"] < 0.95 * before["median_error"]
    assert after["coverage"] == pytest.approx(0.9, abs=0.07)
