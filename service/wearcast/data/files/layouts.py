"""Deciding which columns hold what. Where a table could be read in two ways, the user is asked."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import get_args

from wearcast.data.destructive import LIMITS
from wearcast.data.files import events, headers
from wearcast.data.files.cells import Cell, is_date, is_number, label
from wearcast.data.files.columns import Columns, rough_numbers
from wearcast.data.files.headers import Role
from wearcast.data.files.lifetime_columns import looks_like_lifetimes
from wearcast.data.files.options import Layout, ReadOptions
from wearcast.data.files.table import Table
from wearcast.errors import InputError

# This matches the unit after a temperature, as in "85 °C" or "358K", so that it can be taken off.
DEGREES = re.compile(r"(?<=\d)\s*(?:[°º]\s*[CFK]?|[℃℉CFK])\s*$")
SINGLE_ROLES = tuple(role for role in get_args(Role) if role not in ("unit", "value"))
_IF_DESTRUCTIVE = f" If each row is a specimen of a destructive test: {LIMITS}"
_NUMBERED = re.compile(r"(\D*?)(\d[\d.,]*)(\D*)")


@dataclass(frozen=True)
class Plan:
    """A plan gives the positions of the columns that have each role."""

    layout: Layout
    unit: tuple[int, ...]
    """These columns are joined to make the id. With a column per unit, they name stacked blocks."""
    time: int | None
    values: tuple[int, ...]
    characteristic: int | None
    stress: int | None
    in_service: int | None
    age: int | None
    threshold: int | None
    relative_threshold: int | None
    event: int | None
    ignored: tuple[int, ...]
    covariates: tuple[int, ...]

    @property
    def used(self) -> set[int]:
        single = {getattr(self, role) for role in SINGLE_ROLES}
        return {at for at in single if at is not None} | {
            *self.unit,
            *self.values,
            *self.covariates,
        }


def plan_table(table: Table, options: ReadOptions) -> Plan:
    columns = Columns(table)
    if looks_like_lifetimes(columns, options):
        raise InputError(
            "The table lists the ages at which units failed or were still working, and has no "
            "readings. To fit a model to it, give --lifetimes. If one of its columns does hold "
            "readings, name that with --value-column.",
            "lifetimes",
        )
    stated = Plan(
        layout=options.layout or "long",
        unit=columns.find_all(options.unit_column, "unit"),
        time=columns.find(options.time_column, "time"),
        values=columns.find_all(options.value_column, "value"),
        characteristic=columns.find(options.characteristic_column, "characteristic"),
        stress=columns.find(options.stress_column, "stress"),
        in_service=columns.find(options.in_service_column, "in-service"),
        age=columns.find(options.age_column, "age"),
        threshold=columns.find(options.threshold_column, "threshold"),
        relative_threshold=None,
        event=columns.find(options.event_column, "event"),
        ignored=columns.find_all(options.ignore_column, "ignore"),
        covariates=columns.find_all(options.covariates, "covariate")
        + tuple(at for at, name in enumerate(columns.names) if name in options.optional_covariates),
    )
    plan = _recognise(columns, stated, options.run_to_failure)
    if options.run_to_failure and plan.layout == "long" and plan.time is not None:
        plan = _with_sensors(columns, plan, options.conditions)
    layout = options.layout or _detect_layout(columns, plan)
    plan = _COMPLETE[layout](columns, replace(plan, layout=layout), options)
    if plan.time in plan.values or set(plan.unit) & {plan.time, *plan.values}:
        raise columns.ask("One column was given two roles", "different columns")
    if layout == "long" and not options.average_repeats:
        _check_repeats(columns, plan)
    return plan


def header_times(header: Sequence[Cell]) -> list[Cell]:
    """Return the times in a row-per-unit header, without any prefix or suffix that they share."""
    if all(is_number(cell) or is_date(cell) for cell in header):
        return list(header)
    matches = [match for cell in header if (match := _NUMBERED.fullmatch(label(cell)))]
    if len(matches) == len(header) and len({m.group(1, 3) for m in matches}) == 1:
        return [match[2] for match in matches]
    return list(header)


def _free(columns: Columns, plan: Plan) -> list[int]:
    """Return the columns that have no role yet, and are not to be ignored."""
    used = plan.used | {*plan.ignored}
    return [at for at in range(len(columns.names)) if at not in used]


def _consecutive(numbers: Sequence[float]) -> bool:
    return len(numbers) > 1 and all(after == before + 1 for before, after in pairwise(numbers))


def _recognise(columns: Columns, plan: Plan, sensors: bool) -> Plan:
    """Fill in the roles that the header names. With `sensors`, a temperature is not a stress."""

    def stated_or_only_match(role: Role, stated: int | None) -> int | None:
        if stated is not None:
            return stated
        candidates = columns.named(role, _free(columns, plan))
        return candidates[0] if len(candidates) == 1 else None

    plan = replace(
        plan,
        characteristic=stated_or_only_match("characteristic", plan.characteristic),
        in_service=stated_or_only_match("in_service", plan.in_service),
        age=stated_or_only_match("age", plan.age),
        threshold=stated_or_only_match("threshold", plan.threshold),
        relative_threshold=stated_or_only_match("relative_threshold", None),
        event=stated_or_only_match("event", plan.event),
    )
    if (
        plan.stress is None
        and not sensors
        and (stress := stated_or_only_match("stress", None)) is not None
    ):
        cells = [DEGREES.sub("", label(cell)) for cell in columns.filled(stress)]
        others = [at for at in _free(columns, plan) if at != stress and columns.numeric(at)]
        measured = [at for at in others if (columns.roles[at] or ("value",))[0] == "value"]
        if cells and all(map(is_number, cells)) and (measured or plan.values):
            plan = replace(plan, stress=stress)
    if plan.time is None:
        times = columns.named("time", _free(columns, plan))
        if len(times) > 1:
            times = [at for at in times if not columns.dated(at)] or times
        if len(times) == 1:
            plan = replace(plan, time=times[0])
        elif times and not _is_series([columns.names[at] for at in times]):
            raise columns.ask("Several columns could hold the time", "--time-column")
    if not plan.unit:
        free = _free(columns, plan)
        # Beside a serial number, a column called "unit" that never changes holds "mm" or the like.
        varied = [at for at in free if columns.distinct(at) > 1]
        units = columns.named("unit", varied) or columns.named("unit", free)
        if len(units) > 1 and plan.time is not None:  # An id for each row is not a unit's.
            rows = len(columns.cells[0])
            units = [at for at in units if columns.distinct(at) < rows] or units
        if len({columns.distinct(at) for at in units} | {columns.distinct(*units)}) > 1:
            raise columns.ask("Several columns could name the unit", "--unit-column")
        plan = replace(plan, unit=tuple(units[:1]))
    return plan


def _with_sensors(columns: Columns, plan: Plan, given: str | Sequence[str]) -> Plan:
    """Take the numeric columns for sensors, except any that gives the life or flags the failure."""
    named = {at: columns.names[at] for at in _free(columns, plan)}
    flags = [
        at
        for at, name in named.items()
        if events.flag_codes(name)
        and all(events.is_flag(label(cell)) for cell in columns.filled(at))
    ]
    if plan.event is None and flags:
        plan = replace(plan, event=flags[0])
    if plan.characteristic is not None:  # That column names the sensors and conditions.
        return plan
    for at in (conditions := columns.find_all(given, "condition")):
        if columns.filled(at) and not columns.numeric(at):
            raise columns.ask(
                f"The condition {columns.names[at]!r} is text", "each of its states a number"
            )
    sensors = plan.values or [
        at
        for at, name in named.items()
        if (columns.numeric(at) or not columns.filled(at))
        and not (at in flags or headers.key(name) in headers.LIVES or headers.is_row_number(name))
    ]
    if not sensors:
        raise columns.ask("No column holds a sensor", "a column of numbers, even if they are all 0")
    return replace(plan, values=tuple(dict.fromkeys([*sensors, *conditions])))


def _is_series(names: Sequence[str]) -> bool:
    """Say whether the names are numbers or dates, or differ only in a number."""
    return len(names) > 1 and all(is_number(t) or is_date(t) for t in header_times(names))


def _detect_layout(columns: Columns, plan: Plan) -> Layout:
    measured = [at for at in _free(columns, plan) if columns.numeric(at) and columns.names[at]]
    measured = [at for at in measured if not headers.is_pandas_index(columns.names[at])]
    names = [columns.names[at] for at in measured if not headers.is_summary(columns.names[at])]
    undecided = columns.ask(
        "The layout is not clear",
        "--layout long, column-per-unit or row-per-unit; for a long table, also --unit-column, "
        "--time-column and --value-column",
    )
    if plan.values:
        return "long"
    if not columns.has_header:
        first = columns.order(0)
        rising = len(first) > 1 and all(a < b for a, b in pairwise(first))
        if plan.unit or len(columns.names) == 3 or not rising or _consecutive(first):
            raise undecided
        return "column-per-unit"
    numbered = bool(names) and all(is_number(name) or is_date(name) for name in names)
    if plan.time is None:
        if plan.unit:
            return "row-per-unit" if numbered or _is_series(names) else "long"
        if numbered and not columns.timed(0):
            return "row-per-unit"
        indexed_by_time = not columns.names[0] and not _consecutive(columns.order(0))
        if indexed_by_time and names and not numbered and not columns.named("value", measured):
            return "column-per-unit"
        raise undecided
    if numbered:
        if not columns.timed(plan.time):
            return "row-per-unit"
        if _consecutive(columns.order(plan.time)) and not _consecutive(rough_numbers(names)):
            raise undecided
        return "column-per-unit"
    measured = [at for at in measured if not columns.separates(at, plan.time)]
    if plan.unit or len(measured) <= 1 or len(columns.named("value", measured)) == 1:
        return "long"
    return "column-per-unit"


def _complete_long(columns: Columns, plan: Plan, options: ReadOptions) -> Plan:
    if plan.time is None:
        raise columns.ask("No column is recognised as the time", "--time-column")
    if not plan.unit:
        _check_not_destructive(columns, plan)
        free = [at for at in _free(columns, plan) if at not in columns.named("value", [at])]
        labels = [at for at in free if columns.separates(at, plan.time, plan.characteristic)]
        rows = len(columns.cells[0])
        if len(labels) == 1:
            plan = replace(plan, unit=tuple(labels))
        elif any(1 < columns.distinct(at) < rows and not columns.numeric(at) for at in free):
            raise columns.ask("No column is recognised as the unit", "--unit-column")
    if not plan.values:
        free = _free(columns, plan)
        unnamed = [
            at
            for at in free
            if columns.numeric(at)
            and not columns.roles[at]
            and not headers.is_row_number(columns.names[at])
        ]
        values = columns.named("value", free) or unnamed
        if not values:
            raise columns.ask("No column is recognised as the value", "--value-column")
        if len(values) > 1:
            raise columns.ask(
                "Several columns could hold the value",
                "--value-column, once for each characteristic",
            )
        plan = replace(plan, values=tuple(values))
    if len(plan.values) > 1 and plan.characteristic is not None:
        raise columns.ask(
            "A characteristic column goes with one value column", "only one --value-column"
        )
    return plan


def _check_not_destructive(columns: Columns, plan: Plan) -> None:
    """Refuse a table with a column of censoring and none of units: each row is a specimen."""
    for at in _free(columns, plan):
        if headers.names_censoring(name := columns.names[at]):
            raise InputError(
                f"The table names no units and has the column {name!r}, so it looks like a "
                f"destructive test, in which each specimen is measured once. {LIMITS} If units "
                "were read more than once, give --unit-column.",
                "columns",
            )


def _complete_column_per_unit(columns: Columns, plan: Plan, options: ReadOptions) -> Plan:
    if plan.time is None:
        plan = replace(plan, time=0, unit=tuple(at for at in plan.unit if at))
    if not plan.unit:
        free = [at for at in _free(columns, plan) if not columns.numeric(at)]
        candidates = [at for at in (plan.stress, *free) if at is not None]
        blocks = [at for at in candidates if columns.separates(at, plan.time, plan.characteristic)]
        if plan.stress is not None and columns.distinct(plan.stress) > 1 and options.stress_column:
            blocks = [plan.stress]
        plan = replace(plan, unit=tuple(blocks[:1]))
    times = columns.order(plan.time or 0)
    ordered = times in (sorted(times), sorted(times, reverse=True))
    if not (ordered or plan.unit or options.layout or plan.characteristic is not None):
        raise columns.ask(
            "The time goes back part-way down the table, as if several units or blocks were "
            "stacked in it, or a point marked thousands",
            "--unit-column for the column that tells them apart, --decimal, or --layout "
            "column-per-unit",
        )
    free = [
        at
        for at in _free(columns, plan)
        if (columns.numeric(at) or not columns.filled(at))
        and not headers.is_summary(columns.names[at])
        and not (at == 0 and headers.is_row_number(columns.names[at]))
        and not headers.is_pandas_index(columns.names[at])
        and (columns.names[at] or columns.filled(at))
    ]
    values = plan.values or tuple(free)
    names = [columns.names[at] for at in values]
    if not names or "" in names or len(set(names)) < len(names):
        raise columns.ask("Each unit needs a column with a name of its own", "them distinct names")
    return replace(plan, values=values)


def _complete_row_per_unit(columns: Columns, plan: Plan, options: ReadOptions) -> Plan:
    plan = replace(plan, time=None, unit=plan.unit or (0,))
    values = plan.values or tuple(
        at
        for at in _free(columns, plan)
        if re.search(r"\d", columns.names[at]) and not headers.is_pandas_index(columns.names[at])
    )
    if not values:
        raise columns.ask("The header holds no times", "another --layout")
    return replace(plan, values=values)


_COMPLETE = {
    "long": _complete_long,
    "column-per-unit": _complete_column_per_unit,
    "row-per-unit": _complete_row_per_unit,
}


def _check_repeats(columns: Columns, plan: Plan) -> None:
    """Refuse to average readings that another column tells apart."""
    key = (*plan.unit, plan.time, plan.characteristic)
    for at in (plan.stress, *_free(columns, plan)):
        if at is not None and columns.separates(at, *key):
            name = columns.names[at]
            ids = "".join(f"--unit-column {columns.names[u]!r} " for u in plan.unit)
            raise InputError(
                f"Units have several readings at one time, which column {name!r} tells apart. If "
                f"they are different units, give {ids}--unit-column {name!r}; if different "
                f"measurements, --characteristic-column {name!r}; if repeats, --average-repeats."
                + ("" if plan.unit else _IF_DESTRUCTIVE),
                "columns",
            )
