"""gunicorn, set up for wearcast."""

import gc
import itertools
import logging.config
import os
import resource
import shutil
import socket
import tempfile
from collections.abc import Callable
from contextlib import suppress
from typing import Any
from wsgiref.types import WSGIApplication

from gunicorn.app.base import BaseApplication

from wearcast.api import limits, logs, metrics
from wearcast.api.hosting.balance import Balance
from wearcast.api.hosting.bridge import Bridge
from wearcast.api.hosting.worker import Worker
from wearcast.errors import WearcastError

IDLE_SECONDS = 75
"""An idle connection is kept this long. Common load balancers close theirs first, after 60 s."""
GRACE_SECONDS = 30
"""A stopping worker has this long to finish its requests. A fleet's deadline fits within it."""
_OPEN_FILES = 65_536
"""The limit on open files is raised to this, since each idle connection takes one."""


def listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family, dualstack_ipv6=host == "::")
    except (OSError, ValueError, TypeError) as error:
        cause = str(getattr(error, "strerror", None) or error).partition(" (")[0]
        raise WearcastError(
            f"Cannot listen on {host}:{port}: {cause}. Choose another --host or --port."
        ) from None
    if hasattr(socket, "TCP_USER_TIMEOUT"):  # Drop a client that stops reading its answer.
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, 1000 * IDLE_SECONDS)
    return listener


def run(
    make_app: Callable[[], WSGIApplication], listener: socket.socket, workers: int, log_level: str
) -> None:
    """Serve until a signal ends the process. Each worker calls `make_app` after it is forked."""
    scratch = os.environ[metrics.SHARED_FOLDER] = _scratch_folder()
    _allow_many_connections()
    balance = Balance()

    def worker_left(_: object, worker: Worker) -> None:
        metrics.leave_slot(worker.slot)
        balance.leave(worker.slot)

    settings = {
        "bind": f"fd://{listener.detach()}",
        "workers": workers,
        "worker_class": Worker,
        "asgi_lifespan": "off",
        "keepalive": IDLE_SECONDS,
        "timeout": 2 * limits.BODY_SECONDS,
        "graceful_timeout": GRACE_SECONDS,
        "worker_tmp_dir": scratch,
        "control_socket_disable": True,
        "on_starting": lambda _: logging.config.dictConfig(logs.configuration(log_level)),
        "pre_fork": _assign_slot,
        "post_fork": lambda _, worker: metrics.take_slot(worker.slot),
        "child_exit": worker_left,
        "post_worker_init": lambda worker: balance.join(worker.slot),
        "on_exit": lambda _: shutil.rmtree(scratch, ignore_errors=True),
        "loglevel": "warning",
    }
    logging.captureWarnings(True)
    gc.freeze()  # The collector would copy every imported module's pages into each worker.
    gc.enable()
    _Gunicorn(lambda: Bridge(make_app(), balance), settings).run()


class _Gunicorn(BaseApplication):  # type: ignore[misc]
    def __init__(self, load: Callable[[], Bridge], settings: dict[str, Any]) -> None:
        self.load, self._settings = load, settings
        super().__init__()

    def load_config(self) -> None:
        for name, value in self._settings.items():
            self.cfg.set(name, value)


def _assign_slot(arbiter: Any, worker: Worker) -> None:
    taken = {other.slot for other in arbiter.WORKERS.values()}
    worker.slot = next(slot for slot in itertools.count() if slot not in taken)


def _scratch_folder() -> str:
    """Make a folder for metrics and heartbeats. A read-only root usually still has /dev/shm."""
    for parent in (None, "/dev/shm"):
        with suppress(OSError):
            return tempfile.mkdtemp(prefix="wearcast-", dir=parent)
    raise WearcastError("There is nowhere to keep metrics. Set TMPDIR to a writable folder.")


def _allow_many_connections() -> None:
    """Raise the limit on open files. At the usual 1,024, idle clients could lock probes out."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = _OPEN_FILES if hard == resource.RLIM_INFINITY else min(hard, _OPEN_FILES)
    if 0 <= soft < wanted:
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
