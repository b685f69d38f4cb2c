"""A rough look at where each unit's life lies, so that the real work is spent there."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from wearcast.models.arrays import Array, Floats
from wearcast.prediction.cases import Case
from wearcast.prediction.outlook import Outlook

PILOT_DRAWS = 8
SOONEST, LATEST = np.log(1e-11), np.log(1e6)
"""The logs of the shortest and longest lives told apart, in spans. Later than that is never."""

_PILOT = np.clip(1.3 * np.sinh(np.linspace(-3.6, 3.1, 36)) - 0.5, SOONEST, LATEST)


@dataclass(frozen=True, eq=False)
class Sketch:
    """Each field has one value for each unit. Lives are on a log scale, from the origin."""

    log_span: Floats
    """The log of the time over which the data was taken, or the unit's age if that is longer."""
    centre: Floats
    width: Floats
    effect_ratio: Floats
    """The spread of life that is due to the unit's effects, over that due to process noise."""
    draw_ratio: Floats
    """The spread that is due to the parameters, over all the rest."""

    def take(self, units: Array) -> Self:
        return type(self)(*(getattr(self, field.name)[units] for field in fields(self)))


def sketch(outlooks: Sequence[Outlook], cases: Sequence[Case]) -> Sketch:
    """The outlooks' nodes are each posterior's peak, then one sd above it and one below it."""
    ages = np.array([case.origin for case in cases])
    parts = [_sketch_one(outlook, ages) for outlook in outlooks]
    if len(parts) == 1:
        return parts[0]
    return Sketch(
        *(
            pick([getattr(part, field.name) for part in parts], axis=0)
            for field, pick in zip(
                fields(Sketch), (np.max, np.min, np.max, np.max, np.max), strict=True
            )
        )
    )


def _sketch_one(outlook: Outlook, ages: Floats) -> Sketch:
    each = outlook.characteristic
    pace = np.array(outlook.pace, ndmin=3)[0, :, 0]
    log_span = np.log(np.maximum(each.scale.end / pace, ages))
    growth = outlook.growth(np.exp(_PILOT[:, None] + log_span)[:, None, :, None])
    blank = np.zeros(np.broadcast(growth.mean, growth.law.variance, outlook.distance).shape)
    mean, variance = growth.mean + blank, growth.law.variance + blank
    share = np.log(np.fmax(np.fmin(mean / outlook.distance, 1e9), 1e-9))
    past = share >= 0
    past[-1] = True
    after = np.maximum(past.argmax(axis=0), 1)
    cell = np.arange(after.size).reshape(after.shape) + after * after.size
    late, early = share.take(cell), share.take(cell - after.size)
    length = _PILOT[after] - _PILOT[after - 1]
    steepness = np.maximum(late - early, 1e-9) / length
    life = _PILOT[after] - np.minimum(np.maximum(late / steepness, 0), length)
    scatter = np.sqrt(variance.take(cell[0])) / np.abs(mean.take(cell[0]))
    half, evenly = len(life) // 2, np.full(life.shape[-1], 1 / life.shape[-1])
    noise, centre = np.fmin(scatter / steepness[0], 1.5) @ evenly, life[0] @ evenly
    effects = np.sqrt(((life[1 : half + 1] - life[half + 1 :]) ** 2).sum(axis=0)) @ evenly / 2
    between = np.sqrt((life[0] - centre[:, None]) ** 2 @ evenly)
    within = np.hypot(noise, effects) + 1e-9
    width = np.minimum(np.hypot(within, between), 2.0)
    centre = centre + log_span
    if not outlook.certain_at_origin:
        centre, width = _after_waiting(outlook, centre, width)
    return Sketch(log_span, centre, width, effects / (noise + 1e-9), between / within)


def _after_waiting(outlook: Outlook, centre: Floats, width: Floats) -> tuple[Floats, Floats]:
    """Move a life counted from the last reading to one counted from the origin."""
    life = np.exp(centre)
    left = np.maximum(life - outlook.elapsed(0.0)[:, 0], 0.5 * np.minimum(width, 1) * life)
    return np.log(left), np.minimum(width * life / left, 2.0)
