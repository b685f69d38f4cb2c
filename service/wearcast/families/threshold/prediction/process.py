"""The future of one characteristic, in every scenario of parameters and effects."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from wearcast.families.threshold.laws.characteristic import Characteristic
from wearcast.families.threshold.laws.panel import TIME_ZERO
from wearcast.families.threshold.laws.processes import Passage
from wearcast.families.threshold.laws.system import Observations, System
from wearcast.families.threshold.prediction import brownian
from wearcast.families.threshold.prediction.history import History
from wearcast.numerics.arrays import ROUNDING, Array, Floats, Params, running_sums, take_draws
from wearcast.numerics.distributions import Distribution, Normal
from wearcast.numerics.special import FAST
from wearcast.prognosis.stress import Stress

_TINY = 1e-100  # a rise of nothing, whose cube is still above 0
_AT_REST = 1e-9  # the pace of a clock that stands, so that no step of it is quite empty
_FOR_EVER = 1e300
_SKEW_DAMPING = 0.4  # brings sums of very uneven steps closest to simulation
_MOST_SKEWNESS = 5.0  # beyond it one late step is the whole tail, and the earlier ones still add up
_LEAD_IN = np.array([0, 0.12, 0.4, 0.72])[:, None, None, None]  # cells before the first time asked
_CONVEXITY = -0.5, 1.0  # the range in which its first-order formula holds
_CLEAR = 5.0  # in sd: a level so far short of the threshold needs no cutting off there
_BRIDGING, _MOST_BRIDGED = 0.6, 0.2  # a smoothed node's sd, by the gap to the next and by its mean


@dataclass(frozen=True, eq=False)
class Growth:
    """The law of the rise in level: `shift` plus a variable that follows `law`."""

    law: Distribution
    shift: Array = 0.0

    @property
    def mean(self) -> Array:
        return self.law.mean + self.shift

    def cdf(self, rise: Array, positive: bool) -> Floats:
        """Where the law has overflowed, or has no spread, its mean decides."""
        rest = rise - self.shift
        below: Floats = self.law.cdf(np.maximum(rest, _TINY) if positive else rest, FAST)
        if positive and rest.min() <= 0:  # a gamma law can have much of its weight under _TINY
            below = below * (rest > 0)
        unknown = np.isnan(below)
        return np.where(unknown, self.mean < rise, below) if unknown.any() else below


class Stage(NamedTuple):
    """A time under one stress, counted from the last reading."""

    start: Array
    end: Array
    ratio: Array
    """Of its pace to the process's own."""

    def after(self, time: Array) -> "Stage":
        return Stage(
            np.maximum(self.start - time, 0.0), np.maximum(self.end - time, 0.0), self.ratio
        )


