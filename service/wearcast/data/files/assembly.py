"""Gathering scanned readings into units, with their events, thresholds and loads."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from wearcast.data.dates import elapsed, parse_date
from wearcast.data.files.events import KINDS, events_in
from wearcast.data.files.headers import key
from wearcast.data.files.ledger import Ledger
from wearcast.data.files.options import ReadOptions
from wearcast.data.files.scanning import Readings
from wearcast.data.loads import Load
from wearcast.data.units import (
    UNNAMED,
    Event,
    Threshold,
    Trait,
    Trajectory,
    Unit,
    stated_thresholds,
)
from wearcast.errors import InputError

Entry = tuple[str, Unit | InputError]
"""An entry is a unit's id, with the unit or the reason why it could not be read."""

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)

# Runs of readings that start at different times are still taken for different units if at most
# this share of their times is distinct. Two whole paths on one schedule have a share of 0.5.
_MOST_DISTINCT_SHARE_OF_RESTARTS = 0.6


class Assembler:
    """An assembler builds units from their readings, once the scan is complete."""

    def __init__(self, ledger: Ledger, options: ReadOptions) -> None:
        self.ledger, self.options, self.roles = ledger, options, ledger.traits.roles
        self.dated = ledger.traits.times == "dates"
        self.increments = ledger.traits.values == "increments"
        self.time_unit = options.time_unit or ledger.traits.time_unit
        self.ids, self.characteristics = list(ledger.units), list(ledger.characteristics)
        stated = self.options.in_service
        self.in_service = None
        if stated is not None and stated != "first":
            self.in_service = parse_date(stated, "in_service")
        if stated == "first" and not self.dated:
            raise InputError(
                "--in-service first needs dates in the time column. Give a date.", "in_service"
            )
        self.counts_from_first = stated == "first" or (
            self.dated and options.age_unknown and not stated
        )
        if self.dated and not (stated or self.counts_from_first or "in_service" in self.roles):
            raise InputError(
                "The readings have dates, but nothing says when each unit entered service. Add an "
                "in_service column, or give --in-service DATE, or --in-service first to count "
                "from each unit's first reading.",
                "in_service",
            )

    def units(self, readings: Readings) -> Iterator[Entry]:
        """Yield the units in order of appearance. `readings` must hold every reading of each."""
        order = np.argsort(readings["unit"], kind="stable")
        edges = np.flatnonzero(np.diff(readings["unit"][order], prepend=-1, append=-1))
        for start, stop in zip(edges[:-1].tolist(), edges[1:].tolist(), strict=True):
            unit_readings = readings[order[start:stop]]
            number = int(unit_readings["unit"][0])
            name = self.ids[number]
            if number in self.ledger.faults:
                yield name, self.ledger.faults[number]
                continue
            try:
                unit = self._unit(name, unit_readings, self.ledger.covariates.get(number, {}))
            except InputError as error:
                yield name, InputError(f"Unit {name!r}: {error}", "data")
            else:
                yield name, unit

    def _unit(self, name: str, readings: Readings, covariates: dict[str, Trait]) -> Unit:
        timed = readings[~np.isnan(readings["time"])]
        if self.increments and (np.isnan(readings["time"]) & ~np.isnan(readings["value"])).any():
            raise InputError("An increment has no time, so later levels are unknown. Fill it in.")
        in_service = self._in_service(readings, timed["time"])
        if self.dated and in_service:
            dates = [_date(seconds) for seconds in timed["time"].tolist()]
            timed["time"] = elapsed(dates, in_service, self.time_unit, "time")
        trajectories = {}
        has_several = len(self.characteristics) > 1
        for number in dict.fromkeys(timed["characteristic"].tolist()):
            series = timed[timed["characteristic"] == number] if has_several else timed
            path = self._trajectory(name, series["time"], series["value"])
            if len(self.ledger.files) > 1 and not self.options.average_repeats:
                self._check_files_follow(series[~np.isnan(series["value"])])
            if len(path):
                if not self.characteristics[number] and has_several:
                    raise InputError("A reading names no characteristic. Fill it in on every row.")
                trajectories[self.characteristics[number]] = path
        age = (
            None
            if "age" not in self.roles
            else max(_distinct_values(readings["age"]), default=None)
        )
        unit = Unit(
            id=name,
            trajectories=trajectories,
            age=age,
            in_service=in_service,
            events=self._events(timed),
            thresholds=self._thresholds(name, readings),
            covariates=covariates,
            age_known=not self.options.age_unknown,
        )
        return unit.under(self._load(readings, timed))

    def _check_files_follow(self, readings: Readings) -> None:
        """Refuse files whose readings interleave. One file may repeat the end of another."""
        times, files = readings["time"], readings["file"]
        for file in np.unique(files).tolist():
            file_times = times[files == file]
            between = (
                (times > file_times.min())
                & (times < file_times.max())
                & ~np.isin(times, file_times)
            )
            if between.any():
                first, second = (self.ledger.files[at - 1] for at in (file, files[between][0]))
                raise InputError(
                    f"It is in {first} and in {second} over the same period, as if one id were "
                    "used for two units. Give each its own id, or --ignore-column to name them "
                    "after their files; if it is one unit, give --average-repeats."
                )

    def _events(self, readings: Readings) -> tuple[Event, ...]:
        """Return a unit's events.

        A recalibration that is not on the row of every characteristic applies only to the gauges on
        whose rows it stands.
        """
        if "event" not in self.roles:
            return ()
        if readings["time"][readings["event"] >= 0].min(initial=0) < 0:
            raise InputError("An event has a negative time. Count time from the start of service.")
        events = []
        status = "status" in key(self.ledger.traits.event_name or "")
        lasting = ~np.isnan(readings["value"]) & status
        for time, kind in events_in(readings["time"], readings["event"], lasting):
            rows = readings[(readings["time"] == time) & (readings["event"] == KINDS.index(kind))]
            gauges = {self.characteristics[at] or None for at in rows["characteristic"].tolist()}
            everywhere = kind != "recalibrated" or len(gauges) == len(self.characteristics)
            affected = [None] if everywhere else sorted(gauges, key=str)
            events += [Event(time, kind, characteristic=gauge) for gauge in affected]
        return tuple(events)

    def _thresholds(self, name: str, readings: Readings) -> dict[str, Threshold]:
        """Return a unit's thresholds by characteristic. Where one changes, the latest holds."""
        thresholds = dict[str, Threshold]()
        if self.roles.isdisjoint(("threshold", "relative_threshold")):
            return thresholds
        readings = readings[np.argsort(np.nan_to_num(readings["time"]), kind="stable")]
        for number in dict.fromkeys(readings["characteristic"].tolist()):
            series, last = readings[readings["characteristic"] == number], []
            for role in ("threshold", "relative_threshold"):
                given = series[role][~np.isnan(series[role])].tolist()
                last.append(given[-1] if given else None)
                if len(set(given)) > 1:
                    what = "Where a unit's threshold changes, the latest is used"
                    self.ledger.tally.add("threshold_varies", what, f"unit {name!r}")
            if stated := stated_thresholds(last[0], None, last[1]):
                thresholds[self.characteristics[number]] = stated[UNNAMED]
        return thresholds

    def _in_service(self, readings: Readings, times: NDArray[np.float64]) -> datetime | None:
        dates = [] if "in_service" not in self.roles else _distinct_values(readings["in_service"])
        if len(dates) > 1:
            raise InputError("It has several in-service dates. Give a refitted unit a new id.")
        if dates:
            return _date(dates[0])
        if self.counts_from_first and times.size:
            return _date(times.min())
        if self.dated and times.size and not self.in_service:
            raise InputError("It has no in-service date. Fill it in, or give --in-service.")
        return self.in_service

    def _load(self, readings: Readings, timed: Readings) -> Load | None:
        if "stress" not in self.roles:
            return None
        levels = _distinct_values(readings["stress"])
        return (
            Load.steady(levels[0]) if len(levels) == 1 else Load.of(timed["time"], timed["stress"])
        )

    def _trajectory(
        self, name: str, times: NDArray[np.float64], values: NDArray[np.float64]
    ) -> Trajectory:
        if self.increments:
            times, values = _levels(times, values)
        read = ~np.isnan(values)
        times, values = times[read], values[read]
        path = Trajectory.from_readings(times, values)
        if path.averaged and not self.options.average_repeats and _restarts(times, values):
            raise InputError(
                "Its time starts again part-way down the table, as if one id were used for "
                "several units. Give each its own id, or name the columns that tell them apart "
                "with --unit-column; if these are repeated measurements, give --average-repeats."
            )
        if path.averaged:
            distinct, counts = np.unique(times, return_counts=True)
            example = f"unit {name!r} at time {distinct[counts > 1][0]:g}"
            what = "Readings at a repeated time were averaged"
            self.ledger.tally.add("repeated_times", what, example, int((counts > 1).sum()))
        if (times[1:] < times[:-1]).any():
            self.ledger.tally.add(
                "unordered", "Readings were put in order of time", f"unit {name!r}"
            )
        return path


