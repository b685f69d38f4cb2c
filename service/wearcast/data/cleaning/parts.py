"""A unit's record as the lives of its parts, each on its own clock and its first gauge.

Declared events are followed. Bad readings are left out. A reset that nobody declared is taken for a
replacement when every characteristic begins again like a new one, and else for a recalibration.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from wearcast.data.cleaning.norms import Norms
from wearcast.data.cleaning.repeats import agreed
from wearcast.data.cleaning.screening import Screened, screen
from wearcast.data.units import Event, Trajectory, Unit
from wearcast.numerics.arrays import Floats, quietly

Range = tuple[float, float]
_WHEN = attrgetter("time")


class Ignored(NamedTuple):
    characteristic: str
    time: float
    """On the unit's clock, as it was given."""
    value: float
    reason: str

    def reading(self, named: bool) -> str:
        return f"{self.characteristic} = {self.value:g}" if named else f"{self.value:g}"

    def as_dict(self, several: bool) -> dict[str, object]:
        named = {"characteristic": self.characteristic} if several and self.characteristic else {}
        return {"time": self.time, "value": self.value, "reason": self.reason, **named}


@dataclass(frozen=True)
class Rules:
    """By characteristic. One that has no norms is taken at its word."""

    norms: Mapping[str, Norms | None]
    valid_ranges: Mapping[str, Range] = field(default_factory=dict)
    keep_outliers: bool = False
    thresholds: Mapping[str, float] = field(default_factory=dict)
    """They show how large a measurement can be."""
    asking: bool = False
    """Whether the readings are for an answer, which takes the safe side, and not for a fit."""
    equivalent: Callable[[Floats], Floats] | None = None
    """Under a stress that changes: the fleet's ages that the unit's times are worth."""

    def norms_from(self, name: str, start: float) -> Norms | None:
        """For a part that was fitted then."""
        norms, worth = self.norms.get(name), self.equivalent
        if not (norms and worth):
            return norms
        return norms.following(lambda times: worth(times + start) - worth(np.array(start)))


@dataclass(frozen=True, eq=False)
class Series:
    """One characteristic of a part."""

    readings: Trajectory
    offset: float
    """What to add to a value of the present gauge, to have it on the first."""
    doubtful: int
    """How many of the last readings leap towards failure, with nothing to confirm them."""


@dataclass(frozen=True, eq=False)
class Part:
    renewed_at: float | None
    """When it was fitted, unless it is the unit's first."""
    series: dict[str, Series]
    ignored: list[Ignored]
    events: list[Event]
    """On the unit's clock, from its fitting on."""

    @property
    def start(self) -> float:
        return self.renewed_at or 0.0


@quietly
def parts_of(unit: Unit, rules: Rules) -> list[Part]:
    """In order of time. There is always one, though it may have no readings."""
    found, events = [], sorted(unit.events, key=_WHEN)
    for start, end, own in _between_replacements(events):
        screened = _screened(unit, rules, start, end, own)
        assumed = [Event((start or 0.0) + at, "replaced", True) for at in _replacements(screened)]
        if not assumed:
            found.append(_part(rules, start, screened, own))
            continue
        for first, last, inner in _between_replacements(sorted(own + assumed, key=_WHEN)):
            if first is not None or start is None:
                again = _screened(unit, rules, first, min(last, end), inner)
                found.append(_part(rules, first, again, inner))
    return found


def _between_replacements(events: list[Event]) -> Iterator[tuple[float | None, float, list[Event]]]:
    """A failure or a removal at the time of a replacement is the old part's."""
    times = sorted({event.time for event in events if event.kind == "replaced"})
    for start, end in pairwise([-np.inf, *times, np.inf]):
        own = [
            e for e in events if (start < e.time <= end if e.ends_life else start <= e.time < end)
        ]
        yield (None if start < 0 else start), end, own


