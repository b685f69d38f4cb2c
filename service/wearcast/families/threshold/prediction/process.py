"""The future of one characteristic after its last reading, in every scenario.

A level that only rises has not reached the threshold as long as it is below it, so its survival is
the distribution function of its rise. A Brownian level can cross and come back, and `brownian.py`
allows for that.

A unit's origin is the time from which it can fail, which is usually when it was last known to work.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from wearcast.families.threshold.laws.characteristic import Characteristic
from wearcast.families.threshold.laws.head_start import HeadStart
from wearcast.families.threshold.laws.pace_change import (
    CHANGE_TIME,
    PACE_FACTOR,
    Moments,
    changed_moments,
)
from wearcast.families.threshold.laws.panel import TIME_ZERO
from wearcast.families.threshold.laws.processes import Passage
from wearcast.families.threshold.laws.system import Observations, System
from wearcast.families.threshold.prediction import brownian
from wearcast.families.threshold.prediction.blur import Blur, blur_of
from wearcast.families.threshold.prediction.growth import NO_RISE, Growth, SumOfSteps
from wearcast.families.threshold.prediction.history import CharacteristicHistory, History
from wearcast.numerics.arrays import ROUNDING, Array, Floats, Params, take_draws
from wearcast.numerics.distributions import Distribution
from wearcast.prognosis.stress import Stress

AT_ORIGIN = np.zeros((1, 1, 1, 1))
"""The origin alone, as an array of remaining times."""

# Among the parameters of a unit that changes pace, this is the time on its clock when it does.
_CHANGE_CLOCK = "_change_clock"
# A clock that is at rest runs at this share of its pace, so that no step of it is quite empty.
_PACE_AT_REST = 1e-9
# The last stage of a stress ends at this time, which stands for never.
_FOR_EVER = 1e300
# An uncertain level that is this many standard deviations short of the threshold is surely short of
# it, so its law need not be cut off there.
_SURELY_SHORT = 5.0


class Stage(NamedTuple):
    """A period under one stress. Its times count from the last reading."""

    start: Array
    end: Array
    pace_ratio: Array
    """The pace of the unit's clock in this stage, over the process's own `pace`."""

    def after(self, time: Array) -> "Stage":
        """Return the stage with its times counted from a later time."""
        start, end = np.maximum(self.start - time, 0.0), np.maximum(self.end - time, 0.0)
        return Stage(start, end, self.pace_ratio)


@dataclass(frozen=True, eq=False, kw_only=True)
class ConditionalProcess:
    """The arrays of this process broadcast over (node, unit, draw).

    A method's times are (time, 1, unit, 1) and rising. Those called `remaining` count from the
    unit's origin, and those called `elapsed` from its last reading.
    """

    characteristic: Characteristic
    p: Params
    """The unit's own parameters."""
    clock: Array
    """The time on the unit's own clock at its last reading."""
    head_start: Array
    """The time on that clock at time 0."""
    pace: Array
    """How fast that clock runs from then on, or under the last stress at which it runs."""
    waited: Array
    """The time from the last reading to the origin."""
    level: Array
    """The true level from which the rise is counted."""
    level_variance: Array
    limit: Array
    """The threshold, as a level."""
    stages: tuple[Stage, ...] = ()
    """There are stages only if the stress changes after the last reading."""
    blur: float = 0.0
    """The β with which the nodes are joined up, as `blur.py` describes, or 0 if they are not."""

    def of_draws(self, draws: slice | Array) -> Self:
        return self.map_arrays(lambda array: take_draws(array, draws))

    def map_arrays(self, select: Callable[[Array], Array]) -> Self:
        """Return the process with the same selection of scenarios made from each of its arrays."""
        names = ("clock", "head_start", "pace", "waited", "level", "level_variance", "limit")
        return replace(
            self,
            p={name: select(value) for name, value in self.p.items()},
            stages=tuple(Stage(*map(select, stage)) for stage in self.stages),
            **{name: select(getattr(self, name)) for name in names},
        )

    @property
    def distance(self) -> Array:
        return self.limit - self.level

    @property
    def certain_at_origin(self) -> bool:
        """Whether every scenario is sure to be working at the origin."""
        noisy = self.characteristic.model.noisy
        return not (noisy or self.waited.max() > 0 or self.level_variance.max() > 0)

    def short_of_threshold(self) -> Array:
        """Return the chance that the true level was short of the threshold at the last reading."""
        model = self.characteristic.model
        if model.process.deterministic:
            return model.increment(self.p, self.clock, self.clock).mean < self.distance
        return special.ndtr(self.distance / np.sqrt(self.level_variance))

    def elapsed(self, remaining: Array) -> Array:
        """Return the time since the last reading, as if it had all passed at the steady `pace`."""
        elapsed = self.waited + remaining
        if self.stages:
            elapsed = sum(
                stage.pace_ratio * (np.clip(elapsed, stage.start, stage.end) - stage.start)
                for stage in self.stages
            )
        return np.maximum(elapsed, ROUNDING * self.characteristic.scale.step)

    def growth(self, elapsed: Floats) -> Growth:
        """Return the law of the rise in level by each time."""
        return self._with_any_change(self._unchanged_growth, elapsed)

    def rough_growth(self, elapsed: Floats, spread: bool = True) -> Distribution:
        """Return a cheaper law with nearly that mean and, if it is to have a `spread`, variance."""
        if self.characteristic.model.process.passage is not Passage.STEPPED:
            return self.growth(elapsed).law

        def unchanged_growth(times: Floats) -> Growth:
            return Growth(self._sum_of_steps.rough_growth(times, spread))

        return self._with_any_change(unchanged_growth, elapsed).law

    def rise_at(self, clock: Array, progress: Array, duration: Array) -> Moments:
        """Return the moments of a short rise at a time on the unit's clock, with any change."""
        law = self.characteristic.model.increment(self.p, progress, duration)
        rise = Moments(law.mean, law.variance)
        if PACE_FACTOR not in self.p:
            return rise
        has_changed = clock >= self.p[_CHANGE_CLOCK]
        return changed_moments(self.p, rise, has_changed * rise.mean, has_changed * duration)

    def _with_any_change(self, growth_by: Callable[[Floats], Growth], elapsed: Floats) -> Growth:
        """Return the growth by each time, given a function that knows of no change of pace."""
        growth = growth_by(elapsed)
        if PACE_FACTOR not in self.p:
            return growth
        until_change = np.clip((self.p[_CHANGE_CLOCK] - self.clock) / self.pace, 0.0, elapsed)
        mean_before = 0.0
        if until_change.any():
            mean_before = growth_by(np.maximum(until_change, ROUNDING * elapsed)).mean
        mean, variance = changed_moments(
            self.p,
            Moments(growth.mean, growth.law.variance),
            mean_since=growth.mean - mean_before,
            time_since=self.pace * (elapsed - until_change),
        )
        shift = growth.shift * np.minimum(self.p[PACE_FACTOR], 1.0)
        return Growth(growth.law.from_moments(mean - shift, variance), shift)

    def _unchanged_growth(self, elapsed: Floats) -> Growth:
        model = self.characteristic.model
        if model.process.passage is Passage.STEPPED:
            return self._sum_of_steps.growth(elapsed)
        # A deterministic level is counted from the unit's start, and not from its noisy reading.
        so_far = 0.0 if model.process.deterministic else model.path(self.p, self.clock)
        progress = self._curve(elapsed) - so_far
        if model.process.passage is not Passage.CURVED:
            progress = np.maximum(progress, NO_RISE)
        return Growth(model.increment(self.p, progress, self.pace * elapsed))

    def survival(self, remaining: Floats) -> Array:
        """Return the chance of not having reached the threshold since the last reading."""
        elapsed = self.elapsed(remaining)
        growth, process = self.growth(elapsed), self.characteristic.model.process
        starts, chance_short = self._starts()
        blur = None
        if self.blur and self.characteristic.model.effects:  # The effect may be another's.
            blur = blur_of(growth.mean + np.zeros_like(growth.law.variance), self.blur)
        if process.passage in (Passage.STRAIGHT, Passage.CURVED):
            return self._brownian_survival(growth.law, elapsed, starts, blur) * chance_short
        if blur:
            law = growth.law.from_moments(growth.law.mean, growth.law.variance + blur.variance)
            growth = Growth(law, growth.shift + blur.mean)
        below = [growth.cdf(start.distance, process.monotone) for start in starts]
        return below[0] if len(below) == 1 else np.mean(below, axis=0) * chance_short

    @property
    def _sum_of_steps(self) -> SumOfSteps:
        return SumOfSteps(
            model=self.characteristic.model,
            p=self.p,
            step=self.characteristic.scale.step,
            pace=self.pace,
            curve=self._curve,
            rate=lambda elapsed: self._slope(elapsed) * self.pace,
        )

    def _curve(self, elapsed: Array) -> Array:
        return self.characteristic.model.path(self.p, self.clock + self.pace * elapsed)

    def _slope(self, elapsed: Array) -> Array:
        """Return the slope of the curve against the unit's own clock."""
        return self.characteristic.model.path_slope(self.p, self.clock + self.pace * elapsed)

    def _starts(self) -> tuple[list[brownian.Start], Array]:
        """Return equally likely distances to the threshold, and the chance that any of them holds.

        An uncertain level must be short of the threshold, so its law is cut off there, in slices.
        """
        distance, variance = self.distance, self.level_variance
        if not variance.any():
            return [brownian.Start(distance, 0.0)], 1.0
        process = self.characteristic.model.process
        is_brownian = not (process.monotone or process.deterministic)
        uncut = (variance == 0) | (is_brownian & (distance > _SURELY_SHORT * np.sqrt(variance)))
        if uncut.all():
            return [brownian.Start(distance, variance)], 1.0
        slices = [
            brownian.Start(
                np.where(uncut, distance, start.distance), np.where(uncut, variance, start.variance)
            )
            for start in brownian.positive_slices(distance, variance)
        ]
        return slices, np.where(uncut, 1.0, special.ndtr(distance / np.sqrt(variance)))

    def _brownian_survival(
        self, rise: Distribution, elapsed: Floats, starts: list[brownian.Start], blur: Blur | None
    ) -> Array:
        passage = self.characteristic.model.process.passage
        is_curved = passage is Passage.CURVED or PACE_FACTOR in self.p
        progress = self._slope(elapsed) if is_curved else 1.0
        instant = self.rise_at(self.clock + self.pace * elapsed, progress, duration=1.0)
        slope = instant.mean / instant.variance
        return brownian.survival(
            rise, slope, starts, distance=self.distance, is_curved=is_curved, blur=blur
        )


