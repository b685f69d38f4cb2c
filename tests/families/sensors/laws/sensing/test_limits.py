import numpy as np

from wearcast.families.sensors.laws.sensing.limits import Limits, run_lengths, sensor_spikes


def test_runs_of_equal_readings_are_measured():
    values = np.array([[1, 1, 1, 2, 3, 3, np.nan, np.nan]]).T
    assert run_lengths(values)[:, 0].tolist() == [0, 3, 3, 0, 0, 2, 0, 0]


def test_a_steep_path_has_no_spikes_and_a_pair_of_bad_readings_does():
    values = np.exp(np.linspace(0, 6, 40))[:, None]
    assert not sensor_spikes(values, np.full(values.shape, 0.1), 0.0).any()
    values[10:12] += 50
    assert np.flatnonzero(sensor_spikes(values, np.full(values.shape, 0.1), 0.0)).tolist() == [
        10,
        11,
    ]


def test_the_limits_give_back_the_fleets_range():
    fleet_range = np.array([-1.0, 3.0]), np.array([2.0, 3.0])
    tolerances = np.array([[0.5, 0.1], [1.5, 0.1]])
    limits = Limits.around(fleet_range, tolerances=tolerances, longest_runs=np.full(2, 4))
    np.testing.assert_allclose(limits.fleet_range, fleet_range)