@dataclass(frozen=True, eq=False)
class ConditionalProcess:
    """Arrays are (node, unit, draw). Times are (time, 1, unit, 1), sorted, from the origin."""

    characteristic: Characteristic
    p: Params
    clock: Array
    """The unit's own clock at its last reading."""
    pace: Array
    """How fast that clock runs from then on, or under the last stress at which it runs."""
    waited: Array
    """The time from the last reading to the origin."""
    level: Array
    level_variance: Array
    """The true level that growth is counted from, and its uncertainty."""
    limit: Array
    """The threshold, as a level."""
    stages: tuple[Stage, ...] = ()
    """If its stress changes after the last reading."""
    smooth: bool = False
    """Whether to widen each node's law, to cover the ground up to its neighbours."""

    def of_draws(self, draws: slice | Array) -> Self:
        return self.part(lambda array: take_draws(array, draws))

    def part(self, cut: Callable[[Array], Array]) -> Self:
        """With every array cut down in the same way."""
        names = ("clock", "pace", "waited", "level", "level_variance", "limit")
        taken = {name: cut(getattr(self, name)) for name in names}
        taken["stages"] = tuple(Stage(*map(cut, each)) for each in self.stages)
        return replace(self, p={name: cut(value) for name, value in self.p.items()}, **taken)

    @property
    def distance(self) -> Array:
        return self.limit - self.level

    @property
    def certain_at_origin(self) -> bool:
        """Whether every scenario is sure to be working at the origin."""
        noisy = self.characteristic.model.noisy
        return not (noisy or self.waited.max() > 0 or self.level_variance.max() > 0)

    def short_of_threshold(self) -> Array:
        """The chance that the true level was short of the threshold at the last reading."""
        model = self.characteristic.model
        if model.process.deterministic:
            return model.increment(self.p, self.clock, self.clock).mean < self.distance
        return special.ndtr(self.distance / np.sqrt(self.level_variance))

    def elapsed(self, remaining: Array) -> Array:
        """The time since the last reading, as if all of it had passed at `pace`."""
        elapsed = self.waited + remaining
        if self.stages:
            spent = (np.clip(elapsed, each.start, each.end) - each.start for each in self.stages)
            elapsed = sum(each.ratio * own for each, own in zip(self.stages, spent, strict=True))
        return np.maximum(elapsed, ROUNDING * self.characteristic.scale.step)

    def growth(self, elapsed: Floats) -> Growth:
        """The rise in level by some times after the last reading."""
        model = self.characteristic.model
        if model.process.passage is Passage.STEPPED:
            growth = self._summed(elapsed)
        else:
            since = 0.0 if model.process.deterministic else model.path(self.p, self.clock)
            progress = self._path(elapsed) - since
            if model.process.passage is not Passage.CURVED:
                progress = np.maximum(progress, _TINY)
            growth = Growth(model.increment(self.p, progress, self.pace * elapsed))
        return _smoothed(growth) if self.smooth else growth

    def rough_growth(self, elapsed: Floats, spread: bool = True) -> Distribution:
        """A law with nearly that mean and, if it is to have the `spread`, variance."""
        model = self.characteristic.model
        if model.process.passage is not Passage.STEPPED:
            return self.growth(elapsed).law
        knots = np.concatenate([0 * elapsed[:1], elapsed])
        path = self._path(knots)
        law, count = self._step_law(path[1:] - path[:-1], knots[1:] - knots[:-1])
        variance = (count * law.variance).cumsum(axis=0) if spread else 0.0
        return Normal(running_sums(count * law.mean), variance)

    def survival(self, remaining: Floats) -> Array:
        """The chance of not having reached the threshold since the last reading."""
        elapsed = self.elapsed(remaining)
        growth, process = self.growth(elapsed), self.characteristic.model.process
        starts, share = self._starts()
        if process.passage in (Passage.STRAIGHT, Passage.CURVED):
            return self._first_passage(growth.law, elapsed, starts) * share
        below = [growth.cdf(distance, process.monotone) for distance, _ in starts]
        return below[0] if len(below) == 1 else np.mean(below, axis=0) * share

    def _path(self, elapsed: Array) -> Array:
        return self.characteristic.model.path(self.p, self.clock + self.pace * elapsed)

    def _starts(self) -> tuple[list[tuple[Array, Array]], Array]:
        """Equally likely distances to the threshold, with variances, and their total chance."""
        distance, variance = self.distance, self.level_variance
        if not variance.any():
            return [(distance, 0.0)], 1.0
        model = self.characteristic.model
        may_return = not (model.process.monotone or model.process.deterministic)
        whole = (variance == 0) | (may_return & (distance > _CLEAR * np.sqrt(variance)))
        if whole.all():
            return [(distance, variance)], 1.0
        slices = [
            (np.where(whole, distance, centre), np.where(whole, variance, spread))
            for centre, spread in brownian.positive_slices(distance, variance)
        ]
        return slices, np.where(whole, 1.0, special.ndtr(distance / np.sqrt(variance)))

    def _first_passage(
        self, law: Distribution, elapsed: Floats, starts: list[tuple[Array, Array]]
    ) -> Array:
        model = self.characteristic.model
        curved = model.process.passage is Passage.CURVED
        rate = model.path_slope(self.p, self.clock + self.pace * elapsed) if curved else 1.0
        instant = model.increment(self.p, rate, 1.0)
        slope, detour = instant.mean / instant.variance, 0.0
        if curved:
            # Any slope gives a valid equation. One that falls too steeply gives an unstable one.
            steepest = (law.mean - starts[0][0]) / (law.variance + starts[0][1])
            slope = np.maximum(slope, np.minimum(steepest, 0.0))
            detour = slope * law.variance - law.mean
        survival: Array = 0.0
        returned: Array = 0.0
        for distance, variance in starts:
            sd = np.sqrt(law.variance + variance)
            gap = (distance + slope * variance + detour) / sd
            stays, returns = brownian.straight_survival((law.mean - distance) / sd, gap)
            survival, returned = survival + stays / len(starts), returned + returns / len(starts)
        survival = np.where(np.isnan(survival), law.mean < self.distance, survival)
        if curved:
            survival = brownian.bend(survival, returned, law.mean, law.variance, slope)
        return np.clip(survival, 0.0, 1.0)

    def _summed(self, elapsed: Floats) -> Growth:
        """Steps at the training spacing, summed as a shifted law with the same mean and variance.

        The shift matches the skewness too, but is cut back where both are large: a sum of steps
        can be very small, which a long shift would rule out.
        """
        model, step = self.characteristic.model, self.characteristic.scale.step
        later = np.maximum(elapsed, step)
        knots = np.concatenate([0 * later[:1], step + (later[:1] - step) * _LEAD_IN, later])
        path = self._path(knots)
        law, cells = self._cumulants(path[1:] - path[:-1], knots[1:] - knots[:-1])
        if not model.process.whole_steps:
            excess = self._convexity(knots, cells[0])
            cells[1:] = cells[1] * (1 + excess), cells[2] * (1 + excess * (3 + 3 * excess))
        sums = [running_sums(each)[len(_LEAD_IN) :] for each in cells]
        if elapsed.min() < step:
            if model.process.whole_steps:
                within = [each[0] * (elapsed / step) for each in cells]
            else:
                within = self._cumulants(self._path(elapsed) - path[0], elapsed)[1]
            sums = [np.where(elapsed < step, *pair) for pair in zip(within, sums, strict=True)]
        mean, variance, third = sums
        shift = np.fmax(mean - law.mean_matching(variance, third), 0.0)
        skewness = np.fmin(third / (variance * np.sqrt(variance)), _MOST_SKEWNESS)
        shift /= 1 + _SKEW_DAMPING * skewness**2 * shift / mean
        return Growth(law.from_moments(mean - shift, variance), shift)

    def _convexity(self, knots: Floats, rises: Floats) -> Array:
        """The share by which the steps in a cell have more variance than the cell taken whole.

        Variance goes as the cube of the rate. Where the rate changes by ±d of its mean across a
        cell of n steps, the share is d²(1 − 1/n²), which is negative for a part of a step.
        """
        model, step = self.characteristic.model, self.characteristic.scale.step
        rates = model.path_slope(self.p, self.clock + self.pace * knots[1:]) * self.pace
        lengths = knots[2:] - knots[1:-1]
        excess = np.zeros(rises.shape)
        excess[1:] = ((rates[1:] - rates[:-1]) / rises[1:]) ** 2 * ((lengths**2 - step**2) / 4)
        return np.fmin(np.fmax(excess, _CONVEXITY[0]), _CONVEXITY[1])

    def _cumulants(self, progress: Floats, elapsed: Floats) -> tuple[Array, list[Floats]]:
        law, count = self._step_law(progress, elapsed)
        cumulants = [law.mean, law.variance, law.third_cumulant]
        return law, [count * each for each in cumulants] if np.ndim(count) else cumulants

    def _step_law(self, progress: Floats, elapsed: Floats) -> tuple[Array, Array]:
        """The law of a rise, and how many such rises make up each cell of time."""
        model, step = self.characteristic.model, self.characteristic.scale.step
        count = np.maximum(elapsed / step, _TINY)
        progress = np.maximum(progress, _TINY**0.5 * count)
        if model.process.whole_steps:
            return model.increment(self.p, progress / count, self.pace * step), count
        return model.increment(self.p, progress, self.pace * step * count), 1.0


