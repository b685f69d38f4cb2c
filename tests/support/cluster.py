"""A Dask scheduler and workers: real processes, on loopback."""

import json
import os
import signal
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

from tests.support.server import eventually

_LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@contextmanager
def cluster(folder, workers):
    """Yields the scheduler's address, and the workers' processes."""
    from distributed import Client

    with ExitStack() as stack:

        def start(*arguments):
            process = subprocess.Popen(
                [sys.executable, "-m", "dask", *map(str, arguments), *_LOOPBACK],
                cwd=Path(__file__).parents[2],
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        card = folder / "scheduler.json"
        start("scheduler", "--port", 0, "--scheduler-file", card)
        eventually(lambda: card.exists() and card.read_text().rstrip().endswith("}"))
        address = json.loads(card.read_text())["address"]
        options = ["--nthreads", 1, "--no-nanny", "--local-directory", folder]
        processes = [start("worker", address, *options) for _ in range(workers)]
        if workers:
            with Client(address, set_as_default=False) as client:
                client.wait_for_workers(workers, timeout=120)
        yield address, processes


def dying_once(grave, function, task):
    """Kill the first worker to take a task, while it holds that task."""
    try:
        with grave.open("x") as file:
            file.write(str(os.getpid()))
    except FileExistsError:
        return function(task)
    return os.kill(os.getpid(), signal.SIGKILL)
