"""Letting a caller with a deadline stop the work on a batch, between one unit and the next."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# This holds the check of the enclosing `interruptible` block. Outside one, it does nothing.
_current_check: ContextVar[Callable[[], None]] = ContextVar("check", default=lambda: None)


@contextmanager
def interruptible(check: Callable[[], None]) -> Iterator[None]:
    """Call `check` at every `checkpoint` within this block. It ends the work by raising."""
    token = _current_check.set(check)
    try:
        yield
    finally:
        _current_check.reset(token)


def checkpoint() -> None:
    """Give the enclosing `interruptible` block, if there is one, a chance to end the work."""
    check = _current_check.get()
    check()