def processes_of(
    system: System,
    own: Sequence[Params],
    data: Observations,
    histories: Sequence[History],
    smooth: bool = False,
) -> list[ConditionalProcess]:
    """One for each characteristic. `own` holds the units' own parameters for each."""
    found = []
    for index, (each, p) in enumerate(zip(system.characteristics, own, strict=True)):
        model, panel = each.model, data.panels[index]
        rows = [_last_state(each, index, history) for history in histories]
        time, waited, level, variance, limit = np.array(rows).T[:, :, None]
        if model.measurement_error:
            correction = model.filtered(p, panel).correction(panel)
            level, variance = level + correction.mean, variance + correction.variance
        offset, stages = _stages(model.stress, p, histories, time) if model.stress else (0.0, ())
        clock = model.clock(p, panel.last)[0]
        state = (
            clock,
            model.pace(p, offset, panel.covariates),
            waited,
            level,
            variance,
            limit,
            stages,
        )
        found.append(ConditionalProcess(each, p, *state, smooth))
    return found


def _last_state(each: Characteristic, index: int, history: History) -> tuple[float, ...]:
    model, own = each.model, history.characteristics[index]
    time, level = own.path.times[-1], own.path.levels[0 if model.process.deterministic else -1]
    # A failed unit has no life to find, but its other answers need a threshold ahead of it.
    limit = level + each.scale.rise if own.failed else each.level(own.threshold)
    return max(time, TIME_ZERO), history.origin - time, level, own.start_sd**2, limit


