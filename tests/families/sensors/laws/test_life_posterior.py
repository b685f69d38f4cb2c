"""The posterior against brute force, on a model that is written down here and not fitted."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, special, stats

from wearcast.families.sensors.laws import evidence as evidence_module
from wearcast.families.sensors.laws.clocks import Clocks
from wearcast.families.sensors.laws.evidence import Evidence, Scatter
from wearcast.families.sensors.laws.groups import GroupMeans, IndexRecord
from wearcast.families.sensors.laws.life_posterior import life_posterior, paths_over_lives
from wearcast.families.sensors.laws.paths import PathModel
from wearcast.families.sensors.laws.population import Population
from wearcast.families.sensors.laws.shape import SHARES, PathShape
from wearcast.families.sensors.prediction.forecast import IndexPath
from wearcast.families.sensors.prediction.life import remaining_lives

WANDER, TAILS = np.array([4e-4, 1e-4]), (0.05, 0.95)
WEIGHTS = np.array([0.6, 0.4])
# The log life, a covariate, and each index's start, failure point and bend.
MEANS = np.array([[4.6, 0, 0, 1, 0, 0, 0.4, 0], [4.9, 0.3, 0, 1, 0.05, 0, -0.4, 0]])
SDS = np.array([0.25, 1, 0.06, 0.03, 0.05, 0.05, 0.15, 0.02])
CORRELATIONS = np.eye(8)
CORRELATIONS[0, 1:3] = CORRELATIONS[1:3, 0] = 0.5, -0.4
COVARIANCE = CORRELATIONS * np.outer(SDS, SDS)


def curves(shares):
    rising = np.expm1(3 * shares) / np.expm1(3)
    return np.stack([1 - rising, rising, np.sin(np.pi * shares)], axis=-1)


FLEET = Population.known(WEIGHTS, MEANS, np.array([COVARIANCE] * 2), 60 * WEIGHTS)
MODEL = PathModel(PathShape(curves(SHARES)), FLEET)


@pytest.fixture(autouse=True)
def _known_scatter(monkeypatch):
    monkeypatch.setattr(evidence_module, "_FLEET_SCATTER_WEIGHT", 1e12)


def drawn(rng, share, noise, count=70):
    """A unit's readings up to a share of its life, its covariate and its life."""
    own = rng.multivariate_normal(MEANS[rng.choice(2, p=WEIGHTS)], COVARIANCE)
    life = np.exp(own[0])
    times = np.sort(rng.uniform(0, share(life), count))
    steps = np.diff(times, prepend=0)[:, None] / times[-1]
    values = curves(times / life) @ own[2:].reshape(2, 3).T + rng.normal(0, noise, (count, 2))
    return times, values + rng.normal(0, np.sqrt(steps * WANDER)).cumsum(axis=0), own[1], life


def evidence_of(times, values, covariate, noise):
    record = IndexRecord(times, values, np.tile(np.eye(2) / noise**2, (times.size, 1, 1)))
    scatter = Scatter(np.ones(2), WANDER, np.ones(()))
    return Evidence.of(GroupMeans.of([record]), scatter, np.array([[covariate]]))


def brute_force(times, values, covariate, noise, log_lives, fleet=FLEET):
    """(mode, life): the joint normal density of every reading, the covariate and the life."""
    scatter = np.kron(np.diag(WANDER), np.minimum.outer(times, times) / times[-1])
    known = [0] if np.isnan(covariate) else [0, 1]
    logs = np.zeros((2, log_lives.size))
    for at, log_life in enumerate(log_lives):
        design = np.kron(np.eye(2), curves(times / np.exp(log_life)))
        maps = np.vstack([np.eye(8)[known], np.hstack([np.zeros((len(design), 2)), design])])
        seen = np.concatenate([[log_life, covariate][: len(known)], values.T.ravel()])
        for mode in range(2):
            covariance = maps @ fleet.scales[mode] @ maps.T
            covariance[len(known) :, len(known) :] += scatter + noise**2 * np.eye(len(design))
            root = np.linalg.cholesky(covariance)
            scores = np.linalg.solve(root, seen - maps @ fleet.means[mode])
            logs[mode, at] = (
                np.log(WEIGHTS[mode]) - scores @ scores / 2 - np.log(root.diagonal()).sum()
            )
    return np.exp(logs - logs.max())


def life_of(evidence, age, model=MODEL):
    ages = np.array([age])
    posterior = life_posterior(model, evidence, ages)
    paths = paths_over_lives(model, evidence, posterior)
    (life,) = remaining_lives(
        posterior, paths, model.population, ages=ages, clocks=Clocks.ordinary(1), tails=TAILS
    )
    return posterior, life


def path_of(evidence, posterior, age):
    return IndexPath(
        model=MODEL,
        evidence=evidence,
        posterior=posterior,
        clocks=Clocks.ordinary(1),
        age=age,
        wander=WANDER[0],
    )


@pytest.mark.parametrize("noise", [0.1, 0.01])
@pytest.mark.parametrize("share", [0.1, 0.5, 0.9, 0.99])
@pytest.mark.parametrize("told", [True, False])
def test_life_and_modes_agree_with_brute_force(noise, share, told):
    """With so few readings that each is a group, the only error is the grid's."""
    rng = np.random.default_rng(int(100 * share))
    times, values, covariate, _ = drawn(rng, lambda life: share * life, noise, count=9)
    covariate = covariate if told else np.nan
    posterior, life = life_of(evidence_of(times, values, covariate, noise), times[-1])
    grid = np.log(times[-1]) + np.linspace(0, 1, 500) ** 2 * (6.5 - np.log(times[-1]))
    densities = brute_force(times, values, covariate, noise, grid)
    failed = integrate.cumulative_trapezoid(densities, grid, initial=0)
    failed /= failed[:, -1].sum()
    reliability = life.distribution.reliability(np.exp(grid[1:]) - times[-1])
    assert reliability == pytest.approx(1 - failed.sum(axis=0)[1:], abs=0.005)
    assert posterior.modes[:, 0] == pytest.approx(failed[:, -1], abs=0.005)


