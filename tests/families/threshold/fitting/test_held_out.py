"""A fit's own held-out test: its cases, its shortcut, and what the fit then says of itself."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import wearcast
from tests.support.fleets import clayton_pair, fleet_of, unit_of, varied_fleet
from tests.support.tools import ROOT
from wearcast.data.units import Event, Fleet
from wearcast.estimation.options import FitOptions
from wearcast.families.threshold.fitting.data_doubts import doubts_about_data
from wearcast.families.threshold.fitting.fit import fit_for_answers
from wearcast.families.threshold.fitting.formulation import formulate, simplest_system
from wearcast.families.threshold.fitting.own_cases import life_cases, wear_cases
from wearcast.families.threshold.fitting.preparation import cut_at_failure, prepare
from wearcast.families.threshold.fitting.selection.rough_fit import fit_roughly
from wearcast.prognosis.inputs import PartLife
from wearcast.prognosis.query import Query
from wearcast.validation.lives.truncation import crossing_time, truncate
from wearcast.validation.lives.watched import watch_parts
from wearcast.validation.plant.replay import served_lives, table_of
from wearcast.validation.scores.held_out import HeldOut
from wearcast.validation.scores.life_scores import interval_scores

MLE = FitOptions(method="mle")
AGES, THRESHOLD = np.arange(61.0), 14


def wearing(units, seed=0):
    """These follow `gamma-speed`, and are read long after they fail at about the age of 14."""
    rng = np.random.default_rng(seed)
    steps = rng.gamma(3 * rng.lognormal(0, 0.3, (units, 1)), 1 / 3, (units, 60))
    return fleet_of(AGES, np.insert(steps.cumsum(axis=1), 0, 0, axis=1))


def in_service(units, failed_share, seed=0):
    """The units are of uneven ages, at which about this share of them has failed."""
    fleet, rng = wearing(units, seed), np.random.default_rng(seed + 1)
    lives = np.array([crossing_time(path, 1, THRESHOLD) for path in fleet.trajectories("")])
    ages = rng.uniform(0.5, 1, units)
    ages = np.minimum(ages * np.quantile(lives / ages, failed_share), lives) + 1
    return Fleet(tuple(map(truncate, fleet.units, ages)))


def fitted(fleet, model, threshold=THRESHOLD, **options):
    return fit_for_answers(fleet, threshold, replace(MLE, model=model, **options))[1]


def doubts_of(model):
    return {doubt.code for doubt in model.doubts}


def real_cases(fleet):
    parts = simplest_system(fleet, MLE).characteristics
    return life_cases(fleet, range(len(fleet.units)), parts, {"": THRESHOLD}, lambda *_: 0.0)


def test_the_cases_reach_the_end_of_life():
    cases = real_cases(wearing(40)).cases
    assert (cases.ages < cases.ends).all()
    assert (cases.ages > 0.9 * cases.ends).any()


def test_a_case_does_not_depend_on_a_failure_that_no_reading_has_yet_shown():
    """Both units are read at 0, 1, 2 and 20. One fails just after 2, and one just before 20."""
    fleet = fleet_of([0, 1, 2, 20], [[0, 7, 13.9, 100], [0, 1, 2, 14.1]])
    cases = real_cases(fleet).cases
    assert cases.ages[cases.units == 0].tolist() == cases.ages[cases.units == 1].tolist() == [2]


def test_a_survivor_is_censored_in_its_life_and_has_a_nearer_threshold_for_its_wear():
    fleet = Fleet(tuple(truncate(unit, 5) for unit in wearing(10).units))
    (part,) = simplest_system(fleet, MLE).characteristics
    lives, wear = real_cases(fleet).cases, wear_cases(fleet, range(10), part, THRESHOLD).cases
    assert set(lives.ends) == {5}
    assert not lives.failed.any()
    assert wear.failed.all()


def test_a_sudden_failure_is_censoring_for_wear():
    early = [replace(truncate(u, 6), events=(Event(6.5, "failed"),)) for u in wearing(4, 1).units]
    model = fitted(Fleet((*wearing(8).units, *early)), "gamma-speed")
    assert (model.facts["held_out"]["units"], model.facts["held_out"]["failures"]) == (12, 8)


def test_a_unit_with_two_characteristics_has_one_life():
    model = fitted(clayton_pair(0.01), "gamma", {"up": 7, "down": 29}, copula="independent")
    assert model.facts["held_out"]["units"] == 20
    assert model.facts["held_out"]["coverage"] == pytest.approx(0.9, abs=0.08)


def full_test_score(fleet, model_id, own, threshold, folds=5):
    """Refit by folds, and score the answers that are served for the same cases."""
    tables = []
    for fold in range(folds):
        others = tuple(unit for at, unit in enumerate(fleet.units) if at % folds != fold)
        model = fitted(Fleet(others), model_id, threshold)
        cases = own.cases.take(own.cases.units % folds == fold)
        lives = watch_parts(
            model, [PartLife(fleet.units[at], fleet.units[at]) for at in cases.units]
        )
        served = served_lives(model, lives, list(cases.ages[:, None]), Query(bounds=False))
        tables.append(HeldOut.of(cases, list(map(table_of, served))))
    return interval_scores(HeldOut.joined(tables)).sum()


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1])
def test_the_shortcut_ranks_models_as_the_full_test_does(seed):
    fleet, threshold = varied_fleet(30, seed), 5
    models = ["wiener", "gamma-speed", "ig-power", "gamma-power-speed", "wiener-additive-speed"]
    (part,) = simplest_system(fleet, MLE).characteristics
    own = life_cases(fleet, range(30), [part], {"": threshold}, lambda *_: 0.0)
    shortcut, full = [], []
    for model_id in models:
        fit = fit_roughly(formulate(fleet, replace(MLE, model=model_id)), {})
        shortcut.append(interval_scores(fit.left_out.predict(own)).sum())
        full.append(full_test_score(fleet, model_id, own, threshold))
    assert stats.spearmanr(shortcut, full).statistic > 0.85
    assert np.argmin(shortcut) == np.argmin(full)
    assert shortcut == pytest.approx(full, rel=0.1)


@pytest.mark.parametrize("failed_share", [0.02, 0.3, 1.0])
def test_a_right_model_covers_and_has_no_doubt_however_few_units_failed(failed_share):
    model = fitted(in_service(50, failed_share), "gamma-speed")
    summary = model.facts["held_out"]
    assert doubts_of(model) == set()
    assert summary["coverage"] == pytest.approx(0.9, abs=0.06)
    if failed_share == 0.02:
        assert summary["score_by_age_alone"] is None
    else:
        assert summary["score"] < 0.8 * summary["score_by_age_alone"]


def test_a_model_that_is_worse_than_age_alone_has_a_doubt():
    """The units wear alike along a steep curve, which a straight line cannot follow."""
    rng = np.random.default_rng(0)
    rows = THRESHOLD * (rng.lognormal(0, 0.05, (20, 1)) * AGES[:17] / 14) ** 5
    assert "worse_than_age" in doubts_of(fitted(fleet_of(AGES[:17], rows), "gamma-speed"))


def test_undeclared_repairs_do_not_pass_as_well_covered():
    model = wearcast.fit(ROOT / "tests/cases/repaired.csv", 10, method="mle")
    document = model.describe()
    assert document["held_out"]["coverage"] < 0.7
    (doubt,) = (each for each in document["warnings"] if each["code"] == "poor_coverage")
    assert "Events were assumed in 20 of 28 units" in doubt["message"]
    assert not model.predict()["trusted"]


def test_a_model_that_drops_most_readings_has_a_doubt_unless_the_user_gave_the_reason():
    """One logger wrote nothing but −999, and did so 400 times."""
    rows = np.array([path.values[:20] for path in wearing(12).trajectories("")])
    broken = unit_of(np.arange(400.0), np.full(400, -999.0), "broken")
    spoilt = Fleet((*fleet_of(AGES[:20], rows).units, broken))
    assert "readings_unused" in doubts_of(fitted(spoilt, "wiener"))
    assert "readings_unused" not in doubts_of(fitted(spoilt, "wiener", valid_range=(0, 100)))


@pytest.mark.parametrize("really_fails", [True, False])
def test_readings_that_are_cut_off_after_a_failure_must_show_one(really_fails):
    """The other fleet wears slowly, but has a noisy gauge that soon touches the threshold."""
    noisy = 11 + 0.02 * AGES + np.random.default_rng(0).normal(0, 2.5, (12, AGES.size))
    fleet = wearing(12) if really_fails else fleet_of(AGES, noisy)
    options = replace(MLE, model="wiener", direction="rising", keep_outliers=True)
    prepared = prepare(fleet, options, THRESHOLD)
    (part,) = simplest_system(fleet, options).characteristics
    problem = formulate(cut_at_failure(prepared.fleet, part, THRESHOLD), options)
    assert problem.fleet.readings < fleet.readings / 2
    doubts = doubts_about_data(
        prepared, problem.fleet, problem.system, {"": THRESHOLD}, options, held_out=None
    )
    assert [doubt.code for doubt in doubts] == ([] if really_fails else ["readings_unused"])
