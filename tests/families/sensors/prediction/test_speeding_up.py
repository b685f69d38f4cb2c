"""Simulated machines that keep to their paths, and from some moment run along them faster."""

import re
from dataclasses import replace

import numpy as np
import pytest

from tests.support.machines import (
    SENSORS,
    changed,
    doubts_of,
    fitted,
    in_service,
    machines,
    on_late_clock,
    sped_up,
    three_loads,
    until,
)
from wearcast import answers
from wearcast.data.units import Event
from wearcast.prognosis.query import Query

CHANCES = np.array([0.05, 0.5, 0.95])


def faster(unit, life, *, factor, changes_at, seen_until):
    """Return the unit and its life left. The two moments are shares of its wear's course."""
    seen = until(unit, seen_until * life)
    return sped_up(seen, changes_at * life, factor), (life - seen.last_read) / factor


def assert_noticed(model, units, lives, **change):
    pairs = [faster(unit, life, **change) for unit, life in zip(units, lives, strict=True)]
    found = model.prognoses([unit for unit, _ in pairs], Query(bounds=False), shapes=False)
    left = np.array([life for _, life in pairs])
    lower, median, upper = np.transpose([each.life.quantiles(CHANCES)[0] for each in found])
    assert np.mean(["own_trend" in doubts_of(each) for each in found]) >= 0.75
    assert np.mean((lower < left) & (left < upper)) >= 0.8
    assert np.median(median / left) == pytest.approx(1, abs=0.3)


@pytest.fixture(scope="module")
def quiet():
    """Machines of both modes, with half the fleet's noise."""
    return machines(12, 3, modes=2, noise=0.5, load=three_loads)


@pytest.fixture(scope="module")
def tripled(quiet):
    (unit, *_), (life, *_) = quiet
    fast, _ = faster(unit, life, factor=3, changes_at=0.55, seen_until=0.85)
    return fast, until(unit, 0.85 * life), 0.55 * life


def test_units_of_either_mode_get_the_doubt_and_the_life_at_their_new_pace(model, quiet):
    assert_noticed(model, *quiet, factor=4, changes_at=0.6, seen_until=0.85)


def test_the_doubt_says_when_and_by_how_much_on_the_units_own_clock(model, tripled):
    fast, _, moment = tripled
    renewed = replace(on_late_clock(fast, -500), events=(Event(500.0, "replaced"),))
    answer = answers.predict(model, renewed, Query())
    (said,) = [each["message"] for each in answer["warnings"] if each["code"] == "own_trend"]
    time, factor, life = map(float, re.findall(r"\d+(?:\.\d+)?", said))
    assert not answer["trusted"]
    assert answer["pace_change"] is None
    assert time - 500 == pytest.approx(moment, rel=0.15)
    assert factor == pytest.approx(3, rel=0.35)
    assert life == pytest.approx(answer["remaining_life"]["median"], rel=0.01)


def test_the_forecast_and_the_rate_run_at_the_new_pace(model, tripled):
    fast, steady = (model.prognosis(unit, Query()) for unit in tripled[:2])
    horizons, tails = np.array([0.0, 1, 2]), (0.05, 0.95)
    assert fast.path.values(horizons, tails)[0, 0] == pytest.approx(
        steady.path.values(3 * horizons, tails)[0, 0], abs=0.07
    )
    assert fast.path.rates(fast.age + horizons) == pytest.approx(
        3 * steady.path.rates(steady.age + 3 * horizons), rel=0.3
    )


def test_time_since_the_last_reading_passes_at_the_new_pace(model, tripled):
    fast, *_ = tripled
    fresh = model.prognosis(fast, Query())
    later = model.prognosis(replace(fast, age=fast.last_read + 2), Query())
    assert "own_trend" in doubts_of(later)
    assert later.life.median == pytest.approx(fresh.life.median - 2, abs=0.7)


def test_a_batch_answers_as_single_units_do(model, tripled):
    fast, steady, _ = tripled
    units = [steady, replace(steady, age_known=False), fast]
    together = answers.predict_many(model, units, Query())
    assert [answer["trusted"] for answer in together] == [True, True, False]
    for unit, in_batch in zip(units, together, strict=True):
        alone = answers.predict(model, unit, Query())
        assert in_batch["remaining_life"] == pytest.approx(alone["remaining_life"])


def test_ordinary_units_seldom_get_the_doubt(model):
    units, _ = in_service(*machines(300, 11, modes=2, load=three_loads))
    found = model.prognoses(units, Query(bounds=False), shapes=False)
    assert np.mean(["own_trend" in doubts_of(each) for each in found]) < 0.01


@pytest.mark.slow
@pytest.mark.parametrize(
    ("noise", "factor", "changes_at", "seen_until"),
    [(0.3, 2, 0.5, 0.85), (0.3, 4, 0.3, 0.6), (1.0, 8, 0.6, 0.85)],
)
def test_changes_of_other_sizes_are_noticed_in_sensors_that_all_fall(
    noise, factor, changes_at, seen_until
):
    def falling(count, seed):
        units, lives = machines(count, seed, noise=noise)
        rising = [SENSORS[index] for index in (0, 1, 4)]
        return [changed(unit, lambda _, values: -values, rising) for unit in units], lives

    model = fitted(falling(40, 1)[0])
    change = {"factor": factor, "changes_at": changes_at, "seen_until": seen_until}
    assert_noticed(model, *falling(20, 2), **change)
