"""Work that is shared among the cores of this machine."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, ProcessPoolExecutor, wait
from contextlib import contextmanager
from typing import Any, TypeAlias, TypeVar

from wearcast.errors import WearcastError
from wearcast.runtime.cpus import cores

T = TypeVar("T")
Mapper: TypeAlias = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]
"""A function like `map`. Its tasks can be pickled, so it may run them anywhere."""

_POLL_SECONDS = 0.2
# Windows cannot wait on more processes than this, and Python refuses a larger pool there.
MOST_PROCESSES_ON_WINDOWS = 61
_inherited: list[Callable[[], Any]] = []
"""In a forked process: the tasks, which so need no pickling."""


def side_by_side(
    tasks: Sequence[Callable[[], T]], report: Callable[[int], None] = lambda done: None
) -> list[T]:
    """Their results, which must pickle. `report` is told now and then how many are done.

    No task may rely on another's side effects, so that the number of cores changes no result.
    """
    processes = min(cores(), len(tasks))
    if processes < 2 or not _may_fork():
        found = list[T]()
        for task in tasks:
            report(len(found))
            found.append(task())
        return found
    with pool(processes, "fork", tasks) as workers:
        futures = [workers.submit(_run, position) for position in range(len(tasks))]
        pending = set(futures)
        while pending:
            report(len(tasks) - len(pending))
            pending = wait(pending, _POLL_SECONDS, FIRST_COMPLETED).not_done
        return [each.result() for each in futures]


@contextmanager
def pool(
    processes: int, start_method: str, tasks: Sequence[Callable[[], Any]] = ()
) -> Iterator[ProcessPoolExecutor]:
    if sys.platform == "win32":
        processes = min(processes, MOST_PROCESSES_ON_WINDOWS)
    context, others = (
        multiprocessing.get_context(start_method),
        set(multiprocessing.active_children()),
    )
    workers = ProcessPoolExecutor(processes, context, _start, (tasks,))
    try:
        yield workers
    except BrokenExecutor:
        raise WearcastError(
            "A worker process died, perhaps for lack of memory. Try again with fewer --workers "
            "or cores."
        ) from None
    except BaseException:  # Nobody wants the running tasks' results, and they may take minutes.
        for worker in set(multiprocessing.active_children()) - others:
            worker.terminate()
        raise
    finally:
        workers.shutdown(cancel_futures=True)


def _may_fork() -> bool:
    """Only Linux forks safely. A worker or a thread has its share of the cores already."""
    alone = threading.current_thread() is threading.main_thread()
    return sys.platform == "linux" and alone and multiprocessing.parent_process() is None


def _start(tasks: Sequence[Callable[[], Any]]) -> None:
    """Make a worker end, and quietly, at Ctrl-C or when its parent is killed."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    _inherited[:] = tasks
    for each in (signal.SIGINT, signal.SIGTERM):
        signal.signal(each, signal.SIG_DFL)
    threading.Thread(target=watch, daemon=True).start()


def _run(position: int) -> Any:
    return _inherited[position]()
