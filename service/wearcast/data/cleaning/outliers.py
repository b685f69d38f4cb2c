"""Telling bad readings from a unit's own changes.

A bad reading, or a run of them, leaves the path and comes back. A real change stays. Each step
costs half its squared score, up to the cost of a lasting shift, and leaving a run out has a cost
too. The readings that are kept are those of the cheapest way through.
"""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from operator import itemgetter

import numpy as np

from wearcast.data.cleaning.norms import Norms, running_scale
from wearcast.numerics.arrays import Array, Floats

_OUTLIER = 16.0  # four sd out and four back: under 1 % of clean readings go so far
_DROPOUT = 8.0  # a value of exactly 0 is a far likelier fault than any other
_SHIFT = 24.0  # above an outlier, and yet two shifts cost more than the longest run
_ODD_START = 12.0  # so that a first reading goes only if the next ones are more like the fleet's
_SHORTEST_LIMIT, _RUN_SHARE, _LONGEST_LIMIT = 5, 0.05, 25  # a run is up to so much of the readings
_MATERIAL = 0.25  # of a step. A smaller step back is a dip, which a model pools
_BACKWARDS = 0.3  # the share of a step's unevenness that may be the gauge's
_PACE_SPREAD = 0.25  # how far a unit's wear so far may be from what its present pace implies
_BACK, _LEAP = 4.5, 6.0  # in sd. Steps ahead have the longer tail
_AROUND, _LASTING = 5, 0.6  # so many readings to each side must show this share of a step back
_LAST_BACK = 3.0  # less will do for a last reading, which a life would grow by
_LEAP_FACTOR = 3.0  # a leap is also so many times the step before, which a knee is not


