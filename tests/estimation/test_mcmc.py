"""MCMC on a small model that belongs to no family: exponential lives with a gamma prior."""

import numpy as np
import pytest
from scipy import stats

from wearcast.errors import WearcastError
from wearcast.estimation import gradient
from wearcast.estimation.bend import Bend
from wearcast.estimation.mcmc import sample_posterior
from wearcast.estimation.options import FitOptions
from wearcast.estimation.priors import parse_priors
from wearcast.numerics.arrays import NUMPY

FAILURES, TIME_ON_TEST = 6, 900.0
PRIOR = parse_priors({"rate": "gamma(2, 100)"}, ["rate"])["rate"]


def rate_at(position, xp=NUMPY):
    return FAILURES / TIME_ON_TEST * xp.exp(position / FAILURES**0.5)


def log_density(position, xp):
    rate = rate_at(position[0], xp)
    return {
        "prior": PRIOR.log_density(rate, xp) + xp.log(rate),
        "lives": FAILURES * xp.log(rate) - rate * TIME_ON_TEST,
    }


def sample(**options):
    return sample_posterior(
        log_density, size=1, parameter_count=1, monitored=rate_at, options=FitOptions(**options)
    )


def test_the_posterior_is_the_conjugate_one():
    convergence = sample(chains=2).convergence
    exact = stats.gamma(2 + FAILURES, scale=1 / (100 + TIME_ON_TEST))
    rate = convergence.summaries(["rate"])["rate"]
    assert convergence.converged
    assert rate["estimate"] == pytest.approx(exact.mean(), abs=4 * rate["mcse"])
    assert [rate["lower"], rate["upper"]] == pytest.approx(exact.ppf([0.05, 0.95]), rel=0.1)


def test_chains_that_are_too_short_are_run_for_longer_and_then_said_not_to_have_converged():
    chains = sample(chains=2, draws=50)
    assert chains.positions.shape == (1, 2, 50)
    assert chains.convergence.diagnostics()["thinning"] == 4
    assert [notice.code for notice in chains.convergence.notices()] == ["not_converged"]


@pytest.mark.parametrize("factor", [1.1, -1, np.nan])
def test_a_wrongly_lowered_gradient_is_caught_though_the_density_is_right(monkeypatch, factor):
    def standard_normal(position, xp):
        return {"all": -0.5 * (position**2).sum(axis=0)}

    def spoilt(*arguments, lower=gradient.lower):
        run = lower(*arguments)
        return lambda position: [run(position)[0], run(position)[1] * [factor, 1]]

    monkeypatch.setattr(gradient, "lower", spoilt)
    with pytest.raises(WearcastError, match="density and its gradient"):
        gradient.gradient_of(standard_normal, size=2, rows_to_check=2)


def test_a_bend_straightens_a_tapering_banana_and_knows_its_volume():
    plain = np.random.default_rng(0).normal(size=(3, 20_000))
    bent = np.array([*plain[:2], plain[0] ** 2 + plain[2] * np.exp(0.4 * plain[0])])
    bend = Bend.through(bent)
    assert np.abs(bend.apply(plain) - bent).mean() < 0.03
    at = np.array([[0.5], [-1.0], [0.7]])
    slopes = (bend.apply(at + 1e-7 * np.eye(3)) - bend.apply(at)) / 1e-7
    assert bend.log_scales(at).sum() == pytest.approx(np.log(np.linalg.det(slopes)), abs=1e-5)
