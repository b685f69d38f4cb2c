"""Finding sensors that are far outside what the fleet showed, and the life that they allow.

An excursion is a sustained reading that is far outside the fleet's envelope: that is, outside all
that units showed while they had even half as long left as this one is thought to have. It does not
matter whether the model uses the sensor, or whether cleaning called the readings impossible.

The median life is then at most the longest that any of the fleet lasted after such a reading. If
the reading is far beyond all that the fleet ever showed, it is also at most as long as the sensor
has been there. That is Gott's rule: met at a random moment, a process of unknown length is as
likely as not to be over half done.

Three things suggest a fault of the sensor, and not of the unit. One or two bad readings are no
excursion. Nor is a flat line at 0, at a logger's code, or at a value that was ordinary when the
sensor froze; any other may be a gauge at the end of its scale. And a sensor that was beyond the
fleet from its first reading shows no onset, so Gott's rule does not apply to it.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wearcast.data.cleaning.parts import Range
from wearcast.data.cleaning.screening import is_code_for_no_reading
from wearcast.data.units import Trajectory, Unit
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
    as_read: Floats
    values: Floats
    """The same readings, on the envelope's scale."""
    is_accepted: Array
    """Whether cleaning found each of them sound."""

    def without_dead_readings(self, low: float, high: float) -> "_Track":
        """Leave out the flat lines of a dead sensor, wherever they are outside these values."""
        is_outside = (self.values < low) | (self.values > high)
        repeated = np.unique(self.as_read[1:][(np.diff(self.as_read) == 0) & is_outside[1:]])
        dead = [value for value in repeated if value == 0 or is_code_for_no_reading(value)]
        # A frozen value was ordinary in one regime, and looks far outside in the others.
        frozen = np.intersect1d(repeated, self.as_read[~is_outside])
        is_live = ~(is_outside & np.isin(self.as_read, [*dead, *frozen]))
        return _Track(*(array[is_live] for array in self))


@dataclass(frozen=True, eq=False, kw_only=True)
class Watch:
    envelope: Envelope
    used: tuple[str, ...]
    dropped: tuple[str, ...]
    """The envelope's columns are the sensors that the model uses, and then these."""
    valid_ranges: Mapping[str, Range]
    screens_spikes: bool
    """If cleaning keeps the spikes, that it accepted a reading does not confirm it."""

    def excursions(self, unit: Unit, history: History, median_life: float) -> Iterator[Excursion]:
        """Yield the excursions of a unit that is thought to have this median life left."""
        lows, highs = self.envelope.far_ends(
            self.envelope.rung_of(_SHARE_OF_LIFE_COMPARED * median_life)
        )
        last = self._last_values(unit, history)
        for column in np.flatnonzero(~((lows <= last) & (last <= highs))).tolist():
            track = self._track(unit, history, column)
            times, _, values, is_accepted = track.without_dead_readings(lows[column], highs[column])
            is_confirmed = self.screens_spikes and is_accepted[-1:].any()
            needed = 1 if is_confirmed else _READINGS_TO_CONFIRM
            if _length_of_last_run(values, lows[column], highs[column]) < needed:
                continue
            recent = values[-needed:]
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
        return _Track(
            times=screened.readings.times[rows],
            as_read=screened.readings.values[rows, column],
            values=screened.unscreened[rows, column],
            is_accepted=np.isin(rows, history.rows)
            & ~np.isnan(screened.standardised[rows, column]),
        )

    def _track_of_dropped(self, unit: Unit, name: str, history: History) -> _Track:
        """Return the track of a sensor that is neither standardised nor cleaned."""
        path = unit.trajectories.get(name) or Trajectory(np.zeros(0), np.zeros(0))
        is_valid = ~out_of_range(path.values[:, None], (name,), self.valid_ranges)[:, 0]
        path = path.take(is_valid & (path.times >= history.part.start))
        return _Track(
            times=path.times,
            as_read=path.values,
            values=path.values,
            is_accepted=np.zeros(len(path), bool),
        )


def _length_of_last_run(values: Floats, low: float, high: float) -> int:
    """Count the last values that are all below `low`, or all above `high`."""
    backwards = values[::-1]
    return int(max(np.cumprod(backwards < low).sum(), np.cumprod(backwards > high).sum()))
