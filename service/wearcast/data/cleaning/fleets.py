"""Cleaning a fleet for a fit: each part becomes a unit of its own, without its bad readings.

A fleet's norms say what is ordinary in it. A level is a value whose sign is set so that wear
raises it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from wearcast.data.cleaning.account import Account, account_of, cleaning_notices, part_id
from wearcast.data.cleaning.norms import Norms
from wearcast.data.cleaning.parts import (
    Ignored,
    Part,
    Range,
    Rules,
    Series,
    initial_value,
    parts_of,
)
from wearcast.data.cleaning.screening import NO_RECALIBRATIONS, screen
from wearcast.data.cleaning.seasons import Season
from wearcast.data.cleaning.steps import Steps
from wearcast.data.cleaning.typical_wear import estimate_norms, sample_of, trend_sign
from wearcast.data.units import Direction, Event, Fleet, Threshold, Trajectory, Unit, sign_of
from wearcast.errors import InputError
from wearcast.messages.notices import Notice, some_of
from wearcast.numerics.arrays import quietly

# A last step is called a leap only above this quantile of the fleet's own steps, so that only one
# sound unit in 200 raises that doubt.
_LEAP_QUANTILE = 0.995
# With this many lasting steps back for each unit, they are how the fleet wears, and not events.
_HABITUAL_STEPS_BACK_PER_UNIT = 2
# A unit starts oddly if its first level is further from a new unit's than this many sd, and than
# the fleet's whole rise. The limit is far out, as it is meant to catch a wrong unit of measure.
_ODD_START_SDS = 10.0
# A unit that was first read late may also have worn at this many times the fleet's pace by then.
_FASTEST_PACE = 10.0
# A last reading is a slip of the decimal point if moving the point brings it within this factor of
# the reading before. The factor leaves room for one step of wear.
_DECIMAL_SLIP_FACTOR = 1.25


@dataclass(frozen=True)
class Cleaning:
    """What a model keeps of its fleet, so as to clean other units' readings in the same way."""

    norms: Mapping[str, Norms | None] | None = None
    """This is None where the norms are still to be taken from the model's training readings."""
    valid_ranges: Mapping[str, Range] = field(default_factory=dict)
    seasons: Mapping[str, Season] = field(default_factory=dict)

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        norms = stored.get("norms")
        if norms is not None:
            norms = {name: Norms(**fields) if fields else None for name, fields in norms.items()}
        ranges = stored.get("valid_ranges", {})
        return cls(
            norms=norms,
            valid_ranges={name: (low, high) for name, (low, high) in ranges.items()},
            seasons={name: Season(**fields) for name, fields in stored.get("seasons", {}).items()},
        )


@dataclass(frozen=True, eq=False)
class Cleaned:
    fleet: Fleet
    """This has a unit for each part that has a good reading."""
    norms: Mapping[str, Norms | None]
    every_part: Sequence[tuple[Unit, Part]]
    """All the parts, even those with no good reading, each with its unit under the part's id."""

    @cached_property
    def parts(self) -> list[Part]:
        """The part that each unit of `fleet` was made from."""
        return [part for _, part in self._sources]

    @cached_property
    def _sources(self) -> list[tuple[Unit, Part]]:
        return [(unit, part) for unit, part in self.every_part if part.series]

    def offset_to_come(self, position: int, name: str, age: float) -> float:
        """Return how much of a part's final offset arose after its last reading by an age.

        `position` is that of the part in `fleet`.
        """
        as_given, part = self._sources[position]
        series = part.series.get(name)
        if series is None or not series.offset:
            return 0.0
        early = series.readings.until(age)
        if not early:
            return series.offset
        path = as_given.trajectories[name]
        nearest = np.abs(path.times - part.start - early.times[-1]).argmin()
        return float(series.offset - (early.values[-1] - path.values[nearest]))

    def part_lives(self) -> list[tuple[Unit, Unit, float]]:
        """Return each unit of `fleet`, the same with its bad readings put back, and its start."""
        return [
            (unit, _with_ignored_readings(unit, part), part.start)
            for unit, part in zip(self.fleet.units, self.parts, strict=True)
        ]

    def account(self) -> Account:
        """Return the readings that were left out and the events that were followed."""
        return account_of(self.every_part, several=len(self.norms) > 1)


