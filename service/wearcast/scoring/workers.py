"""Where tasks run. Each place is a `map` that yields results in order, a few tasks ahead."""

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

CONNECT_SECONDS = 10
WAIT_SECONDS = 60
"""For a cluster's first worker."""


def open_workers(scheduler: str | None, processes: int = 1) -> AbstractContextManager[Mapper]:
    """The Dask cluster at `scheduler`, or else so many local processes. One is this process."""
    if scheduler:
        return _cluster(scheduler)
    return _pool(processes) if processes > 1 else nullcontext(map)


def _in_order(
    submit: Callable[[Callable[[], Any]], Any],
    ahead: int,
    function: Callable[[Any], Any],
    tasks: Iterable[Any],
) -> Iterator[Any]:
    """Unlike `Executor.map`, this takes tasks as they are needed, which bounds memory."""
    pending: deque[Any] = deque()
    for task in tasks:
        pending.append(submit(partial(function, task)))
        if len(pending) > ahead:
            yield pending.popleft().result()
    while pending:
        yield pending.popleft().result()


@contextmanager
def _pool(processes: int) -> Iterator[Mapper]:
    with pool(processes, "spawn") as workers:
        yield partial(_in_order, workers.submit, 4 * processes)


@contextmanager
def _cluster(address: str) -> Iterator[Mapper]:
    """A task carries its own inputs, so Dask can run it again when its worker is lost."""
    distributed = require("distributed", "dask", "Running on a Dask cluster")
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Give the address that "
            "`dask scheduler` prints, such as tcp://127.0.0.1:8786.",
            "scheduler",
        ) from None
    lost = (distributed.KilledWorker, distributed.comm.CommClosedError, CancelledError)
    with client:
        try:
            _check_cluster(client, address)
            ahead = 4 * sum(client.nthreads().values())
            yield partial(_in_order, partial(client.submit, pure=False), ahead)
        except lost as error:
            raise WearcastError(
                f"The cluster at {address} could not finish ({error}). Check its logs and the "
                "workers' memory, and run this again."
            ) from None


def _check_cluster(client: Any, address: str) -> None:
    try:
        client.wait_for_workers(1, timeout=WAIT_SECONDS)
        theirs = set(client.run(version, "wearcast").values())
        theirs.add(client.run_on_scheduler(version, "wearcast"))
    except TimeoutError:
        raise WearcastError(
            f"The cluster has no workers. Start some with: dask worker {address} --nthreads 1"
        ) from None
    except PackageNotFoundError:
        theirs = {"none"}
    if theirs != {ours := _own_version()}:
        raise WearcastError(
            f"This is wearcast {ours}, and the cluster has {', '.join(sorted(theirs))}. Install "
            "the same version on the scheduler and on every worker."
        )


def _own_version() -> str:
    return version("wearcast")
