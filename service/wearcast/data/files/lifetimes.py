"""Reading a table of lifetimes: to fit a model to it, or as a list of units to ask about."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import chain
from typing import Self

import numpy as np

from wearcast.data.files import headers
from wearcast.data.files.cells import Cell, Conventions, is_missing, is_number, label
from wearcast.data.files.columns import Columns
from wearcast.data.files.ledger import Ledger, Traits
from wearcast.data.files.lifetime_columns import Ending, LifetimeColumns, ending_of
from wearcast.data.files.options import ReadOptions
from wearcast.data.files.sources.opening import Data, open_sources
from wearcast.data.files.sources.rows import Source, in_file
from wearcast.data.files.table import Block, find_table
from wearcast.data.lifetimes import NO_MODE, Lifetimes
from wearcast.data.units import Event, Fleet, Unit
from wearcast.errors import InputError
from wearcast.messages.notices import Notice, some_of
from wearcast.numerics.arrays import Array, Floats

_NUMERIC_ROLES = ("time", "lower", "upper", "count", "entry", "stress")
# An upper age that is written so is the same as none: the unit was still working.
_ENDLESS = ("inf", "+inf", "infinity", "∞", "*")
# A failure whose mode is not given gets a mode of this name.
_UNKNOWN_MODE = "unknown"
# A column with more modes than this holds free text, and each mode would be a fit of its own.
_MOST_MODES = 12


@dataclass(frozen=True, eq=False)
class LifetimeTable:
    """The rows of one or more files, before anything is made of them."""

    ledger: Ledger
    rows: Array
    """Each row's number in its file."""
    values: dict[str, Array]
    """The columns by role. A missing number is NaN, and a missing label is None."""
    covariates: dict[str, Array]

    @classmethod
    def read(cls, data: Data, options: ReadOptions) -> Self:
        ledger, parts = Ledger(), defaultdict[tuple[str, str], list[Array]](list)
        with closing(open_sources(data, options, False, ledger.opened)) as sources:
            for source in sources:
                with in_file(source.name):
                    for key, values in _read_source(source, options, ledger):
                        parts[key].append(values)
        ledger.note(ledger.opened.notices)
        joined = {key: np.concatenate(blocks) for key, blocks in parts.items()}
        if len({values.size for values in joined.values()}) != 1:
            raise InputError("The files have different columns. Give them all the same.", "data")
        by_role = {name: values for (kind, name), values in joined.items() if kind == "role"}
        covariates = {n: _typed(values) for (kind, n), values in joined.items() if kind != "role"}
        return cls(ledger, by_role.pop("row"), by_role, covariates)

    def fleet(self) -> Fleet:
        """Return the lifetimes, as a fleet to fit. With no word for it, a row has failed."""
        lower, upper = self._ends(unstated=Ending.FAILED)
        counts, entries = self._counts(), np.nan_to_num(self._numbers("entry"))
        self._refuse(entries < 0, "has a negative entry. Count ages from new")
        lower = np.where(lower < upper, np.where(lower == 0, entries, lower), lower)
        self._refuse(lower < entries, "ends before its entry. Give both as ages, counted from new")
        notices = self.ledger.notices()
        if not self.values.keys() & {"event", "mode", "lower", "upper"}:
            message = (
                "The table has no event column, so every unit is taken to have failed. If some "
                "were still working, add an event column, and write suspended in it for those."
            )
            notices.append(Notice("failures_assumed", message))
        notices += self._doubts_of_repeated_units()
        if (at_zero := upper == 0).any():
            first_age = np.where(upper < np.inf, upper, lower)
            first_age = first_age[first_age > 0].min(initial=np.inf)
            self._refuse(at_zero & (first_age == np.inf), "failed at an age of 0. Give its age")
            upper = np.where(at_zero, first_age, upper)
            message = (
                f"{counts[at_zero].sum():,.0f} unit(s) failed at an age of 0. They are taken to "
                f"have failed by {first_age:g}, which is the least other age."
            )
            notices.append(Notice("failed_when_new", message))
        modes, mode_names = self._modes(upper < np.inf, counts)
        lifetimes = Lifetimes(
            lower=lower,
            upper=upper,
            counts=counts,
            entries=entries,
            modes=modes,
            mode_names=mode_names,
            stresses=self.values.get("stress"),
            covariates=self.covariates,
        )
        self._refuse(np.full(counts.size, not counts.any()), "has a count of 0, as all others do")
        traits = self.ledger.traits
        return Fleet(
            units=(),
            time_unit=traits.time_unit,
            stress_name=traits.stress_name,
            stress_unit=traits.stress_unit,
            notices=tuple(notices),
            lifetimes=lifetimes.take(counts > 0),
        )

    def units(self) -> list[Unit]:
        """Return the rows as units to ask about. With no word for it, a row is working."""
        lower, upper = self._ends(unstated=Ending.WORKING)
        counts, stresses = self._counts(), self._numbers("stress")
        ids = self.values.get("unit", np.full(lower.size, None))
        return [
            Unit(
                id=ids[at] or f"row {self.rows[at]}",
                age=float(lower[at] if upper[at] == np.inf else upper[at]),
                events=() if upper[at] == np.inf else (Event(float(upper[at]), "failed"),),
                stress=None if np.isnan(stresses[at]) else float(stresses[at]),
                covariates={
                    name: values[at]
                    for name, values in self.covariates.items()
                    if values[at] is not None and values[at] == values[at]  # NaN is not itself.
                },
                count=int(counts[at]),
            )
            for at in np.flatnonzero(counts > 0)
        ]

    def _doubts_of_repeated_units(self) -> list[Notice]:
        """Doubt a table in which a unit has several rows that each count from an age of 0."""
        if "unit" not in self.values or self.values.keys() & {"entry", "count"}:
            return []
        rows_by_unit = Counter(filter(None, self.values["unit"]))
        repeated = [repr(name) for name, rows in rows_by_unit.items() if rows > 1]
        if not repeated:
            return []
        message = (
            f"The unit(s) {some_of(repeated)} have several rows, and each row was taken for a life "
            "from new. If a unit's clock ran on through its repairs or inspections, the lives are "
            "too long: give one row for each part, with that part's own age. If the rows are "
            "separate lives, give --ignore-column for the ids."
        )
        return [Notice("repeated_units", message, "doubt")]

    def _ends(self, unstated: Ending) -> tuple[Floats, Floats]:
        """Return the ages between which each life ended, as `Lifetimes` has them."""
        time, lower, upper = map(self._numbers, ("time", "lower", "upper"))
        has_time, has_lower, has_upper = ~np.isnan([time, lower, upper])
        self._refuse(~(has_time | has_lower | has_upper), "has no age. Give one, or delete the row")
        self._refuse((np.array([time, lower, upper]) < 0).any(axis=0), "has a negative age")
        if "upper" not in self.values and "time" in self.values:
            upper, has_upper = time, has_time & has_lower  # The time ends the interval.
        # Where the table has bounds, a missing upper one shows that the unit was still working.
        by_bounds = np.where(has_upper, Ending.FAILED, Ending.WORKING)
        endings = self._endings(unstated, implied=np.where(has_lower | has_upper, by_bounds, 0))
        self._refuse(
            (endings == Ending.FAILED_BETWEEN) & ~has_lower,
            "failed in an interval that has no start. Give the interval's ends as lower and upper",
        )
        lower = np.where(has_lower, lower, np.where(has_time, time, 0.0))
        upper = np.where(has_upper, upper, np.where(has_time, time, lower))
        self._refuse(lower > upper, "has a lower age above its upper one. Correct it")
        working = endings == Ending.WORKING
        lower = np.where(working & ~(has_lower | has_time), upper, lower)
        lower = np.where(working & has_time, np.maximum(time, lower), lower)
        lower = np.where(endings == Ending.FAILED_BY_THEN, 0.0, lower)
        return lower, np.where(working, np.inf, upper)

    def _endings(self, unstated: Ending, implied: Array) -> Array:
        """Return each row's ending: by its event, or else by its mode, or else as is `implied`."""
        endings = self.values.get("event", np.zeros(self.rows.size, int))
        if "mode" in self.values:
            by_mode = np.array([_ending_by_mode(name) for name in self.values["mode"]])
            self._refuse(
                np.isin(self.values["mode"], ["S", "s"]) & (endings == Ending.UNSTATED),
                "has the mode S, which may stand for suspended. Write suspended, or else add an "
                "event column",
            )
            has_failed = np.isin(endings, [Ending.FAILED, Ending.FAILED_BETWEEN])
            is_conflict = (by_mode == Ending.WORKING) & has_failed
            self._refuse(is_conflict, "has failed by its event, and not by its mode. Correct one")
            endings = np.where(endings, endings, by_mode)
        stated = set(np.unique(endings).tolist()) - {Ending.UNSTATED}
        endings = np.where(endings, endings, implied)
        if stated:  # Where only one kind of row is marked, the others are of the other kind.
            is_unclear = Ending.WORKING in stated and len(stated) > 1
            self._refuse((endings == 0) & is_unclear, "has no event. Write failed or suspended")
            unstated = Ending.FAILED if Ending.WORKING in stated else Ending.WORKING
        return np.where(endings, endings, unstated)

    def _modes(self, failed: Array, counts: Floats) -> tuple[Array | None, tuple[str, ...]]:
        """Return each row's mode, and the names of the modes with the commonest first."""
        if "mode" not in self.values:
            return None, ()
        spellings: dict[str, str] = {}  # Names that differ only in case are one mode.
        given = (name or _UNKNOWN_MODE for name in self.values["mode"])
        names = [spellings.setdefault(name.casefold(), name) for name in given]
        totals = Counter[str]()
        for at in np.flatnonzero(failed & (counts > 0)):
            totals[names[at]] += int(counts[at])
        if len(totals) > _MOST_MODES:
            raise InputError(
                f"The table has {len(totals)} failure modes, such as {some_of(list(totals))}. "
                f"Group them into at most {_MOST_MODES}, or pool them with --ignore-column.",
                "data",
            )
        numbers = {name: number for number, (name, _) in enumerate(totals.most_common())}
        modes = np.array([numbers.get(name, NO_MODE) for name in names])
        return np.where(failed, modes, NO_MODE), tuple(numbers)

    def _counts(self) -> Floats:
        counts = self.values.get("count", np.ones(self.rows.size))
        is_whole = (counts >= 0) & (counts == np.rint(counts))
        self._refuse(~is_whole, "has no count, or one that is not a whole number. Correct it")
        return np.asarray(counts)

    def _numbers(self, role: str) -> Floats:
        return np.asarray(self.values.get(role, np.full(self.rows.size, np.nan)))

    def _refuse(self, is_bad: Array, problem: str) -> None:
        if is_bad.any():
            raise InputError(f"Row {self.rows[is_bad.argmax()]} {problem}.", "data")


