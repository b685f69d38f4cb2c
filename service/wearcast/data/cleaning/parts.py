"""Cleaning one unit's record, and cutting it into the lives of its parts.

A part is what is in service between two replacements. Its times are counted from its fitting, and
its values are given as its first gauge would have read them.

1. The record is cut at the declared replacements.
2. Each characteristic of each piece is screened, which finds its bad readings and its resets. A
   reset is a lasting step back that nobody declared.
3. Where every characteristic begins again like a new part's, a replacement is assumed, and the
   pieces to each side are screened afresh. Any other reset is assumed to be a recalibration.
4. The step across each recalibration is taken out.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from wearcast.data.cleaning.norms import Norms
from wearcast.data.cleaning.repeats import reconcile_repeats
from wearcast.data.cleaning.resets import Reset
from wearcast.data.cleaning.screening import NO_RECALIBRATIONS, ScreenedPath, screen
from wearcast.data.units import Event, Trajectory, Unit
from wearcast.numerics.arrays import Floats, quietly

Range = tuple[float, float]
_BY_TIME = attrgetter("time")


class Ignored(NamedTuple):
    """A reading that was left out."""

    characteristic: str
    time: float
    """The time on the unit's clock, as it was given."""
    value: float
    reason: str

    def reading(self, named: bool) -> str:
        """Return the value as a message shows it, with its characteristic if `named`."""
        return f"{self.characteristic} = {self.value:g}" if named else f"{self.value:g}"

    def as_dict(self, several: bool) -> dict[str, object]:
        """Return the reading as JSON, which names its characteristic if a model has `several`."""
        document: dict[str, object] = {
            "time": self.time,
            "value": self.value,
            "reason": self.reason,
        }
        if several and self.characteristic:
            document["characteristic"] = self.characteristic
        return document


@dataclass(frozen=True)
class Rules:
    """How readings are to be cleaned. The mappings are by characteristic."""

    norms: Mapping[str, Norms | None]
    """A characteristic that has no norms is not screened."""
    valid_ranges: Mapping[str, Range] = field(default_factory=dict)
    keep_outliers: bool = False
    thresholds: Mapping[str, float] = field(default_factory=dict)
    """These serve only to show how large a real value can be."""
    asking: bool = False
    """Whether the readings are for an answer, which takes the safe side, and not for a fit."""
    equivalent: Callable[[Floats], Floats] | None = None
    """For a unit that ages at another pace, this turns its times into the fleet's ages."""

    def norms_of_part(self, name: str, start: float) -> Norms | None:
        """Return a characteristic's norms, for a part that was fitted at the time `start`."""
        norms, equivalent = self.norms.get(name), self.equivalent
        if norms is None or equivalent is None:
            return norms
        return norms.on_clock(lambda times: equivalent(times + start) - equivalent(np.array(start)))


@dataclass(frozen=True, eq=False)
class Series:
    """The good readings of one characteristic of a part."""

    readings: Trajectory
    offset: float
    """What to add to a value of the present gauge, to have it as the first gauge would read it."""
    doubtful: int
    """How many of the last readings leap towards failure, with nothing to confirm them."""


@dataclass(frozen=True, eq=False)
class Part:
    renewed_at: float | None
    """When the part was fitted, or None if it is the unit's first."""
    series: dict[str, Series]
    ignored: list[Ignored]
    events: list[Event]
    """The events from the part's fitting on, with their times on the unit's clock."""

    @property
    def start(self) -> float:
        return self.renewed_at or 0.0


class _Period(NamedTuple):
    """The time from one replacement to the next, on the unit's clock."""

    renewed_at: float | None
    end: float
    events: list[Event]

    @property
    def start(self) -> float:
        return self.renewed_at or 0.0


@quietly
def parts_of(unit: Unit, rules: Rules) -> list[Part]:
    """Return the unit's parts in order of time. There is always one, if only with no readings."""
    parts = []
    for declared in _periods(sorted(unit.events, key=_BY_TIME)):
        screened = _screen_period(unit, rules, declared)
        assumed = [
            Event(declared.start + time, "replaced", assumed=True)
            for time in _replacement_times(screened)
        ]
        if not assumed:
            parts.append(_assemble_part(rules, declared, screened))
            continue
        for period in _periods(sorted(declared.events + assumed, key=_BY_TIME)):
            if period.renewed_at is None and declared.renewed_at is not None:
                continue  # This is the time before the declared replacement.
            period = period._replace(end=min(period.end, declared.end))
            parts.append(_assemble_part(rules, period, _screen_period(unit, rules, period)))
    return parts


def recalibrations_of(events: list[Event], name: str, start: float) -> list[Event]:
    """Return the recalibrations of one characteristic's gauge, with times counted from `start`."""
    return [
        event._replace(time=event.time - start)
        for event in events
        if event.kind == "recalibrated" and event.characteristic in (None, name)
    ]


def initial_value(series: Series, norms: Norms | None, known: float | None) -> tuple[float, bool]:
    """Return what a part read when new, by its present gauge, and whether that is extrapolated.

    `known` is the value of every part at time 0, if there is one.
    """
    times, values = series.readings.times, series.readings.values - series.offset
    if known is not None and times[0] > 0:
        return known - series.offset, False
    if not norms or times[0] <= norms.ages[0]:
        return float(values[0]), False
    rise_before, rise_in_all = norms.typical_rise(times[[0, -1]])
    # The pace is a weighted mean of the fleet's, over the unread time, and the part's own since.
    pace = (rise_before + norms.sign * (values[-1] - values[0])) / (rise_in_all or 1.0)
    return float(values[0] - norms.sign * max(pace, 0.0) * rise_before), True


