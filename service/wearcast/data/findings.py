"""What is odd in a fleet's readings, and where."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wearcast.data.cleaning.fleets import clean, norms_of
from wearcast.data.cleaning.norms import trend
from wearcast.data.destructive import DESTRUCTIVE, is_destructive
from wearcast.data.files.options import ReadOptions
from wearcast.data.files.reading import read_table
from wearcast.data.files.sources.opening import Data
from wearcast.data.units import Fleet, Trajectory
from wearcast.messages.notices import Notice

_LISTED, _FEW = 20, 3
_SPIKE = 8.0
"""How many ordinary steps a reading must lie from its neighbours to be called a slip."""
_NOT_MONOTONE, _NO_TREND = 0.15, 0.4
"""Shares of the steps that go against the trend."""


@dataclass(frozen=True)
class Place:
    unit: str | None
    time: float
    value: float

    def __str__(self) -> str:
        return f"unit {self.unit!r} at time {self.time:g}"


@dataclass(frozen=True)
class Finding:
    code: str
    message: str
    characteristic: str = ""
    places: tuple[Place, ...] = ()

    def as_dict(self) -> dict[str, Any]:
        found: dict[str, Any] = {**Notice(self.code, self.message).as_dict()}
        if self.characteristic:
            found["characteristic"] = self.characteristic
        if self.places:
            first = self.places[0]
            found |= {"unit": first.unit, "time": first.time, "count": len(self.places)}
            found["readings"] = [vars(place) for place in self.places[:_LISTED]]
        return found


def inspect_table(source: Data, options: ReadOptions) -> dict[str, Any]:
    """How a table was read, what it holds, and what is odd in it."""
    fleet, how = read_table(source, options)
    norms = {n: None if fleet.sensors else norms_of(fleet, n) for n in fleet.characteristics}
    cleaned = clean(fleet, norms, {})
    each = {name: _summary(fleet, name) for name in fleet.characteristics}
    notices = [*cleaned.fleet.notices] + [DESTRUCTIVE] * is_destructive(fleet)
    directions = {summary["direction"] for summary in each.values()}
    levels = fleet.stresses
    return {
        "units": len(fleet.units),
        "readings": fleet.readings,
        "direction": directions.pop() if len(directions) == 1 else "mixed",
        **{
            key: [min(s[key][0] for s in each.values()), max(s[key][1] for s in each.values())]
            for key in ("time_range", "value_range")
        },
        "time_unit": fleet.time_unit,
        "value_unit": fleet.value_unit,
        "unit_ids": [unit.id for unit in fleet.units[:_LISTED]],
        "characteristics": each if any(each) else {},
        "stress": {"name": fleet.stress_name, "unit": fleet.stress_unit, "levels": levels}
        if levels
        else None,
        **cleaned.account(),
        "read_as": how,
        "warnings": [each.as_dict() for each in notices]
        + [each.as_dict() for each in findings(fleet)],
    }


def for_fitting(fleet: Fleet, characteristics: Sequence[str] = ()) -> Fleet:
    """The fleet with only these characteristics, and with a warning of any typing error."""
    chosen = fleet.select(*characteristics) if characteristics else fleet
    return replace(chosen, notices=(*chosen.notices, *slips(chosen)))


def slips(fleet: Fleet) -> list[Notice]:
    """The first few. Cleaning gives an account of all that it leaves out."""
    return [Notice(each.code, each.message) for each in findings(fleet, steps=False)[:_FEW]]


@np.errstate(over="ignore", invalid="ignore")
def findings(fleet: Fleet, steps: bool = True) -> list[Finding]:
    """Likely typing errors and, with `steps`, dips, ties and lone readings."""
    found = []
    for name in () if fleet.sensors else fleet.characteristics:  # theirs depend on the regime
        paths = [(u.id, u.trajectories[name]) for u in fleet.units if name in u.trajectories]
        # Steps are counted, not summed, so that one wild reading cannot turn the trend.
        votes = sum(np.sign(np.diff(path.values)).sum() for _, path in paths)
        sign = float(np.sign(votes)) or (1.0 if fleet.direction(name) == "rising" else -1.0)
        for code, message, places in (
            *_slips(paths, sign),
            *(_steps(paths, sign) if steps else ()),
        ):
            found.append(Finding(code, f"{name}: {message}" if name else message, name, places))
    return found


def _summary(fleet: Fleet, name: str) -> dict[str, Any]:
    paths = fleet.trajectories(name)
    times = np.concatenate([path.times for path in paths])
    values = np.concatenate([path.values for path in paths])
    return {
        "units": len(paths),
        "readings": times.size,
        "direction": "rising" if trend(paths) > 0 else "falling",
        "time_range": [float(times.min()), float(times.max())],
        "value_range": [float(values.min()), float(values.max())],
    }


_Paths = list[tuple[str | None, Trajectory]]
_Found = tuple[str, str, tuple[Place, ...]]


def _places(unit: str | None, path: Trajectory, where: NDArray[Any]) -> list[Place]:
    pairs = zip(path.times[where].tolist(), path.values[where].tolist(), strict=True)
    return [Place(unit, time, value) for time, value in pairs]


def _steps(paths: _Paths, sign: float) -> Iterator[_Found]:
    dips, ties, single, steps = [], [], [], 0
    for unit, path in paths:
        change = sign * np.diff(path.values)
        steps += change.size
        dips += _places(unit, path, np.flatnonzero(change < 0) + 1)
        ties += _places(unit, path, np.flatnonzero(change == 0) + 1)
        if len(path) == 1:
            single += _places(unit, path, np.array([0]))
    if dips:
        advice = "The ig and gamma models pool shallow ones, and refuse deep ones."
        if len(dips) > _NOT_MONOTONE * steps:
            advice = "The paths are not monotone: use a wiener model, with --measurement-error."
        if len(dips) > _NO_TREND * steps:
            advice += " If the values are changes between readings, give --increments."
        message = f"{len(dips):,} of {steps:,} steps go against the trend, first {dips[0]}."
        yield "dips", f"{message} {advice}", tuple(dips)
    if ties:
        message = f"{len(ties):,} of {steps:,} steps show no change, first {ties[0]}."
        yield "ties", f"{message} The gauge may be coarse for this spacing.", tuple(ties)
    if single:
        message = f"{len(single):,} of {len(paths):,} units have one reading, first {single[0]}."
        yield "single_reading", f"{message} --start-value lets them count in a fit.", tuple(single)


def _slips(paths: _Paths, sign: float) -> Iterator[_Found]:
    """Readings far outside their neighbours, which agree with each other."""
    steps = np.concatenate([np.abs(np.diff(path.values)) for _, path in paths])
    if np.count_nonzero(steps) < 4:
        return
    ordinary = float(np.quantile(steps[steps > 0], 0.75 if steps.size >= 16 else 0.25))
    slips = [slip for unit, path in paths for slip in _path_slips(unit, path, ordinary, sign)]
    for place, neighbours, meant in slips[:_LISTED]:
        guess = "" if meant is None else f" Was it meant to be {meant:g}?"
        message = f"The reading {place.value:g} of {place} is far from its neighbours"
        yield "likely_typo", f"{message} ({neighbours}).{guess}", (place,)
    if rest := tuple(place for place, _, _ in slips[_LISTED:]):
        yield "likely_typo", f"{len(rest):,} more readings are far from their neighbours.", rest


def _path_slips(
    unit: str | None, path: Trajectory, ordinary: float, sign: float
) -> Iterator[tuple[Place, str, float | None]]:
    values = path.values
    if values.size < 3:
        return
    # An end reading is compared with the two readings beside it.
    before, after = np.r_[values[2], values[:-1]], np.r_[values[1:], values[-3]]
    low, high = np.minimum(before, after), np.maximum(before, after)
    scale = np.maximum(ordinary, high - low)
    for at in np.flatnonzero(np.maximum(low - values, values - high) > _SPIKE * scale).tolist():
        middle = (low[at] + high[at]) / 2
        shifted = min(values[at] * 10.0 ** np.arange(-6, 7), key=lambda x: abs(x - middle))
        meant = float(shifted) if abs(shifted - middle) <= 2 * scale[at] else None
        onwards = {0: -sign, values.size - 1: sign}.get(at, 0) * (values[at] - middle) > 0
        if meant is not None or not onwards:  # Paths do start or end with a leap along the trend.
            place = Place(unit, float(path.times[at]), float(values[at]))
            yield place, f"{before[at]:g} and {after[at]:g}", meant