def processes_of(
    system: System,
    parameters: Sequence[Params],
    data: Observations,
    histories: Sequence[History],
    blur: float = 0.0,
) -> list[ConditionalProcess]:
    """Return each characteristic's process, given the units' own `parameters` for each."""
    processes = []
    for index, characteristic in enumerate(system.characteristics):
        model, p, panel = characteristic.model, parameters[index], data.panels[index]
        states = [
            _last_state(characteristic, history.characteristics[index], history.origin)
            for history in histories
        ]
        time, waited, level, variance, limit = np.array(states).T[:, :, None]
        if model.measurement_error:
            correction = model.filtered(p, panel).correction(panel)
            level, variance = level + correction.mean, variance + correction.variance
        offset, stages = _stages(model.stress, p, histories, time) if model.stress else (0.0, ())
        clock, pace = model.clock(p, panel.last)[0], model.pace(p, offset, panel.covariates)
        head_start = 0.0 if panel.head_starts is None else HeadStart(*panel.head_starts).of_unit(p)
        if PACE_FACTOR in p:
            p = {**p, _CHANGE_CLOCK: clock + pace * (p[CHANGE_TIME] - time)}
        processes.append(
            ConditionalProcess(
                characteristic=characteristic,
                p=p,
                clock=clock,
                head_start=head_start,
                pace=pace,
                waited=waited,
                level=level,
                level_variance=variance,
                limit=limit,
                stages=stages,
                blur=blur,
            )
        )
    return processes


