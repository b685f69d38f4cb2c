"""Turning a unit's screened sensors into the health indices of each of its parts.

A part is what is in service between two replacements. The health index is cleaned as any measured
value is, which finds the replacements, the recalibrations and any doubtful last readings.
"""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np

from wearcast.data.cleaning.norms import Norms
from wearcast.data.cleaning.parts import Ignored, Part, Rules, parts_of, recalibrations_of
from wearcast.data.units import UNNAMED, Event, Trajectory, Unit
from wearcast.families.sensors.laws.sensing.indices import Estimates, Indices
from wearcast.families.sensors.laws.sensing.recalibration import find_step_back, on_one_gauge
from wearcast.families.sensors.laws.sensing.sensors import ScreenedReadings
from wearcast.numerics.arrays import Array, Floats

# The health index is scaled so that units fail at about this value.
_INDEX_AT_FAILURE = 1.0


@dataclass(frozen=True, eq=False)
class History:
    """The health indices of one part."""

    part: Part
    screened: ScreenedReadings
    """The readings of the whole unit."""
    span: slice
    """The rows of those readings that belong to this part."""
    rows: Array
    """The rows within that span that are used."""
    times: Floats
    """The times of the used rows, counted from the part's fitting."""
    estimates: Estimates
    """The indices at those times."""

    @property
    def recalibrations(self) -> list[Event]:
        """The part's recalibrations, with their times counted from its fitting."""
        return recalibrations_of(self.part.events, UNNAMED, self.part.start)

    def first(self, count: int) -> Self:
        """Return the history as if only its first `count` rows were usable."""
        return replace(
            self,
            rows=self.rows[:count],
            times=self.times[:count],
            estimates=self.estimates.take(slice(count)),
        )

    def without_doubtful(self) -> Self:
        """Return the history without the last readings that leap towards failure."""
        return self.first(self.times.size - self.part.series[UNNAMED].doubtful)

    def without_sensors(self, is_left_out: Array, indices: Indices) -> Self:
        """Return the history with its indices estimated again, from the other sensors alone."""
        standardised = np.where(is_left_out, np.nan, self.screened.standardised[self.rows])
        estimates = indices.estimate(standardised, self.screened.regimes[self.rows])
        return replace(self, estimates=on_one_gauge(self.times, estimates, self.recalibrations))


def histories_of(
    unit: Unit,
    screened: ScreenedReadings,
    *,
    names: tuple[str, ...],
    indices: Indices,
    norms: Norms | None,
    asking: bool,
) -> list[History]:
    """Return the history of each of the unit's parts, in order of time. There is always one.

    `names` are the sensors'. `norms` are the health index's, and without them it is taken at its
    word. When `asking` for a life, and not fitting, the cleaning takes the safe side.
    """
    all_times = screened.readings.times
    usable = np.flatnonzero(~np.isnan(screened.standardised).all(axis=1))
    times = all_times[usable]
    estimates = indices.estimate(screened.standardised[usable], screened.regimes[usable])

    health = estimates.values[:, 0] if indices.count else np.zeros(times.size)
    as_one_value = Unit(
        trajectories={UNNAMED: Trajectory(times, health)} if times.size else {},
        events=tuple(event._replace(characteristic=None) for event in unit.events),
    )
    rules = Rules(norms={UNNAMED: norms}, thresholds={UNNAMED: _INDEX_AT_FAILURE}, asking=asking)
    parts = parts_of(as_one_value, rules)

    borders = all_times.searchsorted([part.start for part in parts[1:]]).tolist()
    histories = []
    for part, (first, end) in zip(parts, pairwise([0, *borders, all_times.size]), strict=True):
        span = slice(first, end)
        ages = part.series[UNNAMED].readings.times if part.series else np.zeros(0)
        kept = (times - part.start).searchsorted(ages)
        history = History(
            part=replace(part, ignored=_ignored_sensor_readings(screened, names, span, part)),
            screened=screened,
            span=span,
            rows=usable[kept],
            times=ages,
            estimates=estimates.take(kept),
        )
        if norms:
            history = _with_hidden_recalibration(history)
        if recalibrations := history.recalibrations:
            history = replace(
                history, estimates=on_one_gauge(ages, history.estimates, recalibrations)
            )
        histories.append(history)
    return histories


def _with_hidden_recalibration(history: History) -> History:
    """Add an assumed recalibration, if a sensor took a step back that the noise hides."""
    first_after = find_step_back(history.times, history.estimates, known=history.recalibrations)
    if first_after is None:
        return history
    time = float(history.screened.readings.times[history.rows[first_after]])
    events = [*history.part.events, Event(time, "recalibrated", assumed=True)]
    events.sort(key=lambda event: event.time)
    return replace(history, part=replace(history.part, events=events))


def _ignored_sensor_readings(
    screened: ScreenedReadings, names: tuple[str, ...], span: slice, part: Part
) -> list[Ignored]:
    """List the sensors' own bad readings, and all their readings behind a bad health index."""
    times, values = screened.readings.times[span], screened.readings.values[span]
    cells = []
    for reason, is_bad in screened.faults.items():
        rows, sensors = is_bad[span].nonzero()
        cells += [(row, sensor, reason) for row, sensor in zip(rows, sensors, strict=True)]
    for bad_index in part.ignored:
        row = np.abs(times - bad_index.time).argmin()
        sensors = np.flatnonzero(~np.isnan(screened.standardised[span][row]))
        cells += [(row, sensor, bad_index.reason) for sensor in sensors]
    return [
        Ignored(names[sensor], times.item(row), values.item(row, sensor), reason)
        for row, sensor, reason in sorted(cells)
    ]
