"""Data that a model cannot describe is refused with the cause and a remedy; odd data is handled."""

from dataclasses import replace

import numpy as np
import pytest

from tests.support.fleets import fleet_of, unit_of, varied_fleet
from wearcast import answers
from wearcast.data.units import Fleet, Trajectory, Unit
from wearcast.errors import InputError
from wearcast.estimation.options import FitOptions
from wearcast.families.threshold.definition import define
from wearcast.families.threshold.fitting.estimation.likelihood import Objective
from wearcast.families.threshold.fitting.fit import fit_fleet, fit_for_answers
from wearcast.families.threshold.fitting.formulation import formulate
from wearcast.prognosis.query import Query

TIMES = np.arange(7.0)
FROM_ZERO = fleet_of(
    TIMES, np.c_[np.zeros(6), np.random.default_rng(0).gamma(9, 0.1, (6, 6)).cumsum(axis=1)]
)
NOISY = fleet_of(TIMES, TIMES + np.random.default_rng(0).normal(0, 1.5, (6, 7)))
STRESSED = Fleet(
    tuple(replace(u, stress=50.0 + 20 * (n % 2)) for n, u in enumerate(FROM_ZERO.units))
)
APART = Fleet(
    tuple(
        Unit(
            u.id,
            {"a": u.trajectories[""], "b": Trajectory(TIMES * 1.01, u.trajectories[""].values)},
        )
        for u in FROM_ZERO.units
    )
)


def fit(fleet, threshold=10, **options):
    return fit_for_answers(fleet, threshold, FitOptions(**{"method": "mle", **options}))[1]


@pytest.mark.parametrize(
    ("fleet", "options", "message"),
    [
        (FROM_ZERO, {"model": "gbm-power"}, "cannot take 0.*wiener-power"),
        (NOISY, {"model": "gamma-power-re"}, "against the rising trend.*wiener-power-rd"),
        (FROM_ZERO, {"model": "ig", "threshold": -1}, "past a threshold of -1 from the start"),
        (FROM_ZERO, {"model": "ig", "threshold": np.nan}, "finite number"),
        (
            fleet_of(TIMES, 50 + TIMES + np.zeros((3, 1))),
            {"model": "rate-ig", "threshold": 60},
            "start near 50.*start value",
        ),
        (fleet_of([1.0], [[2], [3], [4]]), {"model": "ig"}, "too few to fit.*start value"),
        (fleet_of(TIMES, np.ones((3, 7))), {}, "0 change"),
        (FROM_ZERO, {"model": "ig", "measurement_error": True}, "Try wiener"),
        (FROM_ZERO, {"model": "ig", "copula": "frank"}, "With one, leave it out"),
        (STRESSED, {"model": "ig"}, "Choose arrhenius"),
        (
            STRESSED,
            {"model": "lognormal", "stress_link": "power"},
            "cannot describe an accelerated",
        ),
        (FROM_ZERO, {"model": "ig", "stress_link": "power"}, "have no stress"),
        (APART, {"model": "ig", "copula": "frank"}, "at the same times"),
        (APART, {"model": "ig", "threshold": {"a": 10}}, "threshold of b"),
        (APART, {"model": {"c": "ig"}}, "The data has: a, b"),
        (FROM_ZERO, {"priors": {"drift": "normal(1, 1)"}}, "has no prior"),
    ],
)
def test_refuses(fleet, options, message):
    with pytest.raises(InputError, match=message):
        fit(fleet, **options)


def test_a_level_form_with_negative_mean_increments_is_impossible():
    problem = formulate(FROM_ZERO, FitOptions(model="ig-hjorth", form="level"))
    bathtub = problem.system.encode({"decay": 2.0, "run_in": 5.0, "wear": 1.0, "precision": 9.0})
    assert Objective(problem.system, problem.observations).values(bathtub[:, None]) == -np.inf
    parameters = {"decay": 2.0, "run_in": 5.0, "wear": 1.0, "precision": 9.0}
    with pytest.raises(InputError, match="rate form, or try wiener-hjorth"):
        define(
            {
                "model": "ig-hjorth",
                "form": "level",
                "threshold": 9,
                "step": 1,
                "parameters": parameters,
            }
        )


def test_one_dip_is_pooled_with_a_warning():
    dipped = unit_of(TIMES, [0, 1, 0.99, 3, 4, 5, 6])
    model = fit_fleet(
        replace(FROM_ZERO, units=(*FROM_ZERO.units, dipped)),
        10,
        FitOptions(model="gamma", method="mle"),
    )
    assert "pooled_readings" in {each["code"] for each in model.describe()["warnings"]}


def test_single_readings_count_once_the_start_is_known():
    rng = np.random.default_rng(0)
    times = rng.uniform(1, 5, 200)
    fleet = Fleet(tuple(unit_of([t], [100 - rng.gamma(8 * t, 0.25)]) for t in times))
    model = fit(fleet, 90, model="gamma", start_value=100)
    found = model.facts["parameters"]
    assert model.describe()["direction"] == "falling"
    assert found["intensity"]["lower"] < 8 < found["intensity"]["upper"]


def test_a_first_reading_after_time_zero_is_only_an_anchor():
    late = fleet_of(TIMES + 3, [unit.trajectories[""].values + 40 for unit in FROM_ZERO.units])
    first, second = (
        fit(*given, model="ig").facts["criteria"] for given in ((FROM_ZERO, 10), (late, 50))
    )
    assert first == pytest.approx(second)


def test_characteristics_read_at_other_times_are_fitted_apart():
    assert fit(APART, model="ig").system.copula_name == "independent"


def test_a_model_fitted_up_to_failure_warns_of_a_further_threshold():
    model = fit(varied_fleet(), 5, model="gamma-power", until_failure=True)
    assert model.facts["data"]["readings_used"] < model.facts["data"]["readings"] == 72
    assert all((path.values[:-1] < 5).all() for path in model.training.trajectories(""))
    near, far = (
        {w["code"] for w in answers.predict(model, Unit(), Query(threshold=w))["warnings"]}
        for w in (4, 7)
    )
    assert "beyond_threshold" in far - near


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([[0, 1, 2]], "too few to fit"),
        ([[0, 2, 1.99, 4, 3.99, 6, 5.99]] * 3, "9 of 18 steps go against"),
        ([[0, 1, 2, 3, 4, 5, 6]] * 3 + [[0, 3, 5, 2, 3, 4, 6]], "1 of 24 steps go against"),
    ],
    ids=["two steps", "frequent dips", "a deep dip"],
)
def test_readings_that_a_rising_process_cannot_describe_are_refused(rows, message):
    with pytest.raises(InputError, match=message):
        formulate(fleet_of(TIMES[: len(rows[0])], rows), FitOptions(model="gamma"))