def _ending_by_mode(name: str | None) -> Ending:
    """A word for censoring is no mode, but a letter or a number may be one."""
    if name is None:
        return Ending.UNSTATED
    is_censoring = (len(name) > 1 or name == "0") and ending_of(name, "mode") is Ending.WORKING
    return Ending.WORKING if is_censoring else Ending.FAILED


def _read_source(
    source: Source, options: ReadOptions, ledger: Ledger
) -> Iterator[tuple[tuple[str, str], Array]]:
    """Yield each block of each column, under "role" or "covariate" and its name."""
    table = find_table(source, options)
    columns = Columns(table)
    plan, names = LifetimeColumns.of(columns, options), table.names
    _refuse_readings(columns, plan)
    ledger.begin(source.name, _traits(names, plan, options))
    conventions = Conventions(options.decimal, None, source.details.get("delimiter"))
    numeric = {role: at for role, at in plan.by_role.items() if role in _NUMERIC_ROLES}
    for block in chain([table.first], table.rest):
        conventions.learn_decimal(block.columns[at] for at in numeric.values())
        yield ("role", "row"), np.array(block.rows)
        for role, at in plan.by_role.items():
            if role in numeric:
                yield ("role", role), _numbers(block, at, names[at], conventions, role)
            elif role == "event":
                yield ("role", role), _events(block, at, names[at])
            else:
                yield ("role", role), _labels(block.columns[at])
        for name, at in plan.covariates.items():
            yield ("covariate", name), _traits_of(block.columns[at], conventions)
    notices = [*source.notices, *table.notices]
    if unused := [repr(names[at]) for at in plan.unused if columns.filled(at)]:
        message = (
            f"The column(s) {some_of(unused)} were not used. If lives depend on one, give it as a "
            "--covariate. If one is the count, event, entry or mode, give it that header. "
            "Otherwise, --ignore-column ends this warning."
        )
        notices.append(Notice("columns_ignored", message))
    ledger.note(notices, source.name)


