"""A rough estimate of each unit's life, which says where the exact work must be spent.

The estimate is the time at which the mean path crosses the threshold. It is found for a few draws,
with each effect at its mode and one standard deviation to either side. That shows where the life
lies, and how much of its spread comes from the process's noise, from the unit's effects, and from
the parameters. Lives and their spreads are in the log of time.

A unit's origin is the time from which it can fail, which is usually when it was last known to work.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from wearcast.families.threshold.laws.system import Observations, System
from wearcast.families.threshold.prediction.conditioning.laplace import Laplace
from wearcast.families.threshold.prediction.history import History
from wearcast.families.threshold.prediction.posterior import Draws
from wearcast.families.threshold.prediction.process import ConditionalProcess, processes_of
from wearcast.numerics.arrays import SMALL, TINY, Array, Floats
from wearcast.numerics.stencils import stencil

# No shorter life than this is told apart from zero. It is the log of a share of the unit's span.
SHORTEST_LOG_LIFE = np.log(1e-11)
# A life that is longer than this counts as endless. It is the log of a multiple of the span.
LONGEST_LOG_LIFE = np.log(1e6)

# This many draws are enough to see how far the draws' lives differ.
_DRAWS = 8
# The mean path is looked at these logs of a share of the span. They are closest near one span.
_LOG_TIMES = np.clip(
    1.3 * np.sinh(np.linspace(-3.6, 3.1, 36)) - 0.5, SHORTEST_LOG_LIFE, LONGEST_LOG_LIFE
)
# Under a changing stress, wear is turned into calendar time on this many points, a tenth apart.
_CALENDAR_POINTS = 400
# A width is taken to be at most this. A wider first grid of times would lie almost wholly in the
# tails.
_GREATEST_WIDTH = 2.0


class RoughLife(NamedTuple):
    """Each field has one value for each unit."""

    log_span: Floats
    """The span is the time over which the fleet was read, or the unit's age if that is longer."""
    centre: Floats
    """The log of the remaining life, counted from the origin."""
    width: Floats
    """The standard deviation of that log."""
    effect_ratio: Floats
    """The spread that is due to the unit's effects, over that due to the process's noise."""
    draw_ratio: Floats
    """The spread that is due to the parameters, over all the rest."""
    steepest_angle: Floats
    """With two effects, the angle from the posterior's first axis at which life changes most."""

    def take(self, units: Array) -> Self:
        return type(self)(*(field[units] for field in self))


def rough_lives(
    system: System, draws: Draws, laplace: Laplace, data: Observations, histories: Sequence[History]
) -> RoughLife:
    effects, few = len(system.effects), slice(_DRAWS)
    offsets = stencil(effects).offsets[:, : 2 * effects + 1] if effects else np.zeros((0, 1))
    parameters = system.personalise(draws.take(few).values, laplace.of_draws(few).scores(offsets))
    origins = np.array([history.origin for history in histories])
    lives = [
        _rough_life(process, origins)
        for process in processes_of(system, parameters, data, histories)
    ]
    if not system.several:
        return lives[0]
    # The unit fails with its earliest characteristic, and the work must suit the hardest.
    return RoughLife(*np.max(lives, axis=0))._replace(centre=np.min(lives, axis=0)[1])


