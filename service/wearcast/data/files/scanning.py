"""Scanning a table of any layout into a stream of readings, one block at a time."""

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wearcast.data.dates import seconds_in
from wearcast.data.files import events, headers
from wearcast.data.files.cells import (
    UNCALCULATED,
    Cell,
    Conventions,
    Parsed,
    durations,
    is_date,
    is_duration,
    is_missing,
    is_number,
    label,
)
from wearcast.data.files.covariates import Covariates
from wearcast.data.files.layouts import DEGREES, SINGLE_ROLES, header_times, plan_table
from wearcast.data.files.ledger import Ledger, Traits
from wearcast.data.files.options import ReadOptions
from wearcast.data.files.sources.rows import Source
from wearcast.data.files.table import Block, find_table
from wearcast.data.temperatures import TemperatureUnit
from wearcast.data.units import UNNAMED
from wearcast.errors import InputError
from wearcast.messages.notices import Notice, some_of

# The times are durations if any of this many first cells is surely one. So many are needed because
# the early ones, of under a day, look like times of day.
_CELLS_TRIED_AS_DURATIONS = 2000

# The times are dates if this many first cells hold more dates than numbers.
_CELLS_TRIED_AS_DATES = 200

# A date may be written as a number of this many digits, as in 20240301.
_COMPACT_DATE_DIGITS = 8

# A spreadsheet's serial date has at least this many digits, for any day since 1927.
_SERIAL_DATE_DIGITS = 5

# These roles describe the unit, and not the measurement, although they stand on its rows.
_FACTS = ("stress", "in_service", "age", "threshold", "relative_threshold")
READING = np.dtype(
    [("unit", "i4"), ("characteristic", "i4"), ("event", "i1"), ("file", "i4")]
    + [(name, "f8") for name in ("time", "value", *_FACTS)]
)
"""This is one reading. Names are numbered in order of appearance; dates are seconds since 1970."""
Readings = NDArray[np.void]


