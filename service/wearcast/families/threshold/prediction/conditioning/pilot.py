"""A first estimate of where each unit's life lies, so that the real work is spent there."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from wearcast.families.threshold.laws.system import Observations, System
from wearcast.families.threshold.prediction.conditioning.quadrature import Laplace, stencil
from wearcast.families.threshold.prediction.history import History
from wearcast.families.threshold.prediction.posterior import Draws
from wearcast.families.threshold.prediction.process import ConditionalProcess, processes_of
from wearcast.numerics.arrays import SMALL, TINY, Array, Floats

SOONEST, LATEST = np.log(1e-11), np.log(1e6)
"""The logs of the shortest and longest lives told apart, in spans. Later than that is never."""

_DRAWS = 8  # enough to see how far the draws' lives differ
_TIMES = np.clip(1.3 * np.sinh(np.linspace(-3.6, 3.1, 36)) - 0.5, SOONEST, LATEST)  # near a span
_CALENDAR = 400  # times, a tenth apart in their logs
_WIDEST = 2.0  # in log time; a wider first grid would be all tail


@dataclass(frozen=True, eq=False)
class PilotEstimate:
    """Each field has one value for each unit. Lives are on a log scale, from the origin."""

    log_span: Floats
    """The log of the time over which the data was taken, or the unit's age if that is longer."""
    centre: Floats
    width: Floats
    effect_ratio: Floats
    """The spread of life that is due to the unit's effects, over that due to process noise."""
    draw_ratio: Floats
    """The spread that is due to the parameters, over all the rest."""
    steepest: Floats
    """The angle from the posterior's first axis at which two effects change life most."""

    def take(self, units: Array) -> Self:
        return type(self)(*(each[units] for each in vars(self).values()))


def pilot_estimate(
    system: System, draws: Draws, laplace: Laplace, data: Observations, histories: Sequence[History]
) -> PilotEstimate:
    """From a few draws, with each effect at its mode and one standard deviation to either side."""
    effects, few = len(system.effects), slice(_DRAWS)
    offsets = stencil(effects)[0][:, : 2 * effects + 1] if effects else np.zeros((0, 1))
    own = system.personalise(draws.take(few).values, laplace.of_draws(few).scores(offsets))
    ages = np.array([history.origin for history in histories])
    parts = [_of_one(process, ages) for process in processes_of(system, own, data, histories)]
    if not system.several:
        return PilotEstimate(*parts[0])
    log_span, _, *spreads = np.max(parts, axis=0)
    return PilotEstimate(log_span, np.min(parts, axis=0)[1], *spreads)


def _of_one(process: ConditionalProcess, ages: Floats) -> tuple[Floats, ...]:
    """By when the mean path crosses, interpolating its log against the log of time."""
    pace = np.array(process.pace, ndmin=3)[0, :, 0]
    log_span = np.log(np.maximum(process.characteristic.scale.end / pace, ages))
    growth = process.rough_growth(np.exp(_TIMES[:, None] + log_span)[:, None, :, None])
    blank = np.zeros(np.broadcast(growth.mean, growth.variance, process.distance).shape)
    mean, variance = growth.mean + blank, growth.variance + blank
    share = np.log(np.fmax(np.fmin(mean / process.distance, 1 / SMALL), SMALL))
    past = share >= 0
    past[-1] = True
    after = np.maximum(past.argmax(axis=0), 1)
    cell = np.arange(after.size).reshape(after.shape) + after * after.size
    late, early = share.take(cell), share.take(cell - after.size)
    length = _TIMES[after] - _TIMES[after - 1]
    steepness = np.maximum(late - early, SMALL) / length
    life = _TIMES[after] - np.minimum(np.maximum(late / steepness, 0), length)
    scatter = np.sqrt(variance.take(cell[0])) / np.abs(mean.take(cell[0]))
    half, evenly = len(life) // 2, np.full(life.shape[-1], 1 / life.shape[-1])
    noise, centre = np.fmin(scatter / steepness[0], _WIDEST) @ evenly, life[0] @ evenly
    slopes = (life[1 : half + 1] - life[half + 1 :]) / 2
    effects = np.sqrt((slopes**2).sum(axis=0)) @ evenly
    steepest = np.arctan2(*slopes[::-1] @ evenly) if half == 2 else 0 * effects
    between = np.sqrt((life[0] - centre[:, None]) ** 2 @ evenly)
    within = np.hypot(noise, effects) + SMALL
    centre, width = centre + log_span, np.minimum(np.hypot(within, between), _WIDEST)
    if not process.certain_at_origin:  # count from the origin, not from the last reading
        whole = np.exp(centre)
        left = np.maximum(whole - process.elapsed(0.0)[:, 0], np.minimum(width, 1) * whole / 2)
        centre, width = np.log(left), np.minimum(width * whole / left, _WIDEST)
    if process.stages:
        centre, width = _by_the_calendar(process, log_span, centre, width)
    return log_span, centre, width, effects / (noise + SMALL), between / within, steepest


def _by_the_calendar(
    process: ConditionalProcess, log_span: Floats, centre: Floats, width: Floats
) -> tuple[Floats, Floats]:
    """From times at the process's own pace, under a stress that changes."""
    times = np.linspace(SOONEST, LATEST, _CALENDAR)[:, None] + log_span
    worn = process.elapsed(np.exp(times)[:, None, :, None]) - process.elapsed(0.0)
    worn = np.log(np.maximum(worn[:, 0].mean(axis=-1), TINY))
    wanted = centre + np.outer([0, -1, 1], width)
    middle, early, late = np.transpose(list(map(np.interp, wanted.T, worn.T, times.T)))
    return middle, np.clip((late - early) / 2, SMALL, _WIDEST)
