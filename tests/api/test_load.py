"""Fleets that would take too long, and workers that are unevenly loaded. No clock is real."""

import copy
import itertools

import pytest
from werkzeug.exceptions import ServiceUnavailable

from tests.support.service import Service
from wearcast import answers
from wearcast.api import limits
from wearcast.api.deadline import Deadline
from wearcast.api.hosting import server
from wearcast.api.hosting.balance import Balance
from wearcast.data.units import Unit
from wearcast.errors import InputError
from wearcast.prognosis.query import Query
from wearcast.runtime.interruption import interruptible
from wearcast.store import open_store
from wearcast.store.locations import bundled_models


def seconds_until_refused(costs, waited=0.0):
    now = waited
    deadline = Deadline(0.0, len(costs), lambda: now)
    for done in range(8, len(costs) + 1, 8):
        now += sum(costs[done - 8 : done])
        try:
            deadline(done)
        except (InputError, ServiceUnavailable) as error:
            return now, error
    return None


def test_a_fleet_that_would_outlast_the_grace_is_refused_at_once_with_a_size_that_fits():
    seconds, error = seconds_until_refused([0.016] * 2000)
    assert seconds < 1
    assert (error.field, "up to 87" in str(error)) == ("units", True)
    assert seconds_until_refused([0.016] * 875) is None
    assert limits.ANSWER_SECONDS < server.GRACE_SECONDS


def test_one_odd_unit_does_not_stand_for_the_rest_and_late_slow_ones_are_caught():
    assert seconds_until_refused([3.0] + [0.004] * 1999) is None
    seconds, _ = seconds_until_refused([0.001] * 1800 + [0.3] * 200)
    assert seconds < server.GRACE_SECONDS


def test_a_fleet_that_waited_behind_others_is_told_to_try_again():
    assert isinstance(seconds_until_refused([0.004] * 2000, 18)[1], ServiceUnavailable)


def test_the_route_keeps_the_deadline(monkeypatch):
    monkeypatch.setattr(limits, "ANSWER_SECONDS", 0)
    reply = Service.over(open_store(bundled_models())).ask({"units": [{}] * 20}, "fleet", "laser")
    assert reply.status_code == 422
    assert "wearcast predict" in reply.json["detail"]


def test_a_connection_is_given_up_only_when_a_request_waits_and_another_worker_is_idle():
    own = Balance()
    other = copy.copy(own)
    own.join(0)
    with own.working():
        assert not own.uneven
        other.join(1)
        assert own.uneven
        with other.working():
            assert not own.uneven
        own.leave(1)
        assert not own.uneven
    other.join(1)
    assert not own.uneven


def test_a_batch_of_slow_units_is_stopped_between_one_and_the_next():
    model, ticks = open_store(bundled_models()).load("terminals"), itertools.count(0, 6)
    deadline = Deadline(0.0, 8, lambda: next(ticks))
    with interruptible(deadline.check), pytest.raises(InputError, match="Send up to 1 at"):
        answers.fleet(model, [Unit()] * 8, Query(horizons=[1]), deadline)
    assert next(ticks) <= server.GRACE_SECONDS
    assert len(answers.fleet(model, [Unit()], Query(horizons=[1]))["results"]) == 1
