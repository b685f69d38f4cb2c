"""Ranks and expected failures, against closed forms and simulation."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from tests.support.fleets import unit_of, varied_fleet
from wearcast import answers
from wearcast.answers.fleets import count_distribution
from wearcast.data.units import Unit
from wearcast.errors import InputError
from wearcast.estimation.options import FitOptions
from wearcast.families.threshold.definition import define
from wearcast.families.threshold.fitting.fit import fit_for_answers
from wearcast.families.threshold.prediction.posterior import Posterior
from wearcast.prognosis.query import Query, Rejected
from wearcast.validation.lives.truncation import truncate

WIENER = {"model": "wiener", "threshold": 10, "parameters": {"drift": 2, "volatility": 1.2}}


def test_the_count_of_failures_is_binomial_when_chances_are_equal():
    found = count_distribution(np.full((37, 1), 0.2))[0]
    np.testing.assert_allclose(found, stats.binom(37, 0.2).pmf(np.arange(38)), atol=1e-12)


def test_the_count_of_failures_is_the_convolution_of_unequal_chances():
    chances, exact = np.random.default_rng(0).random(50), np.ones(1)
    for chance in chances:
        exact = np.convolve(exact, [1 - chance, chance])
    np.testing.assert_allclose(count_distribution(chances[:, None])[0], exact, atol=1e-12)


def test_the_fleet_interval_is_calibrated_where_independence_would_not_be():
    """Each fleet's drift is drawn from the posterior; its units then fail independently."""
    rng, known = np.random.default_rng(0), define(WIENER)
    drifts = 2 + 0.25 * stats.norm.ppf((np.arange(200) + 0.5) / 200)
    model = replace(
        known,
        posterior=Posterior(
            ("drift", "volatility"),
            np.array([[drifts], [0 * drifts + 1.2]]),
            None,
            rng.permutation(200),
        ),
    )
    levels = np.linspace(0, 6, 150)
    (row,) = answers.fleet(model, [unit_of([0], [level]) for level in levels], Query(horizons=[3]))[
        "expected_failures"
    ]
    counts = (
        rng.wald((10 - levels) / rng.choice(drifts, (4000, 1)), ((10 - levels) / 1.2) ** 2) < 3
    ).sum(axis=1)
    assert row["value"] == pytest.approx(counts.mean(), abs=0.5)
    assert ((row["lower"] <= counts) & (counts <= row["upper"])).mean() == pytest.approx(
        0.91, abs=0.02
    )
    assert row["upper"] - row["lower"] > 2 * 3.29 * np.sqrt(150 / 4)  # twice the widest binomial


def test_a_fleet_gives_each_unit_its_own_answer_and_a_rank_and_survives_a_bad_one():
    model = fit_for_answers(varied_fleet(), 8, FitOptions(model="gamma-power-re", method="mle"))[1]
    good = [
        unit_of([0, 1, 2], [1, 3, 6]),
        Unit("new"),
        unit_of([0, 3], [1, 9]),
        unit_of([0, 1], [1, 3]),
    ]
    bad = [unit_of([0, 2], [1, 3], age=1), Rejected("r", InputError("No.", "unit"))]
    query = Query(horizons=[0.5, 2])
    answer = answers.fleet(model, good + bad, query)
    assert [row.get("risk_rank") for row in answer["results"]] == [2, 4, 1, 3, None, None]
    assert [row["error"]["field"] for row in answer["results"][4:]] == ["unit.age", "unit"]
    for unit, row in zip(good, answer["results"], strict=False):
        alone = answers.predict(model, unit, query)
        for part in ("reliability", "percentiles"):
            assert row[part] == [pytest.approx(each, abs=1e-9) for each in alone[part]]


@pytest.fixture(scope="module")
def sampled():
    return fit_for_answers(varied_fleet(), 8, FitOptions(model="gamma-power-re", draws=500))[1]


@pytest.mark.long
def test_the_fleet_interval_is_calibrated_on_fleets_with_histories(sampled):
    """Each simulated fleet has parameters of its own, from the posterior."""
    covered, errors = [], []
    for seed in range(100):
        units = sampled.simulate(50, [0, 0.5, 1, 3.5], seed).units
        failed = sum(unit.trajectories[""].values[-1] >= 8 for unit in units)
        (row,) = answers.fleet(
            sampled, [truncate(unit, 1) for unit in units], Query(horizons=[2.5])
        )["expected_failures"]
        covered.append(row["lower"] <= failed <= row["upper"])
        errors.append(row["value"] - failed)
    # Each end is a whole count, whose own chance of up to 2.5 % is held beside the 90 %.
    assert stats.binomtest(sum(covered), 100, 0.90, alternative="less").pvalue > 0.01
    assert stats.binomtest(sum(covered), 100, 0.95, alternative="greater").pvalue > 0.01
    assert abs(np.mean(errors)) < 3 * stats.sem(errors)
