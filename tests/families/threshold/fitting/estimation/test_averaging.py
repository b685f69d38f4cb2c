import numpy as np
import pytest
from scipy import special

from tests.support.fleets import TIMES, fleet_of, wiener_rows
from wearcast.estimation.options import FitOptions
from wearcast.families.threshold.fitting.estimation.averaging import posterior_draws
from wearcast.families.threshold.fitting.estimation.likelihood import Objective
from wearcast.families.threshold.fitting.formulation import formulate
from wearcast.families.threshold.fitting.selection.rough_fit import fit_roughly


def test_the_draws_of_a_skewed_posterior_are_those_of_a_grid():
    fleet = fleet_of(TIMES[:4], wiener_rows(np.random.default_rng(0), 2)[:, :4])
    problem = formulate(fleet, FitOptions(model="wiener-speed"))
    objective, mode = Objective.under_default_prior(problem).quick, fit_roughly(problem, {}).point
    draws = posterior_draws(objective, mode, np.random.default_rng(0))
    axes = [
        at + np.linspace(-1, 1, 45) * 7 * sd for at, sd in zip(mode, draws.std(axis=1), strict=True)
    ]
    grid = np.array(np.meshgrid(*axes)).reshape(mode.size, -1)
    weights = special.softmax(objective.values(grid))
    mean = grid @ weights
    sd = np.sqrt((grid - mean[:, None]) ** 2 @ weights)
    assert (draws.mean(axis=1) - mean) / sd == pytest.approx(0, abs=0.15)
    assert draws.std(axis=1) == pytest.approx(sd, rel=0.2)