@dataclass(frozen=True, eq=False)
class Steps:
    """The steps between one unit's readings, against what the fleet and its own pace suggest."""

    norms: Norms
    times: Floats
    levels: Floats
    recalibrations: Floats
    """Times at which the level is known to have shifted."""

    @cached_property
    def expected(self) -> Array:
        return self.norms.expected_steps(self.times, self.levels)

    @cached_property
    def sizes(self) -> Floats:
        return self.levels[1:] - self.levels[:-1]

    @cached_property
    def noise(self) -> float:
        return self.norms.own_noise(self.sizes - self.expected)

    @cached_property
    def local_noise(self) -> Array:
        """For each step. A long path shows where its gauge is noisier, as at high values."""
        return running_scale(self.sizes - self.expected, least=self.noise)

    @cached_property
    def gauges(self) -> Array:
        """For each reading, how many recalibrations came before it."""
        return np.searchsorted(self.recalibrations, self.times, side="right")

    @cached_property
    def scores(self) -> Array:
        found = self._scores(self.sizes, self.expected, self.local_noise)
        return found * (self.gauges[1:] == self.gauges[:-1]) if self.recalibrations.size else found

    @property
    def ordinary(self) -> bool:
        if self.sizes[-1] == 0 or self.lags(self.sizes.size):
            return False
        return bool(
            np.abs(self.scores).max(initial=0.0)
            < np.sqrt(_DROPOUT if 0 in self.levels[1:] else _OUTLIER)
        )

    def lags(self, reading: int) -> bool:
        """Whether it is no more worn than the one before, and too far from what was due."""
        if self.sizes[step := reading - 1] > 0:
            return False
        dropout = self.levels[reading] == 0 and self.sizes[step] < -self.noise
        same_gauge = self.gauges[step] == self.gauges[reading]
        return bool(same_gauge and (dropout or self.scores[step] < -_LAST_BACK))

    def shifts_back(self) -> Array:
        """The readings that are much less worn than the one before."""
        material = self.sizes < -self._margin(self.expected)
        found = np.flatnonzero(material & (self.scores < -_BACK)) + 1
        return found[[self._lasts(at) for at in found.tolist()]] if self.norms.wanders else found

    def _lasts(self, reading: int) -> bool:
        """A noisy gauge makes a large step of two ordinary readings, which those around undo."""
        before, after = self.levels[:reading][-_AROUND:], self.levels[reading:][:_AROUND]
        tick = np.diff(self.norms.clock(self.times[reading - 1 : reading + 1]))[0]
        trend = tick * (before.size + after.size) / 2
        shift = np.median(after) - np.median(before) - trend
        return bool(shift < _LASTING * self.sizes[reading - 1])

    def leaps(self, reading: int) -> bool:
        """Whether it is much more worn than the ones before can account for."""
        step, ticks = reading - 1, np.diff(self.times[max(reading - 2, 0) : reading + 1])
        before = self.sizes[step - 1] * ticks[-1] / ticks[0] if step else 0.0
        usual = max(self.expected[step], before)
        return bool(
            self.scores[step] > max(_LEAP, self.norms.leap)
            and self.sizes[step] > _LEAP_FACTOR * usual
        )

    def outliers(self) -> Array:
        """Which readings to leave out. The last is never one, since nothing follows to show it."""
        best: list[tuple[int, float, tuple[object, ...]]] = [(-1, 0.0, ())]
        for last, first, saving in sorted(
            [*self._first_runs(), *self._inner_runs(), *self._last_run()]
        ):
            # Weighted interval scheduling. Two runs may share the good reading between them.
            _, before, runs = best[bisect_right(best, first, key=itemgetter(0)) - 1]
            if before + saving > best[-1][1]:
                best.append((last, before + saving, (slice(first + 1, last), runs)))
        found, chain = np.zeros(self.levels.size, bool), best[-1][2]
        while chain:
            found[chain[0]], chain = True, chain[1]  # type: ignore[call-overload, assignment]
        found[self._changes[-1] :] = False
        return found

    @cached_property
    def _costs(self) -> Array:
        """Of the way from the first reading to each."""
        return np.concatenate([[0.0], _cost(self.scores).cumsum()])

    @cached_property
    def _run_costs(self) -> Floats:
        """Of leaving out one reading, two and so on. A value that repeats counts once."""
        longest = np.clip(_RUN_SHARE * self.levels.size, _SHORTEST_LIMIT, _LONGEST_LIMIT)
        return np.linspace(_OUTLIER, 2 * _OUTLIER, int(longest))

    @cached_property
    def _changes(self) -> Array:
        """The first of each run of equal readings."""
        return np.flatnonzero(np.concatenate([[True], self.sizes != 0]))

    def _inner_runs(self) -> Iterator[tuple[int, int, float]]:
        """The good reading after a run, the one before it, and what leaving it out saves."""
        course, changes = np.concatenate([[0.0], self.expected.cumsum()]), self._changes
        for length, cost in enumerate(self._run_costs, start=1):
            first, last = changes[1:-length] - 1, changes[1 + length :]
            starts = np.flatnonzero(self._costs[last] - self._costs[first] > min(cost, _DROPOUT))
            first, last = first[starts], last[starts]
            across = self._scores(
                self.levels[last] - self.levels[first],
                course[last] - course[first],
                self.local_noise[first],
            )
            dropout = (self.levels[first + 1] == 0) & (length == 1)
            saving = self._costs[last] - self._costs[first] - _cost(across)
            saving -= np.where(dropout, _DROPOUT, cost)
            at = np.flatnonzero((saving > 0) & (self.gauges[first] == self.gauges[last]))
            for within in range(1, length + 1) if at.size else ():
                at = at[self._off_the_path(changes[starts[at] + within], first[at], last[at])]
            yield from zip(last[at].tolist(), first[at].tolist(), saving[at].tolist(), strict=True)

    def _last_run(self) -> Iterator[tuple[int, int, float]]:
        """A last step back may be the fault itself, and then it must not evict those before it."""
        if (last := int(self._changes[-1])) and self.sizes[last - 1] < 0:
            cost = _DROPOUT if self.levels[last] == 0 else _OUTLIER
            saving = self._costs[-1] - self._costs[last - 1] - cost
            yield self.levels.size, last - 1, max(saving, 0.0)

    def _off_the_path(self, readings: Array, first: Array, last: Array) -> Array:
        """Whether each is clear of the good readings on either side of its run."""
        own, ends = self.levels[readings], (self.levels[first], self.levels[last])
        margin = self._margin(self.expected[readings - 1])
        swing = np.maximum(margin, self.norms.recovery)
        beyond = own > np.maximum(*ends) + np.where(last - first == 2, margin, swing)
        return (own < np.minimum(*ends) - swing) | beyond | (own == 0)

    def _first_runs(self) -> Iterator[tuple[int, int, float]]:
        """The same for a run at the very start, which the fleet's own start must speak against."""
        norms, clock = self.norms, self.norms.clock(self.times)
        pace = self.expected.sum() / (clock[-1] - clock[0]) if clock[-1] > clock[0] else 1.0
        spread = np.hypot(norms.start_sd, np.hypot(self.noise, _PACE_SPREAD * pace * clock))
        off = np.abs(self.levels - norms.start - pace * clock)
        odd = np.minimum((off / spread) ** 2 / 2, _ODD_START)
        odd[-1] *= 2  # it has no other reading to agree with
        for last, cost in zip(self._changes[1:].tolist(), self._run_costs, strict=False):
            saving = odd[0] + self._costs[last] - odd[last] - cost
            if (
                saving > 0
                and off[:last].min() > off[last]
                and odd[:last].min() >= _ODD_START
                and self.gauges[last] == self.gauges[0]
            ):
                yield last, -1, saving

    def _scores(self, sizes: Floats, expected: Floats, noise: Floats) -> Array:
        """Uneven wear can make a step small, but can hardly take it backwards."""
        uneven, still = self.norms.unevenness * expected, np.minimum(expected, 0.0)
        forwards = (np.maximum(sizes, still) - expected) / np.hypot(noise, uneven)
        return forwards + np.minimum(sizes - still, 0.0) / np.hypot(noise, _BACKWARDS * uneven)

    def _margin(self, expected: Floats) -> Array:
        return np.maximum(_MATERIAL * np.abs(expected), self.noise)


def _cost(scores: Array) -> Array:
    return np.minimum(scores**2 / 2, _SHIFT)
