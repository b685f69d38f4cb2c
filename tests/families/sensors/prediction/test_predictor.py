"""Many units are answered at once, and each as if it were alone."""

from dataclasses import replace

import numpy as np
import pytest

from tests.support.machines import SENSORS, changed, in_service, machines, three_loads, until
from wearcast.data.units import Event, Unit
from wearcast.errors import InputError
from wearcast.families.sensors.laws.evidence import Evidence
from wearcast.prognosis.query import Query
from wearcast.runtime.interruption import interruptible

CHANCES = np.array([0.01, 0.5, 0.99])
HORIZONS = np.array([1.0, 20.0])


@pytest.fixture(scope="module")
def fleet():
    """More than one batch, with units that take each of the paths that a doubt opens."""
    units, _ = in_service(*machines(50, 11, modes=2, load=three_loads))
    worn = max(units, key=lambda unit: unit.last_read)
    leaping = until(worn, 0.6 * worn.last_read)
    for name, leap in zip(SENSORS, [12, 8, -6, 0, 5, 0], strict=True):
        leaping = changed(leaping, lambda t, v, leap=leap: v + leap * (t == t[-1]), [name])
    odd = [
        Unit(),
        leaping,
        replace(worn, age=2 * worn.last_read),
        replace(worn, events=(Event(worn.last_read, "failed"),)),
        changed(worn, lambda t, v: 0 * v + 6.5, ["load"]),
    ]
    return [*units[:3], *odd, *units[3:], *odd]


def figures_of(prognosis):
    life, diagnosis = prognosis.life, prognosis.diagnosis
    return np.concatenate(
        [
            *life.quantiles(CHANCES),
            life.mean(),
            life.failure_by_state(HORIZONS).ravel(),
            prognosis.path.values(HORIZONS, (0.05, 0.95)).ravel(),
            list(prognosis.rate_shape["probabilities"].values()),
            [diagnosis.health_index, *diagnosis.modes, *diagnosis.contributions.values()],
        ]
    )


def test_a_batch_answers_as_single_units_do(model, fleet):
    together = model.prognoses(fleet, Query())
    codes = {notice.code for prognosis in together for notice in prognosis.notices}
    assert codes >= {"doubtful_reading", "overdue", "unseen_regime", "recorded_failure"}
    for unit, in_batch in zip(fleet, together, strict=True):
        alone = model.prognosis(unit, Query())
        assert in_batch.notices == alone.notices
        assert figures_of(in_batch) == pytest.approx(figures_of(alone), rel=1e-6, abs=1e-7)


def test_a_bad_unit_gets_its_own_error(model, fleet):
    good = fleet[0]
    first, error, last = model.prognoses([good, replace(good, age=0.001), good], Query())
    assert error.field == "unit.age"
    assert first.life.median == pytest.approx(model.prognosis(good, Query()).life.median)
    assert last.life.median == pytest.approx(first.life.median)


def test_a_unit_whose_arithmetic_fails_does_not_fail_its_batch(model, fleet, monkeypatch):
    whiten = Evidence.of

    def fail_without_readings(means, scatter, covariates):
        if not means.read.any(axis=1).all():
            raise np.linalg.LinAlgError
        return whiten(means, scatter, covariates)

    monkeypatch.setattr(Evidence, "of", fail_without_readings)
    results = model.prognoses([fleet[0], Unit(), fleet[1]], Query())
    assert [isinstance(result, InputError) for result in results] == [False, True, False]


def test_the_work_can_be_stopped_between_batches(model):
    checks = []

    def stop_at_second_check():
        checks.append(True)
        if len(checks) == 2:
            raise TimeoutError

    with interruptible(stop_at_second_check), pytest.raises(TimeoutError):
        model.prognoses([Unit()] * 200, Query(bounds=False))
