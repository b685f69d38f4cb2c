"""Sharing kept connections among the workers.

A connection stays with the worker that accepted it, so a few clients can all queue at one. That
worker then ends a connection with its answer, and an idle worker is the first to accept the next.
"""

import mmap
from collections.abc import Iterator
from contextlib import contextmanager

# The shared memory is one page, with a byte for each worker's state.
_SLOTS = 4096

# These are the states of a slot. New memory is all zeros, so every slot begins as absent.
_ABSENT = 0
_IDLE = 1
_BUSY = 2


class Balance:
    """A balance is made before the workers are forked. Each worker writes only its own slot."""

    def __init__(self) -> None:
        self._states = mmap.mmap(-1, _SLOTS)
        self._slot = self._requests = 0

    def join(self, slot: int) -> None:
        self._slot = slot % _SLOTS
        self._states[self._slot] = _IDLE

    def leave(self, slot: int) -> None:
        self._states[slot % _SLOTS] = _ABSENT

    @contextmanager
    def working(self) -> Iterator[None]:
        self._requests += 1
        self._states[self._slot] = _BUSY
        try:
            yield
        finally:
            self._requests -= 1
            self._states[self._slot] = _BUSY if self._requests else _IDLE

    @property
    def uneven(self) -> bool:
        """Say whether a request waits here while another worker has none."""
        return self._requests > 0 and self._states.find(bytes([_IDLE]), 0) >= 0
