"""Clearing up when told to stop, as Kubernetes tells a job that has run out of time."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


class _Terminated(BaseException):
    pass


@contextmanager
def unwinding_at_sigterm() -> Iterator[None]:
    """At SIGTERM, remove temporary files and roll back transactions, and then end the process."""
    elsewhere = threading.current_thread() is not threading.main_thread()
    if elsewhere or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    owner = os.getpid()

    def unwind(*_: object) -> None:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        if os.getpid() != owner:  # A forked worker must leave its parent's files alone.
            signal.raise_signal(signal.SIGTERM)
        raise _Terminated

    signal.signal(signal.SIGTERM, unwind)
    try:
        yield
    except _Terminated:
        signal.raise_signal(signal.SIGTERM)
        raise SystemExit(128 + signal.SIGTERM) from None  # A container's first process ignores it.
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
