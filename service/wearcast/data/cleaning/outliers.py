"""Finding the outliers in one path, as the readings that the cheapest way through it leaves out.

A bad reading, or a run of them, leaves the path and comes back. A real change stays.

1. Each step between two readings costs half its squared score, which is its negative log likelihood
   under a normal law. The cost is capped, so that a lasting shift is dear but possible.
2. Leaving out a run of readings has a cost of its own, and replaces its steps by one across it.
3. The runs that save most in all are chosen by weighted interval scheduling.

This screen needs a fleet's typical path, and in return can judge a unit of three readings. Where
there is no such path, `spikes.py` judges a reading by its neighbours alone.

A level is a value with its sign set so that wear raises it. A dropout is a reading of exactly 0.
"""

from bisect import bisect_right
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wearcast.data.cleaning.steps import DROPOUT_SCORE, OUTLIER_SCORE, Steps
from wearcast.numerics.arrays import Array, Floats

# Leaving out one reading costs as much as a step out and a step back, each of the outlier's score.
# The cost of a longer run rises evenly to twice this.
_OUTLIER_COST = OUTLIER_SCORE**2
# Leaving out a dropout costs less, by the same rule.
_DROPOUT_COST = DROPOUT_SCORE**2
# No step costs more than this. It is above an outlier's cost, and yet two such steps, out and back,
# cost more than leaving out the longest run.
_MOST_STEP_COST = 24.0
# A first reading that is unlike a new unit's costs at most this. That is below an outlier's cost,
# so the reading goes only if the step from it is odd too.
_MOST_START_COST = 12.0
# A run of outliers may be as long as this share of a path's readings. A longer one is a change.
_LONGEST_RUN_SHARE = 0.05
# A run may be this long even in a short path, where that share would be less than one reading.
_LONGEST_RUN_IN_SHORT_PATH = 5
# No run is longer than this, since each further length takes another pass over the path.
_LONGEST_RUN = 25
# A unit's wear so far may differ from what its present pace implies, with this relative sd.
_PAST_PACE_SD = 0.25


class _Run(NamedTuple):
    """Some consecutive readings that might be left out. Runs sort by where they end."""

    after: int
    """The good reading that follows the run, or the path's length if none does."""
    before: int
    """The good reading that precedes the run, or −1 if none does."""
    saving: float


def find_outliers(steps: Steps) -> Array:
    """Return which readings to leave out. The last is never one, as nothing follows to show it."""
    search = _RunSearch(steps)
    is_outlier = np.zeros(steps.levels.size, bool)
    for run in _best_runs([*search.opening_runs(), *search.inner_runs(), *search.closing_runs()]):
        is_outlier[run.before + 1 : run.after] = True
    is_outlier[steps.last_change :] = False
    return is_outlier


def _best_runs(runs: list[_Run]) -> Iterator[_Run]:
    """Yield the runs that save most without overlapping. Two may share a good reading."""
    runs = sorted(runs)
    ends = [run.after for run in runs]
    # The first `earlier[i]` runs end before run i begins. `best[i]` is the most that the first i
    # runs can save.
    earlier = [bisect_right(ends, run.before) for run in runs]
    best = [0.0]
    for run, count in zip(runs, earlier, strict=True):
        best.append(max(best[-1], best[count] + run.saving))
    count = len(runs)
    while count:
        if best[count] > best[count - 1]:
            yield runs[count - 1]
            count = earlier[count - 1]
        else:
            count -= 1