def _refuse_readings(columns: Columns, plan: LifetimeColumns) -> None:
    unit = plan.by_role.get("unit")
    ids_repeat = unit is not None and columns.distinct(unit) < len(columns.cells[unit])
    if ids_repeat and columns.named("value", plan.unused):
        raise columns.ask(
            "The table holds several readings of each unit, and not lifetimes",
            "one row for each life, or --ignore-column for the readings if that is what it has",
        )


def _traits(names: Sequence[str], plan: LifetimeColumns, options: ReadOptions) -> Traits:
    header = {role: names[at] for role, at in plan.by_role.items()}
    ages = (header[role] for role in ("time", "lower", "upper") if role in header)
    stress = header.get("stress")
    return Traits(
        times="numbers",
        values="levels",
        time_unit=options.time_unit or next(filter(None, map(headers.time_measure, ages)), None),
        value_unit=None,
        stress_unit=options.stress_unit or (headers.temperature_scale(stress) if stress else None),
        measured=None,
        failures=None,
        stress_name=stress,
        event_name=header.get("event"),
        roles=frozenset(header),
    )


def _numbers(block: Block, at: int, name: str, conventions: Conventions, role: str) -> Floats:
    numbers, faults = conventions.numbers(block.columns[at])
    for row, fault in faults.items():
        if role == "upper" and label(block.columns[at][row]).casefold() in _ENDLESS:
            numbers[row] = np.nan
            continue
        raise InputError(f"Row {block.rows[row]}, column {name!r}: {fault}", "data")
    return numbers