def _periods(events: list[Event]) -> list[_Period]:
    """Cut time at the replacements. A failure or a removal at such a time is the old part's."""
    if not events:
        return [_Period(None, math.inf, [])]
    replacements = sorted({event.time for event in events if event.kind == "replaced"})
    periods = []
    for start, end in pairwise([-math.inf, *replacements, math.inf]):
        within = [
            event
            for event in events
            if (start < event.time <= end if event.ends_life else start <= event.time < end)
        ]
        periods.append(_Period(None if start < 0 else start, end, within))
    return periods


def _screen_period(unit: Unit, rules: Rules, period: _Period) -> dict[str, ScreenedPath]:
    return {
        name: _screen_characteristic(name, path, rules, period)
        for name, path in unit.trajectories.items()
    }


def _screen_characteristic(
    name: str, path: Trajectory, rules: Rules, period: _Period
) -> ScreenedPath:
    """Screen the readings within a period. They come back with times counted from its start."""
    if period.renewed_at is not None or period.end < math.inf:
        first, end = np.searchsorted(path.times, [period.start, period.end])
        path = path.take(slice(first, end)).shifted(-period.start)
    norms = None if rules.keep_outliers else rules.norms_of_part(name, period.start)
    low, high = rules.valid_ranges.get(name, (-math.inf, math.inf))

    ignored = {}
    if path.repeats is not None:
        path, ignored["disagrees"] = reconcile_repeats(path, norms, (low, high))
    if name in rules.valid_ranges:
        is_valid = (path.values >= low) & (path.values <= high)
        ignored["out_of_range"] = path.take(~is_valid)
        path = path.take(is_valid)
    if norms is None:
        return ScreenedPath(path, ignored)

    screened = screen(
        path,
        norms,
        _recalibration_times(period.events, name, period.start),
        threshold=rules.thresholds.get(name, 0.0),
        asking=rules.asking,
    )
    return replace(screened, ignored=screened.ignored | ignored) if ignored else screened


def _recalibration_times(events: list[Event], name: str, start: float) -> Floats:
    if not events:
        return NO_RECALIBRATIONS
    return np.array(sorted(event.time for event in recalibrations_of(events, name, start)))


def _replacement_times(screened: dict[str, ScreenedPath]) -> list[float]:
    """Return the times at which every characteristic that was read on both sides began again."""
    times: list[float] = []
    for reset in sorted([r for path in screened.values() for r in path.resets], key=_BY_TIME):
        is_counted = bool(times) and times[-1] > reset.previous_time
        if reset.renewed_at is None or is_counted:
            continue
        witnesses = list(_simultaneous_resets(reset, screened))
        if all(any(other.renewed_at is not None for other in resets) for resets in witnesses):
            # The new part cannot have been fitted until after the last reading of the old one.
            last_old = max(other.previous_time for resets in witnesses for other in resets)
            times.append(max(reset.renewed_at, math.nextafter(last_old, math.inf)))
    return times


def _simultaneous_resets(reset: Reset, screened: dict[str, ScreenedPath]) -> Iterator[list[Reset]]:
    """Yield the resets that overlap this one, for each characteristic read on both sides of it."""
    for path in screened.values():
        if path.kept and path.kept.times[0] < reset.time <= path.kept.times[-1]:
            yield [
                other
                for other in path.resets
                if other.previous_time < reset.time and reset.previous_time < other.time
            ]


def _assemble_part(rules: Rules, period: _Period, screened: dict[str, ScreenedPath]) -> Part:
    """Make the part, and take each reset that is left within it for a recalibration."""
    start, events = period.start, list(period.events)
    series: dict[str, Series] = {}
    ignored: list[Ignored] = []
    for name, path in screened.items():
        for reset in path.resets:
            events.append(
                Event(start + reset.time, "recalibrated", assumed=True, characteristic=name)
            )
        for reason, bad in path.ignored.items():
            readings = zip((start + bad.times).tolist(), bad.values.tolist(), strict=True)
            ignored += [Ignored(name, time, value, reason) for time, value in readings]
        if not path.kept:
            continue
        kept, offset = path.kept, 0.0
        recalibrations = _recalibration_times(events, name, start)
        if recalibrations.size:
            kept, offset = _on_first_gauge(kept, recalibrations, rules.norms_of_part(name, start))
        series[name] = Series(kept, offset, path.doubtful)
    ignored.sort(key=_BY_TIME)
    events.sort(key=_BY_TIME)
    return Part(period.renewed_at, series, ignored, events)


def _on_first_gauge(
    path: Trajectory, recalibrations: Floats, norms: Norms | None
) -> tuple[Trajectory, float]:
    """Return the path as its first gauge would have read it, and the present gauge's offset.

    A step across a recalibration says nothing about wear, so it is given the pace of the others.
    """
    on_one_gauge = np.diff(np.searchsorted(recalibrations, path.times, side="right")) == 0
    steps = np.diff(path.values)
    if norms:
        typical_steps = norms.sign * np.diff(norms.typical_rise(path.times))
    else:
        typical_steps = np.diff(path.times)
    if typical_steps[on_one_gauge].any():
        pace = steps[on_one_gauge].sum() / typical_steps[on_one_gauge].sum()
    else:  # The unit shows no pace of its own, so it is given the fleet's, if that is known.
        pace = 1.0 if norms else 0.0
    corrections = np.where(on_one_gauge, 0.0, pace * typical_steps - steps)
    offsets = np.concatenate([[0.0], corrections.cumsum()])
    return replace(path, values=path.values + offsets), float(offsets[-1])
