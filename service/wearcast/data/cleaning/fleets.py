"""A fleet's records made ready for fitting: each part a unit of its own, without bad readings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from wearcast.data.cleaning.norms import Norms, sample_of, trend
from wearcast.data.cleaning.outliers import Steps
from wearcast.data.cleaning.parts import (
    Ignored,
    Part,
    Range,
    Rules,
    Series,
    initial_value,
    parts_of,
)
from wearcast.data.cleaning.screening import screen
from wearcast.data.cleaning.seasons import Season
from wearcast.data.units import Direction, Event, Fleet, Threshold, Trajectory, Unit, sign_of
from wearcast.errors import InputError
from wearcast.messages.notices import Notice, notices_where, some_of
from wearcast.numerics.arrays import quietly

_OFTEN = 2  # lasting steps back for each unit, from which they are part of how the fleet wears
_RARE = 0.995  # the share of a fleet's own last readings that should raise no doubt
_ODD_SPREADS, _ODD_PACE = 10.0, 10.0  # in sd of the starts, and times the fleet's wear by then
_SLIP = 0.25  # how near to the reading before a moved decimal point must bring a last one
_LISTED = 1000
_RECALIBRATIONS = np.zeros(0)


@dataclass(frozen=True)
class Cleaning:
    """What a model keeps of its fleet, to clean other units' readings alike."""

    norms: Mapping[str, Norms | None] | None = None
    """None where they are still to be taken from the model's training readings."""
    valid_ranges: Mapping[str, Range] = field(default_factory=dict)
    seasons: Mapping[str, Season] = field(default_factory=dict)

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        norms, ranges = stored.get("norms"), stored.get("valid_ranges", {})
        return cls(
            norms and {name: each and Norms(**each) for name, each in norms.items()},
            {name: (low, high) for name, (low, high) in ranges.items()},
            {name: Season(**each) for name, each in stored.get("seasons", {}).items()},
        )


@dataclass(frozen=True, eq=False)
class Cleaned:
    fleet: Fleet
    norms: Mapping[str, Norms | None]
    every_part: Sequence[tuple[Unit, Part]]
    """With those that have no good reading."""

    @cached_property
    def parts(self) -> list[Part]:
        """What each unit of `fleet` was made from."""
        return [part for _, part in self.every_part if part.series]

    def as_read(self, position: int) -> Unit:
        """A unit with its bad readings put back."""
        unit, part = self.fleet.units[position], self.parts[position]
        paths = dict(unit.trajectories)
        for name in paths.keys() & {each.characteristic for each in part.ignored}:
            own = [each for each in part.ignored if each.characteristic == name]
            times = [*paths[name].times, *(each.time - part.start for each in own)]
            paths[name] = Trajectory.from_readings(
                times, [*paths[name].values, *(e.value for e in own)]
            )
        return replace(unit, trajectories=paths)

    def pairs(self) -> list[tuple[Unit, Unit]]:
        return [(unit, self.as_read(at)) for at, unit in enumerate(self.fleet.units)]

    def account(self) -> dict[str, list[dict[str, Any]]]:
        """The readings that were left out and the events that were followed, by unit."""
        return account_of(self.every_part, len(self.norms) > 1)


def account_of(
    parts: Sequence[tuple[Unit, Part]], several: bool
) -> dict[str, list[dict[str, Any]]]:
    pairs = [({"unit": unit.id}, part) for unit, part in parts]
    ignored = [who | each.as_dict(several) for who, part in pairs for each in part.ignored]
    events = [who | each.as_dict(several) for who, part in pairs for each in part.events]
    return {"ignored_readings": ignored[:_LISTED], "events": events[:_LISTED]}


def part_id(unit: Unit, number: int) -> str | None:
    return unit.id if number == 1 else f"{unit.id} (part {number})"


@quietly
def norms_of(
    fleet: Fleet, name: str, direction: Direction | None = None, start: float | None = None
) -> Norms | None:
    """Taken twice: the second time without the readings that the first shows to be bad."""
    paths = fleet.trajectories(name)
    sign, paths = sign_of(direction) if direction else trend(paths), sample_of(paths)
    if not (rough := Norms.of(paths, sign, start)):
        return None
    paths = [screen(path, rough, _RECALIBRATIONS).kept for path in paths]
    norms = Norms.of(paths, sign, start) or rough
    steps = (Steps(norms, p.times, sign * p.values, _RECALIBRATIONS) for p in paths if len(p) > 1)
    scores = np.concatenate([[0.0], *(each.scores[each.sizes != 0][:-1] for each in steps)])
    norms = replace(norms, leap=float(np.quantile(scores, _RARE, method="lower")))
    every = (screen(path, replace(norms, recovery=0.0), _RECALIBRATIONS).resets for path in paths)
    sizes = [each.size for own in every for each in own if each.renewed_at is None]
    if len(sizes) >= _OFTEN * len(paths):
        return replace(norms, recovery=max(norms.recovery, float(max(sizes))))
    return norms