def _last_state(
    characteristic: Characteristic, history: CharacteristicHistory, origin: float
) -> tuple[float, ...]:
    """Return the last reading's time, the wait since, and the level with its variance and limit."""
    time = history.path.times[-1]
    level = history.path.levels[0 if characteristic.model.process.deterministic else -1]
    if history.failed:  # It has no life to find, but its other answers need a threshold ahead.
        limit = level + characteristic.scale.rise
    else:
        limit = characteristic.level(history.threshold)
    return max(time, TIME_ZERO), origin - time, level, history.start_sd**2, limit


def _stages(
    stress: Stress, p: Params, histories: Sequence[History], last_read: Floats
) -> tuple[Array, tuple[Stage, ...]]:
    """Return the offset of the last stress at which each unit runs, and any stages.

    A unit with fewer stages than the others is padded with empty ones.
    """
    loads = [
        history.load.since(time)
        for history, time in zip(histories, last_read[:, 0], strict=True)
        if history.load
    ]
    count = max(load.stresses.size for load in loads)
    levels = np.empty((count, len(loads), 1))
    edges = np.full((count + 1, len(loads), 1), _FOR_EVER)
    for unit, load in enumerate(loads):
        levels[:, unit, 0] = load.stresses[np.minimum(range(count), load.stresses.size - 1)]
        edges[: load.stresses.size, unit, 0] = 0.0, *load.ends[:-1]
    running = ~stress.resting(levels)
    offsets = stress.offset(np.where(running, levels, stress.reference))
    last_running = count - 1 - running[::-1].argmax(axis=0)
    last_offset = np.take_along_axis(offsets, last_running[None], axis=0)[0]
    if count == 1 and running.all():
        return last_offset, ()
    ratios = (
        np.where(runs, stress.acceleration(p, offset - last_offset), _PACE_AT_REST)
        for runs, offset in zip(running, offsets, strict=True)
    )
    return last_offset, tuple(map(Stage, edges[:-1], edges[1:], ratios))
