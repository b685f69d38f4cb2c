import numpy as np
import pytest

import wearcast
from benchmarks import field
from tests.support.fleets import fleet_of
from wearcast.data.cleaning.condensing import condensed
from wearcast.data.units import Trajectory
from wearcast.families.threshold.fitting.fit import fit_fleet
from wearcast.prognosis.query import Query

TIMES = np.arange(2001.0)


def test_noise_is_averaged_and_the_trend_is_not_delayed():
    errors = []
    for seed in range(40):
        noise = np.random.default_rng(seed).normal(0, 1, TIMES.size)
        path = condensed(Trajectory(TIMES, 0.01 * TIMES + noise), 100)
        errors.append((path.values - 0.01 * path.times) * np.sqrt(path.counts))
    assert (len(path), path.times[0], path.times[-1]) == (21, 0, 2000)
    assert np.std(errors) == pytest.approx(1, abs=0.1)
    assert np.median(path.counts) > 20


def test_a_process_keeps_its_own_roughness():
    walks = np.random.default_rng(0).normal(0, 1, (40, TIMES.size)).cumsum(axis=1)
    steps = [np.diff(condensed(Trajectory(TIMES, walk), 100).values) for walk in walks]
    assert np.var(steps) == pytest.approx(100, rel=0.12)


def test_a_change_in_the_last_few_readings_still_counts():
    values = np.random.default_rng(0).normal(0, 0.1, TIMES.size)
    values[-3:] += 5
    assert condensed(Trajectory(TIMES, values), 100).values[-1] == pytest.approx(5, abs=0.4)


@pytest.mark.slow
@pytest.mark.parametrize("sign", [1, -1])
def test_dense_noisy_units_are_fitted_and_answered_near_their_true_lives(sign):
    rng = np.random.default_rng(1)
    rates = rng.normal(0.01, 0.001, (30, 1))
    rows = sign * (rates * TIMES + rng.normal(0, 0.5, (30, TIMES.size)))
    fleet = fleet_of(TIMES, rows[:10])
    model = wearcast.fit(
        fleet, 18 * sign, model="wiener-drift", measurement_error=True, method="mle"
    )
    assert model.describe()["data"]["readings_used"] < 600
    assert model.describe()["parameters"]["gauge_sd"]["estimate"] == pytest.approx(0.5, rel=0.15)
    results = model.fleet(fleet_of(TIMES[:1000], rows[10:, :1000]))["results"]
    lives = [999 + each["remaining_life"]["median"] for each in results]
    assert lives == pytest.approx(18 / rates[10:, 0], rel=0.025)


@pytest.mark.slow
def test_four_real_cells_with_scattered_low_cycles(public_data):
    fleet = field.calce()
    model = fit_fleet(fleet, 0.88, field.MLE)
    assert model.prognosis(field.Unit(), Query()).life.median == pytest.approx(560, rel=0.15)
    held = [
        low <= field.CALCE_LIVES[unit.id] <= high
        for unit in fleet.units
        for low, high in field.calce_intervals(model, unit)
    ]
    assert sum(held) >= 10