def _stages(
    stress: Stress, p: Params, histories: Sequence[History], times: Floats
) -> tuple[Array, tuple[Stage, ...]]:
    """The offset of the last stress at which each unit runs, and the stages if any has several."""
    loads = [h.load.since(time) for h, time in zip(histories, times[:, 0], strict=True) if h.load]
    count = max(each.stresses.size for each in loads)
    levels, edges = np.empty((count, len(loads), 1)), np.full((count + 1, len(loads), 1), _FOR_EVER)
    for unit, load in enumerate(loads):
        levels[:, unit, 0] = load.stresses[np.minimum(range(count), load.stresses.size - 1)]
        edges[: load.stresses.size, unit, 0] = 0.0, *load.ends[:-1]
    running = ~stress.resting(levels)
    offsets = stress.offset(np.where(running, levels, stress.reference))
    last = np.take_along_axis(offsets, count - 1 - running[::-1].argmax(axis=0)[None], axis=0)[0]
    if count == 1 and running.all():
        return last, ()
    ratios = (
        np.where(runs, stress.acceleration(p, own - last), _AT_REST)
        for runs, own in zip(running, offsets, strict=True)
    )
    return last, tuple(map(Stage, edges[:-1], edges[1:], ratios))


def _smoothed(growth: Growth) -> Growth:
    law = growth.law
    mean = np.broadcast_to(growth.mean, np.broadcast(growth.mean, law.variance).shape)
    if mean.shape[1] < 2:
        return growth
    share = np.fmin(_BRIDGING * np.abs(np.gradient(np.log(np.abs(mean)), axis=1)), _MOST_BRIDGED)
    variance = np.maximum(law.variance, (share * mean) ** 2)
    return Growth(law.from_moments(law.mean, variance), growth.shift)
