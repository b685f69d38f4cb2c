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

# Progress is reported at least this often while tasks are running.
_REPORT_SECONDS = 0.2
# Windows cannot wait on more processes than this, and Python refuses a larger pool there.
MOST_PROCESSES_ON_WINDOWS = 61
# A forked worker finds its parent's tasks here. It is sent only a position in this list, so the
# tasks themselves need not be picklable.
_inherited_tasks: list[Callable[[], Any]] = []


def side_by_side(
    tasks: Sequence[Callable[[], T]], report: Callable[[int], None] = lambda done: None
) -> list[T]:
    """Run the tasks, in forked processes where that is possible, and return their results in order.

    The results must be picklable. No task may rely on another's side effects, so that the number of
    cores changes no result. `report` is told now and then how many tasks are done.
    """
    processes = min(cores(), len(tasks))
    if processes < 2 or not _may_fork():
        results: list[T] = []
        for task in tasks:
            report(len(results))
            results.append(task())
        return results
    with pool(processes, "fork", tasks) as workers:
        futures = [workers.submit(_run_inherited_task, position) for position in range(len(tasks))]
        pending = set(futures)
        while pending:
            report(len(tasks) - len(pending))
            pending = wait(pending, timeout=_REPORT_SECONDS, return_when=FIRST_COMPLETED).not_done
        return [future.result() for future in futures]


@contextmanager
def pool(
    processes: int, start_method: str, tasks: Sequence[Callable[[], Any]] = ()
) -> Iterator[ProcessPoolExecutor]:
    """Open a pool of processes, which are ended at once if the caller fails or is interrupted."""
    if sys.platform == "win32":
        processes = min(processes, MOST_PROCESSES_ON_WINDOWS)
    earlier_children = set(multiprocessing.active_children())
    context = multiprocessing.get_context(start_method)
    workers = ProcessPoolExecutor(processes, context, initializer=_start_worker, initargs=(tasks,))
    try:
        yield workers
    except BrokenExecutor:
        raise WearcastError(
            "A worker process died, perhaps for lack of memory. Try again with fewer --workers "
            "or cores."
        ) from None
    except BaseException:  # Nobody wants the running tasks' results, and they may take minutes.
        for worker in set(multiprocessing.active_children()) - earlier_children:
            worker.terminate()
        raise
    finally:
        workers.shutdown(cancel_futures=True)


def _may_fork() -> bool:
    """Return whether this is the main thread of the main process, on Linux.

    Only Linux forks safely. A worker process or another thread has its share of the cores already.
    """
    is_main_thread = threading.current_thread() is threading.main_thread()
    return sys.platform == "linux" and is_main_thread and multiprocessing.parent_process() is None


def _start_worker(tasks: Sequence[Callable[[], Any]]) -> None:
    """Keep the inherited tasks, and make this worker end quietly at Ctrl-C or with its parent."""
    _inherited_tasks[:] = tasks
    for signal_number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(signal_number, signal.SIG_DFL)
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _run_inherited_task(position: int) -> Any:
    return _inherited_tasks[position]()