def _date(seconds: float) -> datetime:
    return _EPOCH + timedelta(seconds=seconds)


def _distinct_values(column: NDArray[np.float64]) -> list[float]:
    return sorted(set(column[~np.isnan(column)].tolist()))


def _levels(
    times: NDArray[np.float64], increments: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return the times and levels that result from summing increments, from 0 at time 0."""
    order = np.argsort(times, kind="stable")
    times, increments = times[order], increments[order]
    if np.isnan(increments).all():
        return times, increments
    if (repeated := times[1:][np.diff(times) == 0]).size:
        raise InputError(f"It has two increments at time {repeated[0]:g}. Keep one, or their sum.")
    if times[0] > 0:
        times, increments = np.r_[0.0, times], np.r_[0.0, increments]
    elif np.isnan(increments[0]):
        increments[0] = 0.0
    with np.errstate(over="ignore"):
        levels = np.cumsum(increments)
    if np.isinf(levels).any():
        raise InputError("Its increments add up to more than a number can hold. Correct them.")
    if (np.isnan(levels) & ~np.isnan(increments)).any():
        raise InputError(
            f"The increment at time {times[np.isnan(levels)][0]:g} is missing, so later levels "
            "are unknown. Fill it in, or give levels."
        )
    return times, levels


def _restarts(times: NDArray[np.float64], values: NDArray[np.float64]) -> bool:
    """Say whether the readings are several whole paths, one after another."""
    runs = np.split(times, np.flatnonzero(np.diff(times) < 0) + 1)
    copies = len(set(zip(times.tolist(), values.tolist(), strict=True))) == np.unique(times).size
    return (
        len(runs) > 1
        and not copies
        and all(np.unique(run).size >= 2 for run in runs)
        and (
            len({run[0] for run in runs}) == 1
            or np.unique(times).size <= _MOST_DISTINCT_SHARE_OF_RESTARTS * times.size
        )
    )
