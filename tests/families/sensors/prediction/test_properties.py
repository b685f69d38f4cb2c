"""What must hold for any simulated fleet, whether its sensors rise, fall or are noisy."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from tests.support.machines import (
    DIRECTIONS,
    SENSORS,
    changed,
    doubts_of,
    fitted,
    in_service,
    machines,
    on_late_clock,
    scores,
    until,
    with_only,
)
from wearcast.prognosis.query import Query

KINDS = {
    "rising": (("s1",), 0.3),
    "falling": (("s3",), 0.2),
    "noisy": (("s1", "s3"), 2.0),
    "many": (SENSORS, 1.0),
}
# These are added to the last reading, in sd of the noise of the keenest sensor.
EXTRA_WEAR = (-6, -3, 0, 2, 4, 5, 6, 7, 8, 10, 14, 20, 40, 1000)
# A young unit's last reading says next to nothing of its life, and its median may drift either way
# with that reading, by up to this share.
DRIFT_WHILE_YOUNG = 0.03


def fleet(kind, count, seed):
    names, noise = KINDS[kind]
    units, lives = machines(count, seed, noise=noise, step=4.0)
    return [with_only(unit, names) for unit in units], lives


@cache
def model_of(kind):
    return fitted(fleet(kind, 30, seed=1)[0])


def with_more_worn_last_reading(unit, kind, sds):
    names, noise = KINDS[kind]
    wear = {name: DIRECTIONS[0, SENSORS.index(name)] for name in names}
    keenest = max(map(abs, wear.values()))
    for name in names:
        rise = sds * noise * wear[name] / keenest
        unit = changed(unit, lambda t, v, rise=rise: v + rise * (t == t[-1]), [name])
    return unit


@pytest.mark.parametrize(
    ("kind", "count"),
    [("many", 1), *(pytest.param(kind, 6, marks=pytest.mark.slow) for kind in KINDS)],
)
def test_a_more_worn_last_reading_never_gives_a_longer_trusted_life(kind, count):
    for unit, life in zip(*fleet(kind, count, seed=5), strict=True):
        for share, allowed in ((0.2, DRIFT_WHILE_YOUNG), (0.5, 0), (0.8, 0)):
            now = until(unit, share * life)
            asked = [with_more_worn_last_reading(now, kind, sds) for sds in EXTRA_WEAR]
            prognoses = model_of(kind).prognoses(asked, Query(bounds=False), shapes=False)
            trusted = np.array([each.life.median for each in prognoses if not doubts_of(each)])
            assert trusted.size >= 2
            assert (trusted <= (1 + allowed) * np.minimum.accumulate(trusted)).all()
            assert doubts_of(prognoses[-1])


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_ordinary_units_are_seldom_doubted(kind):
    assert scores(model_of(kind), *in_service(*fleet(kind, 150, seed=2)))[2] >= 0.98


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_intervals_hold_for_units_that_are_met_at_an_unknown_age(kind):
    units, lives = fleet(kind, 700, seed=3)
    starts = np.random.default_rng(0).uniform(0, 220, len(units))
    met, remaining = [], []
    for unit, life, start in zip(units, lives, starts, strict=True):
        if start + 20 < life:
            now = until(unit, start + 20)
            met.append(replace(on_late_clock(now, start), age_known=False))
            remaining.append(life - now.last_read)
    coverage, _, trusted = scores(model_of(kind), met, np.array(remaining))
    assert len(met) > 240
    assert 0.86 <= coverage <= 0.97
    assert trusted >= 0.98
