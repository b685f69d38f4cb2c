"""The fast interpolation of tables, against SciPy's."""

import numpy as np
from scipy import interpolate

from wearcast.numerics.interpolation import fill_in


def test_a_filled_table_follows_a_smooth_curve_about_as_well_as_scipys_monotone_cubic():
    grid = np.sinh(np.linspace(-2, 2, 17))
    times, values = (np.ravel(each) for each in fill_in(grid[None], np.arcsinh(grid)[None, None]))
    scipys = interpolate.PchipInterpolator(grid, np.arcsinh(grid))(times)
    inner = np.abs(times) < grid[-2]  # A life's outermost cells lie far out in its tails.
    errors = np.abs([values, scipys] - np.arcsinh(times))[:, inner].max(axis=1)
    assert errors[0] < 2 * errors[1] < 0.001


def test_a_filled_table_keeps_its_points_and_never_falls():
    grid = np.arange(12.0)
    steps = np.array([0, 0, 0, 0.01, 5, 5, 5.1, 5.1, 9, 9, 9, 9])
    times, values = (np.ravel(each) for each in fill_in(grid[None], steps[None, None]))
    np.testing.assert_allclose(np.interp(grid, times, values), steps, atol=1e-12)
    assert (np.diff(values) >= -1e-12).all()
