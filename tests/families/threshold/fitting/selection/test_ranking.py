"""The order of merit, on trials that are made up."""

import numpy as np

from wearcast.families.threshold.fitting.selection.ranking import Candidate, Trial, rank_candidates


def candidate(process="wiener", curve="", effects="speed"):
    return Candidate(
        process=process, curve=curve, effects=effects, measurement_error=False, until_failure=False
    )


def trial(parameters, aic=0.0, standard_errors_behind=0.0, readings="all", levels_off=False):
    """Its 16 units' scores are so many paired standard errors worse than a score of 0 behind."""
    excess = np.tile([0.04, -0.04], 8) + 0.01 * standard_errors_behind
    return Trial(
        scores=1 + excess if standard_errors_behind else np.ones(16),
        aic=aic,
        readings_hash=readings,
        steps=100,
        is_precise=True,
        contradicts_readings=False,
        levels_off=levels_off,
        coordinates=dict.fromkeys(map(str, range(parameters)), 0.0),
    )


PLAIN, RICH = candidate(), candidate(effects="speed-volatility")
CURVED = candidate(curve="exponential")


def winner(trials, must_extrapolate=False):
    ranked = rank_candidates(trials, must_extrapolate)
    assert set(ranked) == set(trials)
    return ranked[0]


def test_the_simpler_wins_a_tie_and_loses_where_the_lives_tell_them_apart():
    assert winner({RICH: trial(4), PLAIN: trial(3, standard_errors_behind=0.3)}) == PLAIN
    assert winner({RICH: trial(4), PLAIN: trial(3, standard_errors_behind=1.0)}) == RICH


def test_the_likelihood_breaks_a_tie_only_on_the_same_readings():
    tied = {"aic": 20, "standard_errors_behind": 0.3}
    assert winner({RICH: trial(4), PLAIN: trial(3, **tied)}) == RICH
    assert winner({RICH: trial(4), PLAIN: trial(3, **tied, readings="pooled")}) == PLAIN


def test_the_likelihood_counts_for_more_where_a_model_must_extrapolate():
    power = candidate(curve="power")
    trials = {CURVED: trial(4), power: trial(4, aic=-20, standard_errors_behind=1.5)}
    assert winner(trials) == CURVED
    assert winner(trials, must_extrapolate=True) == power


def test_a_bend_must_show_in_the_readings_and_levelling_off_must_show_clearly():
    straight = trial(3, standard_errors_behind=3)
    assert winner({PLAIN: straight, CURVED: trial(4, aic=-3)}) == PLAIN
    assert winner({PLAIN: straight, CURVED: trial(4, aic=-10)}) == CURVED
    assert winner({PLAIN: straight, CURVED: trial(4, aic=-10, levels_off=True)}) == PLAIN
    assert winner({PLAIN: straight, CURVED: trial(4, aic=-30, levels_off=True)}) == CURVED