class Scan:
    """A scan is one pass over a source. The `ledger` fills as `readings` is consumed."""

    def __init__(self, source: Source, options: ReadOptions, ledger: Ledger) -> None:
        self.source, self.options, self.ledger = source, options, ledger
        self.table = find_table(source, options)
        self.plan = plan_table(self.table, options)
        self.names = self.table.names
        self.conventions = Conventions(
            options.decimal, options.date_order, source.details.get("delimiter")
        )
        self.covariates = Covariates(self.conventions, ledger)
        self.in_durations = any(
            map(is_duration, self._time_cells(self.table.first)[:_CELLS_TRIED_AS_DURATIONS])
        )
        self.dated = self._has_dates()
        self.increments = options.increments or (
            self.plan.layout == "long"
            and not options.run_to_failure
            and all(headers.names_increments(self.names[at]) for at in self.plan.values)
        )

    @property
    def time_unit(self) -> str | None:
        if self.options.time_unit or self.dated:
            return self.options.time_unit or "days"
        if self.plan.time is not None:
            stated = headers.time_measure(self.names[self.plan.time])
        else:
            word = headers.key(self.names[self.plan.values[0]]).strip("0123456789 ")
            stated = word if seconds_in(word) or word in ("cycle", "cycles", "km") else None
        return "h" if self.in_durations and not seconds_in(stated) else stated

    @property
    def value_unit(self) -> str | None:
        measures = {headers.measure(self.names[at]) for at in self.plan.values}
        return self.options.value_unit or (measures.pop() if len(measures) == 1 else None)

    @property
    def stress_name(self) -> str | None:
        return None if self.plan.stress is None else self.names[self.plan.stress]

    @property
    def stress_unit(self) -> TemperatureUnit | None:
        if self.plan.stress is None or self.options.stress_unit:
            return self.options.stress_unit
        cells = {label(cell) for cell in self.table.first.columns[self.plan.stress]}
        marks = (f"temp {degrees[0]}" for cell in cells if (degrees := DEGREES.search(cell)))
        scales = set(map(headers.temperature_scale, [self.names[self.plan.stress], *marks]))
        scales.discard(None)
        if len(scales) > 1:
            raise InputError(
                f"Column {self.stress_name!r} mixes scales of temperature. Put it all on one.",
                "data",
            )
        return scales.pop() if scales else None

    def readings(self) -> Iterator[Readings]:
        for block in chain([self.table.first], self.table.rest):
            yield self._read(block)

    def notices(self) -> list[Notice]:
        notices = [*self.source.notices, *self.table.notices]
        if unused := self._unused_columns():
            message = (
                f"The column(s) {some_of(unused)} were not used. If one matters, name it "
                "with an option such as --value-column. If not, --ignore-column ends this warning."
            )
            notices.append(Notice("columns_ignored", message))
        if not self.table.has_header and self.options.layout is None and not self.plan.unit:
            message = "There is no header. Column 1 was read as the time, and each other as a unit."
            notices.append(Notice("no_header", message))
        if (cell := self.conventions.assumed_point) is not None:
            message = f"{cell} was read as a decimal. If it means thousands, give --decimal ','."
            notices.append(Notice("decimal_assumed", message))
        if self.increments and not self.options.increments:
            message = "The values are headed as increments, so they were summed from 0 at time 0."
            notices.append(Notice("increments_summed", message))
        return notices

    def traits(self) -> Traits:
        plan, whole = self.plan, self.plan.layout == "long" and not self.options.value_column
        measured = whole and len(plan.values) == 1 and plan.characteristic is None
        name = self.names[plan.values[0]]
        sensors = self.options.run_to_failure
        has_events = plan.event is not None
        return Traits(
            times="dates" if self.dated else "numbers",
            values="increments" if self.increments else "levels",
            time_unit=self.time_unit,
            value_unit=self.value_unit,
            stress_unit=self.stress_unit,
            measured=headers.key(name) if measured and not sensors else None,
            failures=("an event" if has_events else "the last reading") if sensors else None,
            stress_name=self.stress_name,
            event_name=None if plan.event is None else self.names[plan.event],
            roles=frozenset(role for role in SINGLE_ROLES if getattr(plan, role) is not None),
        )

    def describe(self) -> dict[str, Any]:
        """Return an account of how the file was read."""
        plan, used = self.plan, self.plan.used
        roles = {"unit": plan.unit, "value": plan.values, "covariate": plan.covariates}
        roles |= {role: (at,) for role in SINGLE_ROLES if (at := getattr(plan, role)) is not None}
        return {
            "format": self.source.format,
            **self.source.details,
            "layout": plan.layout,
            "decimal": self.conventions.decimal or ".",
            "dates": self.dated,
            "date_order": self.conventions.date_order,
            "increments": self.increments,
            "columns": {role: [self.names[at] for at in ats] for role, ats in roles.items() if ats},
            "ignored_columns": [n for at, n in enumerate(self.names) if n and at not in used],
        }

    def _unused_columns(self) -> list[str]:
        """Return the unused columns that hold more than row numbers or a wide table's summaries."""
        known, wide = self.plan.used | {*self.plan.ignored}, self.plan.layout != "long"
        return [
            repr(name)
            for at, name in enumerate(self.names)
            if at not in known
            and not (headers.is_row_number(name) or (wide and headers.is_summary(name)))
            and not all(map(is_missing, self.table.first.columns[at]))
        ]

    def _time_cells(self, block: Block) -> Sequence[Cell]:
        if self.plan.time is None:
            return header_times([self.table.header[at] for at in self.plan.values])
        return block.columns[self.plan.time]

    def _has_dates(self) -> bool:
        first_cells = self._time_cells(self.table.first)[:_CELLS_TRIED_AS_DATES]
        cells = [cell for cell in first_cells if not is_missing(cell)]
        if sum(map(is_date, cells)) > sum(map(is_number, cells)):
            return True
        name = "" if self.plan.time is None else self.names[self.plan.time]
        digits = [len(label(cell).partition(".")[0]) for cell in cells]
        if headers.names_dates(name) and not self.options.time_column and digits:
            if set(digits) == {_COMPACT_DATE_DIGITS}:
                return True
            if min(digits) >= _SERIAL_DATE_DIGITS:
                raise InputError(
                    f"Column {name!r} holds numbers such as {label(cells[0])}, which look like "
                    "serial dates. Format them as dates, or give "
                    f"--time-column {name!r} if they are time in service.",
                    "columns",
                )
        return False

    def _read(self, block: Block) -> Readings:
        plan, conventions = self.plan, self.conventions
        time_cells = self._time_cells(block)
        value_cells = [block.columns[at] for at in plan.values]
        conventions.learn_decimal(value_cells + ([] if self.dated else [time_cells]))
        starts = [] if plan.in_service is None else [block.columns[plan.in_service]]
        conventions.learn_date_order(starts + ([time_cells] if self.dated else []))
        times = (conventions.timestamps if self.dated else self._times)(time_cells)

        readings = np.empty((len(block.rows), len(plan.values)), READING)
        readings["unit"], readings["file"] = self._unit_numbers(block), len(self.ledger.files)
        readings["characteristic"] = self._characteristic_numbers(block)
        units = readings["unit"]
        if plan.time is None:
            if times[1]:
                raise InputError(f"In the header, {next(iter(times[1].values()))}", "data")
            readings["time"] = times[0]
        else:
            readings["time"] = self._record_faults(times, block, plan.time, units)[:, None]
        for position, at in enumerate(plan.values):
            parsed = conventions.numbers(block.columns[at])
            readings["value"][:, position] = self._record_faults(
                parsed, block, at, units[:, [position]]
            )
        readings["event"] = self._event_codes(block)
        for role in _FACTS:
            readings[role] = self._unit_facts(block, role, units)
        for at in plan.covariates:
            self.covariates.add(self.names[at], block.columns[at], units)
        self._count_gaps(block, readings)
        return readings[units >= 0]

    def _times(self, cells: Sequence[Cell]) -> Parsed:
        if not self.in_durations:
            return self.conventions.numbers(cells)
        hours, faults = durations(cells)
        if not (seconds := seconds_in(self.time_unit)):
            raise InputError(
                f"The times are durations, which cannot be counted in {self.time_unit!r}. Give a "
                "--time-unit such as h or days.",
                "time_unit",
            )
        return hours * 3600 / seconds, faults

    def _unit_numbers(self, block: Block) -> NDArray[np.int32]:
        """Return the number of each cell's unit, or -1 in a row that is not a unit's."""
        plan = self.plan
        keys = list(zip(*(block.columns[at] for at in plan.unit), strict=True))
        parts = {key: list(map(label, key)) for key in set(keys)}
        joined = {
            key: "/".join(labels) if all(labels) and UNCALCULATED not in labels else ""
            for key, labels in parts.items()
        }
        ids = [joined[key] for key in keys]
        if "" in ids:
            for at in (at for at, name in enumerate(ids) if not name):
                if not all(is_missing(block.columns[column][at]) for column in plan.values):
                    raise InputError(
                        f"Row {block.rows[at]} has a reading but no unit. Fill in column "
                        f"{self.names[plan.unit[0]]!r} on every row.",
                        "data",
                    )
        if plan.layout == "column-per-unit":
            names = [self.names[at] for at in plan.values]
            if self.value_unit and not self.options.value_unit:
                names = [headers.without_measure(name) for name in names]
            self._check_not_sensors(block, names)
            blocks = {
                prefix: _assign_numbers(
                    self.ledger.units, [f"{prefix}/{n}" if prefix else n for n in names]
                )
                for prefix in dict.fromkeys(ids or [""])
            }
            return np.array([blocks[prefix] for prefix in ids or [""]])
        summaries = [name for name in dict.fromkeys(ids) if headers.is_summary(name)]
        for name in summaries:
            self.ledger.tally.add(
                "rows_skipped", "Summary rows were skipped", repr(name), ids.count(name)
            )
        ids = ["" if name in summaries else name for name in ids]
        ids = ids or [self.source.unit] * len(block.rows)
        kept = np.array([bool(name) for name in ids])
        numbers = np.full((len(ids), 1), -1, np.int32)
        numbers[kept, 0] = _assign_numbers(self.ledger.units, list(filter(None, ids)))
        return numbers

    def _check_not_sensors(self, block: Block, names: list[str]) -> None:
        """Refuse columns that an earlier file had too, since they may be units or gauges."""
        again = [repr(name) for name in names if name in self.ledger.units]
        if again and block is self.table.first and not self.options.layout:
            raise InputError(
                f"An earlier file also has {some_of(again)}. If each file is one unit, give "
                "--value-column for each column to use; if each column is one, give --layout "
                "column-per-unit.",
                "columns",
            )

    def _characteristic_numbers(self, block: Block) -> NDArray[np.int32]:
        plan = self.plan
        if plan.characteristic is not None:
            names = list(map(label, block.columns[plan.characteristic]))
            return _assign_numbers(self.ledger.characteristics, names)[:, None]
        if plan.layout == "long" and (len(plan.values) > 1 or self.options.run_to_failure):
            names = [headers.without_measure(self.names[at]) for at in plan.values]
            if len(set(names)) < len(names):  # "Oil (bar)" and "Oil (°C)" need their units.
                names = [self.names[at] for at in plan.values]
            return _assign_numbers(self.ledger.characteristics, names)
        return _assign_numbers(self.ledger.characteristics, [UNNAMED])

    def _event_codes(self, block: Block) -> NDArray[np.int8]:
        if self.plan.event is None:
            return np.full((1, 1), events.NO_EVENT, np.int8)
        words = ["" if is_missing(cell) else label(cell) for cell in block.columns[self.plan.event]]
        flags = (
            events.flag_codes(self.names[self.plan.event]) if self.options.run_to_failure else {}
        )
        known = {w: flags.get(headers.key(w), events.code_of(w)) for w in dict.fromkeys(words)}
        codes = np.array([known[word] for word in words], np.int8)
        if (unknown := np.flatnonzero(codes == events.UNKNOWN)).size:
            what = (
                f"Words in column {self.names[self.plan.event]!r} that are none of "
                f"{', '.join(events.KINDS)} were taken for no event"
            )
            first = f"{words[unknown[0]]!r} in row {self._row(block, unknown[0])}"
            self.ledger.tally.add("unknown_event", what, first, unknown.size)
        return codes[:, None]

    def _unit_facts(self, block: Block, role: str, units: NDArray[Any]) -> NDArray[np.float64]:
        if (at := getattr(self.plan, role)) is None:
            return np.full((1, 1), np.nan)
        cells = block.columns[at]
        if role == "stress":
            bare = {c: DEGREES.sub("", c) if isinstance(c, str) else c for c in set(cells)}
            cells = [bare[cell] for cell in cells]
        if role != "in_service":
            self.conventions.learn_decimal([cells])
        parse = self.conventions.timestamps if role == "in_service" else self.conventions.numbers
        parse = self._times if role == "age" else parse
        return self._record_faults(parse(cells), block, at, units)[:, None]

    def _record_faults(
        self, parsed: Parsed, block: Block, column: int, units: NDArray[Any]
    ) -> NDArray[np.float64]:
        """Charge each unreadable cell to the units whose readings it spoils, and return the
        numbers.
        """
        numbers, faults = parsed
        for at, fault in faults.items():
            message = f"Row {self._row(block, at)}, column {self.names[column]!r}: {fault}"
            for unit in units[at][units[at] >= 0].tolist():
                self.ledger.faults.setdefault(unit, InputError(message, "data"))
        return numbers

    def _count_gaps(self, block: Block, readings: Readings) -> None:
        """Tally the readings that lack a time or a value. A wide table may lack values freely."""
        no_time, no_value = np.isnan(readings["time"]), np.isnan(readings["value"])
        event = readings["event"] >= 0
        gaps = {"time": no_time & (event | ~no_value)}
        gaps["value"] = (
            no_value & ~event & np.isnan(readings["stress"]) & (self.plan.layout == "long")
        )
        for name, cells in gaps.items():
            if (rows := np.flatnonzero(cells.any(axis=1))).size:
                what = f"Readings with no {name} were left out"
                self.ledger.tally.add(
                    "missing", what, f"row {self._row(block, rows[0])}", rows.size
                )

    def _row(self, block: Block, at: int) -> str:
        return (
            f"{block.rows[at]} of {self.source.name}" if self.source.name else str(block.rows[at])
        )


def _assign_numbers(known: dict[str, int], names: Sequence[str]) -> NDArray[np.int32]:
    return np.array([known.setdefault(name, len(known)) for name in names], np.int32)