def _screened(
    unit: Unit, rules: Rules, start: float | None, end: float, events: list[Event]
) -> dict[str, Screened]:
    found = {}
    for name, path in unit.trajectories.items():
        if start is not None or end < np.inf:
            path = path.take(_within(path.times, start or 0.0, end)).shifted(-(start or 0.0))
        norms = None if rules.keep_outliers else rules.norms_from(name, start or 0.0)
        (low, high), left_out = rules.valid_ranges.get(name, (-np.inf, np.inf)), {}
        if path.repeats is not None:
            path, left_out["disagrees"] = agreed(path, norms, low, high)
        if name in rules.valid_ranges:
            valid = (path.values >= low) & (path.values <= high)
            path, left_out["out_of_range"] = path.take(valid), path.take(~valid)
        own = Screened(path)
        if norms:
            declared = _recalibrations(events, name, start)
            own = screen(path, norms, declared, rules.thresholds.get(name, 0.0), rules.asking)
        found[name] = replace(own, ignored=own.ignored | left_out) if left_out else own
    return found


def _within(times: Floats, start: float, end: float) -> slice:
    return slice(*np.searchsorted(times, [start, end]))


def _recalibrations(events: list[Event], name: str, start: float | None) -> Floats:
    own = (e for e in events if e.kind == "recalibrated" and e.characteristic in (None, name))
    return np.array(sorted(event.time - (start or 0.0) for event in own))


def _replacements(screened: dict[str, Screened]) -> list[float]:
    """Times at which every characteristic that was read on both sides began again."""
    found: list[float] = []
    for reset in sorted((r for own in screened.values() for r in own.resets), key=_WHEN):
        if reset.renewed_at is None or (found and found[-1] > reset.after):
            continue
        agreeing = [reset]
        for own in screened.values():
            if own.kept and own.kept.times[0] < reset.time <= own.kept.times[-1]:
                same = [r for r in own.resets if r.after < reset.time and reset.after < r.time]
                if not any(each.renewed_at is not None for each in same):
                    break
                agreeing += same
        else:  # no earlier than just after any reading of the old part
            earliest = np.nextafter(max(each.after for each in agreeing), np.inf)
            found.append(float(max(reset.renewed_at, earliest)))
    return found


def _part(
    rules: Rules, start: float | None, screened: dict[str, Screened], events: list[Event]
) -> Part:
    series, ignored, zero = {}, [], start or 0.0
    for name, own in screened.items():
        events = events + [Event(zero + r.time, "recalibrated", True, name) for r in own.resets]
        for reason, path in own.ignored.items():
            rows = zip((zero + path.times).tolist(), path.values.tolist(), strict=True)
            ignored += [Ignored(name, time, value, reason) for time, value in rows]
        if own.kept:
            shifts = _recalibrations(events, name, start) if events else np.zeros(0)
            readings, offset = _on_first_gauge(own.kept, shifts, rules.norms_from(name, zero))
            series[name] = Series(readings, offset, own.doubtful)
    return Part(start, series, sorted(ignored, key=_WHEN), sorted(events, key=_WHEN))


def _on_first_gauge(
    path: Trajectory, shifts: Floats, norms: Norms | None
) -> tuple[Trajectory, float]:
    """A step across a recalibration says nothing, so it is given the pace of the others near it."""
    if not shifts.size:
        return path, 0.0
    known = np.diff(np.searchsorted(shifts, path.times, side="right")) == 0
    steps = np.diff(path.values)
    ticks = norms.sign * np.diff(norms.clock(path.times)) if norms else np.diff(path.times)
    pace = steps[known].sum() / ticks[known].sum() if ticks[known].any() else float(bool(norms))
    offsets = np.concatenate([[0.0], np.where(known, 0.0, pace * ticks - steps).cumsum()])
    return replace(path, values=path.values + offsets), float(offsets[-1])


def initial_value(series: Series, norms: Norms | None, known: float | None) -> tuple[float, bool]:
    """What a part read when new, by the present gauge, and whether that had to be extrapolated.

    `known` is the value of every part at time 0, if there is one.
    """
    times, values = series.readings.times, series.readings.values - series.offset
    if known is not None and times[0] > 0:
        return known - series.offset, False
    if not norms or times[0] <= norms.ages[0]:
        return float(values[0]), False
    first, last = norms.clock(times[[0, -1]])
    # The fleet's pace counts for as long as the gap to be bridged, and the part's for its record.
    pace = (norms.sign * (values[-1] - values[0]) + first) / (last or 1.0)
    return float(values[0] - norms.sign * max(pace, 0.0) * first), True
