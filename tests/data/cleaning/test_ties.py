import numpy as np
import pytest

from wearcast.data.cleaning.ties import with_ties_restored
from wearcast.data.units import Trajectory


def restored(values):
    path = Trajectory(np.arange(len(values), dtype=float), np.array(values, float))
    return with_ties_restored({"": path})[""].values.tolist()


def test_readings_are_taken_as_the_short_decimals_that_they_stand_for():
    assert restored([0.1, 0.1 + 0.2, 0.3, 35 * (1 - 1e-12)]) == [0.1, 0.3, 0.3, 35]


def test_long_readings_that_differ_only_by_rounding_are_equal():
    assert restored([1 / 7, 1 / 3, (1 + 1e-12) / 3, 1]) == [1 / 7, 1 / 3, 1 / 3, 1]


@pytest.mark.parametrize(
    "values",
    [
        np.random.default_rng(0).random(5).tolist(),
        [1e7, 1e7 + 0.001, 1e7 + 0.002],
        [0.0, 1e-13, 2e-13, 5.0],
        [0.1, 0.2, 1e20],
        [0.0, 0.0],
        [1e-300, 2e-300],
        [1e300, 2e300],
    ],
)
def test_real_differences_are_kept(values):
    assert restored(values) == values
