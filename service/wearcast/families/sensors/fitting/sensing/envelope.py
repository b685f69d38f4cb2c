"""Learning what each of a fleet's sensors read while its unit still had some life left.

A censored unit counts for the life that it is known to have had left, so no range is too wide.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np
from scipy import ndimage

from wearcast.data.cleaning.parts import Range
from wearcast.families.sensors.fitting.lives.training_life import TrainingLife
from wearcast.families.sensors.fitting.sensing.sensors import CLOCK
from wearcast.families.sensors.laws.sensing.envelope import Envelope
from wearcast.families.sensors.laws.sensing.sensors import Sensors, out_of_range
from wearcast.numerics.arrays import Array, Floats

# The top rung is this share of a typical record's length, so that nearly all units count in it.
_TOP_RUNG_SHARE_OF_RECORD = 1 / 3
# The other rungs are these shares of the top one. Each is about a fifth below the next, and the
# lowest is under a five-hundredth of a record.
_RUNG_SHARES = np.append(0.0, np.geomspace(1 / 200, 1, 25))
# A sustained reading is the median of this many in a row, which survives one bad reading.
_SUSTAINING_READINGS = 3
# A dropped sensor is often constant, and so shows no noise. It is allowed this share of its size.
_SHARE_OF_SIZE_TOLERATED = 0.1


def learn_envelope(
    lives: Sequence[TrainingLife],
    sensors: Sensors,
    *,
    dropped: Mapping[str, str],
    valid_ranges: Mapping[str, Range],
) -> Envelope:
    """Return the envelope. `dropped` has the reason for each sensor that is not used."""
    spans = [life.end - life.times[0] for life in lives if life.times.size > 1]
    if not spans:
        return Envelope.of_limits(sensors.limits, len(dropped))
    rungs = _TOP_RUNG_SHARE_OF_RECORD * np.median(spans) * _RUNG_SHARES
    ends = [
        _ranges(((life.end - life.times, life.standardised[:, column]) for life in lives), rungs)
        for column in range(len(sensors.names))
    ]
    tolerances = sensors.limits.tolerances.max(axis=0).tolist()
    for name, reason in sorted(dropped.items()):
        records = [] if reason == CLOCK else list(_as_read(lives, name, valid_ranges))
        ends.append(_ranges(records, rungs))
        tolerances.append(_SHARE_OF_SIZE_TOLERATED * np.abs(ends[-1][:, 0]).max())
    lows, highs = np.stack(ends, axis=-1)
    return Envelope(rungs, lows, highs, np.array(tolerances))


def _as_read(
    lives: Sequence[TrainingLife], name: str, valid_ranges: Mapping[str, Range]
) -> Iterator[tuple[Floats, Floats]]:
    """Yield each part's lives left and valid readings, for a sensor that the model dropped."""
    for life in lives:
        if path := life.unit.trajectories.get(name):
            is_valid = ~out_of_range(path.values[:, None], (name,), valid_ranges)[:, 0]
            yield life.end - path.times[is_valid], path.values[is_valid]


def _ranges(records: Iterable[tuple[Floats, Floats]], rungs: Floats) -> Array:
    """Return the (2, rung) lows and highs of one sensor, from each part's lives left and values."""
    lows, highs = np.full(rungs.size, np.inf), np.full(rungs.size, -np.inf)
    for lives_left, values in records:
        is_read = ~np.isnan(values)
        if not is_read.any():
            continue
        sustained = ndimage.median_filter(values[is_read], _SUSTAINING_READINGS, mode="mirror")
        counts = (lives_left[is_read, None] >= rungs).sum(axis=0)
        lows = np.minimum(lows, np.minimum.accumulate(np.append(np.inf, sustained))[counts])
        highs = np.maximum(highs, np.maximum.accumulate(np.append(-np.inf, sustained))[counts])
    is_empty = lows > highs
    return np.where(is_empty, [[-np.inf], [np.inf]], [lows, highs])
