"""Fleets whose units were first read in mid-life, held against the law that made them."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats

from tests.support.machines import (
    ended,
    fitted,
    in_service,
    machines,
    plant_logged_from_mid_life,
    scores,
)
from wearcast.data.units import Event, Fleet, Unit
from wearcast.estimation.options import FitOptions
from wearcast.families.sensors.fitting.paths.population import LateEntries, fit_population
from wearcast.families.sensors.fitting.paths.records import Records
from wearcast.families.sensors.fitting.preparation import prepare
from wearcast.families.sensors.laws.evidence import Scatter
from wearcast.families.sensors.laws.groups import GroupMeans, IndexRecord
from wearcast.families.sensors.laws.shape import PathShape
from wearcast.prognosis.query import Query


def entries(units):
    prepared = prepare(Fleet(tuple(units), sensors=True), FitOptions(run_to_failure=True))
    by_life = dict(zip(prepared.lives, prepared.entries, strict=True))
    return np.array([by_life[life] for life in prepared.lives_as_listed])


def test_ghosts_give_the_maximum_of_the_truncated_likelihood_and_a_covariates_true_mean():
    rng = np.random.default_rng(0)
    sizes = rng.normal(size=3000)
    logs, log_entries = 0.3 * sizes + 0.4 * rng.normal(size=3000), rng.uniform(-1, 1, 3000)
    sizes, logs, log_entries = (each[logs > log_entries] for each in (sizes, logs, log_entries))
    nothing = IndexRecord(np.zeros(0), np.zeros((0, 0)), np.zeros((0, 0, 0)))
    records = Records(GroupMeans.of([nothing] * logs.size), sizes[:, None], np.exp(logs))
    failed = records.whiten(Scatter(np.zeros(0), np.zeros(0), np.ones(())))
    late = LateEntries(np.exp(log_entries))
    fleet, converged = fit_population(PathShape(np.eye(2)), 1, failed, late=late)

    def deviance(law):
        return (stats.norm.logsf(log_entries, *law) - stats.norm.logpdf(logs, *law)).sum()

    mean, sd = optimize.minimize(deviance, [0.2, 0.5], method="Nelder-Mead").x
    assert converged
    assert fleet.log_life_means.item() == pytest.approx(mean, abs=0.02 * sd)
    assert fleet.log_life_scales.item() == pytest.approx(sd, rel=0.02)
    assert abs(fleet.means[0, 1]) < 0.1 < 0.2 < sizes.mean()


@pytest.mark.parametrize("wear", [0, pytest.param(1, marks=pytest.mark.slow)])
def test_a_plant_that_began_logging_in_mid_life_gets_the_true_law_and_no_doubt(wear):
    units = plant_logged_from_mid_life(300, wear=wear)
    model = fitted(units)
    lives = model.prognosis(Unit(), Query()).life.distribution.quantiles(np.array([0.1, 0.5]))
    assert bool(model.facts["indices"]) == bool(wear)
    assert lives == pytest.approx(stats.lognorm(0.4, scale=100).ppf([0.1, 0.5]), rel=0.1)
    assert not model.doubts


@pytest.mark.slow
def test_the_intervals_from_plants_that_began_logging_in_mid_life_hold_nine_times_in_ten():
    def coverage(seed):
        model = fitted(plant_logged_from_mid_life(80, 10 * seed))
        return scores(model, *in_service(*machines(300, 1000 + seed, step=4.0, spread=0.4), seed))[
            0
        ]

    assert 0.85 <= np.mean([coverage(seed) for seed in range(8)]) <= 0.96


def test_a_unit_enters_at_its_first_reading_unless_the_table_lists_every_failure():
    units = plant_logged_from_mid_life(40)
    first_read = np.array([unit.trajectories["s1"].times[0] for unit in units])
    is_late = (first_read > 10) & (first_read < [unit.last_read for unit in units])
    assert entries(units)[is_late] == pytest.approx(first_read[is_late])
    assert not entries([*units, Unit("early", events=(Event(30.0, "failed"),))]).any()


def test_units_that_were_read_from_new_or_only_at_their_ends_enter_when_new():
    units = [ended(unit, "failed") for unit in machines(12)[0]]
    at_ends = [
        replace(
            unit, trajectories={n: p.take(slice(-1, None)) for n, p in unit.trajectories.items()}
        )
        for unit in units
    ]
    assert not entries(units).any()
    assert not entries(at_ends).any()
