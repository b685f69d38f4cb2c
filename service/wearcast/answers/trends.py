"""Where a unit's own readings are heading, whatever a model makes of them."""

import numpy as np

from wearcast.data.units import sign_of
from wearcast.inference.fitted import FittedModel
from wearcast.inference.prognosis import Prognosis

_EARLY = 0.05
_FEWEST, _CLEAR = 3, 2.0  # the readings of a line, and its slope in standard errors


def overruling_trend(model: FittedModel, found: Prognosis) -> float | None:
    """The life by the unit's own trend, if the model all but rules it out on no evidence.

    It has none for ages beyond those of its fleet.
    """
    if found.life.spent or not found.steady or np.isinf(found.characteristics[0].threshold):
        return None
    early = float(found.life_by_wear.distribution.quantiles(_EARLY))
    if early < np.inf and found.part_age + early <= found.reach:
        return None
    life = _trend_life(model, found)
    return life if life < early else None


def _trend_life(model: FittedModel, found: Prognosis) -> float:
    """The time until a line through the later half of the readings meets a threshold, if ever."""
    soonest = np.inf
    for each, own in zip(model.summaries, found.characteristics, strict=True):
        if not (series := found.record.part.series.get(each.name)) or len(series.readings) < 2:
            continue
        path = series.readings.take(slice(-max(len(series.readings) // 2, _FEWEST), None))
        times = path.times - path.times.mean()
        excess = sign_of(each.direction) * (path.values - series.offset - own.threshold)
        slope = times @ excess / (times @ times)
        left = excess - excess.mean() - slope * times
        error = np.sqrt(left @ left / max(len(path) - 2, 1) / (times @ times))
        if slope > _CLEAR * error:
            crossing = path.times.mean() - excess.mean() / slope
            soonest = min(soonest, max(crossing - found.part_age, 0.0))
    return float(soonest)
