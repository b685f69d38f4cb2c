import numpy as np
import pytest

from wearcast.data.cleaning.spikes import find_spikes


def test_the_ends_of_a_steep_path_are_spikes_unless_its_slope_is_allowed_for():
    values, tolerances = 10.0 * np.arange(12)[:, None], np.ones((12, 1))
    is_spike = find_spikes(values, window=5, tolerances=tolerances)
    assert np.flatnonzero(is_spike).tolist() == [0, 1, 10, 11]
    assert not find_spikes(values, window=5, tolerances=tolerances, slope_tolerance=1.0).any()


@pytest.mark.parametrize("window", [3, 5])
def test_each_reading_is_judged_against_the_median_of_the_nearest_whole_window(window):
    values = np.random.default_rng(0).normal(size=(30, 4))
    firsts = np.clip(np.arange(30) - window // 2, 0, 30 - window)
    medians = np.array([np.median(values[first : first + window], axis=0) for first in firsts])
    is_spike = find_spikes(values, window=window, tolerances=np.ones(values.shape))
    assert (is_spike == (np.abs(values - medians) > 1)).all()