def _events(block: Block, at: int, name: str) -> Array:
    cells = block.columns[at]
    endings = {cell: ending_of(cell, name) for cell in dict.fromkeys(cells)}
    for cell in (cell for cell, ending in endings.items() if ending is Ending.UNKNOWN_WORD):
        raise InputError(
            f"Row {block.rows[list(cells).index(cell)]}, column {name!r}: {label(cell)!r} does not "
            "say whether the unit failed. Write failed, suspended, left or interval.",
            "data",
        )
    return np.array([endings[cell].value for cell in cells])


def _labels(cells: Sequence[Cell]) -> Array:
    labels = {cell: None if is_missing(cell) else label(cell) for cell in set(cells)}
    return np.array([labels[cell] for cell in cells], object)


def _traits_of(cells: Sequence[Cell], conventions: Conventions) -> Array:
    """Return a covariate's cells as numbers where they are such, and otherwise as labels."""
    numeric = [cell for cell in dict.fromkeys(cells) if is_number(cell)]
    conventions.learn_decimal([numeric])
    numbers = dict(zip(numeric, conventions.numbers(numeric)[0].tolist(), strict=True))
    pairs = zip(cells, _labels(cells), strict=True)
    return np.array([numbers.get(cell, text) for cell, text in pairs], object)


def _typed(values: Array) -> Array:
    """Return a covariate as floats, unless any of its values is text."""
    return values if any(isinstance(value, str) for value in values) else values.astype(float)