@pytest.mark.parametrize("share", [0.3, 0.8])
def test_grouping_many_readings_loses_next_to_nothing(share):
    times, values, covariate, _ = drawn(np.random.default_rng(3), lambda life: share * life, 0.1)
    life = life_of(evidence_of(times, values, covariate, 0.1), times[-1])[1]
    grid = np.linspace(np.log(times[-1]), 6.3, 150)
    density = brute_force(times, values, covariate, 0.1, grid).sum(axis=0)
    failed = integrate.cumulative_trapezoid(density, grid, initial=0)
    reliability = life.distribution.reliability(np.exp(grid[1:]) - times[-1])
    assert reliability == pytest.approx(1 - failed[1:] / failed[-1], abs=0.02)


@pytest.mark.slow
def test_lives_and_future_indices_fall_evenly_in_their_laws():
    rng, lives, held = np.random.default_rng(0), [], []
    while len(lives) < 250:
        age = rng.uniform(20, 120)
        times, values, covariate, life = drawn(rng, lambda _, age=age: age, 0.05)
        if life > age:
            evidence = evidence_of(times, values, covariate, 0.05)
            posterior, own = life_of(evidence, age)
            lives.append(own.distribution.reliability(np.array([life - age]))[0])
            path = path_of(evidence, posterior, age)
            _, lower, upper = path.values(np.array([1e4]), TAILS)[0, :, 0]
            held.append((lower, upper))
    assert stats.kstest(lives, "uniform").pvalue > 0.05
    # Long after its failure, a unit's index is its failure point, with the wander added.
    lower, upper = np.mean(held, axis=0)
    assert (lower + upper) / 2 == pytest.approx(1, abs=0.01)
    assert 2 * 1.64 * SDS[3] * 0.8 < upper - lower < 2 * 1.64 * np.hypot(SDS[3], 0.04)


def test_the_forecast_agrees_with_weighted_simulation():
    rng, times, noise = np.random.default_rng(1), np.array([20.0, 40, 60]), 0.1
    values, size = np.array([[0.05, 0.02], [0.15, 0.05], [0.3, 0.1]]), 400_000
    own = MEANS[rng.choice(2, size, p=WEIGHTS)] + rng.multivariate_normal(0 * SDS, COVARIANCE, size)
    own = own[own[:, 0] > np.log(60)]
    lives, every = np.exp(own[:, :1]), np.append(times, 85.0)
    paths = curves(np.minimum(every / lives, 1)) @ own[:, 2:].reshape(-1, 2, 3).swapaxes(1, 2)
    steps = np.column_stack([np.full((len(own), 3), 1 / 3), (np.minimum(85, lives) - 60) / lives])
    paths += rng.normal(0, np.sqrt(steps[..., None] * WANDER)).cumsum(axis=1)
    weights = np.exp(-((paths[:, :3] - values) ** 2).sum(axis=(1, 2)) / (2 * noise**2))
    expected = np.quantile(paths[:, 3, 0], [0.5, *TAILS], weights=weights, method="inverted_cdf")
    evidence = evidence_of(times, values, np.nan, noise)
    path = path_of(evidence, life_of(evidence, 60.0)[0], 60.0)
    assert path.values(np.array([25.0]), TAILS)[0, :, 0] == pytest.approx(expected, abs=0.01)


@pytest.mark.slow
def test_bounds_agree_with_drawing_the_fleets_parameters():
    rng, counts = np.random.default_rng(2), 100 * WEIGHTS
    units = [drawn(rng, lambda life: 0.6 * life, 0.05) for _ in range(8)]
    each, ages = [evidence_of(*u[:3], 0.05) for u in units], np.array([u[0][-1] for u in units])
    together = Evidence(*(np.concatenate([vars(e)[k] for e in each]) for k in vars(each[0])))
    medians = []
    for _ in range(300):
        scales = np.array([stats.invwishart.rvs(n + 9, n * COVARIANCE, 1, rng) for n in counts])
        means = MEANS + rng.multivariate_normal(0 * SDS, COVARIANCE, 2) / np.sqrt(counts)[:, None]
        other = replace(
            MODEL, population=Population.known(rng.dirichlet(counts), means, scales, counts)
        )
        medians.append(np.exp(life_posterior(other, together, ages).quantiles([0.5])[:, 0]) - ages)
    model = replace(MODEL, population=replace(FLEET, freedoms=counts, failures=counts))
    ours = np.transpose(
        [life_of(*pair, model)[1].quantiles(0.5)[1:] for pair in zip(each, ages, strict=True)]
    )
    theirs = np.quantile(medians, TAILS, axis=0)
    assert np.abs((ours - theirs) / np.diff(theirs, axis=0)).mean() < 0.1


def test_a_new_unit_follows_students_t():
    fleet = Population(np.ones(1), MEANS[:1], COVARIANCE[None], np.array([4.0]), np.array([5.0]))
    evidence = evidence_of(np.zeros(0), np.zeros((0, 2)), np.nan, 1.0)
    life = life_of(evidence, 0.0, replace(MODEL, population=fleet))[1]
    chances = np.array([0.001, 0.05, 0.5, 0.95])
    expected = np.exp(4.6 + 0.25 * special.stdtrit(4, chances))
    assert life.distribution.quantiles(chances) == pytest.approx(expected, rel=0.01)