def _rough_life(process: ConditionalProcess, origins: Floats) -> RoughLife:
    """Return one characteristic's life. Its nodes are the mode, the steps up and the steps down."""
    pace = np.array(process.pace, ndmin=3)[0, :, 0]
    log_span = np.log(np.maximum(process.characteristic.scale.end / pace, origins))
    log_lives, noise_by_draw = _mean_crossing(process, log_span)
    effects, draws = len(log_lives) // 2, log_lives.shape[-1]
    evenly = np.full(draws, 1 / draws)  # A product with this is a faster mean over the draws.

    centre, noise = log_lives[0] @ evenly, np.fmin(noise_by_draw, _GREATEST_WIDTH) @ evenly
    slopes = (log_lives[1 : effects + 1] - log_lives[effects + 1 :]) / 2
    by_effects = np.sqrt((slopes**2).sum(axis=0)) @ evenly
    by_draws = np.sqrt((log_lives[0] - centre[:, None]) ** 2 @ evenly)
    within_a_draw = np.hypot(noise, by_effects) + SMALL
    angle = np.arctan2(*slopes[::-1] @ evenly) if effects == 2 else np.zeros_like(centre)

    centre = centre + log_span
    width = np.minimum(np.hypot(within_a_draw, by_draws), _GREATEST_WIDTH)
    if not process.certain_at_origin:
        centre, width = _counted_from_the_origin(process, centre, width)
    if process.stages:
        centre, width = _in_calendar_time(process, log_span, centre, width)
    return RoughLife(
        log_span=log_span,
        centre=centre,
        width=width,
        effect_ratio=by_effects / (noise + SMALL),
        draw_ratio=by_draws / within_a_draw,
        steepest_angle=angle,
    )


def _mean_crossing(process: ConditionalProcess, log_span: Floats) -> tuple[Floats, Floats]:
    """Find when the mean path crosses, by interpolating its log against the log of time.

    Return the (node, unit, draw) logs of those times as shares of the span, and the (unit, draw)
    standard deviation that the process's noise gives them at the first node.
    """
    growth = process.rough_growth(np.exp(_LOG_TIMES[:, None] + log_span)[:, None, :, None])
    zeros = np.zeros(np.broadcast(growth.mean, growth.variance, process.distance).shape)
    mean, variance = growth.mean + zeros, growth.variance + zeros
    log_share = np.log(np.fmax(np.fmin(mean / process.distance, 1 / SMALL), SMALL))
    has_crossed = log_share >= 0
    has_crossed[-1] = True
    after = np.maximum(has_crossed.argmax(axis=0), 1)
    flat_after = np.arange(after.size).reshape(after.shape) + after * after.size
    share_after, share_before = log_share.take(flat_after), log_share.take(flat_after - after.size)
    gap = _LOG_TIMES[after] - _LOG_TIMES[after - 1]
    steepness = np.maximum(share_after - share_before, SMALL) / gap
    log_lives = _LOG_TIMES[after] - np.minimum(np.maximum(share_after / steepness, 0), gap)
    relative_sd = np.sqrt(variance.take(flat_after[0])) / np.abs(mean.take(flat_after[0]))
    return log_lives, relative_sd / steepness[0]


def _counted_from_the_origin(
    process: ConditionalProcess, centre: Floats, width: Floats
) -> tuple[Floats, Floats]:
    """Take off the time since the last reading. An overdue unit keeps half a standard deviation."""
    from_reading = np.exp(centre)
    least = np.minimum(width, 1) * from_reading / 2
    left = np.maximum(from_reading - process.elapsed(0.0)[:, 0], least)
    return np.log(left), np.minimum(width * from_reading / left, _GREATEST_WIDTH)


def _in_calendar_time(
    process: ConditionalProcess, log_span: Floats, centre: Floats, width: Floats
) -> tuple[Floats, Floats]:
    """Convert a life at the process's steady pace to one under its changing stress."""
    calendar = (
        np.linspace(SHORTEST_LOG_LIFE, LONGEST_LOG_LIFE, _CALENDAR_POINTS)[:, None] + log_span
    )
    at_pace = process.elapsed(np.exp(calendar)[:, None, :, None]) - process.elapsed(0.0)
    log_at_pace = np.log(np.maximum(at_pace[:, 0].mean(axis=-1), TINY))
    wanted = centre + np.outer([0, -1, 1], width)
    middle, early, late = np.transpose(list(map(np.interp, wanted.T, log_at_pace.T, calendar.T)))
    return middle, np.clip((late - early) / 2, SMALL, _GREATEST_WIDTH)