@quietly
def norms_of(
    fleet: Fleet, name: str, direction: Direction | None = None, start: float | None = None
) -> Norms | None:
    """Return a characteristic's norms, or None if the fleet has too little to go on.

    They are estimated twice, the second time without the readings that the first shows to be bad.
    `start` is every unit's value at time 0, if that is known.
    """
    paths = fleet.trajectories(name)
    sign = sign_of(direction) if direction else trend_sign(paths)
    paths = sample_of(paths)
    rough = estimate_norms(paths, sign, start)
    if rough is None:
        return None
    paths = [screen(path, rough).kept for path in paths]
    norms = estimate_norms(paths, sign, start) or rough
    norms = replace(norms, leap=_leap_score(paths, norms))
    return replace(norms, recovery=max(norms.recovery, _habitual_recovery(paths, norms)))


@quietly
def clean(
    fleet: Fleet,
    norms: Mapping[str, Norms | None],
    valid_ranges: Mapping[str, Range],
    keep_outliers: bool = False,
    thresholds: Mapping[str, Threshold] | None = None,
    starts: Mapping[str, float | None] | None = None,
) -> Cleaned:
    """Cut the units into parts, and leave out their bad readings.

    `thresholds` are the fleet's, and `starts` are the values at time 0 where those are known. They
    serve to give a part a threshold of its own, where the fleet's does not apply as it stands.
    """
    rules = Rules(norms=norms, valid_ranges=valid_ranges, keep_outliers=keep_outliers)
    units = []
    every_part = []
    for unit in fleet.units:
        parts = parts_of(unit, rules)
        outlasts_readings = unit.age is not None and unit.age > unit.last_read
        for number, part in enumerate(parts, start=1):
            age = unit.age if number == len(parts) and outlasts_readings else None
            named = replace(unit, id=part_id(unit, number), age=age)
            part = _without_dead_gauges(_without_last_slips(part), norms)
            every_part.append((named, part))
            if part.series:
                limits = _thresholds_of_part(named, part, norms, thresholds or {}, starts or {})
                units.append(_part_as_unit(named, part, limits))
    if fleet.units and not units:
        raise InputError("No reading is within the valid range. Widen it.", "valid_range")
    notices = (
        *fleet.notices,
        *cleaning_notices(every_part, total_readings=fleet.readings, named=fleet.sensors),
        *_notices_of_odd_starts(every_part, norms),
    )
    return Cleaned(replace(fleet, units=tuple(units), notices=notices), norms, every_part)


def _leap_score(paths: list[Trajectory], norms: Norms) -> float:
    """Return a high quantile of the steps' scores. Last steps are unconfirmed, and do not count."""
    scores = [np.zeros(1)]
    for path in paths:
        if len(path) > 1:
            steps = Steps.of(path, norms, NO_RECALIBRATIONS)
            scores.append(steps.scores[steps.sizes != 0][:-1])
    return float(np.quantile(np.concatenate(scores), _LEAP_QUANTILE, method="lower"))


def _habitual_recovery(paths: list[Trajectory], norms: Norms) -> float:
    """Return the largest lasting step back if the fleet's units often take them, or else 0."""
    without_recovery = replace(norms, recovery=0.0)
    resets = [reset for path in paths for reset in screen(path, without_recovery).resets]
    sizes = [reset.size for reset in resets if reset.renewed_at is None]
    return float(max(sizes)) if len(sizes) >= _HABITUAL_STEPS_BACK_PER_UNIT * len(paths) else 0.0


def _without_last_slips(part: Part) -> Part:
    """Leave out a doubtful last leap if it is to exactly 0, or by a power of ten.

    A fit cannot ask for another reading, so it believes any other leap.
    """
    kept, ignored = dict(part.series), list(part.ignored)
    for name, series in part.series.items():
        if not series.doubtful:
            continue
        path, count = series.readings, series.doubtful
        before, last = path.values[[-count - 1, -1]] - series.offset
        if last == 0 or _is_decimal_slip(before, last):
            times = (path.times[-count:] + part.start).tolist()
            ignored += [Ignored(name, time, float(last), "outlier") for time in times]
            kept[name] = Series(path.take(slice(-count)), series.offset, doubtful=0)
    return replace(part, series=kept, ignored=ignored)


