"""Refusing a fleet that would outlast the grace that a stopping worker gives it.

What a unit costs depends on the model, its readings and the machine, so the first units are timed.
"""

import time
from collections.abc import Callable
from typing import NoReturn

from werkzeug.exceptions import ServiceUnavailable

from wearcast.api import limits
from wearcast.errors import InputError

# The pace of the work is believed only once it has been timed for this long.
_TRIAL_SECONDS = 0.4

# A refusal advises this share of the units that would just fit, so that the advice also holds on a
# busier machine.
_ADVISED_SHARE = 0.7


class Deadline:
    """A deadline is told after each batch how many units are done. It raises if time is short."""

    def __init__(
        self, received_at: float, units: int, clock: Callable[[], float] = time.perf_counter
    ) -> None:
        self._clock, self._units, self._end = clock, units, received_at + limits.ANSWER_SECONDS
        self._started = self._last = clock()
        self._done = 0
        self._slowest = (0.0, 0.0, 0)
        """This is the slowest batch so far: its seconds for a unit, its seconds and its units."""

    def __call__(self, done: int) -> None:
        if done == self._units:
            return
        now = self._clock()
        seconds, count = now - self._last, done - self._done
        self._last, self._done = now, done
        # One odd unit, or a cold start, must not stand for all the rest.
        self._slowest = _, odd_seconds, odd = max(self._slowest, (seconds / count, seconds, count))
        spent = now - self._started - odd_seconds
        pace = spent / (done - odd) if spent > _TRIAL_SECONDS else 0.0
        if now + pace * (self._units - done) < self._end:
            return
        self._refuse(pace or (now - self._started) / done)

    def check(self) -> None:
        """Refuse if the time is up. This is for use within a batch, which may be a slow one."""
        if (now := self._clock()) > self._end:
            self._refuse((now - self._started) / max(self._done, 1))

    def _refuse(self, pace: float) -> NoReturn:
        if pace * self._units < _ADVISED_SHARE * limits.ANSWER_SECONDS:
            raise ServiceUnavailable(
                "Other fleets are ahead in the queue. Try again shortly.",
                retry_after=limits.RETRY_SECONDS,
            )
        most = max(int(_ADVISED_SHARE * limits.ANSWER_SECONDS / pace), 1)
        raise InputError(
            f"These units would take about {pace * self._units:.0f} s, and the limit is "
            f"{limits.ANSWER_SECONDS} s. Send up to {most:,} at a time, or use `wearcast predict`.",
            "units",
        )
