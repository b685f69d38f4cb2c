"""Units with several characteristics, against paths simulated with NumPy and SciPy alone."""

import numpy as np
import pytest
from scipy import stats

from tests.support.models import pair
from wearcast import answers
from wearcast.data.units import Trajectory, Unit
from wearcast.errors import InputError
from wearcast.families.threshold.definition import define
from wearcast.prognosis.query import Query

STEP, PATHS = 0.1, 40_000
MARGINS = {"a": (0.38, 4.8, 0.663), "b": (0.39, 6.0, 0.663), "c": (0.36, 9.0, 0.6)}


def system_of(copula, parameters, names="ab"):
    parts = {
        name: {
            "model": "ig",
            "threshold": limit,
            "step": STEP,
            "parameters": {"drift": drift, "precision": precision},
        }
        for name, (drift, precision, limit) in MARGINS.items()
        if name in names
    }
    return define({"characteristics": parts, "copula": copula, "parameters": parameters})


def clayton(theta, shape):
    """By Marshall and Olkin's gamma frailty."""
    rng = np.random.default_rng(0)
    return (1 + rng.exponential(size=(2, *shape)) / rng.gamma(1 / theta, size=shape)) ** (
        -1 / theta
    )


def levels(uniforms, start=(0, 0, 0)):
    """(characteristic, step, path), as a share of each threshold."""
    found = []
    for (drift, precision, limit), own, first in zip(
        MARGINS.values(), uniforms, start, strict=False
    ):
        law, grid = (
            stats.invgauss(drift / (precision * STEP), scale=precision * STEP**2),
            np.geomspace(1e-4, 3, 4000),
        )
        found.append((first + np.interp(own, law.cdf(grid), grid).cumsum(axis=0)) / limit)
    return np.array(found)


def reliability(answer):
    return [row["value"] for row in answer["reliability"]]


def readings(**paths):
    return Unit("x", {name: Trajectory.from_readings(*path) for name, path in paths.items()})


@pytest.mark.parametrize("theta", [0.08, 2.0, 5.0])
@pytest.mark.parametrize("start", [(0, 0), (0.5, 0.45)])
def test_joint_reliability_matches_simulation(theta, start):
    model, steps = (
        system_of("clayton", {"dependence": theta}),
        np.array([1, 2, 4, 6, 12, 15, 18, 22]),
    )
    unit = (
        readings(a=([0, 1.2], [0, start[0]]), b=([0, 1.2], [0, start[1]])) if any(start) else Unit()
    )
    answer = answers.predict(model, unit, Query(horizons=list(STEP * steps)))
    shares = levels(clayton(theta, (22, PATHS)), start)
    assert reliability(answer) == pytest.approx(
        (shares < 1).all(axis=0).mean(axis=1)[steps - 1], abs=0.01
    )
    for own, share in zip(answer["characteristics"].values(), shares, strict=True):
        assert reliability(own) == pytest.approx((share < 1).mean(axis=1)[steps - 1], abs=0.01)


def test_the_chance_of_failing_first_matches_simulation():
    unit = readings(a=([0, 0.2], [0, 0.05]), b=([0, 0.2], [0, 0.12]))
    parts = answers.predict(system_of("clayton", {"dependence": 2.0}), unit, Query())[
        "characteristics"
    ]
    shares = levels(clayton(2.0, (45, PATHS // 2)), (0.05, 0.12))
    step = (shares < 1).sum(axis=1)
    before, after = (
        np.take_along_axis(shares, np.clip(step + k, 0, 44)[:, None], axis=1)[:, 0] for k in (-1, 0)
    )
    crossing = step + (1 - before) / np.maximum(after - before, 1e-12)
    assert parts["a"]["fails_first"] == pytest.approx((crossing[0] < crossing[1]).mean(), abs=0.02)
    assert parts["a"]["fails_first"] + parts["b"]["fails_first"] == pytest.approx(1, abs=1e-4)


def test_the_published_rule_is_the_copula_of_the_two_reliabilities():
    answer = answers.predict(
        system_of("clayton", {"dependence": 2.0}),
        Unit(),
        Query(horizons=[1.4, 1.8], joint="published"),
    )
    first, second = (np.array(reliability(own)) for own in answer["characteristics"].values())
    assert reliability(answer) == pytest.approx((first**-2 + second**-2 - 1) ** -0.5, abs=1e-3)


def test_three_characteristics_match_simulation():
    partial = {"dependence_1_2": 0.6, "dependence_1_3": 0.6, "dependence_2_3": 0.375}
    normal = np.random.default_rng(0).multivariate_normal(
        np.zeros(3), 0.6 + 0.4 * np.eye(3), (20, PATHS)
    )
    alive = (levels(stats.norm.cdf(normal).transpose(2, 0, 1)) < 1).all(axis=0).mean(axis=1)
    answer = answers.predict(
        system_of("gaussian", partial, "abc"), Unit(), Query(horizons=[1.1, 1.5, 2.0])
    )
    assert reliability(answer) == pytest.approx(alive[[10, 14, 19]], abs=0.01)


def test_a_missing_characteristic_is_one_that_has_lasted_so_far():
    model = system_of("independent", {})
    answer = answers.predict(model, readings(a=([0, 1.2], [0, 0.3])), Query(horizons=[0.5]))
    rise = [stats.invgauss(0.39 / (6.0 * t), scale=6.0 * t**2).cdf(0.663) for t in (1.7, 1.2)]
    first = stats.invgauss(0.38 / (4.8 * 0.5), scale=4.8 * 0.25).cdf(0.363)
    assert reliability(answer) == pytest.approx([first * rise[0] / rise[1]], abs=1e-3)
    assert "missing_characteristic" in {each["code"] for each in answer["warnings"]}


def test_characteristics_read_at_other_times_match_simulation():
    unit = readings(a=([0, 1.0], [0, 0.42]), b=([0, 0.6], [0, 0.25]))
    answer = answers.predict(
        system_of("clayton", {"dependence": 3.0}), unit, Query(horizons=[0.3, 0.6, 0.9])
    )
    uniforms = clayton(3.0, (13, PATHS))
    first, second = levels(uniforms[:, 4:], (0.42, 0))[0], levels(uniforms, (0, 0.25))[1]
    alive = ((first < 1) & (second[4:] < 1)).mean(axis=1) / (second[3] < 1).mean()
    assert reliability(answer) == pytest.approx(alive[[2, 5, 8]], abs=0.01)


def test_an_unknown_characteristic_is_refused_with_the_known_ones():
    with pytest.raises(InputError, match="This model has: a, b"):
        answers.predict(system_of("independent", {}), readings(z=([0], [0])), Query())


@pytest.mark.parametrize("names", ["ab", "abc"])
def test_nearly_noiseless_characteristics_with_their_own_speeds_match_the_closed_form(names):
    parameters = {"inverse_scale": 1e5, "intensity": 1e5, "speed_log_sd": 0.4}
    part = {"model": "gamma-speed", "threshold": 10, "parameters": parameters}
    model, horizons = define({"characteristics": dict.fromkeys(names, part)}), [4.8, 7, 10]
    exact = stats.lognorm(0.4, scale=10).sf(horizons) ** len(names)
    assert reliability(answers.predict(model, Unit(), Query(horizons=horizons))) == pytest.approx(
        exact, abs=0.01
    )


def test_one_threshold_for_characteristics_that_rise_and_fall_is_refused():
    with pytest.raises(InputError, match="by name"):
        answers.predict(pair(), Unit(), Query(threshold=12))
