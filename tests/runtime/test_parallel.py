import os
from types import SimpleNamespace

import numpy as np
import pytest

import wearcast
from tests.support.fleets import varied_fleet
from wearcast.errors import InputError, WearcastError
from wearcast.runtime import parallel
from wearcast.runtime.parallel import side_by_side

pytestmark = pytest.mark.filterwarnings("ignore:This process .* is multi-threaded")


@pytest.fixture
def cores(monkeypatch):
    return lambda count: monkeypatch.setattr(parallel, "cores", lambda: count)


def test_tasks_run_elsewhere_and_come_back_in_order(cores):
    cores(2)
    found = side_by_side([lambda n=n: (n, os.getpid()) for n in range(5)])
    assert [n for n, _ in found] == list(range(5))
    assert os.getpid() not in {pid for _, pid in found}


def test_a_worker_does_not_fork_again(cores):
    cores(2)
    outer = [lambda: {os.getpid(), *side_by_side([os.getpid] * 2)}] * 2
    assert [len(each) for each in side_by_side(outer)] == [1, 1]


def test_an_error_keeps_its_field_and_a_death_is_explained(cores):
    def refuse():
        raise InputError("No.", "model")

    cores(2)
    with pytest.raises(InputError) as caught:
        side_by_side([int, refuse])
    assert caught.value.field == "model"
    with pytest.raises(WearcastError, match="lack of memory"):
        side_by_side([int, lambda: os._exit(1)])


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [{"method": "mle"}, pytest.param({"model": "ig-speed", "draws": 300}, marks=pytest.mark.slow)],
)
def test_the_seed_and_not_the_cores_decides_a_fit(cores, options):
    fits, told = [], []
    for count in (1, 3):
        cores(count)
        fits.append(wearcast.fit(varied_fleet(5), 8, progress=lambda *a: told.append(a), **options))
    assert fits[0].describe() == fits[1].describe()
    np.testing.assert_equal(*(each._fitted.draws for each in fits))
    assert told[0][0] == "Preparing"
    assert any(0 < done < total for _, done, total in told)


def test_a_pool_is_no_larger_than_windows_allows(monkeypatch):
    monkeypatch.setattr(parallel, "sys", SimpleNamespace(platform="win32"))
    with parallel.pool(100, "spawn") as workers:  # No process starts until it has a task.
        assert workers._max_workers == 61
