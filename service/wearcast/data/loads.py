"""A stress that changes over a unit's life."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Load:
    """Each stress is in force from the time before its own, or from 0. The last one goes on."""

    ends: Floats
    stresses: Floats

    @classmethod
    def of(cls, times: ArrayLike, stresses: ArrayLike) -> Self:
        """In any order. NaN is as the next that is given. Of two at once, the higher holds."""
        times, stresses = np.asarray(times, float), np.asarray(stresses, float)
        times, stresses = times[given := ~np.isnan(stresses)], stresses[given]
        order = np.lexsort([-stresses, times])
        ends, firsts = np.unique(times[order], return_index=True)
        stresses = stresses[order][firsts]
        kept = np.append(stresses[1:] != stresses[:-1], True)[: ends.size]
        kept[:-1] &= ends[:-1] > 0
        return cls(ends[kept], stresses[kept])

    @classmethod
    def steady(cls, stress: float) -> Self:
        return cls(np.zeros(1), np.array([stress], float))

    @property
    def varies(self) -> bool:
        return self.stresses.size > 1

    @property
    def last(self) -> float:
        return float(self.stresses[-1])

    def at(self, times: ArrayLike) -> Floats:
        """The stress that was in force just before each."""
        return self.stresses[self.ends[:-1].searchsorted(times)]

    def integral(self, rates: Floats, times: ArrayLike) -> Floats:
        """From 0 to some times, of what has one rate under each stress."""
        starts = np.append(0.0, self.ends[:-1])
        before = np.append(0.0, (rates[:-1] * np.diff(starts)).cumsum())
        stage = self.ends[:-1].searchsorted(times)
        return np.asarray(before[stage] + rates[stage] * (times - starts[stage]))

    def since(self, start: float) -> Self:
        """On a clock that starts then."""
        first = self.ends[:-1].searchsorted(start, "right")
        return type(self)(self.ends[first:] - start, self.stresses[first:])

    def until(self, time: float) -> Self:
        last = int(self.ends[:-1].searchsorted(time))
        return type(self)(np.append(self.ends[:last], time), self.stresses[: last + 1])

    def then(self, start: float, stress: float) -> Self:
        """With another stress from some time on."""
        before = self.until(start)
        return self.of([*before.ends, np.inf], [*before.stresses, stress])
