"""Finding what is odd in a fleet's readings, and where: typing errors, dips, ties, lone readings.

Nothing is changed here. `inspect` reports all the findings, and other commands warn of the typing
errors.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from wearcast.data.cleaning.fleets import clean, norms_of
from wearcast.data.cleaning.spikes import find_spikes
from wearcast.data.cleaning.typical_wear import trend_sign
from wearcast.data.destructive import DESTRUCTIVE, is_destructive
from wearcast.data.files.options import ReadOptions
from wearcast.data.files.reading import read_fleet, read_table
from wearcast.data.files.sources.opening import Data
from wearcast.data.units import Fleet, Trajectory, sign_of
from wearcast.messages.notices import Notice
from wearcast.numerics.arrays import Array, Floats, quietly

# A list of units or readings is cut at this length, so that it fits on a screen.
_MOST_LISTED = 20
# Commands other than `inspect` warn of only this many typing errors, so as not to bury the answer.
_MOST_TYPO_WARNINGS = 3

# A reading is compared with its two neighbours, so that even a unit of three readings is checked.
_TYPO_WINDOW = 3
# A typing error is this many ordinary steps from its neighbours, which uneven wear hardly ever is.
_TYPO_STEPS = 8.0
# With fewer steps than this in the whole fleet, nothing shows what an ordinary step is.
_FEWEST_STEPS = 4
# An ordinary step is this quantile of the sizes of the fleet's steps, so that most are within it.
_ORDINARY_STEP_QUANTILE = 0.75
# A fleet of fewer steps than this is small. Two typing errors would spoil a quarter of its steps.
_SMALL_FLEET_STEPS = 16
# A small fleet's ordinary step is therefore this lower quantile.
_SMALL_FLEET_QUANTILE = 0.25
# To guess what was meant, the decimal point is moved by up to six places either way.
_DECIMAL_SHIFTS = 10.0 ** np.arange(-6, 7)
# The guess is offered if it comes within this many ordinary steps of the neighbours' mean.
_GUESS_STEPS = 2.0

# If more than this share of the steps go against the trend, they are not a few stray dips.
_NOT_MONOTONE_SHARE = 0.15
# If more than this share do, which is nearly half, the values may have no trend at all.
_NO_TREND_SHARE = 0.4


@dataclass(frozen=True)
class Place:
    """One reading, with the unit that it is of."""

    unit: str | None
    time: float
    value: float

    def __str__(self) -> str:
        return f"unit {self.unit!r} at time {self.time:g}"


@dataclass(frozen=True)
class Finding:
    code: str
    message: str
    places: Sequence[Place]
    characteristic: str = ""

    def as_dict(self) -> dict[str, Any]:
        document: dict[str, Any] = {**Notice(self.code, self.message).as_dict()}
        if self.characteristic:
            document["characteristic"] = self.characteristic
        return document | {
            "unit": self.places[0].unit,
            "time": self.places[0].time,
            "count": len(self.places),
            "readings": [asdict(place) for place in self.places[:_MOST_LISTED]],
        }


class _UnitPath(NamedTuple):
    unit: str | None
    path: Trajectory

    def places(self, positions: Array) -> list[Place]:
        times, values = self.path.times[positions].tolist(), self.path.values[positions].tolist()
        return [Place(self.unit, time, value) for time, value in zip(times, values, strict=True)]


class _Spike(NamedTuple):
    """A reading that is far from its neighbours. Spikes sort in the order of the table."""

    path: int
    position: int
    neighbours: tuple[float, float]
    step: float
    """The size of an ordinary step there."""


def inspect_table(source: Data, options: ReadOptions) -> dict[str, Any]:
    """Return how a table was read, what it holds, and what is odd in it."""
    if options.lifetimes:
        return _inspect_lifetimes(read_fleet(source, options))
    fleet, read_as = read_table(source, options)
    names = fleet.characteristics
    cleaned = clean(fleet, {n: None if fleet.sensors else norms_of(fleet, n) for n in names}, {})
    notices = list(cleaned.fleet.notices)
    if is_destructive(fleet):
        notices.append(DESTRUCTIVE)

    summaries = {name: _summary(fleet, name) for name in names}
    directions = {summary["direction"] for summary in summaries.values()}

    def whole_range(key: str) -> list[float]:
        ends = [end for summary in summaries.values() for end in summary[key]]
        return [min(ends), max(ends)]

    stress = None
    if levels := fleet.stresses:
        stress = {"name": fleet.stress_name, "unit": fleet.stress_unit, "levels": levels}
    return {
        "units": len(fleet.units),
        "readings": fleet.readings,
        "direction": directions.pop() if len(directions) == 1 else "mixed",
        "time_range": whole_range("time_range"),
        "value_range": whole_range("value_range"),
        "time_unit": fleet.time_unit,
        "value_unit": fleet.value_unit,
        "unit_ids": [unit.id for unit in fleet.units[:_MOST_LISTED]],
        "characteristics": summaries if any(names) else {},
        "stress": stress,
        **cleaned.account(),
        "read_as": read_as,
        "warnings": [notice.as_dict() for notice in notices]
        + [finding.as_dict() for finding in findings(fleet)],
    }


def _inspect_lifetimes(fleet: Fleet) -> dict[str, Any]:
    lifetimes = fleet.lifetimes
    assert lifetimes is not None
    is_exact = lifetimes.lower == lifetimes.upper
    kinds = {
        "exact": is_exact,
        "interval": lifetimes.failed & ~is_exact,
        "working": ~lifetimes.failed,
        "late_entry": lifetimes.entries > 0,
    }
    return {
        "units": lifetimes.units,
        "lifetimes": {kind: int(lifetimes.counts @ rows) for kind, rows in kinds.items()},
        "time_range": [float(lifetimes.entries.min()), lifetimes.oldest],
        "time_unit": fleet.time_unit,
        "failure_modes": list(lifetimes.mode_names),
        "warnings": [notice.as_dict() for notice in fleet.notices],
    }


def for_fitting(fleet: Fleet, characteristics: Sequence[str] = ()) -> Fleet:
    """Return the fleet with only these characteristics, and with warnings of any typing errors."""
    chosen = fleet.select(*characteristics) if characteristics else fleet
    return replace(chosen, notices=(*chosen.notices, *slips(chosen)))


def slips(fleet: Fleet) -> list[Notice]:
    """Return a warning for each of the first few likely typing errors."""
    typos = findings(fleet, only_typos=True)[:_MOST_TYPO_WARNINGS]
    return [Notice(typo.code, typo.message, "note") for typo in typos]


@quietly
def findings(fleet: Fleet, only_typos: bool = False) -> list[Finding]:
    if fleet.sensors:  # Sensors jump with the operating regime, so their steps show nothing.
        return []
    results = []
    for name in fleet.characteristics:
        paths = [
            _UnitPath(unit.id, unit.trajectories[name])
            for unit in fleet.units
            if name in unit.trajectories
        ]
        steps = np.concatenate([path.values[1:] - path.values[:-1] for _, path in paths])
        # The steps are counted and not summed, so that one wild reading cannot turn the trend.
        sign = float(np.sign(np.sign(steps).sum())) or sign_of(fleet.direction(name))
        of_characteristic = list(_typos(paths, steps, sign))
        if not only_typos:
            of_characteristic += _dips_ties_and_lone_readings(paths, steps.size, sign)
        for finding in of_characteristic:
            message = f"{name}: {finding.message}" if name else finding.message
            results.append(replace(finding, message=message, characteristic=name))
    return results


def _summary(fleet: Fleet, name: str) -> dict[str, Any]:
    paths = fleet.trajectories(name)
    times = np.concatenate([path.times for path in paths])
    values = np.concatenate([path.values for path in paths])
    return {
        "units": len(paths),
        "readings": times.size,
        "direction": "rising" if trend_sign(paths) > 0 else "falling",
        "time_range": [float(times.min()), float(times.max())],
        "value_range": [float(values.min()), float(values.max())],
    }


def _dips_ties_and_lone_readings(
    paths: list[_UnitPath], step_count: int, sign: float
) -> Iterator[Finding]:
    """Yield a finding of each kind that there is. `sign` is 1 if the values rise, or else −1."""
    dips: list[Place] = []
    ties: list[Place] = []
    lone_readings: list[Place] = []
    for unit_path in paths:
        steps = sign * np.diff(unit_path.path.values)
        dips += unit_path.places(np.flatnonzero(steps < 0) + 1)
        ties += unit_path.places(np.flatnonzero(steps == 0) + 1)
        if len(unit_path.path) == 1:
            lone_readings += unit_path.places([0])
    if dips:
        message = (
            f"{len(dips):,} of {step_count:,} steps go against the trend, first {dips[0]}. "
            + _advice_on_dips(share=len(dips) / step_count)
        )
        yield Finding("dips", message, dips)
    if ties:
        message = (
            f"{len(ties):,} of {step_count:,} steps show no change, first {ties[0]}. The gauge may "
            "be too coarse for readings so close together."
        )
        yield Finding("ties", message, ties)
    if lone_readings:
        message = (
            f"{len(lone_readings):,} of {len(paths):,} units have one reading, first "
            f"{lone_readings[0]}. Give --start-value, so that they count in a fit."
        )
        yield Finding("single_reading", message, lone_readings)


def _advice_on_dips(share: float) -> str:
    if share <= _NOT_MONOTONE_SHARE:
        return "The ig and gamma models smooth over shallow dips, and refuse deep ones."
    advice = "The paths are not monotone: use a wiener model, with --measurement-error."
    if share > _NO_TREND_SHARE:
        advice += " If the values are changes between readings, give --increments."
    return advice


def _typos(paths: list[_UnitPath], steps: Floats, sign: float) -> Iterator[Finding]:
    """Yield a finding for each of the first likely typing errors, and one for all the rest.

    `steps` are those of all the paths, and `sign` is 1 if the values rise, or else −1.
    """
    sizes = np.abs(steps[steps != 0])
    if sizes.size < _FEWEST_STEPS:
        return
    quantile = _SMALL_FLEET_QUANTILE if steps.size < _SMALL_FLEET_STEPS else _ORDINARY_STEP_QUANTILE
    typos = []
    for spike in sorted(_spikes(paths, ordinary_step=float(np.quantile(sizes, quantile)))):
        (place,) = paths[spike.path].places([spike.position])
        before, after = spike.neighbours
        middle = (before + after) / 2
        guess = min(place.value * _DECIMAL_SHIFTS, key=lambda shifted: abs(shifted - middle))
        message = (
            f"The reading {place.value:g} of {place} is far from its neighbours "
            f"({before:g} and {after:g})."
        )
        wear = sign * (place.value - middle)
        is_first, is_last = spike.position == 0, spike.position == len(paths[spike.path].path) - 1
        if abs(guess - middle) <= _GUESS_STEPS * spike.step:
            message += f" Was it meant to be {guess:g}?"
        elif (is_first and wear < 0) or (is_last and wear > 0):
            continue  # Real paths do start or end with a leap along the trend.
        typos.append(Finding("likely_typo", message, [place]))
    yield from typos[:_MOST_LISTED]
    if rest := [typo.places[0] for typo in typos[_MOST_LISTED:]]:
        message = f"{len(rest):,} more readings are far from their neighbours."
        yield Finding("likely_typo", message, rest)


def _spikes(paths: list[_UnitPath], ordinary_step: float) -> Iterator[_Spike]:
    """Yield the readings that are far from their neighbours. Paths of one length go together."""
    by_length = defaultdict(list)
    for number, (_, path) in enumerate(paths):
        if len(path) >= _TYPO_WINDOW:
            by_length[len(path)].append(number)
    for numbers in by_length.values():
        values = np.transpose([paths[number].path.values for number in numbers])
        # A reading at either end has the next two for its neighbours.
        before = np.concatenate([values[2:3], values[:-1]])
        after = np.concatenate([values[1:], values[-3:-2]])
        # Where the neighbours are far apart themselves, a large step is ordinary.
        steps = np.maximum(ordinary_step, np.abs(after - before))
        is_spike = find_spikes(values, window=_TYPO_WINDOW, tolerances=_TYPO_STEPS * steps)
        for position, column in np.argwhere(is_spike).tolist():
            yield _Spike(
                path=numbers[column],
                position=position,
                neighbours=(before[position, column], after[position, column]),
                step=steps[position, column],
            )