class _RunSearch:
    """The search for runs that it would pay to leave out. A value that repeats counts once."""

    def __init__(self, steps: Steps) -> None:
        self.steps = steps
        # This is the cost of the way from the first reading to each.
        self.cost_so_far = np.concatenate([[0.0], _step_costs(steps.scores).cumsum()])
        # These are the readings that differ from the one before, and the first.
        self.changes = np.flatnonzero(np.concatenate([[True], steps.sizes != 0]))
        longest = np.clip(
            _LONGEST_RUN_SHARE * steps.levels.size, _LONGEST_RUN_IN_SHORT_PATH, _LONGEST_RUN
        )
        # These are the costs of leaving out one reading, two readings, and so on.
        self.run_costs = np.linspace(_OUTLIER_COST, 2 * _OUTLIER_COST, int(longest))

    def opening_runs(self) -> Iterator[_Run]:
        """Yield runs at the start of the path, whose readings are all unlike a new unit's."""
        steps, norms = self.steps, self.steps.norms
        typical = norms.typical_rise(steps.times)
        pace = 1.0
        if typical[-1] > typical[0]:
            pace = steps.expected.sum() / (typical[-1] - typical[0])
        distances = np.abs(steps.levels - norms.start - pace * typical)
        sds = np.hypot(norms.start_sd, np.hypot(steps.noise, _PAST_PACE_SD * pace * typical))
        start_costs = np.minimum((distances / sds) ** 2 / 2, _MOST_START_COST)
        start_costs[-1] *= 2  # A path that starts at its last reading has none to agree with it.
        for after, run_cost in zip(self.changes[1:].tolist(), self.run_costs, strict=False):
            saving = start_costs[0] + self.cost_so_far[after] - start_costs[after] - run_cost
            if (
                saving > 0
                and distances[:after].min() > distances[after]
                and start_costs[:after].min() >= _MOST_START_COST
                and steps.gauges[after] == steps.gauges[0]
            ):
                yield _Run(after=after, before=-1, saving=saving)

    def inner_runs(self) -> Iterator[_Run]:
        """Yield runs that have a good reading on each side, and are clear of both."""
        steps, changes = self.steps, self.changes
        expected_so_far = np.concatenate([[0.0], steps.expected.cumsum()])
        for length, run_cost in enumerate(self.run_costs, start=1):
            before, after = changes[1:-length] - 1, changes[1 + length :]
            cost_through = self.cost_so_far[after] - self.cost_so_far[before]
            # No run costs less than a dropout, so a cheaper stretch has nothing to save.
            dear = np.flatnonzero(cost_through > _DROPOUT_COST)
            before, after = before[dear], after[dear]
            score_across = steps.score(
                sizes=steps.levels[after] - steps.levels[before],
                expected=expected_so_far[after] - expected_so_far[before],
                noise=steps.local_noise[before],
            )
            is_dropout = (steps.levels[before + 1] == 0) & (length == 1)
            savings = cost_through[dear] - _step_costs(score_across)
            savings -= np.where(is_dropout, _DROPOUT_COST, run_cost)
            paying = np.flatnonzero((savings > 0) & (steps.gauges[before] == steps.gauges[after]))
            if not paying.size:
                continue
            for place in range(1, length + 1):
                readings = changes[dear[paying] + place]
                paying = paying[self._are_off_the_path(readings, before[paying], after[paying])]
            yield from map(
                _Run, after[paying].tolist(), before[paying].tolist(), savings[paying].tolist()
            )

    def closing_runs(self) -> Iterator[_Run]:
        """Yield the last reading as a run, if it steps back.

        That reading is never left out here. But it may be the fault, and then the good readings
        before it must not be left out in its place.
        """
        steps, last = self.steps, self.steps.last_change
        if last and steps.sizes[last - 1] < 0:
            run_cost = _DROPOUT_COST if steps.levels[last] == 0 else _OUTLIER_COST
            saving = self.cost_so_far[-1] - self.cost_so_far[last - 1] - run_cost
            yield _Run(after=steps.levels.size, before=last - 1, saving=max(saving, 0.0))

    def _are_off_the_path(self, readings: Array, before: Array, after: Array) -> Array:
        """Say whether each reading is clear of the good ones `before` and `after` its run."""
        steps = self.steps
        levels = steps.levels[readings]
        lowest = np.minimum(steps.levels[before], steps.levels[after])
        highest = np.maximum(steps.levels[before], steps.levels[after])
        margin = steps.least_departure(steps.expected[readings - 1])
        # A unit that recovers of itself may dip, or stay high for a while, but it does not spike.
        with_recovery = np.maximum(margin, steps.norms.recovery)
        is_alone = after - before == 2
        is_above = levels > highest + np.where(is_alone, margin, with_recovery)
        return (levels < lowest - with_recovery) | is_above | (levels == 0)


def _step_costs(scores: Floats) -> Array:
    return np.minimum(scores**2 / 2, _MOST_STEP_COST)
