"""Swings that reverse, whether or not they repeat."""

import numpy as np
import pytest
from scipy import signal

import wearcast
from tests.support.fleets import fleet_of
from wearcast.data.cleaning.seasons import Season
from wearcast.data.units import Trajectory


@pytest.mark.slow
@pytest.mark.parametrize("units", [1, 6])
@pytest.mark.parametrize("count", [20, 60, 300])
def test_no_season_is_found_in_a_walk_noise_or_a_knee(units, count):
    rng, times = np.random.default_rng(0), np.linspace(0, 1, count)
    for _ in range(20):
        noise = rng.normal(0, 0.1, (units, count))
        for rows in (times + noise, noise.cumsum(axis=1), 9 * times**6 + noise / 10):
            assert Season.of([Trajectory(times, row) for row in rows]) is None


def test_units_out_of_phase_and_read_unevenly_lose_their_own_swings():
    rng = np.random.default_rng(0)
    clocks = np.sort(rng.uniform(0, 1200, (6, 80)), axis=1)
    swings = 2 * np.sin(2 * np.pi * clocks / 365 + rng.uniform(0, 7, (6, 1)))
    paths = list(
        map(Trajectory, clocks, 0.002 * clocks + swings + rng.normal(0, 0.2, clocks.shape))
    )
    season = Season.of(paths)
    assert (season.period, season.in_phase) == (pytest.approx(365, rel=0.01), False)
    for path in paths:
        assert np.std(season.removed(path).values - 0.002 * path.times) < 0.26


def test_weather_is_not_taken_for_wear():
    rng, times = np.random.default_rng(0), np.arange(300.0)
    weather = signal.lfilter([0.6], [1, -0.85], rng.normal(size=(10, 400)))[:, 100:]
    model = wearcast.fit(fleet_of(times, 0.03 * times + weather), 20, method="mle", calibrate=False)
    life = model.predict()["remaining_life"]
    assert life["median"] == pytest.approx(20 / 0.03, rel=0.1)
    assert life["lower"] > 480  # a random walk with such steps gives under 200
