"""The order of the units, their names and rounding change no answer."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import special

import wearcast
from benchmarks import stability
from tests.support.fleets import TIMES, fleet_of, varied_fleet
from tests.support.tools import ROOT
from wearcast.estimation.options import FitOptions
from wearcast.families.threshold.fitting.fit import fit_fleet
from wearcast.families.threshold.fitting.formulation import formulate
from wearcast.families.threshold.fitting.selection.rough_fit import fit_roughly
from wearcast.families.threshold.prediction.conditioning.laplace import log_joint

# No median may move by more than this share.
LARGEST_MOVE = 0.01


def coarse_fleet(units, seed=0):
    """The gauge has divisions of 0.5, so readings repeat and land right on a threshold of 6."""
    rng = np.random.default_rng(seed)
    steps = rng.gamma(3 * rng.lognormal(0, 0.3, (units, 1)), 0.25, (units, 10))
    return fleet_of(TIMES, 1 + np.round(2 * np.c_[np.zeros(units), steps.cumsum(axis=1)]) / 2)


def test_a_sampled_fleet_gives_one_model_in_any_order_and_lists_its_units_as_given():
    fleet = varied_fleet(70)
    options = FitOptions(model="wiener-power", method="mle", calibrate=True)
    backwards = replace(fleet, units=fleet.units[::-1])
    model, other = (fit_fleet(each, 8, options) for each in (fleet, backwards))
    assert np.array_equal(model.posterior.samples, other.posterior.samples)
    for fact in ("calibration", "held_out", "goodness_of_fit"):
        assert model.facts[fact] == other.facts[fact]
    assert [unit["id"] for unit in model.facts["units"]] == [unit.id for unit in fleet.units]
    assert [unit["id"] for unit in other.facts["units"]] == [unit.id for unit in backwards.units]
    assert np.array_equal(
        model.training.units[0].trajectories[""].values, fleet.units[0].trajectories[""].values
    )


@pytest.mark.slow
def test_the_same_rows_in_two_orders_give_the_same_model():
    first, second = (
        wearcast.fit(ROOT / f"tests/cases/order_{name}.csv", 10, method="mle") for name in "ab"
    )
    assert first.describe()["selection"] == second.describe()["selection"]
    assert first.predict()["remaining_life"] == second.predict()["remaining_life"]


@pytest.mark.slow
@pytest.mark.parametrize("fleet", [coarse_fleet(12), varied_fleet(12)], ids=["ties", "no ties"])
def test_shuffling_and_noise_move_no_median(fleet):
    model = stability.fit(fleet, 6)
    ages, noisy = stability.ages_to_ask(model, fleet), stability.with_noise(fleet)
    other = stability.fit(stability.shuffled(noisy), 6)
    before, after = stability.medians(model, fleet, ages), stability.medians(other, noisy, ages)
    assert other.describe()["model"] == model.describe()["model"]
    assert stability.largest_move(before, after) < LARGEST_MOVE


@pytest.mark.slow
@pytest.mark.usefixtures("public_data")
def test_nothing_moves_the_medians_of_the_wheels():
    ((_, _, _, *moves),) = stability.rows(["wheels"])
    assert max(float(move.removesuffix(" %")) for move in moves) < 100 * LARGEST_MOVE


def with_smooth_units(seed, smoothness):
    """Three units of twelve are so many times smoother, which makes a funnel of their effects."""
    rng = np.random.default_rng(seed)
    noise = np.where(np.arange(12) < 3, 0.3 / smoothness, 0.3)[:, None]
    steps = rng.lognormal(0, 0.3, (12, 1)) * np.exp(noise * rng.normal(size=(12, 10)))
    return fleet_of(TIMES, np.c_[np.zeros(12), steps.cumsum(axis=1)])


def log_likelihood_on_a_grid(problem, point):
    axis = np.linspace(-6, 6, 241)
    scores = np.array(np.meshgrid(axis, axis)).reshape(2, -1, 1, 1)
    scores = scores + np.zeros((problem.observations.units, 1))
    p = problem.system.decode(point[:, None])
    densities = log_joint(problem.system, p, problem.observations, scores)
    return (special.logsumexp(densities, axis=0) + 2 * np.log(axis[1] - axis[0])).sum()


def test_a_fit_whose_integral_is_right_passes_the_finer_check():
    problem = formulate(with_smooth_units(0, 2), FitOptions(model="ig-speed-volatility"))
    fit = fit_roughly(problem, {})
    assert fit.is_precise
    assert fit.log_likelihood == pytest.approx(
        log_likelihood_on_a_grid(problem, fit.point), abs=0.1
    )


def test_a_fit_whose_effects_make_a_funnel_fails_the_finer_check():
    problem = formulate(with_smooth_units(0, 1e5), FitOptions(model="ig-speed-volatility"))
    assert not fit_roughly(problem, {}).is_precise