def _is_decimal_slip(before: float, value: float) -> bool:
    if not before * value > 0:
        return False
    decades = np.log10(abs(value)) - np.log10(abs(before))
    places = round(decades)
    return bool(places != 0 and abs(decades - places) < np.log10(_DECIMAL_SLIP_FACTOR))


def _without_dead_gauges(part: Part, norms: Mapping[str, Norms | None]) -> Part:
    """Leave out all of a characteristic whose gauge only ever gave one value, and an odd one.

    The screening calls the repeats stuck, but it keeps the first reading.
    """
    kept, ignored = dict(part.series), list(part.ignored)
    stuck = {reading.characteristic for reading in ignored if reading.reason == "stuck"}
    for name, series in part.series.items():
        if name in stuck and len(series.readings) == 1 and _starts_oddly(series, norms[name]):
            path = kept.pop(name).readings
            time = part.start + path.times.item()
            ignored.append(Ignored(name, time, path.values.item(), "stuck"))
    return replace(part, series=kept, ignored=ignored)


def _starts_oddly(series: Series, norms: Norms | None) -> bool:
    if norms is None:
        return False
    wear = norms.sign * series.readings.values[0] - norms.start
    (typical_wear,) = norms.typical_rise(series.readings.times[:1])
    margin = max(_ODD_START_SDS * norms.start_sd, norms.whole_rise)
    return not -margin < wear < margin + _FASTEST_PACE * typical_wear


def _notices_of_odd_starts(
    parts: list[tuple[Unit, Part]], norms: Mapping[str, Norms | None]
) -> list[Notice]:
    odd_units = [
        repr(unit.id)
        for unit, part in parts
        if any(_starts_oddly(series, norms.get(name)) for name, series in part.series.items())
    ]
    if not odd_units:
        return []
    message = (
        f"The readings of {some_of(odd_units)} start far from the other units', as if on another "
        "scale. Correct them, give a valid range, or fit such units apart."
    )
    return [Notice("unlike_units", message, "doubt")]


def _thresholds_of_part(
    unit: Unit,
    part: Part,
    norms: Mapping[str, Norms | None],
    fleet_thresholds: Mapping[str, Threshold],
    starts: Mapping[str, float | None],
) -> dict[str, Threshold]:
    """Return the part's thresholds on its first gauge, wherever they are not simply the fleet's."""
    thresholds = {}
    for name, series in part.series.items():
        stated = unit.threshold_of(name)
        threshold = stated or fleet_thresholds.get(name)
        if threshold and (stated or threshold.relative or series.offset):
            initial, _ = initial_value(series, norms.get(name), starts.get(name))
            thresholds[name] = Threshold(threshold.given(initial) + series.offset)
    return thresholds


def _part_as_unit(unit: Unit, part: Part, thresholds: dict[str, Threshold]) -> Unit:
    """Return the part as a unit whose times are counted from its fitting."""
    endings = tuple(
        event._replace(time=event.time - part.start) for event in part.events if event.ends_life
    )
    if unit.age is not None and not endings:  # The record ends there, with the part still working.
        endings = (Event(unit.age - part.start, "removed"),)
    paths = {name: series.readings for name, series in part.series.items()}
    alone = replace(unit, trajectories=paths, age=None, events=endings, thresholds=thresholds)
    if unit.load is None:
        return alone
    end = max([alone.last_read, *(event.time for event in endings)])
    return alone.under(unit.load.since(part.start).until(end))


def _with_ignored_readings(unit: Unit, part: Part) -> Unit:
    paths = dict(unit.trajectories)
    for name, path in unit.trajectories.items():
        if ignored := [reading for reading in part.ignored if reading.characteristic == name]:
            paths[name] = Trajectory.from_readings(
                [*path.times, *(reading.time - part.start for reading in ignored)],
                [*path.values, *(reading.value for reading in ignored)],
            )
    return replace(unit, trajectories=paths)
