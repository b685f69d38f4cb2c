"""A stress that changes over a unit's life."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Load:
    """A history of stress, as a step function of time.

    Stage i runs under `stresses[i]` from `ends[i - 1]`, or from 0, up to and including `ends[i]`.
    The last stage goes on for ever, whatever its end.
    """

    ends: Floats
    stresses: Floats

    @classmethod
    def of(cls, times: ArrayLike, stresses: ArrayLike) -> Self:
        """Build a load from a log, in any order, of the stress in force up to each time.

        An entry of NaN is skipped, so the next entry covers its period. Of two entries at the same
        time, the higher stress holds.
        """
        times, stresses = np.asarray(times, float), np.asarray(stresses, float)
        is_logged = ~np.isnan(stresses)
        times, stresses = times[is_logged], stresses[is_logged]
        by_time_then_highest = np.lexsort([-stresses, times])
        ends, first_at_time = np.unique(times[by_time_then_highest], return_index=True)
        stresses = stresses[by_time_then_highest][first_at_time]
        # An entry ends a stage if it is the last, or if the stress changes after it and the stage
        # has some length.
        ends_stage = np.ones(ends.size, bool)
        ends_stage[:-1] = (stresses[1:] != stresses[:-1]) & (ends[:-1] > 0)
        return cls(ends[ends_stage], stresses[ends_stage])

    @classmethod
    def steady(cls, stress: float) -> Self:
        """Return a load that stays at one stress."""
        return cls(np.zeros(1), np.array([stress], float))

    @property
    def varies(self) -> bool:
        return self.stresses.size > 1

    @property
    def last(self) -> float:
        """Return the stress of the last stage."""
        return float(self.stresses[-1])

    def at(self, times: ArrayLike) -> Floats:
        """Return the stress that was in force just before each of these times."""
        return self.stresses[self.ends[:-1].searchsorted(times)]

    def integral(self, rates: Floats, times: ArrayLike) -> Floats:
        """Integrate, from 0 to each of these times, a rate that is `rates[i]` during stage i."""
        starts = np.append(0.0, self.ends[:-1])
        total_at_start = np.append(0.0, (rates[:-1] * np.diff(starts)).cumsum())
        stage = self.ends[:-1].searchsorted(times)
        return np.asarray(total_at_start[stage] + rates[stage] * (times - starts[stage]))

    def since(self, start: float) -> Self:
        """Return the load after `start`, with its times counted from then."""
        first_stage = self.ends[:-1].searchsorted(start, "right")
        return type(self)(self.ends[first_stage:] - start, self.stresses[first_stage:])

    def until(self, time: float) -> Self:
        """Return the load without the stages that begin at or after this time."""
        last_stage = int(self.ends[:-1].searchsorted(time))
        return type(self)(np.append(self.ends[:last_stage], time), self.stresses[: last_stage + 1])

    def then(self, start: float, stress: float) -> Self:
        """Return the load that follows this one until `start`, and then stays at `stress`."""
        before = self.until(start)
        return self.of([*before.ends, np.inf], [*before.stresses, stress])