@quietly
def clean(
    fleet: Fleet,
    norms: Mapping[str, Norms | None],
    valid_ranges: Mapping[str, Range],
    keep_outliers: bool = False,
    thresholds: Mapping[str, Threshold] | None = None,
    starts: Mapping[str, float | None] | None = None,
) -> Cleaned:
    """A unit comes back with a threshold of its own where it has one, or a relative one applies."""
    rules, units = Rules(norms, valid_ranges, keep_outliers), []
    everything: list[tuple[Unit, Part]] = []
    for unit in fleet.units:
        for number, whole in enumerate(every := parts_of(unit, rules), start=1):
            age = unit.age if whole is every[-1] and (unit.age or 0) > unit.last_read else None
            named = replace(unit, id=part_id(unit, number), age=age)
            part = _without_dead_gauges(_without_last_slip(whole), rules)
            everything.append((named, part))
            if part.series:
                units.append(_as_unit(named, part, norms, thresholds or {}, starts or {}))
    if fleet.units and not units:
        raise InputError("No reading is within the valid range. Widen it.", "valid_range")
    notices = (
        *fleet.notices,
        *cleaning_notices(everything, fleet),
        *_strangers(everything, rules),
    )
    return Cleaned(replace(fleet, units=tuple(units), notices=notices), norms, everything)


def _without_last_slip(part: Part) -> Part:
    """A fit cannot ask for another reading. It believes a leap, but not a dropout or a slip."""
    series, ignored = dict(part.series), list(part.ignored)
    for name, own in part.series.items():
        if own.doubtful:
            path = own.readings
            before, last = path.values[[-own.doubtful - 1, -1]] - own.offset
            decades = np.log10(abs(last)) - np.log10(abs(before)) if last * before > 0 else 0.0
            if last == 0 or (
                round(decades) and abs(decades - round(decades)) < np.log10(1 + _SLIP)
            ):
                times = path.times[-own.doubtful :] + part.start
                ignored += [Ignored(name, time, float(last), "outlier") for time in times.tolist()]
                series[name] = Series(path.take(slice(-own.doubtful)), own.offset, 0)
    return replace(part, series=series, ignored=ignored)


def _without_dead_gauges(part: Part, rules: Rules) -> Part:
    """One that only ever gave one value, unlike any new unit's, leaves just its first reading."""
    series, ignored = dict(part.series), list(part.ignored)
    for name, own in part.series.items():
        stuck = any((each.characteristic, each.reason) == (name, "stuck") for each in ignored)
        if stuck and len(own.readings) == 1 and _starts_oddly(own, rules.norms[name]):
            path = series.pop(name).readings
            ignored.append(
                Ignored(name, part.start + path.times.item(), path.values.item(), "stuck")
            )
    return replace(part, series=series, ignored=ignored)


def _starts_oddly(series: Series, norms: Norms | None) -> bool:
    if not norms:
        return False
    level, worn = norms.sign * series.readings.values[0], norms.clock(series.readings.times[:1])[0]
    margin = max(_ODD_SPREADS * norms.start_sd, norms.rises[-1])
    return bool(not -margin < level - norms.start < margin + _ODD_PACE * worn)


def _strangers(parts: list[tuple[Unit, Part]], rules: Rules) -> list[Notice]:
    odd = [
        repr(unit.id)
        for unit, part in parts
        if any(_starts_oddly(own, rules.norms.get(name)) for name, own in part.series.items())
    ]
    message = (
        f"The readings of {some_of(odd)} start far from the other units', as if on another scale. "
        "Correct them, give a valid range, or fit such units apart."
    )
    return [Notice("unlike_units", message, "doubt")] if odd else []


def _as_unit(
    unit: Unit,
    part: Part,
    norms: Mapping[str, Norms | None],
    usual: Mapping[str, Threshold],
    starts: Mapping[str, float | None],
) -> Unit:
    thresholds = {}
    for name, own in part.series.items():
        stated = unit.threshold_of(name)
        threshold = stated or usual.get(name)
        if threshold and (stated or threshold.relative or own.offset):
            initial, _ = initial_value(own, norms.get(name), starts.get(name))
            thresholds[name] = Threshold(threshold.given(initial) + own.offset)
    zero = part.start
    endings = tuple(each._replace(time=each.time - zero) for each in part.events if each.ends_life)
    if unit.age is not None and not endings:  # its record ends there, with the part still working
        endings = (Event(unit.age - zero, "removed"),)
    paths = {name: own.readings for name, own in part.series.items()}
    made = replace(unit, trajectories=paths, age=None, events=endings, thresholds=thresholds)
    end = max([made.last_read, *(each.time for each in endings)])
    return made.under(unit.load and unit.load.since(zero).until(end))


def cleaning_notices(parts: list[tuple[Unit, Part]], fleet: Fleet) -> list[Notice]:
    readings, named = fleet.readings, fleet.sensors
    ignored = [
        f"{x.reading(named)} of {u.id!r} at time {x.time:g}" for u, p in parts for x in p.ignored
    ]
    replaced, shifted = (
        [
            f"{u.id!r} at time {e.time:.6g}"
            for u, p in parts
            for e in p.events
            if e.assumed and e.kind == kind
        ]
        for kind in ("replaced", "recalibrated")
    )
    return notices_where(
        ignored_readings=ignored
        and f"{len(ignored):,} of {readings:,} readings are left out as bad: {some_of(ignored)}. "
        "--keep-outliers keeps those that are within the valid range.",
        replacement_assumed=replaced
        and f"Readings begin again like a new part's, so a replacement is assumed: "
        f"{some_of(replaced)}. Each part counts as a unit. An event column can say what happened.",
        recalibration_assumed=shifted
        and f"Readings step back and stay there, so a recalibration is assumed: "
        f"{some_of(shifted)}. That step is not taken for wear. An event column can say otherwise.",
    )
