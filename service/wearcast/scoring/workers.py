"""Where tasks run: in this process, in a pool of local processes, or on a Dask cluster.

Each is offered as a function like `map`, which yields results in the order of its tasks.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial
from importlib.metadata import PackageNotFoundError, version
from typing import Any

from wearcast.errors import InputError, WearcastError
from wearcast.runtime.extras import require
from wearcast.runtime.parallel import Mapper, pool

# A Dask scheduler has this long to accept the connection.
CONNECT_SECONDS = 10
# A cluster has this long to show its first worker, which may still be starting.
WAIT_SECONDS = 60
# This many tasks are queued for each process or thread, so that none idles behind a slow task.
_TASKS_AHEAD_PER_WORKER = 4


def open_workers(scheduler: str | None, processes: int = 1) -> AbstractContextManager[Mapper]:
    """Open the Dask cluster at `scheduler`, or else a pool. One process means this one."""
    if scheduler:
        return _cluster(scheduler)
    return _pool(processes) if processes > 1 else nullcontext(map)


def _map_in_order(
    submit: Callable[[Callable[[], Any]], Any],
    tasks_ahead: int,
    function: Callable[[Any], Any],
    tasks: Iterable[Any],
) -> Iterator[Any]:
    """Yield `function` of each task, submitting only `tasks_ahead` beyond the one awaited.

    `Executor.map` would take all the tasks at once, and so hold a whole table in memory.
    """
    pending: deque[Any] = deque()
    for task in tasks:
        pending.append(submit(partial(function, task)))
        if len(pending) > tasks_ahead:
            yield pending.popleft().result()
    while pending:
        yield pending.popleft().result()


@contextmanager
def _pool(processes: int) -> Iterator[Mapper]:
    with pool(processes, "spawn") as workers:
        yield partial(_map_in_order, workers.submit, _TASKS_AHEAD_PER_WORKER * processes)


@contextmanager
def _cluster(address: str) -> Iterator[Mapper]:
    """Connect to a cluster. A task carries its inputs, so Dask can rerun it on another worker."""
    distributed = require("distributed", "dask", "Running on a Dask cluster")
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Give the address that "
            "`dask scheduler` prints, such as tcp://127.0.0.1:8786.",
            "scheduler",
        ) from None
    cluster_failures = (distributed.KilledWorker, distributed.comm.CommClosedError, CancelledError)
    with client:
        try:
            _check_cluster(client, address)
            tasks_ahead = _TASKS_AHEAD_PER_WORKER * sum(client.nthreads().values())
            yield partial(_map_in_order, partial(client.submit, pure=False), tasks_ahead)
        except cluster_failures as error:
            raise WearcastError(
                f"The cluster at {address} could not finish ({error}). Check its logs and the "
                "workers' memory, and run this again."
            ) from None


def _check_cluster(client: Any, address: str) -> None:
    """Refuse a cluster that has no workers, or has any other version of wearcast."""
    try:
        client.wait_for_workers(1, timeout=WAIT_SECONDS)
        cluster_versions = set(client.run(version, "wearcast").values())
        cluster_versions.add(client.run_on_scheduler(version, "wearcast"))
    except TimeoutError:
        raise WearcastError(
            f"The cluster has no workers. Start some with: dask worker {address} --nthreads 1"
        ) from None
    except PackageNotFoundError:
        cluster_versions = {"none"}
    local_version = _local_version()
    if cluster_versions != {local_version}:
        raise WearcastError(
            f"This is wearcast {local_version}, and the cluster has "
            f"{', '.join(sorted(cluster_versions))}. Install the same version on the scheduler and "
            "on every worker."
        )


def _local_version() -> str:
    return version("wearcast")
