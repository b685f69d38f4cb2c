"""The family's cached folds against the full held-out test, and fleets that mostly still work."""

from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest
from scipy import stats

from tests.support.machines import fitted, machines, plant_logged_from_mid_life, stopped_at
from wearcast.data.units import Fleet
from wearcast.estimation.options import FitOptions
from wearcast.families.run_to_failure.fitting import fit
from wearcast.families.run_to_failure.fitting.choice import Verdict
from wearcast.families.sensors.fitting.preparation import prepare
from wearcast.families.sensors.fitting.selection.cross_validation import CrossValidation, deal_folds
from wearcast.families.sensors.fitting.selection.search import Choice
from wearcast.families.sensors.fitting.settings import Settings, ShapeSettings
from wearcast.prognosis.inputs import PartLife
from wearcast.prognosis.query import Query
from wearcast.validation.evaluation import evaluate
from wearcast.validation.lives.watched import WatchedLife
from wearcast.validation.plant.replay import served_lives, table_of
from wearcast.validation.plant.schedule import ScheduleOptions
from wearcast.validation.scores.held_out import HeldOut
from wearcast.validation.scores.life_scores import log_scores, standard_errors_behind

SIMPLE = ShapeSettings("exponential", 2)
SETTINGS = [
    Settings(indices=2, modes=2, shape=SIMPLE),
    Settings(indices=2, modes=1, shape=ShapeSettings("learned", 4)),
    Settings(indices=2, modes=2, shape=SIMPLE, inflation=4.0),
    Settings(indices=2, modes=2, shape=SIMPLE, inflation=16.0),
    Settings(indices=1, modes=1, shape=SIMPLE, inflation=64.0),
]


def prepared_from(units):
    return prepare(Fleet(tuple(units), sensors=True), FitOptions(run_to_failure=True))


def full_test(prepared, trial, settings, monkeypatch):
    """Fit each fold from its readings with these settings, and ask it about the trial's cases."""

    def choose(of_fold, _):
        indices = of_fold.drift.indices(settings.indices)
        return Choice(
            settings=settings, indices=indices, held_out=trial.held_out, account={}, validation=None
        )

    monkeypatch.setattr(fit, "choose_settings", choose)
    monkeypatch.setattr(fit, "choose_kind", lambda *_: Verdict("paths of wear"))
    cases, folds, tables = trial.held_out.cases, deal_folds(prepared.failed), []
    for fold in range(5):
        others = [prepared.lives[number].unit for number in np.flatnonzero(folds != fold)]
        in_fold, lives, ages = cases.take(folds[cases.units] == fold), [], []
        for number in np.unique(in_fold.units):
            life = prepared.lives[number]
            part = PartLife(life.unit, life.unit)
            lives.append(
                WatchedLife(number=number, part=part, entry=0.0, end=life.end, failed=life.failed)
            )
            ages.append(in_fold.ages[in_fold.units == number])
        answers = served_lives(fitted(others, calibrate=False), lives, ages, Query(bounds=False))
        tables.append(HeldOut.of(in_fold, list(map(table_of, answers))))
    return HeldOut.joined(tables)


@pytest.mark.slow
@pytest.mark.parametrize("stopped", [pytest.param(np.inf, marks=pytest.mark.long), 115])
def test_the_cached_folds_rank_settings_as_the_full_test_does(stopped, monkeypatch):
    prepared = prepared_from(stopped_at(machines(60, 1, modes=2, step=4.0)[0], stopped))
    validation, shortcut, full = CrossValidation(prepared), [], []
    for settings in SETTINGS:
        trial = validation.trial(settings)
        shortcut.append(trial.scores)
        full.append(log_scores(full_test(prepared, trial, settings, monkeypatch)))
    # Settings that the full test finds tied have no order to agree on.
    ordered = [
        (worse, better)
        for worse, better in permutations(range(len(SETTINGS)), 2)
        if standard_errors_behind(full[worse], full[better]) > 0.5
    ]
    assert len(ordered) >= 9
    assert all(shortcut[worse].sum() > shortcut[better].sum() for worse, better in ordered)
    assert np.sum(shortcut, axis=1) == pytest.approx(np.sum(full, axis=1), abs=0.05)


def test_survivors_are_cases_too_and_no_unit_is_one_before_it_entered():
    prepared = prepared_from(plant_logged_from_mid_life(60))
    cases = CrossValidation(prepared).cases
    assert 0 < cases.failed.mean() < 1
    assert (cases.ages >= prepared.entries[cases.units]).all()
    assert (cases.ages / cases.ends)[cases.failed].max() > 0.95


def test_a_sample_of_a_large_fleet_stands_for_its_failures_and_its_survivors():
    prepared = prepared_from(stopped_at(machines(300, step=20.0)[0], 80))
    sampled = CrossValidation(prepared).cases.first_of_each_unit()
    assert len(sampled) == 100
    assert sampled.counts.sum() == pytest.approx(300)
    assert sampled.counts @ sampled.failed == pytest.approx(prepared.failed.sum())


@pytest.mark.parametrize("calibrate", [True, False])
def test_a_fit_says_how_its_answers_did_on_held_out_units(calibrate):
    units = stopped_at(machines(24, step=5.0)[0], 110)
    facts = fitted(units, calibrate=calibrate).facts
    held_out = facts["held_out"]
    assert (held_out["units"], held_out["failures"]) == (24, facts["data"]["failures"])
    assert held_out["score"] < held_out["score_by_age_alone"]
    if calibrate:
        assert held_out["coverage"] == facts["calibration"]["coverage_after"]


def test_a_fit_that_did_worse_than_age_alone_has_a_doubt(monkeypatch):
    choose = fit.choose_settings

    def with_lives_far_too_long(prepared, options):
        choice = choose(prepared, options)
        log_times = choice.held_out.log_times + 3
        return replace(choice, held_out=replace(choice.held_out, log_times=log_times))

    monkeypatch.setattr(fit, "choose_settings", with_lives_far_too_long)
    model = fitted(machines(15, step=5.0)[0])
    assert "worse_than_age" in {doubt.code for doubt in model.doubts}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("share", "count"),
    [(0.02, 1200), (0.1, 250), pytest.param(0.5, 80, marks=pytest.mark.long), (1.0, 60)],
)
def test_expected_failures_and_coverage_hold_whatever_share_has_failed(share, count):
    age = stats.lognorm(0.25, scale=100).ppf(share)
    model = fitted(stopped_at(machines(count, 1, step=3.0)[0], age))
    assert model.facts["indices"]
    assert not model.doubts
    assert 0.87 <= model.facts["held_out"]["coverage"] <= 0.95

    later = stopped_at(machines(max(count, 200), 2, step=3.0)[0], age)
    fleet = Fleet(tuple(later), sensors=True, has_event_column=True)
    result = evaluate(model, fleet, Query(), options=ScheduleOptions(period=24))
    expected, observed = (result["risk"][f"{kind}_failures"] for kind in ("expected", "observed"))
    assert not result["refit"]
    assert abs(expected - observed) < 2 * np.sqrt(observed)
