"""A unit's likelihood, against densities written out with SciPy."""

import numpy as np
import pytest
from scipy import integrate, stats

from wearcast.families.threshold.laws.characteristic import Characteristic, Start
from wearcast.families.threshold.laws.panel import Path
from wearcast.families.threshold.laws.parameters import Scale
from wearcast.families.threshold.laws.registry import build_model
from wearcast.families.threshold.laws.system import Observations, System
from wearcast.families.threshold.prediction.conditioning import quadrature
from wearcast.families.threshold.prediction.conditioning.laplace import find_laplace
from wearcast.numerics import recurrences
from wearcast.numerics.pooling import pool

TIMES, LEVELS = np.array([0.0, 0.4, 1.0, 1.3, 2.5]), np.array([0.0, 0.9, 2.3, 2.7, 5.6])


def system_of(model_id, **options):
    model = build_model(model_id, **options)
    return System((Characteristic("", model, "rising", Start(0.0, 0.0), Scale(0, 3, 6, 0.5)),))


def marginal(system, p, paths):
    p, data = (
        {name: np.array([value]) for name, value in p.items()},
        Observations.of([[path] for path in paths]),
    )
    nodes = quadrature.lattice_rule(len(system.effects), 0.4, 6.5)
    return quadrature.integrate(system, p, data, find_laplace(system, p, data), nodes)[2][:, 0]


def test_random_drift_matches_the_multivariate_normal():
    p = {"drift_mean": 2.0, "drift_sd": 0.6, "volatility": 0.3}
    t = TIMES[1:]
    oracle = stats.multivariate_normal(
        2.0 * t, 0.36 * np.outer(t, t) + 0.09 * np.minimum.outer(t, t)
    )
    assert marginal(system_of("wiener-rd"), p, [Path(TIMES, LEVELS)]) == pytest.approx(
        oracle.logpdf(LEVELS[1:]), abs=1e-5
    )


def test_two_effects_match_adaptive_integration():
    p = {"drift": 2.0, "volatility": 0.3, "speed_log_sd": 0.3, "noise_log_sd": 0.5}

    def density(first, second):
        steps = np.exp(0.3 * first) * np.diff(TIMES)
        variance = (0.3 * np.exp(0.5 * second)) ** 2 * steps
        logs = (
            -((np.diff(LEVELS) - 2 * steps) ** 2) / (2 * variance)
            - np.log(2 * np.pi * variance) / 2
        )
        return np.exp(logs.sum() - (first**2 + second**2) / 2) / (2 * np.pi)

    exact = np.log(integrate.dblquad(density, -7, 7, -3, 3, epsrel=1e-6)[0])
    assert marginal(
        system_of("wiener-speed-volatility"), p, [Path(TIMES, LEVELS)]
    ) == pytest.approx(exact, abs=1e-4)


@pytest.mark.parametrize("exact_start", [False, True])
def test_measurement_error_matches_the_multivariate_normal(exact_start):
    """The paths differ in length, so padding is tested too."""
    system, p = (
        system_of("wiener", measurement_error=True),
        {"drift": 2.0, "volatility": 0.3, "gauge_sd": 0.2},
    )
    paths = [Path(TIMES[:count], LEVELS[:count], exact_start) for count in (5, 3, 1)]
    panel = Observations.of([[path] for path in paths]).panels[0]
    correction = system.characteristics[0].model.filtered(p, panel).correction(panel)
    for unit, path in enumerate(paths[:2]):
        t, rise = path.times[1:], path.levels[1:]
        covariance = 0.09 * np.minimum.outer(t, t) + 0.04 * (np.eye(t.size) + (not exact_start))
        assert marginal(system, p, paths)[unit] == pytest.approx(
            stats.multivariate_normal(2 * t, covariance).logpdf(rise)
        )
        gain = 0.04 * np.linalg.inv(covariance)[-1]
        assert correction.mean[0, unit, 0] == pytest.approx(-gain @ (rise - 2 * t))
        assert correction.variance[0, unit, 0] == pytest.approx(0.04 * (1 - gain[-1]))
    assert correction.variance[0, 2, 0] == pytest.approx(0.04 * (not exact_start))


@pytest.mark.parametrize("run", [recurrences.recur, recurrences.pivots])
def test_a_series_that_overflows_spoils_no_other(run):
    links, values = np.full((4, 3), 0.5), np.full((4, 3), 2.0)
    clean = run(links, values)
    values[1, 1] = np.nan
    found = run(links, values)
    np.testing.assert_array_equal(found[:, [0, 2]], clean[:, [0, 2]])
    assert np.isnan(found[-1, 1])


def test_pooling_merges_ties_and_dips_and_keeps_the_ends():
    times, levels = pool(np.arange(6.0), np.array([0, 1.0, 1.0, 2.1, 1.9, 3.0]), True)
    assert (times.tolist(), levels.tolist()) == ([0, 1.5, 3.5, 5], [0, 1, 2, 3])
