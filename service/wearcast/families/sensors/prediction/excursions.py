"""Finding sensors that are far outside what the fleet showed, and the life that they allow.

An excursion is a sustained reading that is far outside the fleet's envelope: that is, outside all
that units showed while they had even half as long left as this one is thought to have. It does not
matter whether the model uses the sensor, or whether cleaning called the readings impossible.

The median life is then at most the longest that any of the fleet lasted after such a reading. If
the reading is far beyond all that the fleet ever showed, it is also at most as long as the sensor
has been there. That is Gott's rule: met at a random moment, a process of unknown length is as
likely as not to be over half done.

Three things suggest a fault of the sensor, and not of the unit. One or two bad readings are no
excursion. Nor is a flat line, since a live sensor has noise. And a sensor that was beyond the fleet
from its first reading shows no onset, so Gott's rule does not apply to it.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wearcast.data.cleaning.parts import Range
from wearcast.data.units import Unit
from wearcast.families.sensors.laws.sensing.envelope import Envelope
from wearcast.families.sensors.laws.sensing.history import History
from wearcast.families.sensors.laws.sensing.sensors import out_of_range
from wearcast.numerics.arrays import Array, Floats

# A unit is compared with those that had at least this share of its median life left. An excursion
# therefore says that the life is too long by more than the usual error.
_SHARE_OF_LIFE_COMPARED = 0.5
# Readings that cleaning did not accept count only if this many in a row are far outside. The filter
# for spikes allows for two bad ones together.
_READINGS_TO_CONFIRM = 3


class Excursion(NamedTuple):
    sensor: str
    longest_life: float
    """The longest median life that it allows, which is infinite if it says nothing of the life."""


class _Track(NamedTuple):
    """One column's readings of the present part, bad ones included."""

    times: Floats
    values: Floats
    is_last_accepted: bool


@dataclass(frozen=True, eq=False, kw_only=True)
class Watch:
    envelope: Envelope
    used: tuple[str, ...]
    dropped: tuple[str, ...]
    """The envelope's columns are the sensors that the model uses, and then these."""
    valid_ranges: Mapping[str, Range]

    def excursions(self, unit: Unit, history: History, median_life: float) -> Iterator[Excursion]:
        """Yield the excursions of a unit that is thought to have this median life left."""
        lows, highs = self.envelope.far_ends(
            self.envelope.rung_of(_SHARE_OF_LIFE_COMPARED * median_life)
        )
        last = self._last_values(unit, history)
        for column in np.flatnonzero(~((lows <= last) & (last <= highs))).tolist():
            times, values, is_last_accepted = self._track(unit, history, column)
            count = _length_of_last_run(values, lows[column], highs[column])
            if count < (1 if is_last_accepted else _READINGS_TO_CONFIRM):
                continue
            recent = values[-1:] if is_last_accepted else values[-_READINGS_TO_CONFIRM:]
            level = recent.min() if values[-1] > highs[column] else recent.max()
            by_fleet = self.envelope.longest_life_after(column, level)
            by_onset = self._time_beyond_fleet(column, times, values)
            yield Excursion((*self.used, *self.dropped)[column], min(by_fleet, by_onset))

    def _time_beyond_fleet(self, column: int, times: Floats, values: Floats) -> float:
        """Return the time since a sensor left all that the fleet showed, or else infinity."""
        lows, highs = self.envelope.far_ends(0)
        count = _length_of_last_run(values, lows[column], highs[column])
        if not _READINGS_TO_CONFIRM <= count < values.size:
            return np.inf
        return float(times[-1] - times[-count - 1])

    def _last_values(self, unit: Unit, history: History) -> Array:
        """Return each column's value at the last reading, with NaN for none."""
        rows = history.screened.unscreened[history.span]
        of_used = rows[-1] if len(rows) else np.full(len(self.used), np.nan)
        paths = map(unit.trajectories.get, self.dropped)
        return np.append(of_used, [path.values[-1] if path else np.nan for path in paths])

    def _track(self, unit: Unit, history: History, column: int) -> _Track:
        if column >= len(self.used):
            return self._track_of_dropped(unit, self.dropped[column - len(self.used)], history)
        screened = history.screened
        rows = np.arange(history.span.start, history.span.stop)
        rows = rows[~np.isnan(screened.unscreened[rows, column])]
        rows = rows[np.diff(screened.readings.values[rows, column], prepend=np.nan) != 0]
        is_accepted = np.isin(rows[-1:], history.rows) & ~np.isnan(
            screened.standardised[rows[-1:], column]
        )
        return _Track(
            times=screened.readings.times[rows],
            values=screened.unscreened[rows, column],
            is_last_accepted=bool(is_accepted.any()),
        )

    def _track_of_dropped(self, unit: Unit, name: str, history: History) -> _Track:
        """Such a sensor is not cleaned, and its flat lines count, since it is often constant."""
        path = unit.trajectories.get(name)
        if not path:
            return _Track(np.zeros(0), np.zeros(0), is_last_accepted=False)
        is_valid = ~out_of_range(path.values[:, None], (name,), self.valid_ranges)[:, 0]
        path = path.take(is_valid & (path.times >= history.part.start))
        return _Track(path.times, path.values, is_last_accepted=False)


def _length_of_last_run(values: Floats, low: float, high: float) -> int:
    """Count the last values that are all below `low`, or all above `high`."""
    backwards = values[::-1]
    return int(max(np.cumprod(backwards < low).sum(), np.cumprod(backwards > high).sum()))
